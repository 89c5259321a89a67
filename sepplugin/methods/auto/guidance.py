"""Second opinions on the shares, from guide stems and from examples."""

from collections.abc import Callable

import numpy as np

from sepplugin.evidence.claims import Claims
from sepplugin.methods.auto.bands import Bands
from sepplugin.scene import Scene, masks
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.model import Model
from sepplugin.solver.objective import Objective
from sepplugin.solver.parts import LowRank, random_factors

GUIDE_POWER, GUIDE_GATE, EXAMPLE_GATE = 0.6, 0.5, 0.5
"""Powers under 1, which soften an opinion so that the model and the marks can overrule it."""
BLEND, MARK_YIELD = 0.5, 0.8
"""How much of a stem is its guide's own sound, and how much of that a mark takes back."""
_FREE_RANK, _ITERATIONS = 8, 20


def opinion_gates(scene: Scene, bands: Bands) -> np.ndarray | float:
    """Return `(sources, frames, bands)`: soft gates from the scene's guides and examples."""
    gates: np.ndarray | float = 1.0
    if scene.guides:
        gates = gates * (_guide_shares(scene, bands) + np.float32(0.01)) ** GUIDE_GATE
    if scene.examples:
        gates = gates * (_example_shares(scene, bands) + np.float32(0.01)) ** EXAMPLE_GATE
    return gates


def with_guides(
    scene: Scene,
    bands: Bands,
    ours: Callable[[int], np.ndarray],
    shares: np.ndarray,
    claims: Claims,
) -> Callable[[int], np.ndarray]:
    """Move each guided stem towards its guide, which knows phases that no filter can restore.

    Not where the user has marked the cell: that is where a guide is wrong.
    """
    channels = len(scene.spectrum)
    guides = {g: guide for g, guide in scene.guides.items() if len(guide) == channels}
    if not guides:
        return ours
    marked = np.maximum(MARK_YIELD * claims.of("dominant"), claims.of("absent")).max(axis=0)
    blend = bands.spread(BLEND * (1 - marked))
    moves = {g: blend * (guide - ours(g)) for g, guide in guides.items()}
    excess = sum(moves.values())
    # The sources without a guide make up the difference, if there are any.
    unguided = np.array([1e-4 if g in guides else 1 for g in range(len(shares))], np.float32)
    takers = masks(shares * unguided[:, None, None])
    return lambda g: ours(g) + moves.get(g, 0) - bands.spread(takers[g]) * excess


def _guide_shares(scene: Scene, bands: Bands) -> np.ndarray:
    """Sources without a guide all get the share of what the guides leave of the mix."""
    rest = scene.spectrum
    if any(len(guide) < len(rest) for guide in scene.guides.values()):
        rest = rest.mean(axis=0, keepdims=True)
    levels = {}
    for source, guide in scene.guides.items():
        guide = guide if len(guide) == len(rest) else guide.mean(axis=0, keepdims=True)
        levels[source], rest = bands.powers(guide).sum(axis=0), rest - guide
    left = bands.powers(rest).sum(axis=0)
    return masks(np.array([levels.get(g, left) for g in range(scene.sources)]) ** GUIDE_POWER)


def _example_shares(scene: Scene, bands: Bands) -> np.ndarray:
    """Explain the mix by the examples' fixed templates, and free ones for the other sources."""
    data = np.sqrt(bands.power)
    parts = []
    for source in range(scene.sources):
        known = [example.at(bands.hertz) for example in scene.examples.get(source, ())]
        rank = sum(map(len, known)) or _FREE_RANK
        activations, templates = random_factors(data, rank, scene.rng, share=1 / scene.sources)
        parts.append(LowRank(source, activations, np.vstack(known) if known else templates))
        parts[-1].templates.learn = not known
    model = Model.mono(parts, bins=data.shape[1])
    Solver(Objective(data[None], 1), model, Schedule(iterations=_ITERATIONS)).run()
    return masks(model.images()[:, 0])
