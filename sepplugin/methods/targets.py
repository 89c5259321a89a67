"""Marks, guides and automatic annotations as the papers use them: target shares of the mix."""

import numpy as np

from sepplugin.dsp.masks import masks
from sepplugin.dsp.stft import power
from sepplugin.marks import CLAIMS
from sepplugin.runtime.progress import stage
from sepplugin.scene import Scene
from sepplugin.solver.objective import Targets

LEAST_SHARE = 1e-3
"""An absent source's target. The Itakura-Saito divergence from 0 has no minimum."""
_LEAK = 0.002
"""The power that each other source is taken to hold where one dominates, against its 1."""


def scene_audio(scene: Scene) -> np.ndarray:
    """Return the scene's mix as `(channels, samples)`, for an analysis other than its STFT."""
    return scene.stft.inverse(scene.spectrum, (len(scene.times) - 1) * scene.stft.hop)


def has_targets(scene: Scene) -> bool:
    """Tell whether a mark, a guide or an annotator says anything about these frames."""
    if scene.guides or scene.settings.annotator:
        return True
    return any(scene.claims.of(claim).any() for claim in CLAIMS)


def scene_targets(scene: Scene, exponent: int) -> Targets | None:
    """Return targets for a model of magnitudes to the power `exponent`; `None` if nothing is known.

    A mark's strength is its trust (Lefèvre 2012, 4.2). Guides speak where no mark does, and an
    annotator where neither does, with the weights of Eq. 4.11.
    """
    if not has_targets(scene):
        return None
    claims = scene.claims
    present = claims.of("present")
    shares = masks(
        claims.gates(_LEAK ** (exponent / 2)) * (1 - (present.max(axis=0) - present) / 2)
    )
    trust = np.maximum(claims.of("absent"), claims.of("dominant").max(axis=0))

    def fill(
        source: int, share: np.ndarray, weight: np.ndarray | float, known: np.ndarray | bool = True
    ) -> None:
        unmarked = (trust[source] == 0) & known
        np.copyto(shares[source], share, where=unmarked)
        np.copyto(trust[source], weight, where=unmarked)

    for source, guide in scene.guides.items():
        share = power(guide).mean(axis=0) / (power(scene.spectrum).mean(axis=0) + 1e-18)
        fill(source, np.minimum(share, 1) ** (exponent / 2), 1.0, scene.guided[source])
    if scene.settings.annotator:
        from sepplugin.learning.annotator import Annotator, certainty

        annotator, report = Annotator.load(scene.settings.annotator), stage(scene.progress, 0, 0)
        predicted = annotator.annotate(scene_audio(scene), scene.stft, scene.marks, report)
        weight = certainty(predicted)
        for source, share in enumerate(masks(predicted ** (exponent / 2))):
            fill(source, share, weight)
    return Targets(np.maximum(shares, np.float32(LEAST_SHARE)), trust)
