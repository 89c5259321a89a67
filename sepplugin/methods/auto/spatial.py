"""Stage 5, spatial filter: from shares of each cell to stems, by each source's spatial covariance.

A mask treats all channels alike. A multichannel Wiener filter can also subtract one from another,
and so cancel a source that is panned to a point.
"""

from collections.abc import Sequence

import numpy as np

from sepplugin.dsp.bands import Bands, blur
from sepplugin.dsp.filters import gaussian
from sepplugin.dsp.masks import masks
from sepplugin.methods.auto import covariance, tuning
from sepplugin.methods.auto.positions import Positions
from sepplugin.methods.auto.priors import Priors
from sepplugin.runtime.threads import frame_blocks, in_parallel
from sepplugin.scene import Stems


def spatial_filter(
    bands: Bands,
    shares: np.ndarray,
    priors: Priors,
    positions: Positions | None,
    *,
    refine: bool,
) -> tuple[Stems, np.ndarray]:
    """Return the function that gives a source's spectrum, and the shares as it corrects them.

    At pan `positions`, or if asked to `refine`, the two channels have a say in each cell's shares.
    That pays unless the fit has followed a melody, which tells more than they do.
    """
    if bands.cross is None:
        gains = _typical(shares, bands, [*bands.channels]) + np.float32(tuning.COVARIANCE_FLOOR)
        total = np.einsum("scb,snb->cnb", gains, shares)
        mix = bands.spectrum
        return lambda g: bands.spread(gains[g, :, None] * shares[g] / total) * mix, shares
    covariances = _typical(shares, bands, covariance.planes(bands))
    covariances[:, :2] += tuning.COVARIANCE_FLOOR
    levels, owners, allowed = shares, np.arange(len(shares)), priors.allowed
    if positions or refine:
        local = covariance.local_covariance(bands)
        if positions:
            covariances = np.concatenate([covariances, positions.covariances(len(bands.hertz))])
            owners = np.concatenate([owners, positions.owners])
            levels = _panned_levels(bands, shares, allowed, positions, owners)
            for size in tuning.LEVEL_SMOOTHING:
                fitted = covariance.fit_levels(local, levels, covariances)
                change = _smooth(fitted, bands, *size) / _smooth(levels, bands, *size)
                levels = masks(levels * change.clip(0.05, 20))
        else:
            covariances = covariance.fit_covariances(local, levels, covariances, bands.weight**0.5)
        levels = covariance.fit_levels(local, levels, covariances)
        levels *= allowed[owners] + np.float32(1e-12)
        shares = masks(np.array([levels[owners == g].sum(axis=0) for g in range(len(shares))]))
    if len(cells := priors.dominance.corrected_cells):  # these must be known exactly
        given = covariance.filtered_shares(bands, levels, covariances, cells).clip(0, 1)
        shares = shares.copy()
        for source, flat in enumerate(shares.reshape(len(shares), -1)):
            flat[cells] = given[owners == source].sum(axis=0)
    return lambda g: covariance.wiener_filter(bands, levels, covariances, owners == g), shares


def masked(bands: Bands, shares: np.ndarray) -> Stems:
    """Return the function that gives a source's spectrum with no regard to the channels."""
    return lambda source: bands.spread(shares[source]) * bands.spectrum


def _panned_levels(
    bands: Bands, shares: np.ndarray, allowed: np.ndarray, positions: Positions, owners: np.ndarray
) -> np.ndarray:
    """Return first levels for each source's sound away from its positions, and then for those."""
    counts = np.bincount(positions.owners, minlength=len(shares))
    unpanned = tuning.UNPANNED if (counts == 1).all() else tuning.UNPANNED_IF_SHARED
    away = np.where(counts, unpanned + positions.diffuse, 1)
    portions = np.concatenate([away, 1 / counts[list(positions.owners)]], dtype=np.float32)
    levels = (shares[owners] + np.float32(tuning.LEAST_SHARE)) * portions[:, None, None]
    levels *= allowed[owners] + np.float32(1e-6)
    if counts.all():  # the channels alone then tell in which bands each source plays
        levels[len(shares) :] *= positions.spectra(bands)
    return masks(levels)


def _smooth(levels: np.ndarray, bands: Bands, frames: int | None, width: int) -> np.ndarray:
    """Return each component's sound, averaged over `frames`, or all of them, and `width` bands."""
    held = levels * (bands.weight / levels.sum(axis=0))
    if frames is None:
        return gaussian(held.sum(axis=1), width)[:, None] + np.float32(1e-12)
    return np.array([blur(plane, frames, width) for plane in held]) + np.float32(1e-9)


def _typical(shares: np.ndarray, bands: Bands, planes: Sequence[np.ndarray]) -> np.ndarray:
    """Average each of `planes`, over the power, where each source is clearest.

    Returns `(sources, planes, bands)`, smooth along the bands.
    """

    def sums(frames: slice) -> np.ndarray:
        weight = np.square(np.square(shares[:, frames] + 1e-4)) / np.sqrt(bands.power[frames])
        return np.stack(
            [np.einsum("snb,nb->sb", weight, p[frames]) for p in (bands.power, *planes)], 1
        )

    totals = np.sum(in_parallel(sums, frame_blocks(len(bands.power))), axis=0)
    totals = gaussian(totals, tuning.SMOOTH_BANDS)
    return totals[:, 1:] / totals[:, :1]
