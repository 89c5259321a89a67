"""Jobs that are owed an answer, kept on disk so that a crash loses none and repeats none.

A job's ticket is its file in `working/`, named after its folder in `outbox/`. The ticket appears
by one rename before the work, and goes after the answer. So at a restart, a ticket whose folder
has an answer is finished, and any other is still to do.

A server whose turn it is not keeps its tickets in a locked folder of its own inside `working/`.
The system frees that lock when the server ends, and whoever has the turn then takes them over.
"""

import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from host_bridge.jobs.result import ERROR, RESULT, save_error
from host_bridge.server.job_queue import QueuedJob
from host_bridge.system.json_files import read_json
from host_bridge.system.storage import file_errors, replace, write_atomically
from sepplugin.errors import InputError

REFUSED_JOB = "job.json"
"""Beside `error.json`: the job as it came, with any marks that were only in it."""
_STATE = ".state"
_SPARE = ".waiting-"


@dataclass(eq=False)
class Ticket:
    """`tries` counts the starts that never ended. `client` is what OSC needs to answer later."""

    file: Path
    folder: Path
    queued: QueuedJob | None = None
    tries: int = 0
    client: Any = None

    @classmethod
    def reopened(cls, file: Path, outbox: Path) -> Self:
        ticket = cls(file, outbox / file.stem)
        with suppress(InputError):
            match read_json(file.with_suffix(_STATE)):
                case {"version": 1, "tries": int(tries), "client": client}:
                    ticket.tries, ticket.client = tries, client
        return ticket

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def answered(self) -> bool:
        return any((self.folder / answer).exists() for answer in (RESULT, ERROR))

    def record(self, tries: int) -> None:
        self.tries = tries
        state = {"version": 1, "tries": tries, "client": self.client}
        with suppress(InputError):  # the job itself will report a full disk
            write_atomically(self.file.with_suffix(_STATE), json.dumps(state))

    def answer(self, error: str | None) -> None:
        """Write the error, if there is one, and remove the ticket."""
        if error:
            with suppress(OSError):
                self.folder.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self.file, self.folder / REFUSED_JOB)
            save_error(self.folder, error)
        self.remove()

    def remove(self) -> None:
        with file_errors("remove", self.file):
            for path in (self.file.with_suffix(_STATE), self.file):
                path.unlink(missing_ok=True)


class SpareFolder:
    """This server's folder of tickets for the times when another one serves `working`."""

    def __init__(self, working: Path) -> None:
        self._path = working / (_SPARE + secrets.token_hex(6))
        self._lock = _lock_of(self._path)

    def made(self) -> Path:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if not self._lock.is_locked:
            self._lock.acquire()
        self._path.mkdir(exist_ok=True)
        return self._path

    def leave(self) -> None:
        if self._lock.is_locked:
            _leave(self._path, self._lock)


def is_taken(working: Path, name: str) -> bool:
    """Tell whether any server has a ticket of this name."""
    return any((each / f"{name}.json").exists() for each in (working, *_spare_folders(working)))


def ticket_files(folder: Path) -> list[Path]:
    """Return a folder's tickets, oldest first."""
    return sorted(folder.glob("[!.]*.json"), key=lambda file: file.stat().st_mtime)


def take_over(working: Path) -> Iterator[Path]:
    """Move the tickets of servers that have ended into `working`, and yield them."""
    for folder in _spare_folders(working):
        lock = _lock_of(folder)
        try:
            lock.acquire()
        except Timeout:
            continue
        try:
            for file in ticket_files(folder):
                for path in filter(Path.exists, (file.with_suffix(_STATE), file)):
                    replace(path, working / path.name)
                yield working / file.name
            shutil.rmtree(folder, ignore_errors=True)
        finally:
            _leave(folder, lock)


def _spare_folders(working: Path) -> list[Path]:
    return [path for path in working.glob(f"{_SPARE}*") if path.is_dir()]


def _lock_of(folder: Path) -> FileLock:
    return FileLock(f"{folder}.lock", blocking=False, thread_local=False)


def _leave(folder: Path, lock: FileLock) -> None:
    with suppress(OSError):
        folder.rmdir()
    lock.release()
    if not folder.exists():
        with suppress(OSError):
            Path(lock.lock_file).unlink()
