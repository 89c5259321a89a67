"""The local Gaussian model of a stereo mix (Duong, Vincent and Gribonval 2010).

In each cell, the mix's covariance is the sum over components `j` of `levels[j] * covariances[j]`.
A covariance is stored as four real numbers on the axis before the bands: left power, right power,
and the real and imaginary parts of the cross-spectrum.
"""

import numpy as np
from numpy import float32

from sepplugin.dsp.bands import Bands, blur
from sepplugin.dsp.filters import gaussian
from sepplugin.dsp.stft import Deferred
from sepplugin.methods.auto import tuning
from sepplugin.runtime.jit import kernel
from sepplugin.runtime.threads import frame_blocks, in_parallel


def planes(bands: Bands) -> list[np.ndarray]:
    """Return the four numbers of each cell's own covariance."""
    assert bands.cross is not None
    return [*bands.channels, bands.cross.real, bands.cross.imag]


def local_covariance(bands: Bands) -> np.ndarray:
    """Return `(4, frames, bands)`: the covariance around each cell, with a trace of 1."""
    local = np.array(in_parallel(lambda plane: blur(plane, 3, 1), planes(bands)))
    local[:2] = local[:2].clip(0) + float32(1e-12)
    local /= local[0] + local[1]
    local[2:] = local[2:].clip(-0.5, 0.5)
    return local


