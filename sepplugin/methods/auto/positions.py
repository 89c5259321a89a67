"""Sources that were placed with pan pots. Two channels then say a great deal about each cell.

Positions are peaks among the directions of cells that hold one sound (Arberet, Gribonval and
Bimbot 2010). A room spreads each into a covariance of full rank.
"""

from dataclasses import dataclass, replace

import numpy as np

from sepplugin.dsp.bands import Bands, blur
from sepplugin.dsp.filters import gaussian, moving
from sepplugin.methods.auto import tuning

_DEGREES, _NEAR = 180, np.radians(3)


@dataclass(frozen=True)
class Positions:
    """The pan positions of a mix that was made with pan pots."""

    angles: np.ndarray
    """In radians: 0 is left, a quarter turn is right."""
    diffuse: float
    """How much of a panned source's power comes from all around."""
    cells: list[np.ndarray]
    """For each position, the flat indices of cells that plainly come from it."""
    owners: tuple[int, ...] = ()
    """Each position's source."""

    @classmethod
    def find(cls, bands: Bands) -> "Positions | None":
        if bands.cross is None:
            return None
        single, angles, incoherence = _directions(bands)
        weight = (bands.power**0.25 * (bands.hertz < 8000)).ravel()
        degrees = np.degrees(angles).round().astype(int) % _DEGREES
        counts = np.bincount(degrees, weight[single], _DEGREES) / weight.sum()
        mass = moving(np.add, counts + 1e-12 * np.arange(_DEGREES), 3, mode="wrap")
        tallest = mass == moving(np.maximum, mass, 9, mode="wrap")
        peaks = np.flatnonzero(tallest & (mass > tuning.LEAST_PEAK))
        if len(peaks) < 2 or mass[peaks].sum() < tuning.LEAST_PEAKS:
            return None
        offsets = [_offsets(angles, peak) for peak in np.radians(peaks)]
        near = [abs(offset) < _NEAR for offset in offsets]
        exact = []
        for offset, close in zip(offsets, near, strict=True):
            purest = incoherence[close] <= np.quantile(incoherence[close], 0.25)
            exact.append(np.median(offset[close][purest]))
        diffuse = tuning.DIFFUSE * np.quantile(incoherence[np.any(near, axis=0)], 0.1)
        cells = [single[close] for close in near]
        return cls(np.radians(peaks) + exact, max(float(diffuse), 2e-4), cells)

    def at(self, bands: Bands) -> "Positions":
        """Return the same positions, with their cells in another part of the mix."""
        single, angles, _ = _directions(bands)
        return replace(self, cells=[single[abs(_offsets(angles, a)) < _NEAR] for a in self.angles])

    def owners_by(self, shares: np.ndarray, bands: Bands, alike: np.ndarray) -> tuple[int, ...]:
        """Give each position to the source that has most of it by `shares`.

        Each source gets one if that is plausible. Between `alike` sources, which only a random
        start told apart, the first gets the position nearer to the centre, as a lead would.
        """
        from scipy.optimize import linear_sum_assignment

        flat = shares.reshape(len(shares), -1)
        weight = bands.power.ravel() ** np.float32(0.25)
        held = np.array([flat[:, cells] @ weight[cells] for cells in self.cells], float)
        held = held @ alike / alike.sum(axis=0)
        held /= held.sum(axis=1, keepdims=True)
        held += 1e-4 * np.outer(abs(self.angles - np.pi / 4), np.arange(len(shares)))
        owners = held.argmax(axis=1)
        positions, sources = linear_sum_assignment(held, maximize=True)
        plausible = held[positions, sources] > 0.3 / len(shares)
        owners[positions[plausible]] = sources[plausible]
        return tuple(owners.tolist())

    def given_to(self, owners: tuple[int, ...]) -> "Positions | None":
        """Positions are no use if one source has them all."""
        return replace(self, owners=owners) if len(set(owners)) > 1 else None

    def covariances(self, bands: int) -> np.ndarray:
        """Return `(positions, 4, bands)`, laid out as in `covariance`."""
        cos, sin, around = np.cos(self.angles), np.sin(self.angles), self.diffuse / 2
        points = np.stack([cos**2 + around, sin**2 + around, cos * sin, 0 * cos], axis=1)
        return np.repeat(points[:, :, None], bands, axis=2).astype(np.float32)

    def spectra(self, bands: Bands) -> np.ndarray:
        """Return `(positions, 1, bands)`: how often each is heard alone, against the commonest."""
        frames, count = bands.power.shape
        counts = np.array([np.bincount(cells % count, minlength=count) for cells in self.cells])
        often = gaussian(counts / frames, 4) + 0.003
        return ((often / often.max(axis=0)) ** tuning.POSITION_SPECTRUM).astype(np.float32)[:, None]


def _directions(bands: Bands) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the cells that hold a single sound, their angles, and their power off those angles."""
    assert bands.cross is not None
    left, right, cross = (blur(p, 3, 3).ravel() for p in (*bands.channels, bands.cross.real))
    coherence = np.hypot(left - right, 2 * cross) / (abs(left + right) + np.float32(1e-12))
    single = np.flatnonzero(coherence > tuning.COHERENT)
    return single, np.arctan2(2 * cross[single], (left - right)[single]) / 2, 1 - coherence[single]


def _offsets(angles: np.ndarray, centre: float) -> np.ndarray:
    return (angles - centre + np.pi / 2) % np.pi - np.pi / 2
