"""Integrated loudness and true peak (ITU-R BS.1770-4), measured a block at a time.

pyloudnorm gives the filters. Its meter needs the whole recording in memory, and has no true peak.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepplugin.dsp.recording import Recording, read_padded
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress, silent
from sepplugin.runtime.threads import serial_blas

LOWEST_RATE = 8000
_OVERSAMPLING = 8
_REACH = 16
"""Samples on each side that the wave between two samples is worked out from."""
_RUN = 32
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


def measure(audio: Recording, progress: Progress = silent) -> Levels:
    """Measure a recording. One that is shorter than the standard's 400 ms is one window."""
    rate, channels, samples = audio.sample_rate, audio.channels, audio.samples
    if rate < LOWEST_RATE:
        raise InputError(f"Loudness needs a sample rate of {LOWEST_RATE} Hz or more. Resample.")
    from pyloudnorm import IIRfilter  # slow to import, and only a loudness or a ceiling needs it
    from scipy.signal import sosfilt

    filters = (IIRfilter(*shape, rate, kind) for kind, shape in _K_WEIGHTING.items())
    sections = np.array([[*each.b, *each.a] for each in filters])
    state = np.zeros((len(sections), channels, 2))
    weights = np.array(_WEIGHTS.get(channels, (1,) * channels), float)
    step = round(rate / 10)
    energies: list[float] = []
    peak = 0.0
    for start in range(0, samples, _STEPS_AT_ONCE * step):
        progress(start / samples)
        stop = min(start + _STEPS_AT_ONCE * step, samples)
        weighted, state = sosfilt(sections, audio.read(start, stop), zi=state)
        energies.extend(np.add.reduceat(weights @ weighted**2, np.arange(0, stop - start, step)))
        peak = max(peak, float(true_peaks(audio, start - 1, stop).max()))
    if samples < 4 * step:
        powers = np.array([sum(energies) / samples])
    else:
        powers = sliding_window_view(energies[: samples // step], 4).sum(axis=1) / (4 * step)
    return Levels(_gated(powers), decibels(peak))


def true_peaks(audio: Recording, start: int, stop: int) -> np.ndarray:
    """Return the wave's highest point, in any channel, from each sample up to the next."""
    runs = -(-(stop - start) // _RUN)
    padded = read_padded(audio, start - _REACH, start + runs * _RUN + _REACH)
    windows = sliding_window_view(padded, _RUN + 2 * _REACH, axis=1)[:, ::_RUN]
    with serial_blas():
        wave = _interpolator() @ windows.reshape(-1, _RUN + 2 * _REACH).T
    peaks = np.abs(wave, out=wave).reshape(_OVERSAMPLING, _RUN, audio.channels, runs)
    return peaks.max(axis=0).max(axis=1).T.ravel()[: stop - start]


@cache
def _interpolator() -> np.ndarray:
    """Return the matrix that takes a run of samples, with its margins, to the wave within it.

    A resampler would cut off the top of the band, where limited cymbals overshoot the most.
    """
    times = np.add.outer(np.arange(_OVERSAMPLING) / _OVERSAMPLING, np.arange(_RUN)).ravel()
    offsets = np.subtract.outer(times, np.arange(-_REACH, _RUN + _REACH))
    kaiser = np.i0(8 * np.sqrt(np.maximum(1 - (offsets / _REACH) ** 2, 0))) / np.i0(8)
    return (np.sinc(offsets) * kaiser * (abs(offsets) < _REACH)).astype(np.float32)


def decibels(amplitude: float) -> float:
    return 20 * math.log10(amplitude) if amplitude else -math.inf


def _gated(powers: np.ndarray) -> float:
    """Average the windows that are over -70 LUFS, and within 10 LU of the mean of those."""
    audible = powers[powers > 10 ** ((-70 + 0.691) / 10)]
    if not audible.size:
        return -math.inf
    return 10 * math.log10(audible[audible > audible.mean() / 10].mean()) - 0.691
