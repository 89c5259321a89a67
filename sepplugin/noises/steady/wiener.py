"""Each cell's share of noise, by a Wiener filter that leaves no musical noise."""

from typing import Any

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.noises.steady.steps import Steps
from sepplugin.runtime.jit import kernel

_ONE, _FRESH, _TINY, _HUGE = map(np.float32, (1, 0.1, 1e-5, 1e9))
_HALF_GAIN = np.float32(1.5 * 2 * 5**0.5)
"""A ratio of 1.5, since it has some noise left in it, summed over two ways and five bins."""
_LEAST_GAIN = np.float32(10 ** (-36 / 20))
_SHUT, _OPEN = 0.9, 1.8
"""The bands' mean ratio of signal to noise under which a frame is a pause, and over which not."""
_HOLD_FRAMES, _FADE_FRAMES = 7, 5
_RANGE, _MOST = 1e-3, 50
"""Bands with under this share of the strongest noise count less, and no ratio counts for more."""


def noise_share(powers: np.ndarray, noise: np.ndarray, steps: Steps) -> np.ndarray:
    """Return the mask, `(channels, frames, bins)`, for a take's `powers` and the `noise` in them.

    The a priori ratio of signal to noise is decision-directed (Ephraim and Malah 1984), forwards
    and backwards, so that onsets are not late, and is then shared with the neighbouring bins.
    In a pause all cells get the least gain, so that what is left is the same noise, only softer.
    """
    gain = np.empty_like(powers)
    for channel in range(len(powers)):
        rows = np.zeros((2, powers.shape[2] + 4), np.float32)
        _gains(powers[channel], noise[channel], gain[channel], *rows)
    gain *= _presence(steps.in_bands(gain * gain * powers), steps.in_bands(noise), steps.widths)
    return 1 - np.maximum(gain, _LEAST_GAIN, out=gain)


@kernel
def _gains(powers: Any, noise: Any, gain: Any, kept: Any, prior: Any) -> None:
    """Fill `gain`, `(frames, bins)`. `kept` and `prior` are zeros, for the bins and four more."""
    frames, bins = powers.shape
    for step in range(2 * frames):
        frame = min(step, 2 * frames - 1 - step)
        heard, under, out = powers[frame], noise[frame], gain[frame]
        for f in range(bins):
            ratio = min(heard[f] / under[f], _HUGE)
            now = kept[f] + _FRESH * max(ratio - _ONE, _TINY)
            kept[f] = (_ONE - _FRESH) * ratio * (now / (_ONE + now)) * (now / (_ONE + now))
            prior[f + 2] = now
        for f in range(bins):
            out[f] = prior[f + 2] = prior[f + 2] + (out[f] if step >= frames else _TINY)
        if step >= frames:
            for f in range(bins):
                near = prior[f] + prior[f + 1] + prior[f + 2] + prior[f + 3] + prior[f + 4]
                both = np.sqrt(prior[f + 2]) * np.sqrt(near)
                out[f] = both / (both + _HALF_GAIN)


def _presence(signal: np.ndarray, noise: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return `(frames, 1)`, from 0 in a pause to 1, given the bands' powers."""
    signal, noise = signal.sum(axis=0) * widths, noise.sum(axis=0) * widths
    ratio = np.minimum(signal / (noise + _RANGE * noise.max(axis=1, keepdims=True)), _MOST)
    held = moving(np.maximum, moving(np.add, ratio.mean(axis=1), 3) / 3, _HOLD_FRAMES)
    faded = moving(np.add, held, _FADE_FRAMES) / _FADE_FRAMES
    return ((faded - _SHUT) / (_OPEN - _SHUT)).clip(0, 1).astype(np.float32)[:, None]
