"""Rebalancing the sources of a recording in its own file, as a DAW's sample editor does."""

import hashlib
import math
import os
from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from host_bridge.audio import AudioFile, can_rewrite, open_audio, rewrite
from host_bridge.audio.digests import file_stamp, fresh_digest
from host_bridge.audio.stale import stale_notes
from host_bridge.jobs.evidence import by_source
from host_bridge.jobs.inputs import Inputs
from host_bridge.jobs.job import Job, job_marks
from host_bridge.jobs.mix import mix_blocks
from host_bridge.jobs.result import Result
from host_bridge.jobs.runner import run_job
from host_bridge.jobs.staging import Staging
from host_bridge.neural import usual_sources
from host_bridge.neural.matching import match_stems
from host_bridge.system.attributes import copy_attributes
from host_bridge.system.storage import StrPath, file_errors, make_private, rename, replace
from host_bridge.system.times import format_time
from host_bridge.workflows.copies import clipping_note, copy_path, write_copy
from host_bridge.workflows.originals import Originals, next_beside
from sepplugin.errors import InputError
from sepplugin.marks import source_key
from sepplugin.marks.claims import sounding_marks
from sepplugin.marks.schema import Box, Mark, Span, Stroke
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
    `save`, and from then on the original that was kept. One save or restore of a file runs at a
    time, in all processes: another is refused.
    """

    def __init__(self, path: StrPath) -> None:
        path = Path(path).absolute()
        self._opened = self._expected = fresh_digest(path)
        self.path = self.source = path.resolve() if path.is_symlink() else path
        self.in_place = can_rewrite(self.path)
        self._last: tuple[Job, object, Result] | None = None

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
        job = job.updated(audio=self.source, gains=None, tail=False, format="wav")
        gains = _checked_gains(job, gains)
        if self.in_place and not os.access(self.path, os.W_OK):
            raise InputError(f"{self.path.name} is read-only. Allow writing, or edit a copy.")
        with self._locked() as staging, ExitStack() as undo:
            self._check_unchanged(self.source)
            source, originals = self.source, Originals(self.path, staging.drafts)
            if self.in_place and source == self.path:
                source = originals.keep()
                undo.callback(originals.discard, source)
                self._check_unchanged(source)
            job = job.updated(audio=source)
            result = self._stems(job, memory, stage(progress, 0, _SEPARATING_SHARE))
            mix = _mix(result, gains, stage(progress, _SEPARATING_SHARE, 1))
            undo.callback(mix.close)  # Windows deletes no file that is open
            try:
                if not self.in_place:
                    path, notes = self._add_copy(job, staging.drafts, mix)
                    return Saved(path, None, result, result.notes + notes)
                draft = staging.drafts / self.path.name
                notes = clipping_note(self.path, rewrite(source, draft, mix))
                notes += self._replace(draft, source, originals, undo)
            except InputError as error:
                raise InputError(f"{error} The stems are in {result.path.parent}.") from None
        return Saved(self.path, source, result, result.notes + notes)

    @property
    def can_restore(self) -> bool:
        with suppress(InputError):
            return Originals(self.path).exist
        return False

    def restore(self) -> tuple[Path, list[str]]:
        """Undo the file's last edit. Return where the edited version is kept, and notes."""
        with self._locked() as staging:
            restored = Originals(self.path, staging.drafts).restore()
            self._opened = self._expected = fresh_digest(self.path)
            self.source, self._last = self.path, None
        return restored

    def _locked(self) -> Staging:
        """Lock the file, and give a folder for drafts, which after a kill the next edit clears."""
        lane = hashlib.sha256(os.fsencode(source_key(self.path.name))).hexdigest()[:16]
        busy = f"Another edit of {self.path.name} is running. Wait for it, and try again."
        return Staging(self.path.parent, inputs=[self.path], lane=f"-{lane}", busy=busy)

    def _check_unchanged(self, source: Path) -> None:
        for path, expected in ({source: self._opened} | {self.path: self._expected}).items():
            if fresh_digest(path) != expected:
                raise InputError(
                    f"{path.name} has changed since it was opened, so {self.path.name} was left "
                    "as it is. Open it again."
                )

    def _stems(self, job: Job, memory: "Memory | None", progress: Progress) -> Result:
        """Separate into a new folder, unless only the gains differ from the last save."""
        key = job.updated(marks=[job_marks(job)[0]], panel={})
        if self._last and self._last[:2] == (key, _stamps(self._last[2])):
            return self._last[2]
        while True:
            folder = next_beside(self.path, "stems", "")
            with file_errors("write", folder), suppress(FileExistsError):
                folder.mkdir()  # an edit of take.flac may want the name as well as one of take.wav
                break
        try:
            make_private(folder, self.path)
            result = run_job(job, folder, memory=memory, progress=progress)
        finally:
            with suppress(OSError):
                folder.rmdir()  # if it is empty
        self._last = key, _stamps(result), result
        return result

    def _replace(
        self, draft: Path, original: Path, originals: Originals, undo: ExitStack
    ) -> list[str]:
        """Put `draft` in the file's place, and return notes. From then on, nothing is undone."""
        written = fresh_digest(draft)
        if written == self._expected:
            self._check_unchanged(original)
            originals.add_edit(original, draft)
            undo.pop_all()
            self.source = original
            return [f"{self.path.name} is as it was: this edit changes no sample."]
        with file_errors("write", self.path):
            notes = stale_notes(draft) + copy_attributes(self.path, draft)
            originals.add_edit(original, draft)
            self._check_unchanged(original)
            try:
                undone = undo.pop_all()
                replace(draft, self.path)
            except OSError:
                if draft.exists():
                    undone.close()
                raise
        self.source, self._expected = original, written
        return notes

    def _add_copy(
        self, job: Job, drafts: Path, mix: Iterator[np.ndarray]
    ) -> tuple[Path, list[str]]:
        suffix = copy_path(self.path, self.path, sound_track=job.sound_track).suffix
        draft = drafts / next_beside(self.path, "edited", suffix).name
        draft, notes = write_copy(
            self.path, draft, mix, sound_track=job.sound_track, channels=job.channels
        )
        self._check_unchanged(self.path)
        with file_errors("write", path := self.path.with_name(draft.name)):
            rename(draft, path)
        return path, notes


