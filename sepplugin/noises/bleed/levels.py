"""How the tracks' levels compare, whatever their gains: which track is nearest to a sound."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sepplugin.dsp.stft import Stft, power
from sepplugin.dsp.stretches import Stretch
from sepplugin.noises.bleed.coherence import have_one_delay
from sepplugin.noises.bleed.timeline import Track
from sepplugin.runtime.progress import Progress

_BANDS, _MOST_FRAMES, _FEWEST_FRAMES = 400, 1200, 20
_WINDOWS = 8
"""To a frame, which is so long that a room's reverberation hardly shows."""
_SPREAD = 0.3
"""The share of a frame that a room may carry into the next."""
_OWN_SHARE = 0.1
_CONTRAST_DB = 0.8, 2.5
"""How far two tracks rise without each other. Alike ones stay under the first, or in a room, the
second."""
_GAP_DB = 20.0, 35.0
"""By how much their own sounds differ in ratio. A room alone gives up to the first, and another
colour up to the second."""
_DELAY_SECONDS = 12.0


@dataclass(frozen=True)
class Levels:
    """Each is `(tracks, tracks)`.

    `balance[i, j]` is the ratio of power, of track i to j, of a sound midway between them.
    Two tracks are `alike` if they rise and fall together, as two microphones on one instrument
    do, however they colour it.
    """

    balance: np.ndarray
    alike: np.ndarray


def compare_levels(
    tracks: Sequence[Track], extent: Stretch, stft: Stft, progress: Progress
) -> Levels:
    """Compare each pair on a coarse spectrogram, wherever neither is digital silence."""
    starts, cells = _spectrograms(tracks, extent, stft, progress)
    balance, alike = np.ones((len(tracks),) * 2), np.eye(len(tracks), dtype=bool)
    for i, j in combinations(range(len(tracks)), 2):
        if not (both := cells[i].any(axis=1) & cells[j].any(axis=1)).any():
            continue
        a, b = (each + 1e-12 * each.mean() for each in (cells[i, both], cells[j, both]))
        high, low = _ratios(a, b)
        balance[i, j], balance[j, i] = (high * low) ** 0.5, (high * low) ** -0.5
        contrast, gap = _rise_db(a, b) + _rise_db(b, a), 10 * np.log10(high / low)
        if contrast > _CONTRAST_DB[1]:
            continue
        if contrast < _CONTRAST_DB[0] or gap < _GAP_DB[0]:
            alike[i, j] = True
        elif gap < _GAP_DB[1]:
            loudest = int(starts[both][np.sqrt(a * b).sum(axis=1).argmax()])
            length = min(round(_DELAY_SECONDS * stft.sample_rate), extent[1] - extent[0])
            first = min(max(loudest - length // 2, extent[0]), extent[1] - length)
            one, other = (tracks[k].loudest(first, first + length) for k in (i, j))
            alike[i, j] = have_one_delay(one, other, stft)
    return Levels(balance, alike | alike.T)


def _spectrograms(
    tracks: Sequence[Track], extent: Stretch, stft: Stft, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return each frame's first sample, and the power as `(tracks, frames, bands)`."""
    hertz = np.geomspace(300, 280 + min(15_000, stft.frequencies[-1]), _BANDS + 1)[:-1] - 280
    edges = np.unique(np.searchsorted(stft.frequencies, hertz))
    samples = extent[1] - extent[0]
    step = stft.size * int(np.clip(samples // (_FEWEST_FRAMES * stft.size), 1, _WINDOWS))
    count = int(np.clip(samples // step, 1, _MOST_FRAMES))
    cells = np.zeros((len(tracks), count, len(edges)))
    starts = np.linspace(extent[0], extent[1] - step, count, dtype=int)
    for frame, start in enumerate(starts.tolist()):
        progress(frame / count)
        for out, track in zip(cells, tracks, strict=True):
            windows = track.read(start, start + step).reshape(-1, stft.size) * stft.window
            out[frame] = np.add.reduceat(power(np.fft.rfft(windows)).sum(axis=0), edges)
    return starts, cells


def _ratios(a: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    """Return the ratio of power, of `a` to `b`, in the own sound of `a` and in that of `b`.

    Each is taken from the far end of its track's energy, of which most may be bleed.
    """
    ratios = (a + 1e-4 * a.mean()) / (b + 1e-4 * b.mean())
    high = np.quantile(ratios, 1 - _OWN_SHARE, weights=a, method="inverted_cdf")
    low = np.quantile(ratios, _OWN_SHARE, weights=b, method="inverted_cdf")
    return float(high), float(low)


def _rise_db(a: np.ndarray, b: np.ndarray) -> float:
    """Return how far `a` lies over `b`, by its energy, when each band of each has a mean of 1."""
    shared = (a.sum(axis=0) * b.sum(axis=0)) ** 0.25
    a, b = a / a.mean(axis=0), b / b.mean(axis=0)
    padded = np.pad(b, ((1, 1), (0, 0)))
    rises = 10 * np.log10((a + 0.01) / (b + _SPREAD * (padded[2:] + padded[:-2]) + 0.01))
    return float(np.average((a * rises.clip(0)).mean(axis=0), weights=shared))
