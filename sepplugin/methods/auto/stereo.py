"""From shares of each cell to stems, using where each source sits among the channels.

A mask treats both channels alike. A 2x2 Wiener filter can also subtract one from the other, and
so cancel a source that is panned to a point. Covariances are stored as four real numbers on the
second axis: left power, right power, and the real and imaginary parts of the cross-spectrum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from sepplugin.jit import kernel
from sepplugin.methods.auto.bands import Bands, blur
from sepplugin.threads import frame_blocks, in_parallel

SMOOTH, FLOOR = 10, 1e-3
"""A source's place among the channels is averaged over this many bands, and blurred by this."""
COHERENT = 0.995
LEAST_PEAK, LEAST_POINTS = 0.02, 0.12
"""The share of the sound that one pan position must hold, and that all together must."""
POINT_FLOOR, DIFFUSE = 1e-4, 0.003
"""How much of a panned source lies just beside its position, and how much anywhere."""
ITERATIONS, PULL, DOUBT = 10, 0.15, 0.02
"""For the panned sources' levels: the pull to the shares, and the least that a share counts."""
_DEGREES = 180


@dataclass(frozen=True)
class Points:
    """The pan positions of a mix that was made with pan pots, if it is one."""

    angles: np.ndarray
    """In radians: 0 is left, a quarter turn is right."""
    cells: list[np.ndarray]
    """For each position, the flat indices of cells that plainly come from it."""

    @classmethod
    def find(cls, bands: Bands) -> "Points | None":
        """Look for sharp peaks among the directions of cells that hold a single sound."""
        if bands.cross is None:
            return None
        left, right, cross = _local_covariance(bands, 3, 3)
        total = left + right + np.float32(1e-12)
        weight = (total**0.25 * (bands.hertz < 8000)).ravel()
        single = np.flatnonzero(np.hypot(left - right, 2 * cross) > COHERENT * total)
        angles = np.arctan2(2 * cross.ravel()[single], (left - right).ravel()[single]) / 2
        degrees = np.degrees(angles).round().astype(int) % _DEGREES
        counts = np.bincount(degrees, weight[single], _DEGREES) / weight.sum()
        mass = 3 * uniform_filter1d(counts + 1e-12 * np.arange(_DEGREES), 3, mode="wrap")
        peaks = np.flatnonzero(
            (mass == maximum_filter1d(mass, 9, mode="wrap")) & (mass > LEAST_PEAK)
        )
        if len(peaks) < 2 or mass[peaks].sum() < LEAST_POINTS:
            return None
        offsets = [(angles - np.radians(peak) + np.pi / 2) % np.pi - np.pi / 2 for peak in peaks]
        near = [abs(offset) < np.radians(2) for offset in offsets]
        exact = [np.median(offset[close]) for offset, close in zip(offsets, near, strict=True)]
        return cls(np.radians(peaks) + exact, [single[close] for close in near])

    def owners(self, shares: np.ndarray, bands: Bands) -> tuple[np.ndarray, float]:
        """Return each position's source, and how far `shares` agree with that, from 0 to 1."""
        from scipy.optimize import linear_sum_assignment

        flat, weight = shares.reshape(len(shares), -1), bands.power.ravel()
        held = np.array([flat[:, cells] @ weight[cells] ** 0.25 for cells in self.cells])
        held /= held.sum(axis=1, keepdims=True)
        owners = held.argmax(axis=1)
        positions, sources = linear_sum_assignment(held, maximize=True)
        plausible = held[positions, sources] > 0.3 / len(shares)
        owners[positions[plausible]] = sources[plausible]
        return owners, float(held[np.arange(len(held)), owners].mean())


def spatial_filter(
    spectrum: np.ndarray,
    bands: Bands,
    shares: np.ndarray,
    allowed: np.ndarray,
    points: Points | None,
) -> Callable[[int], np.ndarray]:
    """Return the function that gives a source's spectrum, from its `shares` of the cells."""
    if len(spectrum) == 1:
        return lambda source: bands.spread(shares[source]) * spectrum
    if bands.cross is None:
        gains = _typical(shares, bands, bands.channels) + np.float32(FLOOR)
        total = np.einsum("scb,snb->cnb", gains, shares)
        return lambda g: bands.spread(gains[g, :, None] * shares[g] / total) * spectrum
    planes = [*bands.channels, bands.cross.real, bands.cross.imag]
    covariances, owners = _typical(shares, bands, planes), np.arange(len(shares))
    covariances[:, :2] += FLOOR
    if points is not None:
        shares, covariances, owners = _with_points(bands, shares, allowed, covariances, points)

    def source_spectrum(source: int) -> np.ndarray:
        out = np.empty_like(spectrum)
        model = shares, covariances, (owners == source).astype(np.float32)
        in_parallel(
            lambda frames: _wiener(spectrum, model, bands.edges, frames.start, frames.stop, out),
            frame_blocks(spectrum.shape[1]),
        )
        return out

    return source_spectrum


