"""From shares of each cell to stems, using where each source sits among the channels.

A mask treats both channels alike. A 2x2 Wiener filter can also subtract one from the other, and
so cancel a source that is panned to a point. Covariances are stored as four real numbers on the
second axis: left power, right power, and the real and imaginary parts of the cross-spectrum.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sepplugin.jit import kernel
from sepplugin.methods.auto.bands import Bands
from sepplugin.methods.auto.points import Points
from sepplugin.threads import frame_blocks, in_parallel

SMOOTH, FLOOR = 10, 1e-3
"""A source's place among the channels is averaged over this many bands, and blurred by this."""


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
        shares, covariances, owners = points.refine(bands, shares, allowed, covariances)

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
