"""The tracks of an Audacity project, as its document describes them."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from host_bridge.daws.audacity.document import Element

Point = tuple[float, float]
"""Of an envelope: a second on the timeline, and a gain."""

_KINDS = ("wavetrack", "labeltrack", "notetrack", "timetrack")
_LEAST_GAIN = 1e-7


@dataclass(frozen=True)
class Track:
    number: int
    """As commands count them: from 0, with a stereo pair as one."""
    is_audio: bool
    name: str
    selected: bool
    muted: bool
    soloed: bool
    panned: bool
    channels: int
    rate: float
    envelopes: dict[float, list[Point]] = field(default_factory=dict)
    """By the second at which their clip starts."""

    def envelope(self, start: float, end: float) -> list[Point]:
        """Return the points that give one clip from `start` to `end` the envelopes of these."""
        starts = sorted(self.envelopes)
        starts = [each for each in starts[max(bisect_right(starts, start) - 1, 0) :] if each < end]
        if not any(self.envelopes[each] for each in starts):
            return []
        points: list[Point] = []
        stops = [each - 1 / self.rate for each in (*starts[1:], end)]  # their last samples
        for first, last in zip(starts, stops, strict=True):
            times, gains = zip(*self.envelopes[first] or [(first, 1.0)], strict=True)
            levels = np.log(np.maximum(gains, _LEAST_GAIN))  # Audacity's ramps are straight in dB
            first = max(first, start)
            for time in (first, *(each for each in times if first < each < last), last):
                points.append((time, math.exp(np.interp(time, times, levels))))
        return points


def find_tracks(elements: list[Element]) -> list[Track]:
    """Return the tracks, leaving out the right channel that follows each `linked` left one."""
    tracks: list[Track] = []
    envelopes: dict[float, list[Point]] = {}
    points: list[Point] = []
    paired, offset = False, 0.0
    for tag, fields, depth in elements:
        if tag in _KINDS:
            envelopes = {}
            if not paired:
                tracks.append(_track(len(tracks), tag, fields, envelopes))
            paired = not paired and bool(fields.get("linked"))
        elif (tag, depth) == ("waveclip", 2):  # a deeper one is what a cut line hides
            offset, points = float(fields["offset"]), []
            envelopes[offset + fields.get("trimLeft", 0)] = points
        elif (tag, depth) == ("controlpoint", 4):
            points.append((offset + fields["t"], float(fields["val"])))
    return tracks


def _track(
    number: int, tag: str, fields: dict[str, Any], envelopes: dict[float, list[Point]]
) -> Track:
    return Track(
        number=number,
        is_audio=tag == "wavetrack",
        name=str(fields.get("name", "")),
        selected=bool(fields.get("isSelected")),
        muted=bool(fields.get("mute")),
        soloed=bool(fields.get("solo")),
        panned=bool(fields.get("pan")),
        channels=2 if fields.get("linked") else 1,
        rate=float(fields.get("rate", 0)),
        envelopes=envelopes,
    )