def _typical(shares: np.ndarray, bands: Bands, planes: np.ndarray | list[np.ndarray]) -> np.ndarray:
    """Average each of `planes`, over the power, where each source is clearest.

    Returns `(sources, planes, bands)`, smooth along the bands.
    """

    def sums(frames: slice) -> np.ndarray:
        weight = np.square(np.square(shares[:, frames] + 1e-4)) / np.sqrt(bands.power[frames])
        return np.stack(
            [np.einsum("snb,nb->sb", weight, p[frames]) for p in (bands.power, *planes)], 1
        )

    totals = gaussian_filter1d(sum(in_parallel(sums, frame_blocks(len(bands.power)))), SMOOTH)
    return totals[:, 1:] / totals[:, :1]


def _local_covariance(bands: Bands, frames: int, width: int) -> list[np.ndarray]:
    assert bands.cross is not None
    planes = *bands.channels, bands.cross.real
    return in_parallel(lambda plane: blur(plane, frames, width), planes)


def _with_points(
    bands: Bands, shares: np.ndarray, allowed: np.ndarray, diffuse: np.ndarray, points: Points
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the sources their pan positions, and let the two channels correct the shares.

    This fits the local Gaussian model by multiplicative updates, with a pull to the shares.
    """
    owners, agreement = points.owners(shares, bands)
    cos, sin = np.cos(points.angles), np.sin(points.angles)
    placed = np.stack([cos**2 + POINT_FLOOR, sin**2 + POINT_FLOOR, cos * sin, 0 * cos], axis=1)
    placed = np.broadcast_to(placed[:, :, None], (*placed.shape, len(bands.hertz)))
    covariances = np.concatenate([diffuse, placed], dtype=np.float32)
    counts = np.bincount(owners, minlength=len(shares))
    portions = np.concatenate([np.where(counts, DIFFUSE, 1), 1 / counts[owners]], dtype=np.float32)
    owners = np.concatenate([np.arange(len(shares)), owners])
    doubt = np.float32(DOUBT + max(0, 0.7 - agreement))
    local = np.array(_local_covariance(bands, 3, 1))
    local /= abs(local[0] + local[1]) + np.float32(1e-12)
    fitted = np.empty((len(owners), *shares.shape[1:]), np.float32)
    real = covariances[:, :3] * np.float32([1, 1, 2])[:, None]

    def fit(frames: slice) -> None:
        left, right, cross = local[:, frames]
        gate = allowed[owners, frames]
        prior = (shares[owners, frames] + doubt) * portions[:, None, None] * (gate + 1e-6)
        levels = prior.copy()
        for _ in range(ITERATIONS):
            a, b, c = np.einsum("jkb,jnb->knb", covariances[:, :3], levels)
            a, b, c = inverse = np.array([b, a, -c]) / (a * b - c * c)
            seen = np.array([
                a * a * left + 2 * a * c * cross + c * c * right,
                c * c * left + 2 * b * c * cross + b * b * right,
                a * c * left + (a * b + c * c) * cross + b * c * right,
            ])  # fmt: skip
            down = np.einsum("jkb,knb->jnb", real, seen).clip(0) + PULL * prior / levels**2
            levels *= np.sqrt(down / (np.einsum("jkb,knb->jnb", real, inverse) + PULL / levels))
        fitted[:, frames] = levels * gate

    in_parallel(fit, frame_blocks(shares.shape[1], 32))
    return fitted, covariances, owners


@kernel
def _wiener(
    spectrum: np.ndarray,
    model: tuple[np.ndarray, np.ndarray, np.ndarray],
    edges: np.ndarray,
    first: int,
    last: int,
    out: np.ndarray,
) -> None:
    """Write `own @ inverse(total) @ spectrum`; `own` sums the chosen components' covariances."""
    levels, covariances, chosen = model
    for n in range(first, last):
        for band in range(len(edges) - 1):
            a = b = own_a = own_b = 0.0
            c = own_c = 0j
            for j in range(len(levels)):
                level = levels[j, n, band] + 1e-20
                left, right = level * covariances[j, 0, band], level * covariances[j, 1, band]
                cross = complex(level * covariances[j, 2, band], level * covariances[j, 3, band])
                a, b, c = a + left, b + right, c + cross
                if chosen[j]:
                    own_a, own_b, own_c = own_a + left, own_b + right, own_c + cross
            scale = 1 / (a * b - c.real**2 - c.imag**2)
            for f in range(edges[band], edges[band + 1]):
                x = (b * spectrum[0, n, f] - c * spectrum[1, n, f]) * scale
                y = (a * spectrum[1, n, f] - c.conjugate() * spectrum[0, n, f]) * scale
                out[0, n, f], out[1, n, f] = (
                    own_a * x + own_c * y,
                    own_c.conjugate() * x + own_b * y,
                )
