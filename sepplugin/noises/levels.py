"""Measuring a take's background. Digital silence and dither say nothing of it, and are left out."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepplugin.dsp.filters import moving
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Stft, power
from sepplugin.dsp.stretches import spread
from sepplugin.learning.templates import Templates

_DITHER, _UNDER_LOUDEST = 10 ** (-85 / 10), 10 ** (-30 / 10)
_SHORTEST_SILENCE_MS = 21
_EXCERPTS, _EXCERPT_SECONDS = 10, 3


def sounding(audio: np.ndarray, rate: int) -> np.ndarray:
    """Tell for each sample of `(channels, samples)` whether it is more than silence or dither."""
    channels, samples = audio.shape
    size = max(min(rate // 1000, samples), 1)
    pieces = audio[:, : samples - samples % size].reshape(channels, -1, size)
    level = np.einsum("cns,cns->cn", pieces, pieces).max(axis=0) / size
    loud = level > min(_DITHER, _UNDER_LOUDEST * level.max())
    loud = moving(np.minimum, moving(np.maximum, loud, _SHORTEST_SILENCE_MS), _SHORTEST_SILENCE_MS)
    return np.pad(np.repeat(loud, size), (0, samples % size), "edge")


def frame_powers(audio: np.ndarray, stft: Stft) -> tuple[np.ndarray, np.ndarray]:
    """Return the power, `(channels, frames, bins)`, of the frames that sound, and their centres.

    The frames overlap by half, and lie wholly inside `audio`.
    """
    hop = stft.size // 2
    if audio.shape[1] < stft.size:
        return np.empty((len(audio), 0, hop + 1), np.float32), np.empty(0, int)
    live = sounding(audio, stft.sample_rate)
    hops = np.min(live[: len(live) - len(live) % hop].reshape(-1, hop), axis=1)
    starts = hop * np.flatnonzero(hops[1:] & hops[:-1])
    frames = sliding_window_view(audio, stft.size, axis=1)[:, starts] * (stft.window * stft.size)
    return power(np.fft.rfft(frames, norm="forward")) + np.float32(1e-20), starts + hop


def example_powers(
    example: Recording | Templates, window_ms: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the power, `(frames, bins)`, of an example at any level, and its bins in hertz.

    Templates keep the window with which they were learned.
    """
    if isinstance(example, Templates):
        frames = example.activations[:: 1 + len(example.activations) // 1000]
        return (frames @ example.spectra).astype(float) ** 2 + 1e-30, example.frequencies
    rate = example.sample_rate
    stft = Stft.for_rate(rate, min(window_ms, 500 * example.samples / rate))
    excerpts = spread(example.samples, _EXCERPT_SECONDS * rate, _EXCERPTS)
    powers = [frame_powers(example.read(*ends), stft)[0].mean(axis=0) for ends in excerpts]
    return np.vstack(powers), stft.frequencies


def band_edges(bins: int, narrowest: int = 4) -> np.ndarray:
    """Return the bins at which thirds of an octave begin, and last `bins`."""
    edges = [0]
    while (edge := max(edges[-1] + narrowest, round(edges[-1] * 2 ** (1 / 3)))) < 0.85 * bins:
        edges.append(edge)
    return np.array([*edges, bins])
