"""The complex amplitude of each harmonic, measured where the music leaves it clear.

`z` is the harmonics' frames, `(channels, harmonics, frames)`, with the drift taken out, so that
hum is a constant in each row. All else is noise whose variance changes from moment to moment, and
the estimates are iteratively reweighted least squares. A note on the hum's own pitch raises that
variance for as long as it lasts, and so has almost no say.
"""

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.dsp.smoothing import best_path, whittaker
from sepplugin.dsp.stft import power

_LOCAL_FRAMES = 5
_CORRELATED = np.float32(4)
"""How many frames of music are worth one independent value."""
_WANDER = (1e-8, 1e-6, 1e-5, 1e-4, 1e-3)
"""Variances of an amplitude's relative change from frame to frame."""
_NEAR_FRAMES, _NOTE_FRAMES = 15, 61
"""Frames in which hum hardly changes, and that few notes last: one second, and five."""
_VOTERS, _DOUBT = 15, 0.5
"""How many rows choose the speed, and the log odds against each faster one."""
_STRAY = 1.5
_SWITCH_COST = 8.0


def local(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the mean of the `valid` frames round each frame."""
    count = moving(np.add, valid.astype(np.float32), _LOCAL_FRAMES).clip(1, None)
    return moving(np.add, values * valid, _LOCAL_FRAMES) / count + np.float32(1e-24)


def bareness(z: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return 1 for the cells that hold only what outlasts a note, and less the more they hold.

    What lasts is a morphological opening of the power.
    """
    levels = local(power(z), valid)[..., valid]
    size = min(_NOTE_FRAMES, (levels.shape[2] - 1) | 1)
    lasting = moving(np.maximum, moving(np.minimum, levels, size, mode="constant"), size)
    bare = np.zeros(z.shape, np.float32)
    bare[..., valid] = np.minimum(2 * lasting / levels, 1)
    return bare


def weights_of(z: np.ndarray, hum: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the inverse variance of what is not `hum`."""
    return valid / (_CORRELATED * (local(power(z - hum), valid) + 1e-5 * power(hum)))


def weighted_mean(z: np.ndarray, weights: np.ndarray, span: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean over `span` frames, and the sum of its weights."""

    def summed(values: np.ndarray) -> np.ndarray:
        if span >= z.shape[2]:
            return values.sum(axis=2, keepdims=True)
        return moving(np.add, values, span, mode="constant")

    total = summed(weights) + 1e-20
    return summed(weights * z) / total, total


def constant(z: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the amplitudes, `(channels, harmonics, 1)`, and their power over their variance.

    The variance is what the same mean gives at frequencies up to a hertz away.
    """
    hum = 0 * z[..., :1]
    for _ in range(4):
        weights = weights_of(z, hum, valid)
        hum, total = weighted_mean(z, weights, z.shape[2])
    beside = power(np.fft.fft(weights / total * (z - hum), norm="ortho")) * z.shape[2]
    near = max(z.shape[2] // 12, 4)
    variance = np.median(beside[..., np.r_[1:near, -near:0]], axis=2, keepdims=True) / np.log(2)
    return hum, power(hum) / np.maximum(variance, 0.5 / total)


def wandering(z: np.ndarray, mean: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the amplitudes as random walks round `mean`, at the speed that fits the clear rows.

    What strays from the mean by more than the mean itself is a note, and is not followed.
    """
    frames, level = z.shape[2], power(mean) + np.float32(1e-24)
    rows, levels = (z - mean).reshape(-1, frames), level.ravel().astype(float)
    near = moving(np.maximum, local(power(z - mean), valid), _LOCAL_FRAMES) < _STRAY * level

    def trust(hum: np.ndarray) -> np.ndarray:
        return (2 * weights_of(z, hum, valid) * near).reshape(-1, frames) + 1e-3 / levels[:, None]

    weights = trust(weighted_mean(z, weights_of(z, mean, valid), _NEAR_FRAMES)[0])
    clear = np.argsort(-levels * weights.sum(axis=1))[: min(len(rows) // 2 + 1, _VOTERS)]
    fits = [whittaker(rows[clear], weights[clear], 1 / (s * levels[clear]), 1)[1] for s in _WANDER]
    best = np.argmax(np.sum(fits, axis=1) - _DOUBT * np.arange(len(fits)))
    hum = mean + 0 * z
    for _ in range(2 if best else 0):
        walks = whittaker(rows, weights, 1 / (_WANDER[best] * levels), 1)[0]
        hum = mean + walks.reshape(z.shape).astype(np.complex64)
        weights = trust(hum)
    return hum


def relief(z: np.ndarray, hum: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return by how much `hum` lowers the log of the local power, `(harmonics, frames)`."""
    return np.log(local(power(z), valid) / local(power(z - hum), valid)).mean(axis=0) * valid


def holds(gains: np.ndarray, bare: np.ndarray) -> np.ndarray:
    """Tell for each frame whether the hum is on, from the `relief` that subtracting it gives.

    Under a note it may well raise the power, so that counts only as far as the cells are `bare`.
    """
    gain = np.tanh(np.maximum(gains, gains * bare).sum(axis=0) / np.sqrt(len(gains)))
    return best_path(np.stack([0 * gain, gain], axis=1), _SWITCH_COST / 4).astype(bool)
