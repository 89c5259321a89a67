"""Integrated loudness and true peak (ITU-R BS.1770-4), measured a block at a time."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from host_bridge.effects.stream import regroup
from sepplugin.errors import InputError

LOWEST_RATE = 8000
_OVERSAMPLING = 4
_STEPS_AT_ONCE = 10
# Gain, Q and frequency of De Man's prototypes, which give the standard's filters at any rate.
_K_WEIGHTING = {
    "high_shelf_DeMan": (3.99984385, 0.70717524, 1681.97445),
    "high_pass_DeMan": (0.0, 0.50032704, 38.1354709),
}
# By the number of channels, in WAV's order: the LFE doesn't count, and the surrounds count more.
_WEIGHTS = {
    5: (1, 1, 1, 1.41, 1.41),
    6: (1, 1, 1, 0, 1.41, 1.41),
    8: (1, 1, 1, 0, 1, 1, 1.41, 1.41),
}


class Levels(NamedTuple):
    """`loudness` is in LUFS and `true_peak` in dBTP. Each is `-inf` for silence."""

    loudness: float
    true_peak: float


def measure(blocks: Iterable[np.ndarray], sample_rate: int, channels: int) -> Levels:
    """Measure consecutive `(channels, samples)` blocks. A clip under 400 ms is one window."""
    if sample_rate < LOWEST_RATE:
        raise InputError(f"Loudness needs a sample rate of {LOWEST_RATE} Hz or more. Resample.")
    from pyloudnorm import IIRfilter  # slow to import, and only a loudness or a ceiling needs it
    from scipy.signal import sosfilt

    filters = (IIRfilter(*shape, sample_rate, kind) for kind, shape in _K_WEIGHTING.items())
    sections = np.array([[*each.b, *each.a] for each in filters])
    state = np.zeros((len(sections), channels, 2))
    weights = np.array(_WEIGHTS.get(channels, (1,) * channels), float)
    finer = soxr.ResampleStream(1, _OVERSAMPLING, channels)
    step = round(sample_rate / 10)
    energies: list[float] = []
    peak, samples = 0.0, 0
    for block in regroup(blocks, _STEPS_AT_ONCE * step):
        weighted, state = sosfilt(sections, block, zi=state)
        starts = np.arange(0, block.shape[1], step)
        energies.extend(np.add.reduceat(weights @ weighted**2, starts))
        between = finer.resample_chunk(np.ascontiguousarray(block.T, np.float32))
        peak = max(peak, np.abs(block).max(), np.abs(between).max(initial=0))
        samples += block.shape[1]
    ringing = finer.resample_chunk(np.zeros((step, channels), np.float32), last=True)
    peak = max(peak, np.abs(ringing).max())
    if samples < 4 * step:
        powers = np.array([sum(energies) / samples])
    else:
        powers = sliding_window_view(energies[: samples // step], 4).sum(axis=1) / (4 * step)
    return Levels(_gated(powers), decibels(peak))


def decibels(amplitude: float) -> float:
    return 20 * math.log10(amplitude) if amplitude else -math.inf


def _gated(powers: np.ndarray) -> float:
    """Average the windows that are over -70 LUFS, and within 10 LU of the mean of those."""
    audible = powers[powers > 10 ** ((-70 + 0.691) / 10)]
    if not audible.size:
        return -math.inf
    return 10 * math.log10(audible[audible > audible.mean() / 10].mean()) - 0.691
