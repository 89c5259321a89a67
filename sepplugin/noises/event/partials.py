"""A sound is about as tonal in one place as in the next.

A note or a word that fills a box is the easiest thing to mistake for its noise. But if another
place holds the same noise with no partials, those in this one are probably the music's. Nor can
partials be trusted over speech, which has new ones at every moment.
"""

from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.bands import blur
from sepplugin.dsp.filters import moving

_WIDTH, _HEIGHT = 9, 4.0
"""A partial is narrower than so many bands, and has this many times the power beside it."""
_THUMP = 6
_LEAST_SHARE, _LEEWAY = 0.02, 4.0
_LOWEST_ODDS = 0.05
"""The most that a partial's odds are scaled down by. A phone among coughs still goes."""
_CHANGING, _LOG_ODDS = (0.6, 0.75), (0, -1)
"""The share of the background that is changing in a band's music, and in speech; and what then
becomes of a partial's odds, as a power of ten."""


@dataclass(frozen=True)
class Gains:
    """An event's share of each cell, `(frames, bands, 2)`: along its direction, and aside."""

    whole: np.ndarray
    between: np.ndarray
    """The same, without its partials."""
    tonal: float
    """The share of its energy that lies in those."""
    trust: float
    """What the odds of its partials are scaled by, for the kind of background."""

    @classmethod
    def of(cls, gains: np.ndarray, energies: np.ndarray, changing: float) -> "Gains":
        """Take the `gains`, the mix's `energies`, and the background's share that is `changing`."""
        own = np.square(gains) * energies
        level = blur(own.sum(axis=2), 3, 1) + np.float32(1e-12)
        valleys = moving(np.maximum, moving(np.minimum, level, _WIDTH), _WIDTH)
        valleys[:, :_THUMP] = level[:, :_THUMP]  # a thump is narrow too
        between = gains * np.sqrt(np.minimum(_HEIGHT * valleys / level, 1))[:, :, None]
        partials = float((np.square(gains - between) * energies).sum())
        tonal = _LEAST_SHARE + partials / (float(own.sum()) + 1e-20)
        return cls(gains, between, tonal, 10 ** float(np.interp(changing, _CHANGING, _LOG_ODDS)))

    def given(self, tonal: float) -> np.ndarray:
        """Return the gains, now that the event is known to be only so `tonal` somewhere."""
        scale = np.float32(
            max(self.trust * min(_LEEWAY * tonal / self.tonal, 1) ** 2, _LOWEST_ODDS)
        )
        return np.maximum(self.between, scale * self.whole / (1 - (1 - scale) * self.whole))
