"""Itakura-Saito NMF by space-alternating generalised EM (Févotte, Bertin and Durrieu 2009)."""

import numpy as np

from sepplugin.methods.criterion import Criterion
from sepplugin.scene import Scene
from sepplugin.solver.model import Factor, Part
from sepplugin.solver.parts import LowRank

_STILL = np.float32(1e30)
"""As both terms of a gradient, it holds a value where it is, whatever a penalty adds."""


class Alternating(LowRank):
    """Each iteration fits one component to its posterior power, and the next fits the next.

    That power is `v + v^2 (down - up)`, with `v` the component and `up - down` the gradient by
    the model. So the M-step takes a value `x` that bears on `n` cells to `x - x^2 gradient / n`,
    which is a multiplicative update with the gradient split in another way.
    """

    component = 0

    def gradient(self, factor: Factor, frames: slice, slopes: np.ndarray) -> np.ndarray:
        k, activations, templates = self.component, self.activations.values, self.templates.values
        if factor is self.activations:
            terms = np.full((2, *activations[frames].shape), _STILL)
            plain = slopes[0] @ templates[k]
            terms[:, :, k] = _m_step(activations[frames, k], plain, templates.shape[1])
        else:
            terms = np.full((2, *templates.shape), _STILL)
            plain = activations[frames, k] @ slopes[0]
            terms[:, k] = _m_step(templates[k], plain, frames.stop - frames.start)
        return terms

    def normalize(self) -> None:
        """End the iteration."""
        super().normalize()
        self.component = (self.component + 1) % len(self.templates.values)


def _m_step(values: np.ndarray, terms: np.ndarray, cells: int) -> np.ndarray:
    """Marks count as further cells, which `maximum` allows for."""
    return terms + np.maximum(cells / (values + np.float32(1e-18)) - terms[1], 0)


class _Sage(Criterion):
    def part(self, scene: Scene, source: int, hint: np.ndarray, rank: int) -> Part:
        activations, templates = super().part(scene, source, hint, rank).factors
        return Alternating(source, activations.values, templates.values)


WINDOW_MS = 93.0
METHOD = _Sage(gains="none", iterations=240)
estimate = METHOD.estimate
