"""Parts for pitched sources."""

import numpy as np

from sepplugin.jit import kernel
from sepplugin.solver.model import Factor, Part


class SourceFilter(Part):
    """A pitched excitation times a smooth envelope (Lefèvre 2012, 1.3.2.4):

        (notes @ combs) * (colours @ shapes @ bumps)

    `combs`, `(pitches, bins)`, and `bumps`, `(count, bins)`, are fixed. `shapes`, `(rank, count)`,
    are the source's timbres, such as a singer's vowels, and `colours` picks among them over time.
    """

    def __init__(
        self,
        source: int,
        excitation: tuple[np.ndarray, np.ndarray],
        envelope: tuple[np.ndarray, np.ndarray, np.ndarray],
    ) -> None:
        self.source = source
        notes, self.combs = excitation
        colours, shapes, self.bumps = envelope
        self.notes = Factor(notes, per_frame=True)
        self.colours = Factor(colours, per_frame=True)
        self.shapes = Factor(shapes)
        self.factors = [self.notes, self.colours, self.shapes]

    def render(self, frames: slice, out: np.ndarray) -> None:
        np.multiply(self.excitation(frames), self.envelope(frames), out=out[0])

    def pull(self, factor: Factor, frames: slice, slopes: np.ndarray) -> np.ndarray:
        if factor is self.notes:
            return (slopes[0] * self.envelope(frames)) @ self.combs.T
        by_bumps = (slopes[0] * self.excitation(frames)) @ self.bumps.T
        if factor is self.colours:
            return by_bumps @ self.shapes.values.T
        return self.colours.values[frames].T @ by_bumps

    def excitation(self, frames: slice) -> np.ndarray:
        return self.notes.values[frames] @ self.combs

    def envelope(self, frames: slice) -> np.ndarray:
        return self.colours.values[frames] @ self.shapes.values @ self.bumps


class Melody(SourceFilter):
    """A source-filter part that has a few `candidates` in each frame, instead of every pitch.

    `candidates` are rows of `combs`, and have the shape of `notes`: `(frames, few)`.
    """

    def __init__(
        self,
        source: int,
        excitation: tuple[np.ndarray, np.ndarray],
        envelope: tuple[np.ndarray, np.ndarray, np.ndarray],
        candidates: np.ndarray,
    ) -> None:
        super().__init__(source, excitation, envelope)
        self.candidates = np.ascontiguousarray(candidates, np.int32)

    def pull(self, factor: Factor, frames: slice, slopes: np.ndarray) -> np.ndarray:
        if factor is not self.notes:
            return super().pull(factor, frames, slopes)
        candidates = self.candidates[frames]
        gradient = np.empty((2, *candidates.shape), np.float32)
        _match(slopes[0], self.envelope(frames), candidates, self.combs, gradient)
        return gradient

    def excitation(self, frames: slice) -> np.ndarray:
        notes = self.notes.values[frames]
        out = np.zeros((len(notes), self.combs.shape[1]), np.float32)
        _gather(notes, self.candidates[frames], self.combs, out)
        return out


@kernel
def _gather(notes: np.ndarray, candidates: np.ndarray, combs: np.ndarray, out: np.ndarray) -> None:
    for n in range(notes.shape[0]):
        for j in range(notes.shape[1]):
            level, comb, row = notes[n, j], combs[candidates[n, j]], out[n]
            for f in range(len(row)):
                row[f] += level * comb[f]


@kernel
def _match(
    slopes: np.ndarray,
    envelope: np.ndarray,
    candidates: np.ndarray,
    combs: np.ndarray,
    out: np.ndarray,
) -> None:
    for n in range(candidates.shape[0]):
        for j in range(candidates.shape[1]):
            comb = combs[candidates[n, j]]
            down = up = np.float32(0)
            for f in range(len(comb)):
                shaped = comb[f] * envelope[n, f]
                down += shaped * slopes[0, n, f]
                up += shaped * slopes[1, n, f]
            out[0, n, j], out[1, n, j] = down, up
