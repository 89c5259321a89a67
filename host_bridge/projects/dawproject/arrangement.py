"""What an arrangement plays, and when. Clips may lie within clips, each with its own clock."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from xml.etree.ElementTree import Element

from host_bridge.projects.dawproject.archive import DEPTH, flag, number
from host_bridge.projects.dawproject.tempo import TempoMap, time_unit
from sepplugin.errors import InputError
from sepplugin.runtime import limits

EVENTS = 50_000
"""The most timelines and warp points to follow. Clips that refer to each other multiply them."""

_HOLD_AUDIO = ("Lanes", "Clips", "Clip", "Warps", "Audio")
_SLACK_SECONDS = 0.001
"""Times are rounded in the file. An overhang as small as this is no loop."""


TimeRange = tuple[float, float]
"""A stretch of the timeline, in seconds."""
FileKey = tuple[str, bool]


def file_key(file: Element) -> FileKey:
    """Return what is equal for two `File` elements that name one file."""
    return file.get("path", ""), flag(file, "external", default=False)


@dataclass(frozen=True)
class AudioEvent:
    """From `start` to `end`, a file plays from its second `first` to `last` at an even speed."""

    start: float
    end: float
    first: float
    last: float
    audio: Element
    file: Element

    def in_file(self, second: float) -> float:
        speed = (self.last - self.first) / (self.end - self.start)
        return self.first + (second - self.start) * speed


@dataclass(frozen=True)
class Clock:
    """A timeline whose time, plus `shift`, is the project's in the same `unit`."""

    tempo: TempoMap
    unit: str = "beats"
    shift: float = 0.0

    def seconds(self, time: float) -> float:
        return self.tempo.seconds(time + self.shift, self.unit)

    def time(self, second: float) -> float:
        return self.tempo.time(second, self.unit) - self.shift

    def inside(self, timeline: Element) -> "Clock":
        unit = time_unit(timeline, self.unit)
        if unit == self.unit:
            return self
        origin = self.shift and self.tempo.time(self.seconds(0), unit)
        return Clock(self.tempo, unit, origin)


@dataclass(frozen=True)
class Clip:
    """A clip of audio, as the DAW shows it on a track."""

    element: Element
    track: Element
    clock: Clock
    name: str

    @property
    def start(self) -> float:
        return self.clock.seconds(number(self.element, "time"))


