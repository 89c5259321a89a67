"""What an arrangement plays, and when. Clips may lie within clips, each with its own clock."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from xml.etree.ElementTree import Element

from host_bridge.projects.dawproject.archive import DEPTH, flag, number
from host_bridge.projects.dawproject.tempo import TempoMap, time_unit
from sepplugin.errors import InputError

EVENTS = 50_000
"""The most timelines and warp points to follow. Clips that refer to each other multiply them."""

_SLACK_SECONDS = 0.001
"""Times are rounded in the file. A drift or an overhang as small as this is no warp and no loop."""


@dataclass(frozen=True)
class TimeRange:
    """A stretch of the timeline and its fades, in seconds."""

    start: float = -math.inf
    end: float = math.inf
    fade_in: float = 0.0
    fade_out: float = 0.0


@dataclass(frozen=True, kw_only=True)
class AudioEvent(TimeRange):
    """A stretch of an audio file, played at its own speed."""

    file: Element
    origin: float
    """Where the file's first sample would lie."""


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
        self.clips.sort(key=lambda clip: clip.clock.seconds(number(clip.element, "time")))
        order = {track: place for place, track in enumerate(project.iter("Track"))}
        self.clips.sort(key=lambda clip: order[clip.track])
        self.markers.sort(key=lambda marker: marker[0])

    def events(self, clip: Clip) -> list[AudioEvent]:
        """Return the audio that a clip plays, or refuse one that is warped or that loops."""
        try:
            return list(self._play_clip(clip.element, clip.clock, TimeRange(), 0))
        except _Unfit as problem:
            raise InputError(
                f"The clip {clip.name!r:.80} {problem}, so stems of its file would not match it. "
                "Bounce it in place and export the project again, or choose another with --clip."
            ) from None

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
        """Return the children that may hold audio, or the timeline that a linked clip plays."""
        self._count(1 + len(element) // 100, depth)
        linked = self._by_id.get(element.get("reference"))
        children = element if linked is None else [linked]
        return [c for c in children if c.tag in ("Lanes", "Clips", "Clip", "Warps", "Audio")]

    def _count(self, steps: int, depth: int = 0) -> None:
        self._followed += steps
        if self._followed > EVENTS or depth > DEPTH:
            raise InputError(
                f"The project has over {EVENTS} clips and warp points, or clips that hold "
                "themselves. Export fewer tracks."
            )

    def _play(
        self, element: Element, clock: Clock, window: TimeRange, depth: int
    ) -> Iterator[AudioEvent]:
        if element.tag == "Clip":
            yield from self._play_clip(element, clock, window, depth)
        elif element.tag == "Audio":
            yield from _play_file(element, clock.seconds(0), window)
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
        if end <= window.start or start >= window.end or not flag(clip, "enable", default=True):
            return
        loop_start, loop_end = number(clip, "loopStart", 0), number(clip, "loopEnd", 0)
        if (
            loop_end > loop_start
            and min(end, window.end) > inner.seconds(loop_end) + _SLACK_SECONDS
        ):
            raise _Unfit("loops")

        fades = Clock(self.tempo, time_unit(clip, outer.unit, "fadeTimeUnit"))
        faded_in = fades.seconds(fades.time(start) + number(clip, "fadeInTime", 0))
        start, faded_in = sorted((start, faded_in))  # a crossfade's is negative, and starts earlier
        fade_out = abs(number(clip, "fadeOutTime", 0)) if end < math.inf else 0
        fade_out = fade_out and end - fades.seconds(fades.time(end) - fade_out)
        window = _within(window, TimeRange(start, end, faded_in - start, fade_out))
        for child in self._content(clip, depth):
            yield from self._play(child, inner, window, depth + 1)

    def _play_warps(self, warps: Element, clock: Clock, window: TimeRange) -> Iterator[AudioEvent]:
        """Some DAWs write warp points for every clip. They may leave the speed as it is."""
        points = {number(p, "time"): number(p, "contentTime") for p in warps.iterfind("Warp")}
        times, audio = sorted(points), warps.find("Audio")
        self._count(len(times) + len(self.tempo.changes) // 100)
        if audio is None or not times or warps.get("contentTimeUnit") != "seconds":
            raise _Unfit("is warped")

        def origin(second: float) -> float:
            if len(times) == 1:
                return clock.seconds(times[0]) - points[times[0]]
            time = clock.time(second)
            after = bisect_right(times, time, 1, len(times) - 1)
            left, right = times[after - 1], times[after]
            share = (time - left) / (right - left)
            return second - points[left] - share * (points[right] - points[left])

        corners = [*map(clock.seconds, times), *self.tempo.changes]
        end = window.end if window.end < math.inf else max(corners)
        seconds = [window.start, end, *(each for each in corners if window.start < each < end)]
        origins = [origin(second) for second in (*seconds, (window.start + end) / 2)]
        if not max(origins) - min(origins) <= _SLACK_SECONDS:
            raise _Unfit("is warped")
        yield from _play_file(audio, origins[0], window)


class _Unfit(Exception):
    """Its text says what the clip does."""


def _play_file(audio: Element, origin: float, window: TimeRange) -> Iterator[AudioEvent]:
    heard = _within(window, TimeRange(origin, origin + number(audio, "duration")))
    if heard.end - heard.start > _SLACK_SECONDS and (file := audio.find("File")) is not None:
        yield AudioEvent(**asdict(heard), file=file, origin=origin)


def _within(outer: TimeRange, inner: TimeRange) -> TimeRange:
    """Return the time that two stretches share, with the fades that lie at its ends."""
    start, end = max(outer.start, inner.start), min(outer.end, inner.end)
    return TimeRange(
        start,
        end,
        max((e.fade_in for e in (outer, inner) if e.start >= start - _SLACK_SECONDS), default=0),
        max((e.fade_out for e in (outer, inner) if e.end <= end + _SLACK_SECONDS), default=0),
    )
