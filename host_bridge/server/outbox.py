"""Running hosts' jobs into new folders of the outbox, and answering each of them once."""

import logging
import os
import sys
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from host_bridge.jobs.inputs import Inputs
from host_bridge.jobs.job import Job, save_job
from host_bridge.jobs.permissions import Permissions
from host_bridge.jobs.result import ERROR, RESULT, Result, load_result
from host_bridge.jobs.runner import run_inputs
from host_bridge.jobs.staging import clear_drafts
from host_bridge.server import tickets, work
from host_bridge.server.access import Access, UserPermissions, parts_of
from host_bridge.server.job_queue import JobQueue, QueuedJob
from host_bridge.server.region import Region
from host_bridge.server.tickets import REFUSED_JOB, Ticket
from host_bridge.system.storage import NAME_BYTES, file_errors, file_name, replace
from host_bridge.system.worker import ATTEMPTS, WorkerDied
from sepplugin.errors import Cancelled, InputError
from sepplugin.runtime.progress import Progress, silent

if TYPE_CHECKING:
    from sepplugin.pipeline.separation import Memory

log = logging.getLogger(__name__)

SET_ASIDE = (
    f"This job was started {ATTEMPTS} times, and each time its process crashed or was killed, so "
    "it was set aside. If memory ran out, lower block_seconds or choose a shorter region."
)


