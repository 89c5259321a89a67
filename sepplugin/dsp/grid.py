"""The cells of a spectrogram, in seconds and hertz."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_LOWEST_HZ = 1.0


@dataclass(frozen=True)
class Grid:
    """Rising cell centres in seconds and hertz; `step` is the time from one frame to the next."""

    times: np.ndarray
    frequencies: np.ndarray
    step: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.times), len(self.frequencies)

    @cached_property
    def octaves(self) -> np.ndarray:
        return to_octaves(self.frequencies)

    def frames(self, start: float, end: float) -> slice:
        """Return the frames from `start` to `end`. A shorter mark than a frame still gets one."""
        return between(self.times, start, end, self.step)

    def bins(self, low: float, high: float) -> slice:
        at = min(int(np.searchsorted(self.frequencies, low)), len(self.frequencies) - 1)
        return between(self.frequencies, low, high, self.widths[at])

    @cached_property
    def widths(self) -> np.ndarray:
        """The spacing of the bins, in hertz."""
        return np.gradient(self.frequencies)


def between(centres: np.ndarray, low: float, high: float, spacing: float) -> slice:
    """Return the `centres` from `low` to `high`, which are widened to `spacing` if nearer."""
    slack = max(0.0, spacing - (high - low)) / 2
    first = np.searchsorted(centres, low - slack, "left")
    return slice(int(first), int(np.searchsorted(centres, high + slack, "right")))


def to_octaves(hertz: np.ndarray) -> np.ndarray:
    return np.log2(np.maximum(hertz, _LOWEST_HZ))
