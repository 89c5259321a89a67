"""Marks painted onto a grid, with their contradictions settled."""

from collections.abc import Iterable

import numpy as np

from sepplugin.dsp.grid import Grid
from sepplugin.marks.schema import Claim, Mark, Marks, Span
from sepplugin.marks.shapes import cover

REACH_SECONDS = 0.25
"""An only-marked source is silent this far from its marks."""
FADE_SECONDS = 0.05

_CODES: dict[Claim, int] = {"present": 1, "dominant": 2, "absent": 3}
_PRESENT, _DOMINANT, _ABSENT = _CODES.values()


class Claims:
    """For each source and cell, the claim that stands and its strength."""

    def __init__(
        self, marks: Marks, grid: Grid, *, partial: bool, only_marked: Iterable[int] = ()
    ) -> None:
        shape = (len(marks.sources), *grid.shape)
        self._codes = np.zeros(shape, np.int8)
        self._strengths = np.zeros(shape, np.uint8)
        self.authors = np.zeros(grid.shape, np.int32)
        """Which mark, counted from 1, makes some source dominate each cell; 0 if none does."""
        self.repeated = np.zeros(grid.shape, bool)
        """Where that mark says again what an earlier one said."""
        if not partial:
            self._imply_absence(marks, grid)
        for source in only_marked:
            far = np.ones(len(grid.times), bool)
            for mark in sounding_marks(marks, marks.sources[source]):
                far[grid.frames(mark.start - REACH_SECONDS, mark.end + REACH_SECONDS)] = False
            self._codes[source, far], self._strengths[source, far] = _ABSENT, 255
        for number, mark in enumerate(marks.marks, 1):
            if mark.strength:
                self._paint(marks.sources.index(mark.source), number, mark, grid)
        self.authors *= (self._codes == _DOMINANT).any(axis=0)

    def of(self, claim: Claim, frames: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the strength of `claim`, float32 `(sources, frames, bins)`; 0 where not made."""
        made = self._codes[:, frames] == _CODES[claim]
        return (self._strengths[:, frames] * made) / np.float32(255)

    def silent_frames(self) -> np.ndarray:
        """Return `(sources, frames)`: true where a source is surely absent at all frequencies."""
        return ((self._codes == _ABSENT) & (self._strengths == 255)).all(axis=2)

    def gates(self, leak: float) -> np.ndarray:
        """Return how far each source is let into each cell, from 0 to 1.

        That is 0 where it is absent, and `leak` where another source dominates.
        """
        dominant = self.of("dominant")
        crowded = dominant.max(axis=0) - dominant
        return (1 - self.of("absent")) * np.exp(np.float32(np.log(leak)) * crowded)

    def _imply_absence(self, marks: Marks, grid: Grid) -> None:
        silent = np.zeros(self._codes.shape[:2], bool)
        silent[[marks.sources.index(name) for name in bounded_sources(marks)]] = True
        for mark in _present_spans(marks.marks):
            silent[marks.sources.index(mark.source), grid.frames(mark.start, mark.end)] = False
        silent &= ~silent.all(axis=0)  # what sounds between everyone's notes is still someone's
        self._codes[silent], self._strengths[silent] = _ABSENT, 255

    def _paint(self, source: int, number: int, mark: Mark, grid: Grid) -> None:
        frames, bins, mask = cover(mark, grid)
        codes = self._codes[:, frames, bins]
        if not codes.size:
            return
        if mark.claim == "present":  # no contradiction of its own dominance
            mask = mask & (codes[source] != _DOMINANT)
        elif mark.claim == "dominant":
            np.copyto(self.authors[frames, bins], number, where=mask)
            np.copyto(self.repeated[frames, bins], codes[source] == _DOMINANT, where=mask)
            codes[mask & (codes == _DOMINANT)] = 0
        else:  # some source must take the sound, so the earlier absences give way
            codes[source][np.broadcast_to(mask, codes[source].shape)] = _ABSENT
            codes[:, mask & (codes == _ABSENT).all(axis=0)] = 0
        np.copyto(codes[source], _CODES[mark.claim], where=mask, casting="unsafe")
        strengths = self._strengths[source, frames, bins]
        np.copyto(strengths, round(255 * mark.strength), where=mask, casting="unsafe")


def sounding_marks(marks: Marks, source: str) -> list[Mark]:
    """Return the marks that say where `source` sounds."""
    return [m for m in marks.marks if m.source == source and m.claim != "absent" and m.strength]


def keep_to_marks(stem: np.ndarray, marks: Iterable[Mark], start: float, sample_rate: int) -> None:
    """Silence `stem`, which begins at `start` seconds, in place, away from its `marks`."""
    gain = np.zeros(stem.shape[1], np.float32)
    for mark in marks:
        low, high = mark.start - REACH_SECONDS - start, mark.end + REACH_SECONDS - start
        first, last = (int(np.clip(t * sample_rate, 0, len(gain))) for t in (low, high))
        times = np.arange(first, last) / sample_rate
        fade = (np.minimum(times - low, high - times) / FADE_SECONDS).clip(0, 1)
        np.maximum(gain[first:last], fade, out=gain[first:last], casting="unsafe")
    stem *= gain


def bounded_sources(marks: Marks) -> list[str]:
    """Return the sources that have `present` spans, and so are taken to be absent elsewhere."""
    named = {mark.source for mark in _present_spans(marks.marks)}
    return [name for name in marks.sources if name in named]


def _present_spans(marks: Iterable[Mark]) -> list[Span]:
    return [m for m in marks if isinstance(m, Span) and m.claim == "present" and m.strength]