class Outbox:
    """`tickets` holds the open ones that lie in `working/` itself, by name."""

    def __init__(self, exchange: Path, queue: JobQueue) -> None:
        self.folder, self.working = exchange / "outbox", exchange / "working"
        self.queue, self.workers = queue, work.Workers()
        self.tickets: dict[str, Ticket] = {}
        self.unanswered: list[tuple[Ticket, str | None]] = []
        self.has_turn = False
        """Whether this process serves the exchange folder."""
        self.lock = threading.RLock()
        self._spare = tickets.SpareFolder(self.working)
        self._from_hosts: WeakKeyDictionary[Region, dict[object, Access]] = WeakKeyDictionary()

    def leave(self) -> None:
        self.workers.close()
        self._spare.leave()

    def admit(self, region: Region, job: Job, access: Access) -> None:
        """Check a host's job for a region. Its parts stay under `access`, whoever runs them."""
        self.workers.check(job, access)
        with self.lock:
            self._from_hosts[region] = dict.fromkeys(parts_of(job), access)

    def user_permissions(self) -> Permissions:
        with self.lock:
            regions = list(self._from_hosts.values())
        return UserPermissions({part: each[part] for each in regions for part in each})

    def claim(self, name: str, job: Job | Path) -> Ticket:
        """Open a ticket for a job, or job file, of the inbox. A refused job's folder is reused."""
        if len(os.fsencode(name)) > NAME_BYTES:
            name = file_name(name)
        if sys.platform == "win32":  # "take .json" can exist there, but a folder "take " can't
            name = name.rstrip(" .") or "_"
        with self.lock, file_errors("write to", self.folder):
            ticket = self._ticket(next(filter(_holds_no_stems, self._unused(name))), self.working)
            for leftover in (ERROR, REFUSED_JOB):
                (ticket.folder / leftover).unlink(missing_ok=True)
            if isinstance(job, Path):
                replace(job, ticket.file)
            else:
                save_job(job, ticket.file)
            self.tickets[ticket.name] = ticket
        return ticket

    def new_folder(self, name: str) -> Path:
        """Make a folder in the outbox that never existed."""
        with self.lock, file_errors("write to", self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            return next(filter(_make_folder, self._unused(file_name(name))))

    def reserve(self, name: str, job: Job, client: object = None) -> Ticket:
        """Open a ticket for a job that came another way, with a new folder."""
        with self.lock, file_errors("write to", self.folder):
            home = self.working if self.has_turn else self._spare.made()
            ticket = self._ticket(self.new_folder(name), home)
            if client:
                ticket.client = client
                ticket.record(0)
            save_job(job, ticket.file)
            if self.has_turn:
                self.tickets[ticket.name] = ticket
        return ticket

    def unfinished(self) -> list[Ticket]:
        """Reopen the tickets that the last server of the folder left without an answer."""
        self.unanswered.clear()  # they are among these
        return self._reopen(tickets.ticket_files(self.working))

    def abandoned(self) -> list[Ticket]:
        """Reopen the tickets of servers that ended while they waited for their turn."""
        return self._reopen(tickets.take_over(self.working))

    def run(
        self,
        ticket: Ticket,
        job: Job,
        permissions: Permissions,
        *,
        region: Hashable,
        memory: "Memory | None" = None,
        on_progress: Progress = silent,
        on_end: Callable[[QueuedJob], object],
    ) -> QueuedJob:
        """Queue a ticket's job, as a refit of the last one with this `region`.

        It runs in another process, unless the panel gives the `memory` of a fit that it has made.
        """

        def attempt(progress: Progress) -> Result:
            if memory:
                inputs = Inputs(job, permissions)
                return run_inputs(inputs, ticket.folder, progress=progress, memory=memory)
            separate = partial(work.separate, job, permissions, ticket.folder, region)
            return self.workers.separator.call(separate, progress)

        queued = QueuedJob(partial(_try_twice, ticket, attempt), on_progress, on_end)
        ticket.queued = self.queue.add(queued)
        return queued

    def settle(self, ticket: Ticket, queued: QueuedJob) -> None:
        """Close the ticket of a job that has ended, unless the next start is to finish it."""
        if not queued.interrupted:
            self.close(ticket, queued.error)

    def close(self, ticket: Ticket, error: str | None) -> None:
        """End a ticket. If even `error` can't be written, it is kept for `answer_late`."""
        log.info("%s: %s", ticket.name, error or f"done, in {ticket.folder}")
        try:
            ticket.answer(error)
        except InputError:
            self.unanswered.append((ticket, error))
            raise
        finally:
            with self.lock:
                self.tickets.pop(ticket.name, None)

    def answer_late(self) -> None:
        """Write the answers that a full or absent disk refused, if it now takes them."""
        for ticket, error in list(self.unanswered):
            with suppress(InputError):
                if ticket.file.exists() and not ticket.answered:
                    ticket.answer(error)
                self.unanswered.remove((ticket, error))

    def _reopen(self, files: Iterable[Path]) -> list[Ticket]:
        found = []
        with self.lock:
            for ticket in [Ticket.reopened(file, self.folder) for file in files]:
                if ticket.answered:
                    clear_drafts(ticket.folder)
                    ticket.remove()
                else:
                    found.append(ticket)
                    self.tickets[ticket.name] = ticket
        return found

    def _unused(self, name: str) -> Iterator[Path]:
        for number in count(1):
            each = name if number == 1 else f"{name}-{number}"
            if each not in self.tickets and not tickets.is_taken(self.working, each):
                yield self.folder / each

    def _ticket(self, folder: Path, home: Path) -> Ticket:
        ticket = Ticket(home / f"{folder.name}.json", folder)
        ticket.remove()  # a user who deleted an earlier one may have left its count of tries
        return ticket


def _try_twice(ticket: Ticket, attempt: Callable[[Progress], Result], progress: Progress) -> Result:
    """Each try is counted on disk first, in case it ends this process too."""
    try:
        while ticket.tries < ATTEMPTS:
            ticket.record(ticket.tries + 1)
            with suppress(WorkerDied):
                return attempt(progress)
            if (ticket.folder / RESULT).exists():
                clear_drafts(ticket.folder)
                return load_result(ticket.folder)
    except Cancelled:
        ticket.record(ticket.tries - 1)
        clear_drafts(ticket.folder)
        raise
    clear_drafts(ticket.folder)
    raise InputError(SET_ASIDE)


def _holds_no_stems(folder: Path) -> bool:
    if folder.is_symlink() or folder.is_file():
        return False
    return all(path.name in (ERROR, REFUSED_JOB) for path in folder.glob("*"))


def _make_folder(folder: Path) -> bool:
    try:
        folder.mkdir()
    except FileExistsError:
        return False
    return True
