"""Rebalancing the sources of a recording in its own file, as a DAW's sample editor does."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from host_bridge.audio import can_rewrite, open_audio, rewrite
from host_bridge.jobs.job import Job, job_marks
from host_bridge.jobs.result import Result
from host_bridge.jobs.runner import run_job
from host_bridge.mixing.mixer import blocks
from host_bridge.system.storage import StrPath, atomically, file_errors, file_size, replace
from host_bridge.workflows.copies import copy_path, write_copy
from sepplugin.errors import InputError
from sepplugin.marks import find_source, source_key
from sepplugin.runtime.progress import Progress, silent, stage

if TYPE_CHECKING:
    from sepplugin.pipeline.separation import Memory

_SEPARATING_SHARE = 0.9


@dataclass(frozen=True)
class Saved:
    """`path` holds the new mix. `original` is None if that is a new file beside the old one."""

    path: Path
    original: Path | None
    result: Result
    notes: list[str]


class Edit:
    """A file that is open for editing. Opening changes nothing.

    `source` always holds the audio as it was when opened: it is the file itself until the first
    `save`, and from then on the original that was kept.
    """

    def __init__(self, path: StrPath) -> None:
        path = Path(path).absolute()
        self._expected = _digest(path)
        self.path = self.source = path.resolve() if path.is_symlink() else path
        self.in_place = can_rewrite(self.path)
        self._written = b""
        self._last: tuple[Job, Result] | None = None

    def save(
        self,
        job: Job,
        gains: Mapping[str, float],
        *,
        memory: "Memory | None" = None,
        progress: Progress = silent,
    ) -> Saved:
        """Separate by `job`, and write the stems' sum back. `gains` are linear, and 1 if not given.

        The file is replaced at once or not at all, and never if another program has changed it.
        """
        open_audio(self.source, job.start, job.end).close()  # a fault is told by the user's name
        sources = sources_of(job.updated(audio=self.source))
        gains = {find_source(name, sources): gain for name, gain in gains.items()}
        self._check_unchanged()
        with self._original_kept() as source:
            job = job.updated(audio=source, tail=False, format="wav")
            result = self._stems(job, memory, stage(progress, 0, _SEPARATING_SHARE))
            mix = _rebalanced(result, gains, stage(progress, _SEPARATING_SHARE, 1))
            try:
                path, notes = self._replace(source, mix) if self.in_place else self._add_copy(mix)
            except InputError as error:
                raise InputError(f"{error} The stems are in {result.path.parent}.") from None
        self.source = source
        return Saved(path, source if self.in_place else None, result, result.notes + notes)

    @property
    def can_restore(self) -> bool:
        return bool(_beside(self.path, "original", self.path.suffix))

    def restore(self) -> Path:
        """Put the file back as it was before its last edit. Return where the edited one is kept."""
        originals = _beside(self.path, "original", self.path.suffix)
        if not originals:
            raise InputError(f"There is no original of {self.path.name} beside it to restore.")
        edited = _next_beside(self.path, "edited", self.path.suffix)
        _copy(self.path, edited)
        try:
            with file_errors("write", self.path):
                replace(originals[max(originals)], self.path)
        except InputError:
            edited.unlink()
            raise
        with suppress(OSError):
            self.path.touch()  # a DAW reads a file anew when its date is later
        self.source, self._expected, self._last = self.path, _digest(self.path), None
        return edited

    def _check_unchanged(self, copy: Path | None = None) -> None:
        if _digest(copy or self.path) != self._expected:
            raise InputError(
                f"{self.path.name} has changed since it was opened, so it was left as it is. "
                "Open it again."
            )

    @contextmanager
    def _original_kept(self) -> Iterator[Path]:
        """Yield the audio to work from. After a failure, a needless copy is removed again."""
        if self.in_place and not os.access(self.path, os.W_OK):
            raise InputError(f"{self.path.name} is read-only. Allow writing, or edit a copy.")
        if self.source != self.path or not self.in_place:
            yield self.source
            return
        original, self._written = _next_beside(self.path, "original", self.path.suffix), b""
        _copy(self.path, original)
        try:
            self._check_unchanged(original)
            yield original
        except BaseException:
            with suppress(OSError, InputError):
                if _digest(self.path) != self._written:  # else it is needed
                    original.unlink()
                    self._last = None
            raise

    def _stems(self, job: Job, memory: "Memory | None", progress: Progress) -> Result:
        """Separate into a new folder, unless only the gains differ from the last save."""
        key = job.updated(marks=[job_marks(job)[0]], panel={})
        if self._last and self._last[0] == key:
            result = self._last[1]
            if all(stem.path.exists() for stem in (*result.stems, *result.dry)):
                return result
        folder = _next_beside(self.path, "stems", "")
        self._last = key, run_job(job, folder, memory=memory, progress=progress)
        return self._last[1]

    def _replace(self, source: Path, mix: Iterator[np.ndarray]) -> tuple[Path, list[str]]:
        with atomically(self.path) as draft:
            clipped = rewrite(source, draft, mix)
            with suppress(OSError):  # some disks have no permissions
                shutil.copymode(self.path, draft)
            self._written = _digest(draft)
            self._check_unchanged()
        self._expected = self._written
        clipping = f"{self.path.name} is clipped at {clipped} samples. Lower the stems to avoid it."
        return self.path, [clipping] * bool(clipped)

    def _add_copy(self, mix: Iterator[np.ndarray]) -> tuple[Path, list[str]]:
        def checked() -> Iterator[np.ndarray]:
            yield from mix
            self._check_unchanged()

        suffix = copy_path(self.path, self.path).suffix
        return write_copy(self.path, _next_beside(self.path, "edited", suffix), checked())


def sources_of(job: Job) -> tuple[str, ...]:
    """Return the names of the stems that `job` will give."""
    return job_marks(job)[0].with_rest().sources


def _rebalanced(
    result: Result, gains: Mapping[str, float], progress: Progress
) -> Iterator[np.ndarray]:
    """Yield the whole file with each stem's change added, so that all else keeps every bit."""
    wet, dry = dict(result.stems), dict(result.dry or result.stems)
    job = result.job
    effected = {find_source(name, list(wet)) for name, chain in job.fx.items() if chain.strip()}
    with ExitStack() as stack:
        audio = stack.enter_context(open_audio(job.audio))
        first = round((job.start or 0) * audio.sample_rate)
        changes = [
            (stack.enter_context(open_audio(files[source])), weight)
            for source in wet
            if source in effected or gains.get(source, 1) != 1
            for files, weight in ((wet, gains.get(source, 1)), (dry, -1))
        ]
        done = 0
        for block in blocks(audio, progress):
            start, stop = max(done, first), min(done + block.shape[1], first + result.samples)
            if changes and start < stop:
                block[:, start - done : stop - done] += sum(
                    weight * stem.read(start - first, stop - first).astype(np.float64)
                    for stem, weight in changes
                )
            done += block.shape[1]
            yield block


def _beside(path: Path, word: str, suffix: str) -> dict[int, Path]:
    """Return what lies beside `take.wav` as `take (word)`, `take (word 2)`, ..., by number."""
    pattern = re.compile(rf"{re.escape(source_key(path.stem))} \({word}(?: (\d+))?\)(.*)")
    with file_errors("read", path.parent):
        matches = [(pattern.fullmatch(source_key(p.name)), p) for p in path.parent.iterdir()]
    return {int(m[1] or 1): each for m, each in matches if m and m[2] == suffix.lower()}


def _next_beside(path: Path, word: str, suffix: str) -> Path:
    number = max(_beside(path, word, suffix), default=0) + 1
    return path.with_name(f"{path.stem} ({word}{f' {number}' * (number > 1)}){suffix}")


def _copy(source: Path, target: Path) -> None:
    with atomically(target) as draft, file_errors("write", target):
        shutil.copyfile(source, draft)
        with suppress(OSError):
            shutil.copystat(source, draft)


def _digest(path: Path) -> bytes:
    file_size(path)  # refuses a pipe
    with file_errors("read", path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
