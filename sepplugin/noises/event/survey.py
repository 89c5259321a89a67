"""A coarse spectrogram, cheap enough to take of a whole recording."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sepplugin.dsp.stft import Stft, power

BANDS, _TOP_HZ = 40, 14_000.0
EVERY = 2
"""A survey takes one frame in this many."""


@dataclass(frozen=True)
class Survey:
    times: np.ndarray
    roots: np.ndarray
    """`(frames, bins)`: the square root of each magnitude."""
    power: np.ndarray
    """`(frames, bands)`."""
    stereo: np.ndarray | None
    """`(3, frames, bands)`: the left power, the product of left and right, and the right power."""
    filters: np.ndarray
    """`(bins, bands)`: each column sums to 1."""

    @classmethod
    def of(cls, spectrum: np.ndarray, stft: Stft, times: np.ndarray) -> "Survey":
        """Summarise a complex `(channels, frames, bins)`."""
        filters = mel_filters(stft)
        spectrum = spectrum[:, :, : len(filters)]
        powers, stereo = power(spectrum), None
        total = powers.sum(axis=0)
        if len(spectrum) == 2:
            product = (spectrum[0] * spectrum[1].conj()).real
            stereo = np.array([plane @ filters for plane in (powers[0], product, powers[1])])
        return cls(times, np.sqrt(np.sqrt(total)), total @ filters, stereo, filters)


@cache
def mel_filters(stft: Stft) -> np.ndarray:
    """Return triangles that are evenly spaced in mels, but for those over half the sample rate."""
    mels = np.log1p(stft.frequencies[stft.frequencies < _TOP_HZ] / 500)
    place = mels / np.log1p(_TOP_HZ / 500) * (BANDS + 0.5) - 0.5
    filters = (1 - abs(place[:, None] - np.arange(int(place[-1] + 0.5)))).clip(0)
    return (filters / filters.sum(axis=0)).astype(np.float32)
