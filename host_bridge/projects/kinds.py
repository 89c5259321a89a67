"""The kinds of project file, by name."""

from collections.abc import Iterable
from pathlib import Path

from host_bridge.audio import AudioFile, open_audio
from host_bridge.projects.dawproject.new_project import write_dawproject
from host_bridge.projects.rpp import write_rpp
from host_bridge.projects.track import Track
from sepplugin.errors import unknown

KINDS = {"reaper": ("stems.rpp", write_rpp), "dawproject": ("stems.dawproject", write_dawproject)}

_CLOCK_SECONDS = 30 * 60
"""A time stamp from here on is a time of day or a time code, not a place in a song."""


def project_position(position: float | None, audio: AudioFile) -> float:
    """Return where the region `audio` lies in a new project, unless `position` says."""
    stamp = (audio.time_stamp or 0) / audio.sample_rate
    if position is None:
        return audio.start + (stamp if stamp < _CLOCK_SECONDS else 0)
    return position


def write_project(
    kind: str, folder: Path, stems: Iterable[tuple[str, Path]], position: float
) -> Path:
    """Write a project into `folder`, with each `(source, path)` starting at `position` seconds.

    The project holds no absolute path, so it can be moved together with its stems.
    """
    if kind not in KINDS:
        raise unknown("kind of project", kind, KINDS)
    name, write = KINDS[kind]
    write(folder / name, [_track(source, path) for source, path in stems], position)
    return folder / name


def _track(source: str, path: Path) -> Track:
    with open_audio(path) as audio:
        seconds = audio.samples / audio.sample_rate
        return Track(source, path, audio.sample_rate, audio.channels, seconds)
