"""The mix on a coarser frequency axis: single bins up to 4 kHz, then ever wider bands.

That is a third of the work at 44.1 kHz, and about the same work at every higher sample rate.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.dsp.grid import Grid
from sepplugin.dsp.stft import power
from sepplugin.runtime.threads import frame_blocks, in_parallel


class Bands:
    """The powers of a complex `spectrum` on `grid`, which is the recording's divided by `scale`.

    Bands are single bins up to about 1.6 times `knee_hz`. All arrays are `(..., frames, bands)`.
    """

    def __init__(
        self, spectrum: np.ndarray, grid: Grid, scale: float = 1.0, knee_hz: float = 2500.0
    ) -> None:
        hertz, edges = grid.frequencies, [0]
        while edges[-1] < len(hertz):
            edges.append(edges[-1] + max(1, int((hertz[edges[-1]] / knee_hz) ** 1.5)))
        self.spectrum = spectrum
        self.edges = np.array([*edges[:-1], len(hertz)])
        self.widths = np.diff(self.edges).astype(np.float32)
        self.bin_hz = float(hertz[1])
        self.grid = Grid(grid.times, self.pool(hertz), grid.step)
        self.hertz = self.grid.frequencies.astype(np.float32)
        self.excitations: dict[object, np.ndarray] = {}
        """Combs on these bands, kept for the next fit."""

        self.channels = self.powers(spectrum)
        """Each channel's power, scaled so that `power` has a mean of 1."""
        self.scale = np.float32(1 / max(self.channels.sum(axis=0).mean(), 1e-20))
        self.channels *= self.scale
        self.loudness = scale / np.sqrt(float(self.scale))
        """The magnitude in the recording that a power of 1 stands for."""
        self.power = self.channels.sum(axis=0) + np.float32(1e-12)
        self.weight = np.sqrt(self.power) * self.widths
        """How much a cell counts in an average. By its power, the bass would drown all else."""
        self.cross = None
        """In stereo, left times the conjugate of right."""
        if len(spectrum) == 2:
            self.cross = self._pooled(lambda n: spectrum[0, n] * spectrum[1, n].conj()) * self.scale

    def pool(self, values: np.ndarray) -> np.ndarray:
        """Average bins, on the last axis, into bands."""
        single = int(np.argmax(np.append(self.widths, 2) > 1))
        wide = np.add.reduceat(values, self.edges[single:-1], axis=-1) / self.widths[single:]
        return np.concatenate([values[..., :single], wide], axis=-1)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Give each bin the value of its band."""
        return np.repeat(values, np.diff(self.edges), axis=-1)

    def powers(self, spectrum: np.ndarray) -> np.ndarray:
        """Return the power in each band of a complex `(channels, frames, bins)`."""
        return self._pooled(lambda frames: power(spectrum[:, frames]))

    def principal_axes(self, weight: np.ndarray) -> np.ndarray:
        """Return the directions among the channels of the cells with `weight`, strongest first."""
        cells = np.flatnonzero(weight > weight.mean())
        frames, bands = np.divmod(cells[:: 1 + len(cells) // 30_000], weight.shape[1])
        sound = self.spectrum[:, frames, self.edges[bands]].astype(np.complex128)
        weighted = sound * (weight[frames, bands] / self.power[frames, bands])
        return np.linalg.eigh((weighted @ sound.conj().T).real)[1].T[::-1].astype(np.float32)

    def along(self, axes: np.ndarray) -> np.ndarray:
        """Return the power along each of `axes`. The last stands for all that the others leave."""
        if len(axes) == 1:
            return self.power[None]
        first = self._pooled(lambda n: power(np.tensordot(axes[:-1], self.spectrum[:, n], 1)))
        first *= self.scale
        return np.concatenate([first, np.maximum(self.power - first.sum(axis=0), 0)[None]])

    @cached_property
    def energy(self) -> np.ndarray:
        """Each cell's power, summed over its bins."""
        return self.power * self.widths

    @cached_property
    def total(self) -> float:
        """The energy of all cells."""
        return float(self.energy.sum())

    @cached_property
    def prominence(self) -> np.ndarray:
        """From 0 to 1: how far a cell stands out from its surroundings, as an eye would see it."""
        return self.power / (self.power + blur(self.power, 15, 15))

    def _pooled(self, bins: Callable[[slice], np.ndarray]) -> np.ndarray:
        blocks = frame_blocks(self.spectrum.shape[1], 32)
        return np.concatenate(in_parallel(lambda frames: self.pool(bins(frames)), blocks), axis=-2)


def blur(values: np.ndarray, frames: int = 1, bands: int = 1) -> np.ndarray:
    """Return the mean of `(frames, bands)` neighbours of each cell."""
    for axis, size in enumerate((frames, bands)):
        values = moving(np.add, values, size, axis) if size > 1 else values
    return values / (frames * bands)


def high_pass(hertz: np.ndarray, corner_hz: float, order: float) -> np.ndarray:
    """Return a smooth step from 0 to 1 at `corner_hz`; a negative `order` turns it around."""
    return (1 / (1 + (corner_hz / (hertz + 1.0)) ** order)).astype(np.float32)
