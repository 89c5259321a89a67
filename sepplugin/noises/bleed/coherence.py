"""Whether one track holds a trace of another: if it does, their phases keep step."""

from itertools import pairwise

import numpy as np

from sepplugin.dsp.filters import fast_lengths, moving
from sepplugin.dsp.stft import Stft, power

SIGNIFICANT = 12.0
"""In standard deviations. Two instruments that play the same notes stay under it."""
MOST_DRIFT = 2.5e-4
_DRIFTS = np.linspace(-MOST_DRIFT, MOST_DRIFT, 125)
_GROUP = 8
_TOP_HZ, _DELAY_TOP_HZ = 12_000.0, 5500.0
_BAND_EDGES = 0, 32, 64, 128, 256
_MOST = 10.0
"""Of one bin, so that a hum or a held note that both tracks have proves nothing."""


def whitened(spectrum: np.ndarray, stft: Stft, floor: float) -> np.ndarray:
    """Keep every other bin of `(frames, bins)`, and only the phase of its louder cells.

    Those under `floor` times the bin's mean power count for less (Knapp and Carter 1976).
    """
    spectrum = spectrum[:, 2 : np.searchsorted(stft.frequencies, _TOP_HZ) : 2]
    level = power(spectrum)
    return spectrum / np.sqrt(level + np.float32(floor) * level.mean(axis=0) + np.float32(1e-20))


def significance(heard: np.ndarray, source: np.ndarray, stft: Stft) -> tuple[float, float]:
    """Return how surely `heard` holds `source`, both whitened, and the drift of their clocks.

    This is Rayleigh's test on the phase between them in each bin, over groups of frames.
    """
    groups, bins = len(heard) // _GROUP, heard.shape[1]
    if groups < 2 or not bins:
        return 0.0, 0.0
    products = (heard * source.conj())[: groups * _GROUP].reshape(groups, _GROUP, bins)
    products = products[:, 1:].sum(axis=1)
    size = fast_lengths(4 * groups)[1]
    turning = power(np.fft.fft(products, size, axis=0)) / (power(products).sum(axis=0) + 1e-20)
    hertz = stft.frequencies[2::2][:bins]
    turns = -np.outer(_DRIFTS, hertz) * _GROUP * stft.hop / stft.sample_rate
    excess = np.take_along_axis(turning, np.rint(turns * size).astype(int) % size, 0) - 1
    edges = [*(edge for edge in _BAND_EDGES if not edge or edge + 32 <= bins), bins]
    scores = np.array(
        [
            excess[:, a:b].clip(max=_MOST).sum(axis=1) / np.sqrt(2 * (b - a))
            for a, b in pairwise(edges)
        ]
    )
    total = excess.sum(axis=1)
    total[len(total) // 2] *= 1.1  # most tracks share a clock
    best = total.argmax()
    return float(scores[:, best].max()), float(_DRIFTS[best])


def by_lag(heard: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Return the coherence of `heard` with the longer `source`, from each frame of that on."""
    bins = np.unique(np.geomspace(1, heard.shape[1], 400).astype(int)) - 1
    size, lags = fast_lengths(len(source))[1], len(source) - len(heard) + 1
    a, b = heard.T[bins], source.T[bins]
    cross = np.fft.ifft(np.fft.fft(a, size).conj() * np.fft.fft(b, size))
    chance = np.fft.irfft(np.fft.rfft(power(a), size).conj() * np.fft.rfft(power(b), size), size)
    return np.log1p(power(cross[:, :lags]) / (abs(chance[:, :lags]) + 0.01)).mean(axis=0)


def have_one_delay(one: np.ndarray, other: np.ndarray, stft: Stft) -> bool:
    """Tell whether the delay between two sounds is the same whichever of them is louder.

    It is for two microphones on one instrument. Of two players, each reaches the nearer one first.
    """
    top = int(np.searchsorted(stft.frequencies, _DELAY_TOP_HZ))
    a, b = stft.forward(np.stack([one, other]))[..., :top]
    phases = np.sign(a * b.conj())
    x, y = (moving(np.add, moving(np.add, power(each), 3, 0), 3, 1) for each in (a, b))
    x, y = (each / (each.mean(axis=0) + 1e-30) for each in (x, y))
    sums = np.array([(phases * (p > np.maximum(2 * q, 0.1))).sum(0) for p, q in ((x, y), (y, x))])
    first, second = power(np.fft.ifft(sums / (abs(sums) + 4), 2 * top))
    pairs = (first, second), (second, first)
    return all(p[q.argmax()] >= 0.3 * p.max() for p, q in pairs)
