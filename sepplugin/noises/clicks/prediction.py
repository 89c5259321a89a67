"""Linear prediction: music follows from its neighbouring samples, and a click does not."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy import float32

from sepplugin.runtime.jit import kernel

_DITHER, _SILENCE = 3e-5, 1e-9
"""Noise that is added, beside the peak and at the least, so that no band is wholly empty."""


@dataclass(frozen=True)
class Prediction:
    """An autoregressive model of each row of some audio, and what it fails to predict."""

    whitener: np.ndarray
    """`(rows, order + 1)`: the filter that gives `forward`."""
    forward: np.ndarray
    """`(rows, samples)`: the error from the samples before. A click is unseen until it starts."""
    backward: np.ndarray
    """The error from the samples after. A click is unseen once it has ended."""


def predict(audio: np.ndarray, order: int, trusted: np.ndarray | None = None) -> Prediction:
    """Fit each row of `(rows, samples)` by Burg's method, on the `trusted` samples alone.

    The first `order` forward errors and the last `order` backward ones are of a lower order.
    """
    size = audio.shape[1]
    forward, backward = np.array(audio, float32, order="C"), np.empty(audio.shape, float32)
    whitener = np.zeros((len(audio), order + 1))
    trusted = np.ones(size, float32) if trusted is None else trusted.astype(float32)
    _burg(forward, backward, whitener, trusted, trusted.copy(), white_noise(size))
    return Prediction(whitener, forward, backward)


def impulse_response(denominator: np.ndarray, samples: int) -> np.ndarray:
    """Return the start of an all-pole filter's response; `denominator[0]` is 1."""
    response = np.zeros(samples)
    _ring(np.ascontiguousarray(denominator), response)
    return response


def white_noise(samples: int) -> np.ndarray:
    """Return noise of unit power, the same each time."""
    return _noise(samples.bit_length())[:samples]


@cache
def _noise(bits: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(2**bits, float32)


@kernel
def _burg(forward: Any, backward: Any, whitener: Any, trusted: Any, used: Any, noise: Any) -> None:
    size = len(trusted)
    for row in range(len(forward)):
        x, a, power = forward[row], whitener[row], float32(0)
        for t in range(size):
            power += trusted[t] * x[t] * x[t]
        dither = float32(_DITHER * (power / size) ** 0.5 + _SILENCE)
        for t in range(size):
            x[t] += dither * noise[t]
            backward[row, t], used[t] = x[t], trusted[t]
        a[0] = 1
        for m in range(1, len(a)):
            f, b, newest = x[m:], backward[row], trusted[m:]
            cross, power = float32(0), float32(1e-30)
            for t in range(size - m):
                used[t] *= newest[t]
                cross += used[t] * f[t] * b[t]
                power += used[t] * (f[t] * f[t] + b[t] * b[t])
            k = float32(-2) * cross / power
            for t in range(size - m):
                f[t], b[t] = f[t] + k * b[t], b[t] + k * f[t]
            for i in range(m // 2 + 1):
                a[i], a[m - i] = a[i] + k * a[m - i], a[m - i] + k * a[i]


@kernel
def _ring(denominator: Any, response: Any) -> None:
    response[0] = 1
    for t in range(1, len(response)):
        for k in range(1, min(len(denominator), t + 1)):
            response[t] -= denominator[k] * response[t - k]
