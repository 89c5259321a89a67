"""Serving the exchange folder: take what arrives in the inbox, and answer in the outbox."""

import logging
import threading
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from host_bridge.jobs.job import Job, load_job, save_job
from host_bridge.server import limits
from host_bridge.server.access import Access
from host_bridge.server.inbox import Inbox
from host_bridge.server.job_queue import CANCELLED, QueuedJob, explain
from host_bridge.server.osc import Osc
from host_bridge.server.outbox import SET_ASIDE, Outbox
from host_bridge.server.presence import Presence
from host_bridge.server.region import DISMISSED, Listener, Region, RegionChange
from host_bridge.server.tickets import Ticket
from host_bridge.system.storage import file_errors, write_atomically
from host_bridge.system.worker import ATTEMPTS
from sepplugin.errors import InputError

if TYPE_CHECKING:
    from sepplugin.pipeline.separation import Memory

log = logging.getLogger(__name__)

POLL_SECONDS = 0.1
_COMPLAINT_SECONDS = 30
PANEL_SECONDS = 20.0
"""How long a server with no window leaves a review job for a panel that may be starting."""


class Exchange:
    """Polls the folder on a thread of its own, whenever it is this process's turn."""

    def __init__(self, root: Path, outbox: Outbox, access: Access, panel: Listener | None) -> None:
        self.osc: Osc | None = None
        self._root, self._outbox, self._access, self._panel = root, outbox, access, panel
        self._presence = Presence(root, panel=panel is not None)
        self._inbox: Inbox | None = None
        self._backlog: list[Ticket] = []
        self._reviews: dict[Ticket, _Review] = {}
        self._reported: dict[str, str] = {}
        self._next_complaint = 0.0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="sepplugin inbox", daemon=True)

    def start(self) -> bool:
        """Begin to watch, and tell whether it is this process's turn already."""
        with file_errors("write to", self._root):
            self._take_turns()
        self._thread.start()
        return self._presence.held

    def stop(self) -> None:
        """Take no more jobs."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        for ticket in self._reviews:
            if ticket.file.exists() and not ticket.queued:
                ticket.record(0)

    def leave(self) -> None:
        self._presence.leave()

    def _watch(self) -> None:
        while not self._stopping.wait(POLL_SECONDS):
            try:
                with file_errors("use", self._root):
                    self._poll()
            except Exception as error:  # the drive may come back, or the disk be cleared
                self._complain(error)

    def _complain(self, error: Exception) -> None:
        """Log a fault that each poll meets again, but not at each poll."""
        if time.monotonic() >= self._next_complaint:
            self._next_complaint = time.monotonic() + _COMPLAINT_SECONDS
            log.error("%s", explain(error))

    def _poll(self) -> None:
        self._take_turns()
        if not self._inbox:
            return
        self._outbox.answer_late()
        self._follow_tickets(self._inbox)
        if self._outbox.has_turn:
            self._backlog += self._outbox.abandoned()
        while self._backlog:
            self._begin(self._backlog.pop(0), self._inbox)
        for name, job in self._inbox.arrivals(0 if self._panel else PANEL_SECONDS):
            running = len(self._outbox.tickets) - len(self._reviews)
            room = min(limits.EXCHANGE_JOBS - running, self._outbox.queue.room)
            if room <= 0 or not self._outbox.has_turn:
                break
            try:
                self._begin(self._outbox.claim(name, job), self._inbox)
            except InputError as error:  # one file that can't be moved must not hold up the rest
                self._complain(error)

    def _take_turns(self) -> None:
        outbox, presence = self._outbox, self._presence
        for folder in (self._root / "inbox", outbox.folder, outbox.working):
            folder.mkdir(parents=True, exist_ok=True)
        outranked = presence.outranked()
        with outbox.lock:
            if outranked and not outbox.tickets:
                presence.hand_over()
                self._inbox = None
            elif not outranked and not self._inbox and presence.take():
                self._backlog = outbox.unfinished()
                self._inbox = Inbox(self._root / "inbox", outbox.working / ".used", self._probe)
            outbox.has_turn = presence.held and not outranked
        if presence.held:
            presence.beat(self.osc.sockets.open_port if self.osc else None)

    @property
    def _inbox_access(self) -> Access:
        access = self._access
        return replace(access, folders=access.folders and (*access.folders, self._root / "inbox"))

    def _probe(self, job: Job) -> None:
        self._outbox.workers.probe(job, self._inbox_access, to_end=True)

    def _begin(self, ticket: Ticket, inbox: Inbox) -> None:
        outbox, access = self._outbox, self._inbox_access
        try:
            job = load_job(ticket.file, base=inbox.folder)
            inbox.mark_used(job.inputs)
            if self.osc and self.osc.resume(ticket, job):
                return
            if ticket.file.with_suffix(".cancel").exists():
                raise InputError(CANCELLED)
            if job.review:
                self._review(ticket, job, access)
            else:
                region, settle = (job.audio, job.start, job.end), partial(outbox.settle, ticket)
                outbox.run(ticket, job, access, region=region, on_end=settle)
        except Exception as error:
            outbox.close(ticket, explain(error))

    def _review(self, ticket: Ticket, job: Job, access: Access) -> None:
        review = _Review(ticket, job, self._outbox)
        self._outbox.admit(review, job, access)
        if not self._panel:
            raise InputError(
                "This job asks for review, but no panel is open. "
                'Start `sepplugin panel` and send it again, or set "review" to false.'
            )
        if len(self._reviews) >= limits.REGIONS:
            raise InputError(f"{limits.REGIONS} jobs are open in the panel. Close some first.")
        if ticket.tries >= ATTEMPTS:
            raise InputError(SET_ASIDE)
        ticket.record(ticket.tries + 1)  # the panel opens its files in this process
        self._reviews[ticket] = review
        self._panel(RegionChange("opened", review))

    def _follow_tickets(self, inbox: Inbox) -> None:
        """Write each running job's progress, obey requests to cancel, and clear away both."""
        with self._outbox.lock:
            tickets = dict(self._outbox.tickets)
        self._reviews = {t: r for t, r in self._reviews.items() if tickets.get(t.name) is t}
        for path in self._outbox.working.iterdir():
            ticket = tickets.get(path.stem)
            if path.suffix == ".cancel" and ticket:
                self._cancel(ticket)
            elif path.suffix in (".cancel", ".progress") and not ticket:
                with suppress(OSError):
                    if not (inbox.folder / f"{path.stem}.json").exists():
                        path.unlink()
        fractions = {n: f"{t.queued.fraction:.2f}" for n, t in tickets.items() if t.queued}
        for name, fraction in fractions.items() - self._reported.items():
            with suppress(InputError):  # on Windows, the host may be reading it
                write_atomically(self._outbox.working / f"{name}.progress", fraction)
        self._reported = fractions

    def _cancel(self, ticket: Ticket) -> None:
        if ticket.queued and not ticket.queued.done:
            ticket.queued.cancel()
        elif self._panel and ticket in self._reviews:
            self._reviews[ticket].refuse(CANCELLED)
            self._panel(RegionChange("closed", self._reviews.pop(ticket)))


