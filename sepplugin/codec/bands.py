"""The coarse grid that the model lives on: mel bands, and frames half a window apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sepplugin.dsp.stft import Stft

BANDS = 400


@dataclass(frozen=True)
class MelBands:
    """Takes spectrograms of `samples` samples to `(..., frames, count)` and back."""

    stft: Stft
    samples: int

    @property
    def frames(self) -> int:
        return -(-self.samples // (self.stft.size // 2)) + 1

    @property
    def count(self) -> int:
        return min(BANDS, self.stft.size // 2 + 1)

    def pool(self, values: np.ndarray) -> np.ndarray:
        """Sum real `(channels, frames, bins)` of the STFT under overlapping triangles."""
        return np.stack([(self._bins @ (self._frames @ plane).T).T for plane in values])

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Interpolate `(channels, frames, count)` at the STFT's frames and bins."""
        return np.stack([self._frames.T @ (plane @ self._bins) for plane in values])

    def spread_for_mdct(self, values: np.ndarray, bins: int) -> np.ndarray:
        """Interpolate `(..., count)` at the lowest `bins` of the MDCT, which lie between bins."""
        triangles = _triangles(self._centres, np.arange(bins) + 0.5)
        return (values.reshape(-1, self.count) @ triangles).reshape(*values.shape[:-1], bins)

    @cached_property
    def _centres(self) -> np.ndarray:
        """In bins: evenly spaced in mels, but no closer than the bins themselves."""
        nyquist, steps = self.stft.sample_rate / 2, np.arange(self.count)
        hertz = 700 * np.expm1(np.log1p(nyquist / 700) * steps / (self.count - 1))
        return np.maximum(hertz / nyquist * (self.stft.size // 2), steps)

    @cached_property
    def _bins(self) -> sparse.csr_array:
        return _triangles(self._centres, np.arange(self.stft.size // 2 + 1))

    @cached_property
    def _frames(self) -> sparse.csr_array:
        fine = -(-self.samples // self.stft.hop) + 1
        return _triangles(2 * np.arange(self.frames), np.arange(fine))


def _triangles(centres: np.ndarray, places: np.ndarray) -> sparse.csr_array:
    """Return the weights of linear interpolation, `(centres, places)`."""
    place = np.interp(places, centres, np.arange(len(centres)))
    below = np.minimum(place.astype(int), len(centres) - 2)
    weights = np.r_[below + 1 - place, place - below].astype(np.float32)
    cells = np.r_[below, below + 1], np.tile(np.arange(len(places)), 2)
    return sparse.csr_array((weights, cells), shape=(len(centres), len(places)))
