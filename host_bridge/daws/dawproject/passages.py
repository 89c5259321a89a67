"""What a track plays of each of its files, as jobs in the file's own time."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from host_bridge.audio import open_audio
from host_bridge.daws.marking import with_labels
from host_bridge.jobs.job import Job
from host_bridge.labels import Label
from host_bridge.labels.label import stretches
from host_bridge.projects.dawproject.archive import Archive
from host_bridge.projects.dawproject.arrangement import (
    Arrangement,
    AudioEvent,
    Clip,
    FileKey,
    file_key,
)
from sepplugin.errors import InputError
from sepplugin.marks import source_key

_ADVICE = "Add markers named after what sounds from there on, or give --sources or --panel."
_SONG_MARKERS = ("start", "end")
"""Studio One puts these in every song."""
_GAP_SECONDS = 0.05
"""Clips that leave out no more of a file than this are one passage."""
_BLEED = "bleed"


@dataclass(frozen=True)
class Passage:
    """The seconds `first` to `last` of a file, and the `events` of a track that play them."""

    track: Element
    key: FileKey
    path: Path
    first: float
    last: float
    events: list[AudioEvent]

    def job(self, fields: dict[str, object]) -> Job:
        """The region is cut to whole samples of the file, and `position` is that of its first."""
        with open_audio(self.path, self.first, self.last, lenient=True) as audio:
            start, end = audio.start, audio.start + audio.samples / audio.sample_rate
        event = min(self.events, key=lambda each: each.first)
        region = {"start": start, "end": end, "position": event.start + start - event.first}
        return Job.parse(fields | region | {"audio": self.path})


def find_passages(
    archive: Archive, arrangement: Arrangement, clips: list[Clip], folder: Path
) -> list[Passage]:
    """Return what the clips play of each file. What is played twice is separated once."""
    by_file: dict[FileKey, list[AudioEvent]] = {}
    for clip in clips:
        for event in arrangement.events(clip):
            by_file.setdefault(file_key(event.file), []).append(event)
    passages = []
    for key, events in by_file.items():
        path = archive.audio_file(events[0].file, folder)
        with open_audio(path) as audio:
            seconds = audio.samples / audio.sample_rate
        spans = {event: sorted((event.first, event.last)) for event in events}
        for first, beyond in stretches((a, b + _GAP_SECONDS) for a, b in spans.values()):
            last = min(beyond - _GAP_SECONDS, seconds)
            own = [event for event, (a, b) in spans.items() if a < last and b > first]
            if own and last - first > 1e-3:
                passages.append(Passage(clips[0].track, key, path, first, last, own))
    if not passages:
        raise InputError(f"The clip {clips[0].name!r:.80} plays none of its audio.")
    return passages


def with_markers(
    job: Job, passage: Passage, passages: list[Passage], arrangement: Arrangement, project: str
) -> tuple[Job, list[str]]:
    """Add the markers, and return notes. The format has only points, so each lasts until the next.

    One that lies only on the track's other passages is put before the file: it still names a stem.
    """
    markers = [each for each in arrangement.markers if source_key(each[1]) not in _SONG_MARKERS]
    events = [event for each in passages for event in each.events]
    start, end = min(event.start for event in events), max(event.end for event in events)
    times = sorted({time for time, _ in markers})
    stops = dict(zip(times, [*times[1:], max([end, *times])], strict=False))
    labels = []
    for time, name in markers:
        edges = [
            (event.in_file(a), event.in_file(b))
            for event in passage.events
            if (a := max(time, event.start)) < (b := min(stops[time], event.end))
        ]
        spans = stretches((min(each), max(each)) for each in edges)
        elsewhere = (-2, -1 if max(time, start) < min(stops[time], end) else -2)
        labels += [Label(name, *span) for span in spans or [elsewhere]]
    return with_labels(job, labels, (-2, passage.last), 0, project, _ADVICE)


def with_bleed(job: Job, passage: Passage, passages: list[Passage]) -> Job:
    """Add the other tracks' files, each placed as where it plays longest with this passage."""
    together = sorted(
        (end - start, other.path, theirs.in_file(start) - own.in_file(start))
        for other in passages
        if other.track is not passage.track
        for own in passage.events
        for theirs in other.events
        if (start := max(own.start, theirs.start)) < (end := min(own.end, theirs.end))
    )
    offsets = {path: offset for _, path, offset in together}
    bleed = {_BLEED: list(offsets)} if offsets else {}
    return job.updated(bleed=bleed, offsets=offsets, gains={_BLEED: 0})