def fit_levels(local: np.ndarray, prior: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return the most probable levels, under an inverse gamma prior around `prior`."""
    levels = prior + float32(1e-6)
    _iterate(local, levels.copy(), covariances, levels, tuning.LEVEL_ITERATIONS)
    return levels


def fit_covariances(
    local: np.ndarray, prior: np.ndarray, covariances: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Improve `covariances` by multiplicative updates (Sawada et al. 2013), smooth over the bands.

    Each cell counts by its `weight`. The levels follow, held near `prior`.
    """
    prior = prior + float32(1e-6)
    levels = prior.copy()
    for _ in range(tuning.COVARIANCE_ITERATIONS):
        terms = _iterate(local, prior, covariances, levels, 1, weight)
        terms = gaussian(terms, tuning.SMOOTH_BANDS)
        terms[:, :, :2] += 1e-7 * terms[:, :, :2].sum(axis=2, keepdims=True) + 1e-30
        ratio = np.linalg.solve(*_matrices(terms))
        size = np.sqrt(abs(np.linalg.det(ratio)))[..., None, None]
        root = ratio + size * np.eye(2)  # in proportion to the square root of a 2x2 matrix
        new = root @ _matrices(covariances) @ root.conj().swapaxes(-1, -2)
        new /= np.trace(new, axis1=-2, axis2=-1)[..., None, None].real
        parts = new[..., 0, 0].real, new[..., 1, 1].real, new[..., 0, 1].real, new[..., 0, 1].imag
        covariances = np.stack(parts, axis=1).astype(float32)
        covariances[:, :2] += float32(tuning.COVARIANCE_FLOOR / 4)
    return covariances


def wiener_filter(
    bands: Bands, levels: np.ndarray, covariances: np.ndarray, chosen: np.ndarray
) -> Deferred:
    """Return the spectrum of the `chosen` components: `own @ inverse(total) @ spectrum`."""
    band_of = bands.spread(np.arange(levels.shape[2], dtype=np.uint32))
    own = covariances * chosen[:, None, None].astype(float32)

    def apply(n: slice) -> np.ndarray:
        out = np.empty_like(bands.spectrum[:, n], order="C")
        sums = np.empty((2, 4, n.stop - n.start, levels.shape[2]), float32)
        for total, added in zip(sums, (covariances, own), strict=True):
            _mix(levels, added, n.start, total)
        gains, mix = np.empty((8, levels.shape[2]), float32), bands.spectrum.view(float32)
        _wiener(*sums, band_of, n.start, gains, mix, out.view(float32))
        return out

    return Deferred(bands.spectrum.shape, apply)


def filtered_shares(
    bands: Bands, levels: np.ndarray, covariances: np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """Return `(components, cells)`: how much of each of the flat `cells` `wiener_filter` gives."""
    frames, columns = np.divmod(cells, levels.shape[2])
    own = covariances[:, :, columns] * (levels[:, None, frames, columns] + 1e-20).astype(float)
    a, b, c, d = own.sum(axis=0)
    left, right, re, im = (plane[frames, columns] for plane in planes(bands))
    # The adjugate of the model times the data, plus its own conjugate transpose.
    shared = c * re + d * im
    product = b * left - shared, a * right - shared, (a + b) * re, (a + b) * im
    terms = np.array(product) - [0 * c, 0 * d, c, d] * (left + right)
    scale = (a * b - c * c - d * d) * bands.power[frames, columns]
    return np.einsum("jkn,kn->jn", own, terms) / np.maximum(scale, 1e-300)


def _matrices(values: np.ndarray) -> np.ndarray:
    left, right, real, imaginary = np.moveaxis(values.astype(float), -2, 0)
    cross = real + 1j * imaginary
    return np.stack([left, cross, cross.conj(), right], axis=-1).reshape(*left.shape, 2, 2)


def _iterate(
    local: np.ndarray,
    prior: np.ndarray,
    covariances: np.ndarray,
    levels: np.ndarray,
    iterations: int,
    weight: np.ndarray | None = None,
) -> np.ndarray:
    """Update `levels` in place. Given a `weight`, return the gradient by the covariances."""
    strength = float32(tuning.LEVEL_PRIOR)

    def visit(n: slice) -> np.ndarray:
        slopes = np.empty((2, 4, n.stop - n.start, local.shape[2]), float32)
        for _ in range(iterations):
            _mix(levels, covariances, n.start, slopes[0])
            _slopes(local, n.start, slopes)
            _update(prior, covariances, slopes, strength, n.start, levels)
        if weight is None:
            return np.zeros(0)
        _mix(levels, covariances, n.start, slopes[0])
        _slopes(local, n.start, slopes)
        return np.einsum("jnb,sknb->sjkb", levels[:, n] * weight[n], slopes)

    return np.sum(in_parallel(visit, frame_blocks(local.shape[1], 16)), axis=0, dtype=float)


@kernel
def _slopes(local: np.ndarray, first: int, out: np.ndarray) -> None:
    """From the model `M` in `out[0]` and the data `X`, write `inv(M)` and `inv(M) X inv(M)`."""
    bands, two = local.shape[2], float32(2)
    for row in range(out.shape[2]):
        n = first + row
        ll, rr, re, im = out[0, 0, row], out[0, 1, row], out[0, 2, row], out[0, 3, row]
        left, right, real, imaginary = local[0, n], local[1, n], local[2, n], local[3, n]
        for b in range(bands):
            scale = float32(1) / max(ll[b] * rr[b] - re[b] * re[b] - im[b] * im[b], float32(1e-15))
            ll[b], rr[b], re[b], im[b] = (
                rr[b] * scale,
                ll[b] * scale,
                -re[b] * scale,
                -im[b] * scale,
            )
        for k in range(4):
            # For 2x2 matrices, A X A = trace(A X) A - det(A) adjugate(X).
            own, target = out[0, k, row], out[1, k, row]
            adjugate, sign = local[1 - k if k < 2 else k, n], float32(1 if k < 2 else -1)
            for b in range(bands):
                shared = two * (re[b] * real[b] + im[b] * imaginary[b])
                trace = ll[b] * left[b] + rr[b] * right[b] + shared
                size = ll[b] * rr[b] - re[b] * re[b] - im[b] * im[b]
                target[b] = own[b] * trace - size * sign * adjugate[b]


@kernel
def _update(
    prior: np.ndarray,
    covariances: np.ndarray,
    slopes: np.ndarray,
    strength: float,
    first: int,
    levels: np.ndarray,
) -> None:
    for row in range(slopes.shape[2]):
        for j in range(len(levels)):
            level, usual = levels[j, first + row], prior[j, first + row]
            for b in range(len(level)):
                up = down = float32(0)
                for k in range(4):
                    own = covariances[j, k, b] * float32(1 if k < 2 else 2)
                    up += own * slopes[0, k, row, b]
                    down += own * slopes[1, k, row, b]
                rise = max(down, float32(0)) * level[b] + strength * usual[b] / level[b]
                level[b] *= np.sqrt(rise / (max(up, float32(0)) * level[b] + strength))


@kernel
def _mix(levels: np.ndarray, covariances: np.ndarray, first: int, out: np.ndarray) -> None:
    """Write the model's covariances, `(4, frames, bands)`, from frame `first` on."""
    for row in range(out.shape[1]):
        for k in range(4):
            total = out[k, row]
            for b in range(len(total)):
                total[b] = 0
            for j in range(len(levels)):
                level, own = levels[j, first + row], covariances[j, k]
                for b in range(len(total)):
                    total[b] += (level[b] + float32(1e-20)) * own[b]


@kernel
def _wiener(
    total: np.ndarray,
    own: np.ndarray,
    band_of: np.ndarray,
    first: int,
    gains: np.ndarray,
    spectrum: np.ndarray,
    out: np.ndarray,
) -> None:
    """`gains`, `spectrum` and `out` hold real and imaginary parts in turn."""
    for row in range(total.shape[1]):
        for i in range(total.shape[2]):
            a, b, c, d = total[0, row, i], total[1, row, i], total[2, row, i], total[3, row, i]
            p, q, r, s = own[0, row, i], own[1, row, i], own[2, row, i], own[3, row, i]
            scale = float32(1) / (a * b - c * c - d * d + float32(1e-30))
            shared, turn = r * c + s * d, (r * d - s * c) * scale
            gains[0, i], gains[1, i] = (p * b - shared) * scale, turn
            gains[2, i], gains[3, i] = (r * a - p * c) * scale, (s * a - p * d) * scale
            gains[4, i], gains[5, i] = (r * b - q * c) * scale, (q * d - s * b) * scale
            gains[6, i], gains[7, i] = (q * a - shared) * scale, -turn
        for channel in range(2):
            n, at = np.uint64(first + row), 4 * channel
            for f in range(len(band_of)):
                i, re, im = band_of[f], 2 * f, 2 * f + 1
                w, x, y, z = gains[at, i], gains[at + 1, i], gains[at + 2, i], gains[at + 3, i]
                lx, ly = spectrum[0, n, re], spectrum[0, n, im]
                rx, ry = spectrum[1, n, re], spectrum[1, n, im]
                out[channel, row, re] = w * lx - x * ly + y * rx - z * ry
                out[channel, row, im] = w * ly + x * lx + y * ry + z * rx
