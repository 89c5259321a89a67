"""The prior of the `dominant` marks: each one's odds, and which ones are doubted."""

import numpy as np

from sepplugin.dsp.bands import Bands
from sepplugin.marks import Marks, Span
from sepplugin.marks.claims import Claims
from sepplugin.methods.auto import tuning
from sepplugin.runtime.threads import in_parallel
from sepplugin.scene import Stems


class MarkPrior:
    """The odds that `dominant` marks give their sources against the others.

    A rough box is mostly right about its loud cells and says little about the quiet ones between
    them, so it counts most where the mix stands out. And its odds are only as high as it takes
    for its source to hold most of the box: where the model agrees already, the details stay.

    The last marks are `corrections`: made after hearing a result, they contradict the model on
    purpose.
    """

    def __init__(self, marks: Marks, claims: Claims, bands: Bands, corrections: int) -> None:
        # Each of these tables begins with an entry for the cells that have no mark.
        self._owners = np.array([0, *(marks.sources.index(mark.source) for mark in marks.marks)])
        strengths = np.array([0, *(mark.strength for mark in marks.marks)], np.float32)
        solos = np.array([False, *(isinstance(mark, Span) for mark in marks.marks)])
        self._authors, self._strengths = claims.authors, strengths
        self._purity = np.where(solos, tuning.SOLO_PURITY, tuning.PURITY)

        cells = np.flatnonzero(claims.authors)
        authors, energy = claims.authors.ravel()[cells], bands.energy.ravel()[cells]
        reach = np.where(solos[authors], np.float32(1), bands.prominence.ravel()[cells])
        against = (self._owners[authors] != source for source in range(len(marks.sources)))
        self._rivals = [(cells[other], authors[other], reach[other]) for other in against]
        totals, sizes = (np.bincount(authors, w, len(solos)) for w in (energy, None))
        # A mark's quiet cells are most of its area, and next to nothing of its sound.
        loud = np.flatnonzero(energy >= (0.1 * totals / np.maximum(sizes, 1))[authors])
        self._cells, self._marks, self._energy = cells[loud], authors[loud], energy[loud]
        self._reach = reach[loud]
        self._totals = np.bincount(self._marks, self._energy, len(solos)) + 1e-20

        per_second = bands.total / len(bands.power) / bands.grid.step
        meant = self._mean(claims.repeated.ravel()[self._cells]) > 0.8
        meant |= np.arange(len(solos)) >= len(solos) - corrections
        newest = np.arange(len(solos)) == authors.max(initial=0)
        budget = tuning.NEWEST_BUDGET * bands.total / self._totals
        harmless = totals < tuning.HARMLESS_SECONDS * per_second
        self._sure = meant | harmless | (newest & (budget > 0.4))
        self._may_move = np.where(meant, 1, newest * budget) * (totals > 0)
        self._bands = bands
        self._belief = np.ones(len(solos))

    @property
    def marked(self) -> np.ndarray:
        """`(frames, bands)`: how far a mark that counts says whose each cell is."""
        return (self._strengths * self._belief).astype(np.float32)[self._authors]

    @property
    def corrected_cells(self) -> np.ndarray:
        """The flat indices of the cells by which `enforce` judges the corrections."""
        return self._cells[(self._may_move * self._strengths)[self._marks] > 0]

    def apply(self, values: np.ndarray, odds: np.ndarray | float) -> np.ndarray:
        """Return `(sources, frames, bands)` with each mark's rivals scaled down by its `odds`."""
        gated = np.empty(values.shape, values.dtype)
        force = np.log(odds, dtype=np.float32) * self._strengths

        def scale(source: int) -> None:
            cells, authors, reach = self._rivals[source]
            gated[source] = values[source]
            gated[source].reshape(-1)[cells] *= np.exp(-force.take(authors) * reach)

        in_parallel(scale, range(len(values)))
        return gated

    def odds(self, weights: np.ndarray) -> np.ndarray:
        """Return each mark's odds: what makes its promise true of the sources' `weights`.

        A large mark that the weights flatly contradict is probably a slip, and is doubted.
        """
        cells, marks = self._cells, self._marks
        flat = weights.reshape(len(weights), -1).take(cells, axis=1)
        own = flat[self._owners[marks], np.arange(len(cells))]
        others = flat.sum(axis=0) - own + np.float32(1e-30)
        odds = np.ones(len(self._belief))
        for step in range(4):
            raised = own * np.exp(
                (np.log(odds, dtype=np.float32) * self._strengths)[marks] * self._reach
            )
            share = self._mean(raised / (raised + others)).clip(1e-4, 1 - 1e-4)
            if not step:
                support = (share * len(weights) - tuning.DOUBT_BELOW) / tuning.DOUBT_WIDTH
                self._belief = np.where(self._sure, 1, 0.5 + 0.5 * np.tanh(support / 2))
            odds *= self._purity / (1 - self._purity) * (1 - share) / share
            odds = odds.clip(tuning.LEAST_ODDS, tuning.MOST_ODDS)
        return np.maximum(odds**self._belief, tuning.LEAST_ODDS)

    def enforce(self, stems: Stems, mix: np.ndarray, shares: np.ndarray) -> Stems:
        """Make corrections audible, however sure the model is of the opposite.

        Where one has left its source too little of the `shares`, the other stems give up more.
        """
        held = self._held(shares)
        lack = (tuning.CORRECTED_SHARE - held).clip(0) / (1 - held).clip(1e-3)
        lack = (np.minimum(lack, self._may_move) * self._strengths).astype(np.float32)
        if not lack.any():
            return stems
        frames = np.flatnonzero((lack > 0)[self._authors].any(axis=1))
        authors = self._bands.spread(self._authors[frames])
        moved, owners = lack[authors], self._owners[authors]

        def corrected(source: int) -> np.ndarray:
            stem = np.asarray(stems(source))
            stem[:, frames] += moved * ((owners == source) * mix[:, frames] - stem[:, frames])
            return stem

        return corrected

    def dispute(self, shares: np.ndarray) -> float:
        """Return the share of the mix that the marks say is wrongly given out by `shares`."""
        wrong = (0.8 - self._held(shares)).clip(0) * self._strengths
        return float(wrong @ self._totals / self._bands.total)

    def believed(self, odds: float) -> np.ndarray:
        """Return `odds` for each mark, less for the doubted ones."""
        return odds**self._belief

    def doubted(self) -> list[int]:
        """Return the positions of the marks that counted for little."""
        return np.flatnonzero(self._belief[1:] < 0.5).tolist()

    def _held(self, shares: np.ndarray) -> np.ndarray:
        """Return how much of each mark its own source has."""
        return self._mean(shares.reshape(len(shares), -1)[self._owners[self._marks], self._cells])

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """Average over each mark's loud cells, by their energy."""
        return np.bincount(self._marks, self._energy * values, len(self._totals)) / self._totals
