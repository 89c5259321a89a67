"""The way from one channel's own sound to another channel: a filter, and how it moves."""

import numpy as np
from scipy.linalg import solveh_banded

from sepplugin.dsp.filters import moving
from sepplugin.dsp.stft import Stft
from sepplugin.noises.bleed import kernels
from sepplugin.noises.bleed.kernels import EARLIER, LATER, TAPS

_DECAY = 0.6
_RIDGE = 4.0
_PRIOR_BINS = 65
_LEVEL_STIFFNESS, _DELAY_STIFFNESS = 1e6, 1e6
_REFERENCE_HZ = 1000.0
"""A delay is held as the phase that it turns at this frequency."""


class Path:
    """In each bin, a filter over frames (Avargel and Cohen 2007), with a Gaussian prior.

    Before the filter, the source is scaled and delayed by amounts that change smoothly from frame
    to frame. That follows a player who moves, and a clock that drifts.
    """

    def __init__(self, source: int, stft: Stft, frames: int, power: float, drift: float) -> None:
        """`power` is a guess of the filter's; `drift` is in seconds per second."""
        self.source = source
        self._omega = (stft.frequencies / _REFERENCE_HZ).astype(np.float32)
        self._taps = np.zeros((len(self._omega), TAPS), np.complex64)
        profile = power * _DECAY ** abs(np.arange(TAPS) - EARLIER)
        self._prior = np.tile(profile, (len(self._omega), 1)).astype(np.float32)
        self._determined = np.zeros_like(self._prior)
        times = stft.times(frames)
        self._drift = 2 * np.pi * _REFERENCE_HZ * drift * (times - times.mean())
        self._level, self._delay = np.zeros((2, frames))
        self.energy = np.zeros(frames)
        """Of the bleed in each frame."""

    def moved(self, source: np.ndarray, bins: slice) -> np.ndarray:
        """Return these `bins` of the source's spectrum, at each frame's level and delay."""
        level, delay = (
            np.concatenate([np.full(EARLIER, a[0]), a, np.full(LATER, a[-1])], dtype=np.float32)
            for a in (self._level, self._delay + self._drift)
        )
        first, step = -delay * self._omega[bins.start], -delay * self._omega[1]
        gain = np.exp(level) * np.array([np.cos(first), np.sin(first)])
        out = np.empty_like(source[bins])
        kernels.move(source[bins], gain, np.array([np.cos(step), np.sin(step)]), out)
        return out

    def subtract(self, moved: np.ndarray, bleed: np.ndarray, left: np.ndarray, bins: slice) -> None:
        """Bring this path's `bleed` up to date, and with it what is `left` of the microphone."""
        if (taps := self._taps[bins]).any():
            kernels.subtract(np.stack([taps.real, taps.imag], axis=1), moved, bleed, left)

    def refit(
        self,
        moved: np.ndarray,
        bleed: np.ndarray,
        left: np.ndarray,
        weights: np.ndarray,
        bins: slice,
    ) -> np.ndarray:
        """Fit the filter by weighted least squares, and `subtract` again.

        Returns what `follow` needs of these bins.
        """
        taps, prior = self._taps[bins], self._prior[bins]
        system = np.empty((len(taps), TAPS, TAPS + 1), np.complex128)
        kernels.correlate(moved, left, weights, system, np.empty_like(moved[0]))
        gram, slope = system[..., :-1], system[..., -1]
        diagonal = np.einsum("fkk->fk", gram)
        ridge = _RIDGE / prior + 1e-5 * diagonal.real
        self._determined[bins] = diagonal.real / (diagonal.real + ridge)
        diagonal += ridge
        taps += np.linalg.solve(gram, (slope - ridge * taps)[..., None])[..., 0]
        self.subtract(moved, bleed, left, bins)
        sums = np.zeros((5, left.shape[2]), np.float32)
        kernels.compare(bleed, left, weights, self._omega[bins], sums)
        return sums

    def follow(self, parts: np.ndarray, trust: np.ndarray) -> None:
        """Update the level, the delay and the prior, from what each `refit` of a pass returned.

        `trust` weighs those `parts`. Each tap's variance is pooled over nearby bins (MacKay 1992).
        """
        sums = np.tensordot(trust, parts, 1)
        self._level = _smoothed(self._level, sums[0], sums[1], _LEVEL_STIFFNESS).clip(-3, 1)
        self._delay = _smoothed(self._delay, sums[2], sums[3], _DELAY_STIFFNESS)
        self.energy = parts[:, 4].sum(axis=0)
        power, count = (
            moving(np.add, values, _PRIOR_BINS, axis=0)
            for values in (abs(self._taps) ** 2, self._determined)
        )
        self._prior = (power + self._prior) / (count + 1) + 1e-12


def _smoothed(
    values: np.ndarray, slope: np.ndarray, curvature: np.ndarray, stiffness: float
) -> np.ndarray:
    """Take a Newton step, with a penalty on second differences (Eilers 2003)."""
    bands = np.zeros((3, len(values)))
    for row, ends in ((2, (1, 4, 1)), (1, (0, -2, -2)), (0, (0, 0, 1))):
        bands[row] = stiffness * np.convolve(np.ones(len(values) - 2), ends)
    bands[2] += curvature + 10
    return solveh_banded(bands, curvature * values + slope)