def sources_of(job: Job) -> tuple[str, ...]:
    """Return the names of the stems that `job` will give."""
    return job_marks(job)[0].with_rest().sources


def _stamps(result: Result) -> object:
    return [file_stamp(stem.path) for stem in (*result.stems, *result.dry)]


def _checked_gains(job: Job, gains: Mapping[str, float]) -> dict[str, float]:
    """Return the gain of each source that changes. Refuse marks that miss the audio.

    Nothing tells a source whose marks all miss from the other unmarked ones, so a change to any of
    those would take an arbitrary part of the file.
    """
    with _open(job) as audio:
        start, top = audio.start, audio.sample_rate / 2
        end = start + audio.samples / audio.sample_rate
    marks = job_marks(job)[0].with_rest()
    sources = marks.sources
    changes = {source: 1.0 for source, text in by_source(job.fx, sources).items() if text.strip()}
    changes |= {source: gain for source, gain in by_source(gains, sources).items() if gain != 1}
    guided = {*by_source({**job.guides, **job.examples, **job.bleed}, sources)}
    guided |= {*match_stems(marks, usual_sources(job.neural))} if job.neural else set()
    own = {
        source: sounding_marks(marks, source) or [m for m in marks.marks if m.source == source]
        for source in sources
        if source not in guided
    }
    unplaced = [s for s in own if not any(_touches(mark, start, end, top) for mark in own[s])]
    for source in unplaced if changes.keys() & unplaced else ():
        if own[source] and (source in changes or not all(own[s] for s in unplaced)):
            raise InputError(
                f"No mark of {source} touches the audio, so {job.audio_files[0].name} was left as "
                f"it is. Mark between {format_time(start)} and {format_time(end)}, counting from "
                f"the start of the file, and below {top:g} Hz."
            )
    return changes


def _touches(mark: Mark, start: float, end: float, top_hz: float) -> bool:
    seconds, lowest_hz = 0.0, 0.0
    if isinstance(mark, Box):
        lowest_hz = mark.low
    elif not isinstance(mark, Span):
        lowest_hz = min(hertz for _, hertz in mark.points)
    if isinstance(mark, Stroke):
        seconds, lowest_hz = mark.brush_seconds / 2, lowest_hz / 2 ** (mark.brush_octaves / 2)
    in_time = mark.start - seconds < end and mark.end + seconds > start
    return in_time and lowest_hz < top_hz and mark.strength > 0


def _mix(
    result: Result, gains: Mapping[str, float], progress: Progress
) -> Generator[np.ndarray, None, None]:
    """Yield the whole file, with the change to each source in `gains`."""
    wet, dry = dict(result.stems), dict(result.dry or result.stems)
    with ExitStack() as stack:
        audio = stack.enter_context(_open(result.job.updated(start=None, end=None))).all_channels
        region = stack.enter_context(_open(result.job))
        changes = [
            (stack.enter_context(open_audio(files[source])), weight)
            for source, gain in gains.items()
            for files, weight in ((wet, gain), (dry, -1.0))
        ]
        done = 0
        for block in mix_blocks(audio, region, changes, clip=(0, math.inf)):
            yield block
            done += block.shape[1]
            progress(done / audio.samples)


def _open(job: Job) -> AudioFile:
    return Inputs(job.updated(fx={}, neural=None)).open_audio()
