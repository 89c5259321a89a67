"""The short-time Fourier transform. Spectrograms are `(..., frames, bins)` throughout.

scipy's `ShortTimeFFT` works in double precision, and takes four times as long there and back.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import fft
from numpy.lib.stride_tricks import sliding_window_view

from sepplugin.dsp.filters import fast_lengths
from sepplugin.runtime.threads import frame_blocks, in_parallel

OVERLAP = 4
"""How many frames cover each sample."""


@dataclass(frozen=True)
class Deferred:
    """A spectrum that is made a few frames at a time, which is quicker than holding all of it."""

    shape: tuple[int, ...]
    make: Callable[[slice], np.ndarray]

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        return np.concatenate(in_parallel(self.make, frame_blocks(self.shape[1], 32)), axis=1)


@dataclass(frozen=True)
class Stft:
    """Hann windows of `size` samples; frame `n` is centred on sample `n * hop`."""

    sample_rate: int
    size: int

    @classmethod
    def for_rate(cls, sample_rate: int, window_ms: float) -> "Stft":
        """Choose the quick transform size that is nearest to `window_ms`."""
        hop = max(2, round(sample_rate * window_ms / 1000 / OVERLAP))
        sizes = fast_lengths(hop)
        return cls(sample_rate, OVERLAP * min(sizes, key=lambda size: abs(size - hop)))

    @property
    def hop(self) -> int:
        return self.size // OVERLAP

    @cached_property
    def window(self) -> np.ndarray:
        return np.hanning(self.size + 1)[:-1].astype(np.float32)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """The centre of each bin, in hertz."""
        return np.fft.rfftfreq(self.size, 1 / self.sample_rate)

    def times(self, frames: int) -> np.ndarray:
        """Return the centre of each frame, in seconds."""
        return np.arange(frames) * self.hop / self.sample_rate

    def forward(self, audio: np.ndarray) -> np.ndarray:
        """Turn `(channels, samples)` into complex64 `(channels, frames, bins)`."""
        channels, samples = audio.shape
        frames = -(-samples // self.hop) + 1
        padded = np.zeros((channels, (frames + OVERLAP - 1) * self.hop), np.float32)
        padded[:, self.size // 2 : self.size // 2 + samples] = audio
        return self.spectra(padded, self.hop)

    def spectra(self, audio: np.ndarray, hop: int) -> np.ndarray:
        """Transform the windows, `hop` samples apart, that lie wholly within float32 `audio`."""
        windows = sliding_window_view(audio, self.size, axis=1)[:, ::hop]
        channels, frames, _ = windows.shape
        spectrum = np.empty((channels, frames, len(self.frequencies)), np.complex64)
        window = self.window * self.size  # unscaled, numpy would transform in double precision

        def transform(block: slice) -> None:
            spectrum[:, block] = fft.rfft(windows[:, block] * window, norm="forward")

        in_parallel(transform, frame_blocks(frames, 64))
        return spectrum

    def inverse(self, spectrum: np.ndarray | Deferred, samples: int) -> np.ndarray:
        """Return the float32 `(channels, samples)` whose transform is nearest to `spectrum`."""
        channels, frames, _ = spectrum.shape
        squares = self.window.reshape(OVERLAP, self.hop) ** 2
        whole = squares.sum(axis=0)
        window = self.window / np.tile(whole, OVERLAP)

        def overlap_add(block: slice) -> np.ndarray:
            own = spectrum.make(block) if isinstance(spectrum, Deferred) else spectrum[:, block]
            pieces = fft.irfft(own, self.size)
            pieces *= window
            return _overlap_add(pieces.reshape(channels, -1, OVERLAP, self.hop))

        audio = np.zeros((channels, frames + OVERLAP - 1, self.hop), np.float32)
        blocks = frame_blocks(frames, 32)
        for block, piece in zip(blocks, in_parallel(overlap_add, blocks), strict=True):
            audio[:, block.start : block.stop + OVERLAP - 1] += piece
        for hop in {OVERLAP // 2, frames}:  # the first and last that are kept lack a frame
            audio[:, hop] *= whole / squares[max(0, hop - frames + 1) : hop + 1].sum(axis=0)
        return audio.reshape(channels, -1)[:, self.size // 2 : self.size // 2 + samples]


def power(spectrum: np.ndarray) -> np.ndarray:
    """Return the squared magnitude of a complex array."""
    return spectrum.real**2 + spectrum.imag**2


def _overlap_add(pieces: np.ndarray) -> np.ndarray:
    channels, frames, _, hop = pieces.shape
    total = np.zeros((channels, frames + OVERLAP - 1, hop), np.float32)
    for quarter in range(OVERLAP):
        total[:, quarter : quarter + frames] += pieces[:, :, quarter]
    return total
