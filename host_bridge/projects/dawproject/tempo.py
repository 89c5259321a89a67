"""Beats to seconds and back, under the project's tempo and its automation."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from host_bridge.projects.dawproject.archive import number
from sepplugin.errors import InputError

_BPM = (1, 10_000)


@dataclass(frozen=True)
class _Ramp:
    """From `beat`, which is `second`, the tempo changes by `slope` BPM in each `unit` of time."""

    beat: float
    second: float
    bpm: float
    slope: float = 0.0
    unit: str = "beats"

    def seconds(self, beat: float) -> float:
        beats, bpm, slope = beat - self.beat, self.bpm, self.slope
        if slope and self.unit == "beats":
            return self.second + 60 / slope * math.log1p(slope * beats / bpm)
        return self.second + 120 * beats / (bpm + math.sqrt(bpm**2 + 120 * slope * beats))

    def beats(self, second: float) -> float:
        seconds, bpm, slope = second - self.second, self.bpm, self.slope
        if slope and self.unit == "beats":
            return self.beat + bpm / slope * math.expm1(slope * seconds / 60)
        return self.beat + (bpm + slope * seconds / 2) * seconds / 60


class TempoMap:
    def __init__(self, project: Element) -> None:
        unit, points = _points(project)
        self._ramps: list[_Ramp] = []
        if not points:
            return
        ramp = _Ramp(0, 0, points[0][1])
        self._ramps.append(ramp)  # also for all time before the first point
        for index, (time, bpm, linear) in enumerate(points):
            later, next_bpm, _ = points[min(index + 1, len(points) - 1)]
            slope = (next_bpm - bpm) / (later - time) if linear and later - time > 1e-9 else 0
            place = (time, ramp.seconds(time)) if unit == "beats" else (ramp.beats(time), time)
            ramp = _Ramp(*place, bpm, slope, unit)
            self._ramps.append(ramp)

    @property
    def changes(self) -> list[float]:
        """The seconds at which the tempo changes, or starts or stops changing."""
        return [ramp.second for ramp in self._ramps]

    def seconds(self, time: float, unit: str) -> float:
        """Return the second at which the project reaches `time`."""
        return time if unit == "seconds" else self._ramp("beat", time).seconds(time)

    def time(self, second: float, unit: str) -> float:
        """Return the project's time at `second`."""
        return second if unit == "seconds" else self._ramp("second", second).beats(second)

    def _ramp(self, field: str, time: float) -> _Ramp:
        if not self._ramps:
            raise InputError("The project counts in beats, but has no tempo. Export it again.")
        return self._ramps[
            bisect_right(self._ramps, time, lo=1, key=lambda ramp: getattr(ramp, field)) - 1
        ]


def time_unit(element: Element, inherited: str, attribute: str = "timeUnit") -> str:
    unit = element.get(attribute, inherited)
    if unit not in ("beats", "seconds"):
        raise InputError(f"The project counts time in {unit!r:.40}, not in beats or seconds.")
    return unit


def _points(project: Element) -> tuple[str, list[tuple[float, float, bool]]]:
    """Return the unit of time, and each point's time, tempo, and whether a ramp starts there."""
    tempo, lanes = project.find("Transport/Tempo"), project.find("Arrangement/Lanes")
    candidates = [(each, "beats") for each in project.iterfind("Arrangement/TempoAutomation")]
    if tempo is not None and lanes is not None and tempo.get("id"):
        candidates += [
            (each, time_unit(lanes, "beats"))
            for each in lanes.iter("Points")
            if any(target.get("parameter") == tempo.get("id") for target in each.iterfind("Target"))
        ]
    for automation, unit in candidates:
        points = [
            (max(number(point, "time"), 0), _bpm(point), point.get("interpolation") == "linear")
            for point in automation.iterfind("RealPoint")
        ]
        if points:
            return time_unit(automation, unit), sorted(points, key=lambda point: point[0])
    return "beats", [] if tempo is None else [(0, _bpm(tempo), False)]


def _bpm(element: Element) -> float:
    bpm = number(element, "value")
    if not _BPM[0] <= bpm <= _BPM[1]:
        raise InputError(f"The project has a tempo of {bpm:g} BPM, which can't be right.")
    return bpm
