"""A spectrogram in steps of a fifth of a second, and its level over a noise's, band by band."""

from functools import cached_property

import numpy as np

from sepplugin.noises.levels import band_edges

_FRAMES = 8
"""Frames to a step."""
_NARROWEST = 12
"""The fewest bins in a band."""
_BIAS, _RAGGED_DB = 1.27, 0.3
"""In noise alone: the mean of a step's cells over their harmonic mean, and what `_BIAS` leaves."""
_RANGE = 1e-15
"""No power is taken to be under this share of the greatest, so that their ratios stay finite."""


class Steps:
    """`powers` is `(channels, frames, bins)`, and `live` tells which frames are not silence.

    A spectrum is `(channels, 1, bins)`, and levels are in dB, `(channels, steps, bands)`.
    """

    def __init__(self, powers: np.ndarray, live: np.ndarray) -> None:
        channels, self._frames, bins = powers.shape
        count = max(self._frames // _FRAMES, 1)
        grouped = powers[:, : count * _FRAMES].reshape(channels, count, -1, bins)
        self.powers = grouped.mean(axis=2)
        self.least = np.float32(_RANGE * self.powers.max() + 1e-25)
        self.powers += self.least
        self.live = np.min(live[: count * _FRAMES].reshape(count, -1), axis=1)
        self.edges = band_edges(bins, _NARROWEST)
        self.widths = np.diff(self.edges)
        centres = self.edges[:-1] + self.widths / 2
        rows = [np.interp(np.arange(bins), centres, row) for row in np.eye(len(centres))]
        self._to_bins = np.array(rows, np.float32)

    @cached_property
    def ranked(self) -> np.ndarray:
        """Each bin's powers in the live steps, lowest first."""
        return np.sort(self.powers[:, self.live], axis=1)

    def in_bands(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of each band's bins."""
        return np.add.reduceat(values, self.edges[:-1], axis=2) / self.widths

    def over(self, spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the level over `spectrum` between the partials, and by how much those raise it.

        The first is a harmonic mean of the band's bins, which their peaks hardly move. The second
        is its spectral flatness, which is 0 where the band holds nothing but such noise.
        """
        ratios = self.powers / spectrum
        levels = 10 * np.log10(_BIAS / self.in_bands(1 / ratios))
        return levels, (10 * np.log10(self.in_bands(ratios)) - levels - _RAGGED_DB).clip(0, None)

    def to_bins(self, levels: np.ndarray) -> np.ndarray:
        """Return `levels` as factors of power for each bin."""
        return (10 ** (levels / 10)).astype(np.float32) @ self._to_bins

    def to_frames(self, levels: np.ndarray) -> np.ndarray:
        """Join the steps' `levels` by straight lines."""
        last = levels.shape[1] - 1
        at = ((np.arange(self._frames) - (_FRAMES - 1) / 2) / _FRAMES).clip(0, last)
        before = at.astype(int)
        rise = levels[:, np.minimum(before + 1, last)] - levels[:, before]
        return (levels[:, before] + (at - before)[:, None] * rise).astype(np.float32)
