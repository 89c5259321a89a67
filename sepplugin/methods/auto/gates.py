"""Evidence as gates: how far each source is let into each cell."""

from collections.abc import Collection

import numpy as np

from sepplugin.evidence.claims import Claims
from sepplugin.marks import Mark, Marks, Pitch, Span
from sepplugin.methods.auto.bands import Bands, high_pass
from sepplugin.methods.auto.cues import Cues
from sepplugin.roles import compass

PURITY, SOLO_PURITY = 0.93, 0.99
"""The share of the sound that `dominant` is taken to promise, in an area and in a time span."""
LEAST_ODDS, MOST_ODDS = 1.5, 20.0
DOUBT_BELOW, DOUBT_WIDTH = 0.7, 0.12
"""A mark is doubted if the model gives its source less than this much of an even share."""
HARMLESS_SECONDS = 0.05
"""A mark that holds less sound than this much of the mix is believed: it can't do much harm."""
PRESENT_ODDS = 2.0
VOICE_HZ, BASS_HZ = 100, 250
NOVELTY, PERCUSSION = 0.3, 0.55
"""The weights of the two habits."""


def range_gates(marks: Marks, hertz: np.ndarray) -> np.ndarray:
    """Return `(sources, 1, bands)`: voices don't reach the lowest notes, nor basses the top."""
    gates = np.ones((len(marks.sources), 1, len(hertz)), np.float32)
    for gate, name in zip(gates, marks.sources, strict=True):
        match role := marks.role(name):
            case "voice":
                gate[:] = high_pass(hertz, VOICE_HZ, 6)
            case "pitched":
                gate[:] = high_pass(hertz, 0.8 * compass(name, role)[0], 6)
            case "bass":
                gate[:] = high_pass(hertz, BASS_HZ, -2)
    return gates + np.float32(1e-4)


def habit_gates(marks: Marks, cues: Cues) -> np.ndarray:
    """Return `(sources, frames, bands)`: a voice repeats less than its backing; drums are brief."""
    gates = np.ones((len(marks.sources), *cues.novelty.shape), np.float32)
    habits = {"voice": (NOVELTY, cues.novelty), "drums": (PERCUSSION, cues.percussion)}
    for gate, name in zip(gates, marks.sources, strict=True):
        if habit := habits.get(marks.role(name)):
            np.exp((np.float32(habit[0]) * habit[1]).clip(-2, 2), out=gate)
    return gates


def presence_gates(marks: Marks, claims: Claims) -> np.ndarray | float:
    """Favour a source where an area is marked `present`. Spans speak by what they leave out."""
    if not any(m.claim == "present" and not isinstance(m, Span | Pitch) for m in marks.marks):
        return 1.0
    present = claims.of("present")
    return 1 + np.float32(PRESENT_ODDS - 1) * (present - present.min(axis=2, keepdims=True))


class Pressure:
    """The push of the `dominant` marks against the other sources.

    A rough box is mostly right about its loud cells and says little about the quiet ones between
    them, so it pushes hardest where the mix stands out. And it pushes only as hard as it takes
    for its source to hold most of the box: where the model agrees already, the details stay.
    """

    def __init__(
        self, marks: Marks, claims: Claims, bands: Bands, corrections: Collection[Mark]
    ) -> None:
        self._cells = np.flatnonzero(claims.authors)
        self._authors = claims.authors.ravel()[self._cells] - 1
        owners = np.array([marks.sources.index(mark.source) for mark in marks.marks], int)
        strengths = np.array([mark.strength for mark in marks.marks], np.float32)
        solos = np.array([isinstance(mark, Span) for mark in marks.marks], bool)
        self._owners = owners[self._authors]
        prominence = np.where(solos[self._authors], 1, bands.prominence.ravel()[self._cells])
        self._reach = strengths[self._authors] * prominence
        energy = bands.power * bands.widths
        self._energy, self._count = energy.ravel()[self._cells], len(marks.marks)
        self._totals = self._by_mark(self._energy) + 1e-20
        self._purity = np.where(solos, SOLO_PURITY, PURITY)

        per_second = energy.sum(axis=1).mean() / bands.grid.step
        self._sure = self._totals < HARMLESS_SECONDS * per_second
        self._sure |= self._mean(claims.repeated.ravel()[self._cells]) > 0.8
        self._sure |= np.array([mark in corrections for mark in marks.marks], bool)
        if len(self._cells):  # the newest mark may be the answer to an earlier run
            self._sure[self._authors.max()] = True
        self._belief = np.ones(len(owners))

    def push(self, values: np.ndarray, odds: np.ndarray | float) -> np.ndarray:
        """Return `(sources, frames, bands)` with each mark's rivals scaled down by its `odds`."""
        each = np.broadcast_to(np.log(odds, dtype=np.float32), len(self._belief))
        factors = np.exp(-each[self._authors] * self._reach)
        pushed = values.copy()
        for source, flat in enumerate(pushed.reshape(len(values), -1)):
            flat[self._cells] *= np.where(self._owners == source, 1, factors)
        return pushed

    def odds(self, weights: np.ndarray) -> np.ndarray:
        """Return each mark's odds: what makes its promise true of the sources' `weights`.

        A large mark that the weights flatly contradict is probably a slip, and is doubted.
        """
        flat = weights.reshape(len(weights), -1)[:, self._cells]
        own = flat[self._owners, np.arange(len(self._cells))]
        others = flat.sum(axis=0) - own + np.float32(1e-30)
        odds = np.ones(len(self._belief))
        for step in range(4):
            raised = own * np.exp(np.log(odds, dtype=np.float32)[self._authors] * self._reach)
            share = self._mean(raised / (raised + others)).clip(1e-4, 1 - 1e-4)
            if not step:
                support = (share * len(weights) - DOUBT_BELOW) / DOUBT_WIDTH
                self._belief = np.where(self._sure, 1, 0.5 + 0.5 * np.tanh(support / 2))
            odds *= self._purity / (1 - self._purity) * (1 - share) / share
            odds = odds.clip(LEAST_ODDS, MOST_ODDS)
        return np.maximum(odds**self._belief, LEAST_ODDS)

    def believed(self, odds: float) -> np.ndarray:
        """Return `odds` for each mark, less for the doubted ones."""
        return odds**self._belief

    def doubted(self) -> list[int]:
        """Return the positions of the marks that counted for little."""
        return np.flatnonzero(self._belief < 0.5).tolist()

    def _by_mark(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._authors, values, self._count)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """Average over each mark's cells, by their energy."""
        return self._by_mark(self._energy * values) / self._totals
