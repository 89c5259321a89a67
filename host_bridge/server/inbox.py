"""What in the inbox is new, and has been written to its end.

No system says when another program has finished a file, least of all on a network drive. So a file
is taken once it has stopped changing and reads well, or has stopped for so long that it never will.
"""

import json
import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from host_bridge.audio import SUFFIXES
from host_bridge.jobs.job import Job, load_job
from host_bridge.system.json_files import read_json
from host_bridge.system.storage import write_atomically
from sepplugin.errors import InputError
from sepplugin.marks import source_key

SETTLE_SECONDS = 1.5
PATIENCE_SECONDS = 5.0
LABEL_SUFFIXES = frozenset(
    [".txt", ".json", ".csv", ".tsv", ".svl", ".xml", ".mid", ".midi", ".lrc", ".srt", ".vtt"]
)

_Stamp = tuple[int, int] | None
"""A file's size and time of change, if it is there."""


@dataclass
class _Sighting:
    stamp: _Stamp
    since: float
    age: float
    """How long the file had been unchanged, by its own time of change, when first seen."""
    poll: int
    is_marks: bool | None = None


class Inbox:
    """Job files are moved away by whoever takes them. Audio and labels stay where they were put;
    `ledger` remembers those that a job has used, so that they start no second one. `probe` raises
    `InputError` if a job's files don't read to their end."""

    def __init__(self, folder: Path, ledger: Path, probe: Callable[[Job], object]) -> None:
        self.folder, self._ledger, self._probe = folder, ledger, probe
        self._seen: dict[Path, _Sighting] = {}
        self._earlier: dict[Path, _Sighting] = {}
        self._poll = 0
        self._used: dict[str, _Stamp] = {}
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            used = json.loads(ledger.read_bytes())["files"]
            self._used = {name: (size, changed) for name, (size, changed) in used.items()}

    def arrivals(self, review_patience: float) -> Iterator[tuple[str, Job | Path]]:
        """Yield the name and file of each job that is ready, and a job for each dropped pair.

        A job that asks for review is held back for `review_patience` seconds.
        """
        self._earlier, self._seen, self._poll = self._seen, {}, self._poll + 1
        visible = (path for path in self.folder.iterdir() if not path.name.startswith((".", "~")))
        files = [path for path in visible if self._look(path).stamp]
        files.sort(key=lambda path: (self._changed(path), path))
        new = filter(self._is_new, files)
        jobs = [path for path in new if path.suffix.lower() == ".json" and not self._is_marks(path)]
        for path in jobs:
            if self._job_is_ready(path, review_patience):
                yield path.stem, path
        if not jobs:  # a job may be about to claim the very files that look like a pair
            for audio, labels in _pairs(files):
                if any(map(self._is_new, (audio, *labels))):
                    job = Job.parse({"audio": audio, "marks": labels})
                    if self._inputs_are_ready(job, None):
                        yield audio.stem, job

    def mark_used(self, paths: Iterable[Path]) -> None:
        names = {path.name for path in paths if Path(os.path.normpath(path.parent)) == self.folder}
        used = {name: stamp for name, stamp in self._used.items() if _stamp(self.folder / name)}
        used |= {name: stamp for name in names if (stamp := _stamp(self.folder / name))}
        if used != self._used:
            self._used = used
            write_atomically(self._ledger, json.dumps({"version": 1, "files": used}))

    def _job_is_ready(self, path: Path, review_patience: float) -> bool:
        if not self._still(path) or not self._is_new(path):
            return False
        try:
            read_json(path)
        except InputError:
            return self._still(path) >= PATIENCE_SECONDS
        try:
            job = load_job(path)
        except InputError:
            return True
        ready = self._inputs_are_ready(job, path)
        waited = time.monotonic() - self._look(path).since
        return ready and (not job.review or waited >= review_patience)

    def _inputs_are_ready(self, job: Job, job_file: Path | None) -> bool:
        # Labels written before their job are whole; audio may still be on its way from a copy.
        whole = [
            path
            for path in job.marks
            if isinstance(path, Path)
            and job_file
            and self._changed(path) <= self._changed(job_file)
        ]
        still = {path: self._still(path) for path in job.inputs}
        if any(still[path] < SETTLE_SECONDS for path in still if path not in whole):
            return False
        if min(still.values()) >= PATIENCE_SECONDS:
            return True
        try:
            self._probe(job)
        except InputError:
            return False
        return True

    def _is_new(self, path: Path) -> bool:
        return self._used.get(path.name) != self._look(path).stamp

    def _is_marks(self, path: Path) -> bool:
        sighting = self._look(path)
        if sighting.is_marks is None:
            with suppress(InputError):
                sighting.is_marks = _looks_like_marks(read_json(path))
        return bool(sighting.is_marks)

    def _changed(self, path: Path) -> int:
        return (self._look(path).stamp or (0, 0))[1]

    def _still(self, path: Path) -> float:
        """Return for how many seconds a file has been unchanged, or missing; 0 at first sight."""
        sighting = self._look(path)
        return (
            0 if sighting.poll == self._poll else time.monotonic() - sighting.since + sighting.age
        )

    def _look(self, path: Path) -> _Sighting:
        if path not in self._seen:
            stamp, sighting = _stamp(path), self._earlier.get(path)
            if not sighting or sighting.stamp != stamp:
                age = max(time.time() - stamp[1] / 1e9, 0) if stamp and not sighting else 0
                sighting = _Sighting(stamp, time.monotonic(), age, self._poll)
            self._seen[path] = sighting
        return self._seen[path]


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else None


def _looks_like_marks(data: Any) -> bool:
    """Tell marks from a job, even from one that has lost its "audio"."""
    if not isinstance(data, dict) or "audio" in map(source_key, data):
        return False
    marks = data.get("marks")
    return isinstance(marks, list) and all(isinstance(m, dict) and "marks" not in m for m in marks)


def _pairs(files: list[Path]) -> Iterator[tuple[Path, list[Path]]]:
    """Yield the newest recording of each name, with the label files of that name."""
    audio = {source_key(path.stem): path for path in files if path.suffix.lower() in SUFFIXES}
    labels: dict[str, list[Path]] = {}
    for path in files:
        if path.suffix.lower() in LABEL_SUFFIXES:
            labels.setdefault(source_key(path.stem), []).append(path)
    return ((audio[name], labels[name]) for name in audio if name in labels)
