"""Take the selection out of Audacity as a job, and put the result back."""

import hashlib
from pathlib import Path
from tempfile import TemporaryDirectory

from host_bridge.audio import open_audio
from host_bridge.daws.audacity.document import Element, read_document
from host_bridge.daws.audacity.editing import export, select
from host_bridge.daws.audacity.files import NO_AUDIO
from host_bridge.daws.audacity.pipe import Pipe, connect
from host_bridge.daws.audacity.placing import place
from host_bridge.daws.audacity.selection import CHANGED, Selection, find_again, find_selection
from host_bridge.daws.client import ask
from host_bridge.daws.marking import with_labels
from host_bridge.jobs.job import Job
from host_bridge.system import storage
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress, silent

_MASTER_EFFECTS = (
    "Audacity puts its master effects on all that it hands over, so the result is on new tracks "
    "and will play through them twice. Undo, switch them off, and run this again."
)
_ADVICE = (
    "Label a stretch with what sounds in it, such as 'vocals' or 'no vocals', or add --panel and "
    "draw."
)


def round_trip(
    exchange: Path, *, progress: Progress = silent, **fields: object
) -> tuple[list[str], list[str]]:
    """Separate what is selected, and put the result in. `fields` go into the job.

    Return the sources that became tracks, which are none if the selection was replaced; and notes.
    """
    with connect() as audacity:
        selection, audio = _fetch(audacity, exchange / "audacity")
    job = Job.parse({"audio": audio, "position": selection.start} | fields)
    span = selection.start, selection.end
    job, notes = with_labels(job, selection.labels, span, selection.start, "Audacity", _ADVICE)
    notes += [_MASTER_EFFECTS] * selection.master_effects
    result = ask(exchange, job, host="audacity", progress=progress)
    try:
        with connect() as audacity, _scratch(exchange / "audacity") as scratch:
            selection = find_again(selection, _document(audacity, Path(scratch) / "now.aup3"))
            if _digest(export(audacity, selection, Path(scratch))) != audio.parent.name:
                raise InputError(CHANGED)
            added = place(audacity, result, selection, Path(scratch))
    except InputError as error:
        raise InputError(f"{error} The result is in {result.path.parent}.") from None
    return added, notes + result.notes


def _scratch(folder: Path) -> "TemporaryDirectory[str]":
    with storage.file_errors("write", folder):
        folder.mkdir(parents=True, exist_ok=True)
        return TemporaryDirectory(dir=folder, ignore_cleanup_errors=True)


def _fetch(audacity: Pipe, folder: Path) -> tuple[Selection, Path]:
    """Export the selection under a name that its content decides, so that a rerun is known."""
    with _scratch(folder) as name:
        selection = find_selection(_document(audacity, Path(name) / "first.aup3"))
        if selection.start == selection.end:
            audacity("SelTrackStartToEnd")
            selection = find_selection(_document(audacity, Path(name) / "whole.aup3"))
        if selection.start == selection.end:
            raise InputError(NO_AUDIO)
        try:
            file = export(audacity, selection, Path(name))
        finally:
            selected = [track.number for track in selection.all_tracks if track.selected]
            select(audacity, selected, selection.start, selection.end)
        title = storage.file_name(selection.tracks[0].name)
        audio = folder / _digest(file) / f"{title}{file.suffix}"
        if not audio.exists():
            with storage.file_errors("write", audio):
                audio.parent.mkdir(exist_ok=True)
                storage.replace(file, audio)
    return selection, audio


def _document(audacity: Pipe, copy: Path) -> list[Element]:
    audacity("SaveCopy", Filename=copy)
    return read_document(copy)


def _digest(path: Path) -> str:
    """Hash the samples alone: the file's header holds the time of the export."""
    try:
        audio = open_audio(path)
    except InputError:  # a selection that lies past the last clip is exported as no samples
        raise InputError(NO_AUDIO) from None
    with audio:
        digest = hashlib.sha256(str(audio.sample_rate).encode())
        for start in range(0, audio.samples, 2**18):
            digest.update(audio.read(start, min(start + 2**18, audio.samples)).tobytes())
    return digest.hexdigest()[:12]
