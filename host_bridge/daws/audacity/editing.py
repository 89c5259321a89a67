"""Audio out of a track and into one, by way of a spare track that leaves no step to undo."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from host_bridge.audio import open_audio
from host_bridge.daws.audacity.files import as_one_shot, export_float
from host_bridge.daws.audacity.pipe import Pipe
from host_bridge.daws.audacity.selection import Selection
from host_bridge.daws.audacity.tracks import Track

_EXTENT = re.compile(r'"start":\s*([-+.\de]+),\s*"end":\s*([-+.\de]+)')


def select(audacity: Pipe, tracks: Iterable[int], start: float, end: float) -> None:
    for place, track in enumerate(tracks):
        mode = "Add" if place else "Set"
        audacity("Select", Start=start, End=end, Track=track, TrackCount=1, Mode=mode)


def deselect(audacity: Pipe) -> None:
    """This also adds what scripts have set to the last step, or a later undo would lose it."""
    audacity("SelectNone")


def lengths(audacity: Pipe) -> list[float]:
    """Return each track's rough length in seconds. The answer is not valid JSON for every name."""
    tracks = audacity("GetInfo", Type="Tracks").split('"kind":')[1:]
    return [float(at[2]) - float(at[1]) if (at := _EXTENT.search(each)) else 0 for each in tracks]


def export(audacity: Pipe, selection: Selection, folder: Path) -> Path:
    """Export one track's own samples, before its fader, pan, envelope and effects; or mix several.

    The tracks may be muted.
    """
    tracks, span = selection.tracks, (selection.start, selection.end)
    with _undone(audacity) as spare:
        select(audacity, [track.number for track in tracks], *span)
        if len(tracks) > 1:
            audacity("Duplicate")
            select(audacity, range(spare, spare + len(tracks)), *span)
            audacity("SetTrackAudio", Mute=0, Solo=int(selection.soloed))
            stereo = any(track.channels > 1 or track.panned for track in tracks)
            return export_float(audacity, folder, 1 + stereo)
        with _project_rate(audacity, tracks[0].rate, selection.project_rate):
            audacity("Copy")
            audacity("NewStereoTrack" if tracks[0].channels > 1 else "NewMonoTrack")
            audacity("Paste")
            audacity("SetEnvelope", Delete=1)
            if selection.soloed:
                audacity("SetTrackAudio", Solo=1)
            select(audacity, [spare], *span)
            return export_float(audacity, folder, tracks[0].channels)


def paste(
    audacity: Pipe, file: Path, start: float, number: int, model: Track, folder: Path
) -> None:
    """Put `file` over a track's audio from `start`, under the envelope of `model`, in one step."""
    with open_audio(file) as audio:
        end = start + audio.samples / audio.sample_rate
    with _undone(audacity):
        audacity("Import2", Filename=as_one_shot(file, folder))  # selects the new track alone
        for time, gain in model.envelope(start, end):
            audacity("SetEnvelope", Time=max(time - start, 0), Value=gain)
        audacity("SelTrackStartToEnd")
        audacity("Copy")
    select(audacity, [number], start, end)
    audacity("Paste")


@contextmanager
def _undone(audacity: Pipe) -> Iterator[int]:
    """Yield the number that the next track will get. Afterwards, undo until that is gone again."""
    deselect(audacity)
    count = len(lengths(audacity))
    try:
        yield count
    finally:
        while len(lengths(audacity)) > count:  # versions differ in which commands are steps
            audacity("Undo")


@contextmanager
def _project_rate(audacity: Pipe, rate: float, usual: float) -> Iterator[None]:
    """New tracks and exports have the project's rate."""
    if rate == usual:
        yield
        return
    audacity("SetProject", Rate=rate)
    try:
        yield
    finally:
        audacity("SetProject", Rate=usual)
