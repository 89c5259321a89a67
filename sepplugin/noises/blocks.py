"""A noise that is estimated afresh in each half minute of a take."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sepplugin.dsp.lazy import Derived, add_overlap
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stretches import overlapping

_SECONDS, _LEAST_SECONDS, _OVERLAP_SECONDS = 32, 8, 2
_MOST_VALUES = 2**23


class Crossfaded(Derived):
    """Made by `make(start, stop)` in overlapping blocks, of which the latest few are kept.

    `make` returns `None` for silence. A fade takes the middle half of an overlap, where neither
    block feels its own edge.
    """

    def __init__(
        self, like: Recording, make: Callable[[np.ndarray, int], np.ndarray | None]
    ) -> None:
        super().__init__(like)
        self._take = like
        rate = like.sample_rate
        size = min(_SECONDS * rate, max(_LEAST_SECONDS * rate, _MOST_VALUES // like.channels))
        self._overlap = _OVERLAP_SECONDS * rate
        self._blocks, self._make = overlapping(like.samples, size, self._overlap), make
        self._faded = lru_cache(4)(self._fade)

    def read(self, start: int, stop: int) -> np.ndarray:
        out = np.zeros((self.channels, stop - start), np.float32)
        for first, last in self._blocks:
            if first < stop and last > start and (block := self._faded(first, last)) is not None:
                add_overlap(out, start, block, first)
        return out

    def _fade(self, first: int, last: int) -> np.ndarray | None:
        if (block := self._make(self._take.read(first, last), first)) is not None:
            fade = np.linspace(-0.5, 1.5, self._overlap, dtype=np.float32).clip(0, 1)
            if first:
                block[:, : self._overlap] *= fade
            if last < self.samples:
                block[:, -self._overlap :] *= 1 - fade
        return block
