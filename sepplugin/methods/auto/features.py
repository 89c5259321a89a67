"""Stage 1, features: all that is taken from the sound alone, and so outlasts a change of marks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepplugin.dsp.bands import Bands
from sepplugin.methods.auto import guides, tuning
from sepplugin.methods.auto.cues import Cues
from sepplugin.methods.auto.positions import Positions
from sepplugin.scene import Scene


@dataclass(frozen=True)
class Features:
    bands: Bands
    cues: Cues
    positions: Positions | None
    guided: np.ndarray | None
    """`(sources, frames, bands)`: each guide's share of each cell."""
    gates: np.ndarray | float
    """Likewise: what the guides and the examples say."""
    axes: np.ndarray
    """`(channels, channels)`: the mix's principal axes, in rows. In stereo, mid and side."""

    @classmethod
    def of(cls, scene: Scene, elsewhere: "Features | None" = None) -> "Features":
        """Analyse the scene. Features from `elsewhere` in the recording lend repeats and axes."""
        bands = Bands(scene.spectrum, scene.grid, scene.scale)
        guided = guides.guide_shares(scene, bands)
        gates = guides.evidence_gates(scene, bands, guided)
        if elsewhere is None:
            axes = bands.principal_axes(bands.weight)
            return cls(bands, Cues.of(bands), Positions.find(bands), guided, gates, axes)
        positions = elsewhere.positions.at(bands) if elsewhere.positions else None
        return cls(bands, Cues.of(bands, elsewhere.bands), positions, guided, gates, elsewhere.axes)

    @cached_property
    def channels(self) -> np.ndarray:
        """`(channels, frames, bands)`: the power along each principal axis."""
        return self.bands.along(self.axes[: tuning.CHANNELS])

    @cached_property
    def loud_cues(self) -> tuple[np.ndarray, np.ndarray]:
        """The flat indices of the louder cells, and their cues, `(cues, cells)`."""
        weight, planes = self.bands.weight.ravel(), self.cues.planes
        loud = np.flatnonzero(weight >= np.quantile(weight[::37], 1 - tuning.LOUD_CELLS))
        return loud, planes.reshape(len(planes), -1).take(loud, axis=1)

    @cached_property
    def novelty_gate(self) -> np.ndarray:
        """`(frames, bands)`: over 1 where the mix doesn't repeat itself."""
        return np.exp((np.float32(tuning.NOVELTY) * self.cues.novelty).clip(-2, 2))

    @cached_property
    def percussion_gate(self) -> np.ndarray:
        """Likewise: over 1 where the sound is brief."""
        return np.exp((np.float32(tuning.PERCUSSION) * self.cues.percussion).clip(-2, 2))