class _Review(Region):
    """A job file that is open in the panel. Its host waits on until a `send` has succeeded."""

    def __init__(self, ticket: Ticket, job: Job, outbox: Outbox) -> None:
        super().__init__(ticket.name, job)
        self._owed: Ticket | None = ticket
        self._outbox, self._allowed = outbox, {"fx": job.fx, "neural": job.neural}

    def send(self, job: Job, memory: "Memory | None" = None) -> QueuedJob:
        outbox = self._outbox
        outbox.queue.check_room()
        with self._lock:
            self.job = job
            if self._owed:
                # The marks survive a crash. The user's own plug-in or model would be refused then.
                save_job(job.updated(review=True, **self._allowed), self._owed.file)
                self._owed.tries = 0
            owed, self._owed = self._owed, None
        ticket = owed or outbox.reserve(self.name, job.updated(review=False))

        def end(queued: QueuedJob) -> None:
            if queued.error and owed:
                self._owed = owed
            else:
                outbox.settle(ticket, queued)

        permissions, region = outbox.user_permissions(), (job.audio, job.start, job.end)
        return outbox.run(ticket, job, permissions, region=region, memory=memory, on_end=end)

    def dismiss(self) -> None:
        self.refuse(DISMISSED)

    def refuse(self, reason: str) -> None:
        with self._lock:
            owed, self._owed = self._owed, None
        if owed:
            self._outbox.close(owed, reason)
