"""Narrow bands round the harmonics of a tone, each moved to 0 Hz: complex demodulation."""

import numpy as np
from numpy import fft

from sepplugin.dsp.filters import fast_lengths, moving
from sepplugin.noises.levels import sounding

WIDTH_HZ = 100
"""A band's width, and so about its sample rate. Its middle half is flat."""
HOP = 8
"""Samples of a band from one frame to the next."""
_PAD_SECONDS = 0.5


class Bands:
    """One long transform of `audio`, `(channels, samples)`, from which the bands are cut.

    A band has `length` samples at `rate`, and runs on past both ends of the audio. `valid` tells
    which of its frames are clear of those ends, and of silence.
    """

    def __init__(self, audio: np.ndarray, rate: int) -> None:
        self._pad, self._live = round(_PAD_SECONDS * rate), sounding(audio, rate)
        samples = audio.shape[1]
        self._size = 2 * fast_lengths(samples // 2 + 1 + self._pad)[1]
        padded = np.zeros((len(audio), self._size), np.float32)
        padded[:, self._pad : self._pad + samples] = audio
        self._spectrum = fft.rfft(padded, norm="forward")
        self._taken: np.ndarray | None = None
        self._seconds, self._highest = self._size / rate, (rate - WIDTH_HZ) / 2
        self.length = HOP * fast_lengths(round(self._seconds * WIDTH_HZ / HOP))[1]
        self.rate = self.length / self._seconds
        self._offsets = fft.ifftshift(np.arange(self.length) - self.length // 2)
        self._taper = _fade(2 - 4 * abs(self._offsets) / self.length)
        at = np.arange(self.length) * self._size // self.length - self._pad
        inside = self._live[at.clip(0, samples - 1)] & (at >= 0) & (at < samples)
        self.valid = moving(np.minimum, inside, 2 * HOP + 5)[::HOP]

    def nearest(self, hertz: float) -> float:
        """Return the frequency near `hertz` that `cut` moves to 0 Hz."""
        return round(hertz * self._seconds) / self._seconds

    def harmonics(self, hertz: float, most: int) -> np.ndarray:
        """Return the numbers, from 1, of the harmonics that the sample rate has room for."""
        return np.arange(1, min(most, int(self._highest / hertz)) + 1)

    def cut(self, hertz: float, harmonics: np.ndarray) -> np.ndarray:
        """Return the bands, complex `(channels, harmonics, length)`."""
        scaled = self._spectrum[:, self._bins(hertz, harmonics)] * (self._taper * self.length)
        return fft.ifft(scaled)

    def take_out(self, hertz: float, harmonics: np.ndarray, bands: np.ndarray) -> None:
        """Subtract `bands` from what later calls will cut."""
        if self._taken is None:
            self._taken = np.zeros_like(self._spectrum)
        rising = _fade(np.arange(self.length) / self.rate / (0.8 * _PAD_SECONDS))
        spectra = fft.fft(bands * rising * rising[::-1], norm="forward") * self._taper
        for index, bins in enumerate(self._bins(hertz, harmonics)):
            self._taken[:, bins] += spectra[:, index]
            self._spectrum[:, bins] -= spectra[:, index]

    def taken(self) -> np.ndarray | None:
        """Return all that was taken out, as audio. It is zero where the take is silent."""
        if self._taken is None:
            return None
        audio = fft.irfft(self._taken, self._size)[:, self._pad : self._pad + len(self._live)]
        return audio * (np.float32(self._size) * self._live)

    def _bins(self, hertz: float, harmonics: np.ndarray) -> np.ndarray:
        bins = round(hertz * self._seconds) * harmonics[:, None] + self._offsets
        return bins.clip(0, self._size // 2)


def turn(phase: np.ndarray, harmonics: np.ndarray) -> np.ndarray:
    """Return exp(i h phase), complex64 `(harmonics, samples)`."""
    angles = harmonics[:, None].astype(np.float32) * (phase % (2 * np.pi)).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]


def to_frames(bands: np.ndarray) -> np.ndarray:
    """Average `(..., length)` under Hann windows of two hops."""
    window = (np.hanning(2 * HOP + 1) / HOP).astype(np.complex64)
    hops = bands.reshape(-1, HOP)
    rising, falling = (hops @ window[:-1].reshape(2, HOP).T).T.reshape(2, *bands.shape[:-1], -1)
    return falling + np.roll(rising, 1, axis=-1)


def from_frames(frames: np.ndarray) -> np.ndarray:
    """Join `(..., frames)` by straight lines, to a band's length."""
    slope = np.arange(HOP, dtype=np.float32) / HOP
    steps = np.diff(frames, append=frames[..., -1:])[..., None] * slope
    return (frames[..., None] + steps).reshape(*frames.shape[:-1], -1)


def _fade(position: np.ndarray) -> np.ndarray:
    return np.sin(np.pi / 2 * position.clip(0, 1), dtype=np.float32) ** 2
