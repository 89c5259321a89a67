"""Each cell's share of noise, by a Wiener filter that leaves no musical noise."""

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.noises.steady.steps import Steps

_MEMORY, _BINS = 0.9, 5
_CAUTION = 1.5
"""The noise is taken to be this much stronger, since the prior has some of it left."""
_LEAST_GAIN = np.float32(10 ** (-36 / 20))
_SHUT, _OPEN = 0.25, 0.7
"""The bands' mean ratio of signal to noise under which a frame is a pause, and over which not."""
_HOLD_FRAMES, _FADE_FRAMES = 7, 5
_RANGE = 1e-3


def noise_share(powers: np.ndarray, noise: np.ndarray, steps: Steps) -> np.ndarray:
    """Return the mask, `(channels, frames, bins)`, for a take's `powers` and the `noise` in them.

    The a priori ratio of signal to noise is decision-directed (Ephraim and Malah 1984), forwards
    and backwards, so that onsets are not late, and is then shared with the neighbouring bins.
    In a pause all cells get the least gain, so that what is left is the same noise, only softer.
    """
    ratios = powers / noise
    prior = _decision_directed(ratios)
    prior += _decision_directed(ratios[:, ::-1])[:, ::-1]
    prior *= moving(np.add, prior, _BINS)
    np.sqrt(prior, out=prior)
    gain = prior / (prior + np.float32(2 * _BINS**0.5 * _CAUTION))
    gain *= _presence(steps.in_bands(gain * gain * powers), steps.in_bands(noise), steps.widths)
    return 1 - np.maximum(gain, _LEAST_GAIN, out=gain)


def _decision_directed(ratios: np.ndarray) -> np.ndarray:
    prior, kept = np.empty_like(ratios), np.zeros_like(ratios[:, 0])
    for frame in range(ratios.shape[1]):
        ratio = ratios[:, frame]
        now = np.add(kept, np.maximum(ratio - 1, 0) * (1 - _MEMORY), out=prior[:, frame])
        now += 1e-6
        kept = (now / (1 + now)) ** 2 * ratio * _MEMORY
    return prior


def _presence(signal: np.ndarray, noise: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return `(frames, 1)`, from 0 in a pause to 1, given the bands' powers."""
    signal, noise = signal.sum(axis=0) * widths, noise.sum(axis=0) * widths
    ratio = np.minimum(signal / (noise + _RANGE * noise.max(axis=1, keepdims=True)), 10)
    held = moving(np.maximum, moving(np.add, ratio.mean(axis=1), 3) / 3, _HOLD_FRAMES)
    faded = moving(np.add, held, _FADE_FRAMES) / _FADE_FRAMES
    return ((faded - _SHUT) / (_OPEN - _SHUT)).clip(0, 1).astype(np.float32)[:, None]
