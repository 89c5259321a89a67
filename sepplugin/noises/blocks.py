"""A noise that is estimated afresh in each half minute of a take."""

from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from sepplugin.dsp.lazy import Derived, add_overlap
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stretches import overlapping
from sepplugin.runtime.threads import core_count, in_parallel

_SECONDS, _LEAST_SECONDS, _OVERLAP_SECONDS = 32, 8, 2
_MOST_VALUES = 3 * 2**20
_AT_ONCE = 2


class Crossfaded(Derived):
    """Made by `make(audio, first sample)` from overlapping blocks of `take`; the latest are kept.

    `make` returns `None` for silence. A fade takes the middle half of an overlap, where neither
    block feels its own edge. When it is read in order, another core works on the next block.
    """

    def __init__(
        self, take: Recording, make: Callable[[np.ndarray, int], np.ndarray | None]
    ) -> None:
        super().__init__(take)
        rate = take.sample_rate
        size = min(_SECONDS * rate, max(_LEAST_SECONDS * rate, _MOST_VALUES // take.channels))
        self._take, self._make, self._overlap = take, make, _OVERLAP_SECONDS * rate
        self._blocks = overlapping(take.samples, size, self._overlap)
        self._at_once = min(core_count(), _AT_ONCE) if size * take.channels <= _MOST_VALUES else 1
        self._kept: OrderedDict[int, np.ndarray | None] = OrderedDict()

    def read(self, start: int, stop: int) -> np.ndarray:
        out = np.zeros((self.channels, stop - start), np.float32)
        for index, (first, last) in enumerate(self._blocks):
            if first < stop and last > start and (block := self._block(index)) is not None:
                add_overlap(out, start, block, first)
        return out

    def _block(self, index: int) -> np.ndarray | None:
        if index not in self._kept:
            count = self._at_once if index - 1 in self._kept else 1
            due = [
                i for i in range(len(self._blocks))[index : index + count] if i not in self._kept
            ]
            pieces = [(self._take.read(*self._blocks[i]), self._blocks[i][0]) for i in due]
            self._kept.update(zip(due, in_parallel(self._faded, pieces), strict=True))
        self._kept.move_to_end(index)
        while len(self._kept) > 3 * self._at_once:
            self._kept.popitem(last=False)
        return self._kept[index]

    def _faded(self, piece: tuple[np.ndarray, int]) -> np.ndarray | None:
        audio, first = piece
        if (block := self._make(audio, first)) is not None:
            fade = np.linspace(-0.5, 1.5, self._overlap, dtype=np.float32).clip(0, 1)
            if first:
                block[:, : self._overlap] *= fade
            if first + audio.shape[1] < self.samples:
                block[:, -self._overlap :] *= 1 - fade
        return block
