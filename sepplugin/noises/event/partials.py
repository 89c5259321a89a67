"""A sound is about as tonal in one place as in the next.

A note or a word that fills a box is the easiest thing to mistake for its noise. But if another
place holds the same noise with no partials, those in this one are probably the music's.
"""

from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.bands import blur
from sepplugin.dsp.filters import moving

_WIDTH, _HEIGHT = 7, 8.0
"""A partial is narrower than so many bands, and has this many times the power beside it."""
_LEAST_SHARE, _LEEWAY = 0.02, 3.0
_LOWEST_ODDS = 0.05
"""The most that a partial's odds are scaled down by. A phone among coughs still goes."""


@dataclass(frozen=True)
class Gains:
    """An event's share of each cell, `(frames, bands, 2)`: along its direction, and aside."""

    whole: np.ndarray
    between: np.ndarray
    """The same, without its partials."""
    tonal: float
    """The share of its energy that lies in those."""

    @classmethod
    def of(cls, gains: np.ndarray, energies: np.ndarray) -> "Gains":
        """Take the `gains`, and the mix's `energies` in the same cells."""
        own = np.square(gains) * energies
        level = blur(own.sum(axis=2), 3, 1) + np.float32(1e-12)
        valleys = moving(np.maximum, moving(np.minimum, level, _WIDTH), _WIDTH)
        valleys[:, : _WIDTH - 1] = level[:, : _WIDTH - 1]  # a thump is narrow too
        between = gains * np.sqrt(np.minimum(_HEIGHT * valleys / level, 1))[:, :, None]
        partials = float((np.square(gains - between) * energies).sum())
        return cls(gains, between, _LEAST_SHARE + partials / (float(own.sum()) + 1e-20))

    def given(self, tonal: float) -> np.ndarray:
        """Return the gains, now that the event is known to be only so `tonal` somewhere."""
        scale = np.float32(np.clip((_LEEWAY * tonal / self.tonal) ** 2, _LOWEST_ODDS, 1))
        return np.maximum(self.between, scale * self.whole / (1 - (1 - scale) * self.whole))
