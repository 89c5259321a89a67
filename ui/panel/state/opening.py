"""Reading what the user hands to the panel. All of it is slow, and done off the window's thread."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from host_bridge.display import spectrum
from host_bridge.display.sound import Sound
from host_bridge.jobs.job import Job, job_marks, load_job
from host_bridge.labels import read_marks
from host_bridge.system.json_files import read_json
from host_bridge.system.storage import file_name, home
from host_bridge.workflows.edit import Edit
from sepplugin.errors import InputError
from sepplugin.marks import Mark, Marks, source_key
from ui.demo_files import write_demo
from ui.panel.marking.document import Document, given_to
from ui.panel.marking.jobs import as_document
from ui.panel.state import autosave

MARK_SUFFIXES = (".json", ".txt", ".csv", ".lrc", ".srt", ".mid", ".midi")
_OVERVIEW_COLUMNS = 2048


@dataclass(frozen=True, eq=False)
class OpenedJob:
    """A job's region, ready to be shown."""

    job: Job
    document: Document
    notes: list[str]
    mix: Sound
    channels: int
    position: float
    """Where the region starts on the DAW's timeline."""
    loudest: float
    peaks: np.ndarray
    earlier: autosave.Saved | None
    """Autosaved work on the same region, with marks that this job lacks."""
    edit: Edit | None = None
    """If the file is open to be saved back."""

    @classmethod
    def load(cls, job: Job) -> Self:
        edit = Edit(job.audio_files[0]) if is_edit(job) else None
        marks, notes = job_marks(job)
        document = as_document(job, marks)
        with job.open_audio() as audio:
            mix, channels = Sound.load(audio, audio.start), audio.channels
            notes = [*audio.notes, *notes]
            stamped = (audio.time_stamp or 0) / audio.sample_rate + audio.start
        position = stamped if job.position is None else job.position
        loudest, peaks = spectrum.loudest(mix), spectrum.peaks(mix, _OVERVIEW_COLUMNS)
        earlier = _earlier_work(job, marks)
        return cls(job, document, notes, mix, channels, position, loudest, peaks, earlier, edit)

    def is_same_region(self, other: "OpenedJob") -> bool:
        return (self.job.recording, self.mix.whole) == (other.job.recording, other.mix.whole)


def job_of(path: Path, marks: Iterable[Path] = ()) -> Job:
    """Return the job in a job file, or a new one for an audio file, with more files of marks."""
    job = load_job(path) if path.suffix.lower() == ".json" else Job.parse({"audio": path})
    return job.updated(marks=(*job.marks, *marks))


def is_edit(job: Job) -> bool:
    """Say whether a job comes from `sepplugin edit`."""
    return job.panel.get("edit") is True and len(job.audio_files) == 1


def holds_marks(path: Path) -> bool:
    """Say whether a file is marks for the open region, and not audio or a job."""
    if path.suffix.lower() == ".json":
        content = read_json(path)
        return not (isinstance(content, dict) and content.keys() & {"audio", "job"})
    return path.suffix.lower() in MARK_SUFFIXES


def demo_job() -> Job:
    return write_demo(home() / "demo", overwrite=True)[0]


def dog_job() -> Job:
    """Return the demo song with the barking dog, unmarked and ready for a click."""
    job = write_demo(home() / "demo", overwrite=True)[1]
    return job.updated(marks=(), sources=job_marks(job)[0].sources, panel={"removal": True})


def notes_of(path: Path, source: str) -> list[Mark]:
    """Return a MIDI file's notes for one source: its only track, or the one of that name."""
    marks, _ = read_marks(path)
    tracks = {source_key(mark.source): mark.source for mark in marks.marks}
    if len(tracks) > 1 and source_key(source) not in tracks:
        raise InputError(
            f"{path.name} has the tracks {', '.join(tracks.values()):.200}. Give the source one "
            "of these names, or add them all with Open."
        )
    track = tracks.get(source_key(source))
    return [given_to(source, mark) for mark in marks.marks if track in (None, mark.source)]


def _earlier_work(job: Job, marks: Marks) -> autosave.Saved | None:
    for saved in autosave.recent():
        with suppress(InputError):
            old = load_job(saved.path) if saved.name == file_name(job.name) else None
            if old and (old.recording, old.start, old.end) == (job.recording, job.start, job.end):
                return None if set(job_marks(old)[0].marks) <= set(marks.marks) else saved
    return None
