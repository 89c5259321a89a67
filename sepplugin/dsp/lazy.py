"""Recordings that are computed as they are read, so that their length never decides the memory."""

from collections import OrderedDict
from collections.abc import Callable, Sequence

import numpy as np

from sepplugin.dsp.recording import Recording

_KEPT_VALUES = 8_000_000


class Derived:
    """A recording with the shape of another."""

    def __init__(self, like: Recording) -> None:
        self.sample_rate, self.channels = like.sample_rate, like.channels
        self.samples = like.samples


class Blockwise(Derived):
    """Made by `make(start, stop)` in fixed blocks of `size` samples; the latest ones are kept.

    So a sample never depends on how it is read. `make` may return `None` for silence.
    """

    def __init__(
        self, like: Recording, size: int, make: Callable[[int, int], np.ndarray | None]
    ) -> None:
        super().__init__(like)
        self._size, self._make = size, make
        self._kept: OrderedDict[int, np.ndarray | None] = OrderedDict()

    def read(self, start: int, stop: int) -> np.ndarray:
        out = np.zeros((self.channels, stop - start), np.float32)
        for first in range(start - start % self._size, stop, self._size):
            if (block := self._block(first)) is not None:
                add_overlap(out, start, block, first)
        return out

    def _block(self, first: int) -> np.ndarray | None:
        if first not in self._kept:
            self._kept[first] = self._make(first, min(first + self._size, self.samples))
            if len(self._kept) > max(3, _KEPT_VALUES // (self._size * self.channels)):
                self._kept.popitem(last=False)
        self._kept.move_to_end(first)
        return self._kept[first]


class Difference(Derived):
    """`recording`, less each of the `others`."""

    def __init__(self, recording: Recording, others: Sequence[Recording]) -> None:
        super().__init__(recording)
        self._recording, self._others = recording, others

    def read(self, start: int, stop: int) -> np.ndarray:
        audio = self._recording.read(start, stop)
        for other in self._others:
            audio = audio - other.read(start, stop)
        return audio


def add_overlap(out: np.ndarray, start: int, piece: np.ndarray, first: int) -> None:
    """Add to `out`, which begins at the sample `start`, what it shares with `piece` at `first`."""
    low, high = max(start, first), min(start + out.shape[-1], first + piece.shape[-1])
    if low < high:
        out[..., low - start : high - start] += piece[..., low - first : high - first]