class Arrangement:
    def __init__(self, project: Element) -> None:
        self.tempo = TempoMap(project)
        self.clips: list[Clip] = []
        self.markers: list[tuple[float, str]] = []
        """The second and the name of each, in order."""
        self._by_id = {
            element.get("id"): element for element in project.iter() if element.get("id")
        }
        self._followed = 0
        for timeline in (
            *project.findall("Arrangement/Lanes"),
            *project.findall("Arrangement/Markers"),
        ):
            self._survey(timeline, Clock(self.tempo), None)
        self.clips.sort(key=lambda clip: clip.start)
        order = {track: place for place, track in enumerate(project.iter("Track"))}
        self.clips.sort(key=lambda clip: order[clip.track])
        self.markers.sort(key=lambda marker: marker[0])

    def events(self, clip: Clip) -> list[AudioEvent]:
        """Return the audio that a clip plays, through its warps and loops.

        A file may end before its event does: the length that a project states is often rounded.
        """
        return list(self._play_clip(clip.element, clip.clock, (-math.inf, math.inf), 0))

    def content(self, element: Element, depth: int) -> list[Element]:
        """Return an element's children, or the timeline that a linked clip plays."""
        self._count(1 + len(element) // 100 if element.tag in _HOLD_AUDIO else 0, depth)
        linked = self._by_id.get(element.get("reference"))
        return list(element) if linked is None else [linked]

    def _survey(self, timeline: Element, clock: Clock, track: Element | None) -> None:
        clock, track = clock.inside(timeline), self._by_id.get(timeline.get("track"), track)
        if timeline.tag in ("Markers", "markers"):
            self.markers += [
                (clock.seconds(number(marker, "time")), marker.get("name", ""))
                for marker in timeline.iterfind("Marker")
            ]
        elif timeline.tag == "Lanes":
            for child in timeline:
                self._survey(child, clock, track)
        elif timeline.tag == "Clips" and track is not None and track.tag == "Track":
            for clip in timeline.iterfind("Clip"):
                if flag(clip, "enable", default=True) and (file := self._file(clip, 0)) is not None:
                    name = clip.get("name") or file.get("path", "").rpartition("/")[2]
                    self.clips.append(Clip(clip, track, clock, name))

    def _file(self, element: Element, depth: int) -> Element | None:
        """Return the first audio file that lies within `element`."""
        if element.tag == "Audio":
            return element.find("File")
        files = (self._file(child, depth + 1) for child in self._content(element, depth))
        return next((file for file in files if file is not None), None)

    def _content(self, element: Element, depth: int) -> list[Element]:
        return [child for child in self.content(element, depth) if child.tag in _HOLD_AUDIO]

    def _count(self, steps: int, depth: int = 0) -> None:
        self._followed += steps
        if self._followed > EVENTS or depth > DEPTH:
            raise InputError(
                f"The project has over {EVENTS} clips, loops and warp points, or clips that hold "
                "themselves. Export fewer tracks."
            )

    def _play(
        self, element: Element, clock: Clock, window: TimeRange, depth: int
    ) -> Iterator[AudioEvent]:
        if element.tag == "Clip":
            yield from self._play_clip(element, clock, window, depth)
        elif element.tag == "Audio":
            origin = clock.seconds(0)
            start, end = max(window[0], origin), min(window[1], origin + limits.SECONDS)
            yield from _event(element, start, end, start - origin, end - origin)
        elif element.tag == "Warps":
            yield from self._play_warps(element, clock.inside(element), window)
        else:
            for child in self._content(element, depth):
                yield from self._play(child, clock.inside(element), window, depth + 1)

    def _play_clip(
        self, clip: Element, outer: Clock, window: TimeRange, depth: int
    ) -> Iterator[AudioEvent]:
        time, first = number(clip, "time"), number(clip, "playStart", 0)
        start, unit = outer.seconds(time), time_unit(clip, outer.unit, "contentTimeUnit")
        inner = Clock(self.tempo, unit, self.tempo.time(start, unit) - first)
        if clip.get("duration") is None:
            end = inner.seconds(number(clip, "playStop")) if clip.get("playStop") else math.inf
        else:
            end = outer.seconds(time + number(clip, "duration"))
        if end <= window[0] or start >= window[1] or not flag(clip, "enable", default=True):
            return
        loop_start, loop_end = number(clip, "loopStart", 0), number(clip, "loopEnd", 0)
        loops = max(loop_start, first) < loop_end and end < math.inf
        end = min(end, window[1])
        if (fade := number(clip, "fadeInTime", 0)) < 0:  # a crossfade, which starts earlier
            fades = Clock(self.tempo, time_unit(clip, outer.unit, "fadeTimeUnit"))
            start = fades.seconds(fades.time(start) + fade)
        while True:
            stop = min(end, inner.seconds(loop_end)) if loops else end
            for child in self._content(clip, depth):
                yield from self._play(child, inner, (max(start, window[0]), stop), depth + 1)
            if stop >= end - _SLACK_SECONDS:
                return
            start, inner = stop, Clock(self.tempo, unit, self.tempo.time(stop, unit) - loop_start)

    def _play_warps(self, warps: Element, clock: Clock, window: TimeRange) -> Iterator[AudioEvent]:
        points = {number(p, "time"): number(p, "contentTime") for p in warps.iterfind("Warp")}
        times, audio = sorted(points), warps.find("Audio")
        self._count(len(times) + len(self.tempo.changes) // 100)
        if audio is None or not times or warps.get("contentTimeUnit") != "seconds":
            raise InputError(
                "A clip has warp points that don't count in seconds of an audio file. Bounce it "
                "in place and export the project again, or choose another with --clip."
            )

        def in_file(second: float) -> float:
            if len(times) == 1:
                return second - clock.seconds(times[0]) + points[times[0]]
            time = clock.time(second)
            after = bisect_right(times, time, 1, len(times) - 1)
            left, right = times[after - 1], times[after]
            return points[left] + (time - left) / (right - left) * (points[right] - points[left])

        corners = {*map(clock.seconds, times), *self.tempo.changes}
        start, end = window[0], window[1] if window[1] < math.inf else max(corners)
        for a, b in pairwise([start, *sorted(c for c in corners if start < c < end), end]):
            yield from _event(audio, a, b, in_file(a), in_file(b))


def _event(
    audio: Element, start: float, end: float, first: float, last: float
) -> Iterator[AudioEvent]:
    usable = end - start > 1e-9 and abs(first) + abs(last) < math.inf
    if usable and (file := audio.find("File")) is not None:
        yield AudioEvent(start, end, first, last, audio, file)
