"""The inner loops of the model, each over a few bins.

A spectrum is float32 `(bins, 2, frames)`: with the real and the imaginary parts apart, every loop
over frames is vectorised. A source has `TAPS - 1` more frames than the microphone that hears it.
"""

import numpy as np
from numpy import float32

from sepplugin.runtime.jit import kernel

EARLIER, LATER = 8, 2
"""How many frames of the source, before and after its own, a frame of bleed is made from."""
TAPS = EARLIER + 1 + LATER
FLOOR = float32(1e-9)


@kernel
def move(source: np.ndarray, gain: np.ndarray, turn: np.ndarray, out: np.ndarray) -> None:
    """Multiply each frame by its complex `gain`, which is multiplied by `turn` after each bin."""
    for f in range(len(source)):
        for t in range(source.shape[2]):
            a, b, c, d = gain[0, t], gain[1, t], source[f, 0, t], source[f, 1, t]
            out[f, 0, t], out[f, 1, t] = a * c - b * d, a * d + b * c
        for t in range(source.shape[2]):
            a, b, c, d = gain[0, t], gain[1, t], turn[0, t], turn[1, t]
            gain[0, t], gain[1, t] = a * c - b * d, a * d + b * c


@kernel
def subtract(taps: np.ndarray, source: np.ndarray, bleed: np.ndarray, left: np.ndarray) -> None:
    """Filter the source in each bin by its `(bins, 2, TAPS)`, into `bleed`.

    That is taken from `left`, which gets back what `bleed` held before.
    """
    for f in range(len(source)):
        a, b, c, d = taps[f, 0], taps[f, 1], source[f, 0], source[f, 1]
        for side in range(2):
            out, rest = bleed[f, side], left[f, side]
            x, y, sign = (d, c, float32(1)) if side else (c, d, float32(-1))
            for t in range(len(out)):
                direct, crossed = float32(0), float32(0)
                for k in range(TAPS):
                    direct += a[k] * x[t + k]
                    crossed += b[k] * y[t + k]
                total = direct + sign * crossed
                rest[t] += out[t] - total
                out[t] = total


@kernel
def local_power(spectrum: np.ndarray, first: int, out: np.ndarray, work: np.ndarray) -> None:
    """Fill `out`, for the bins from `first` on, with the mean power around each cell.

    `work` has a value for each frame, and two more.
    """
    for f in range(len(out)):
        low, high = max(first + f - 1, 0), min(first + f + 1, len(spectrum) - 1)
        for t in range(len(work)):
            work[t] = 0
        for g in range(low, high + 1):
            a, b = spectrum[g, 0], spectrum[g, 1]
            for t in range(len(a)):
                work[t + 1] += a[t] * a[t] + b[t] * b[t]
        for t in range(out.shape[1]):
            out[f, t] = (work[t] + work[t + 1] + work[t + 2]) * float32(1 / 9) + FLOOR


@kernel
def correlate(
    source: np.ndarray, left: np.ndarray, weights: np.ndarray, out: np.ndarray, work: np.ndarray
) -> None:
    """Fill `(bins, taps, taps + 1)` with the normal equations for filtering `source` into `left`.

    The last column is their right-hand side. `work` is `(2, frames of the source)`.
    """
    taps, frames = out.shape[1], left.shape[2]
    for f in range(len(source)):
        w, a, b = weights[f], source[f, 0], source[f, 1]
        for lag in range(taps):
            c, d = a[lag:], b[lag:]
            for t in range(len(c)):
                work[0, t], work[1, t] = a[t] * c[t] + b[t] * d[t], a[t] * d[t] - b[t] * c[t]
            for k in range(taps - lag):
                c, d, real, imag = work[0, k:], work[1, k:], float32(0), float32(0)
                for t in range(frames):
                    real += w[t] * c[t]
                    imag += w[t] * d[t]
                out[f, k, k + lag], out[f, k + lag, k] = complex(real, imag), complex(real, -imag)
        for t in range(frames):
            work[0, t], work[1, t] = w[t] * left[f, 0, t], w[t] * left[f, 1, t]
        for k in range(taps):
            c, d, real, imag = a[k:], b[k:], float32(0), float32(0)
            for t in range(frames):
                real += c[t] * work[0, t] + d[t] * work[1, t]
                imag += c[t] * work[1, t] - d[t] * work[0, t]
            out[f, k, taps] = complex(real, imag)


@kernel
def compare(
    bleed: np.ndarray, left: np.ndarray, weights: np.ndarray, omega: np.ndarray, sums: np.ndarray
) -> None:
    """Add to `(5, frames)` what a Gauss-Newton step on the bleed's level and delay needs.

    The rows are the slope and the curvature for each of the two, and the bleed's energy.
    """
    for f in range(len(bleed)):
        a, b, c, d, w, o = bleed[f, 0], bleed[f, 1], left[f, 0], left[f, 1], weights[f], omega[f]
        for t in range(len(w)):
            sums[0, t] += w[t] * (a[t] * c[t] + b[t] * d[t])
        for t in range(len(w)):
            sums[2, t] += w[t] * (b[t] * c[t] - a[t] * d[t]) * o
        for t in range(len(w)):
            power = a[t] * a[t] + b[t] * b[t]
            sums[1, t] += w[t] * power
            sums[3, t] += w[t] * power * o * o
            sums[4, t] += power
