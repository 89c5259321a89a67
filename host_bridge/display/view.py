"""The map between pixels and seconds and hertz."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sepplugin.marks import Box, Mark, Span

LOWEST_HZ = 30.0
_LEAST_SECONDS = 0.05
_LEAST_OCTAVES = 0.5

Point = tuple[float, float]


@dataclass(frozen=True)
class View:
    """Seconds of the file and hertz, shown on a log axis in `width` by `height` pixels.

    Pixels count from the top left. The four conversions take numbers or arrays.
    """

    start: float
    end: float
    low: float
    high: float
    width: int = 1
    height: int = 1

    @property
    def seconds(self) -> float:
        return self.end - self.start

    @property
    def octaves(self) -> float:
        return math.log2(self.high / self.low)

    def x(self, time: Any) -> Any:
        return (time - self.start) / self.seconds * self.width

    def y(self, hertz: Any) -> Any:
        return np.log2(self.high / np.maximum(hertz, 1.0)) / self.octaves * self.height

    def time(self, x: Any) -> Any:
        return self.start + x / self.width * self.seconds

    def hertz(self, y: Any) -> Any:
        return self.high * 2 ** (-y / self.height * self.octaves)

    def pixels(self, mark: Mark) -> np.ndarray:
        """Return `(points, 2)`: a path's points, or a range's top left and bottom right."""
        if isinstance(mark, Span):
            return np.array([[self.x(mark.start), 0], [self.x(mark.end), self.height]])
        if isinstance(mark, Box):
            times, hertz = np.array([[mark.start, mark.end], [mark.high, mark.low]])
        else:
            times, hertz = np.array(mark.points).T
        return np.column_stack([self.x(times), self.y(hertz)])

    def sized(self, width: float, height: float) -> Self:
        return replace(self, width=max(1, round(width)), height=max(1, round(height)))

    def zoomed(self, about: Point, time: float, pitch: float, within: "View") -> Self:
        """Magnify each axis by its factor, keeping the pixel `about` in place."""
        time = min(time, max(1, self.seconds / _LEAST_SECONDS))
        pitch = min(pitch, max(1, self.octaves / _LEAST_OCTAVES))
        x, y = about
        return self._framed(x - x / time, y - y / pitch, 1 / time, 1 / pitch, within)

    def scrolled(self, right: float, down: float, within: "View") -> Self:
        """Move by so many pixels."""
        return self._framed(right, down, 1, 1, within)

    def _framed(self, x: float, y: float, wide: float, tall: float, within: "View") -> Self:
        seconds = min(self.seconds * wide, within.seconds)
        ratio = 2 ** min(self.octaves * tall, within.octaves)
        start = max(min(self.time(x), within.end - seconds), within.start)
        high = min(max(self.hertz(y), within.low * ratio), within.high)
        return replace(self, start=start, end=start + seconds, low=high / ratio, high=high)
