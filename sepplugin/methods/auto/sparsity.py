"""The weight of group sparsity, chosen by how well it predicts marks that are held out.

The penalty is the thesis's (Lefèvre 2012, Eq. 2.51). It pays where sources take turns, and harms
where a quiet one plays under a loud one. The thesis's Kolmogorov-Smirnov statistic can't tell the
two apart with this model, whose cells are bands and whose cost is not a likelihood.
"""

from copy import copy

import numpy as np

from sepplugin.dsp.masks import masks
from sepplugin.marks.claims import Claims
from sepplugin.methods.auto import tuning
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.model import Factor, Model, Part
from sepplugin.solver.objective import GroupSparsity, Objective
from sepplugin.solver.pitched import Melody

_FRAMES, _ITERATIONS = 64, 5


def penalty(weight: float, data: np.ndarray, frames: int = 1) -> GroupSparsity | None:
    """Return the penalty of a `weight` that holds for any size of `data`, over runs of `frames`."""
    cells = data[:, 0].size
    return GroupSparsity(weight * cells, tuning.SPARSITY_OFFSET * cells, frames) if weight else None


def choose_sparsity(model: Model, objective: Objective, claims: Claims) -> float:
    """Fit some marked frames again without their marks, under each weight, and return the best.

    A heavier weight must be clearly better, since any sharpening flatters a right answer.
    """
    marked = np.flatnonzero(claims.authors.any(axis=1))
    frames = marked[:: 1 + len(marked) // _FRAMES]
    data, dominant = objective.data[:, frames], claims.of("dominant", frames)
    best, *heavier = tuning.SPARSITIES
    if not dominant[model.owners].any(axis=(1, 2)).all():  # nothing would speak for that source
        return best

    fairness = 1 / ((data.sum(axis=0) * dominant).sum(axis=(1, 2)) + 1e-9)

    def error(weight: float) -> float:
        parts = [_forgetting(part, frames) for part in model.parts]
        gains = Factor(model.gains.values, learn=False)
        unmarked = Model(parts, gains, bins=model.bins, sources=model.sources)
        cost = Objective(data, objective.beta, objective.floor, sparsity=penalty(weight, data))
        Solver(cost, unmarked, Schedule(iterations=_ITERATIONS, momentum=0)).run()
        shares = masks(unmarked.images().sum(axis=1))
        return float((data.sum(axis=0) * dominant * (1 - shares) ** 2).sum(axis=(1, 2)) @ fairness)

    least = error(best) if heavier else 0
    for weight in heavier:
        if (found := error(weight)) < tuning.SPARSITY_MARGIN * least:
            best, least = weight, found
    return best


def _forgetting(part: Part, frames: np.ndarray) -> Part:
    """Return `part` in just these `frames`, with its templates held and its activations even."""

    def again(factor: Factor) -> Factor:
        if not factor.per_frame:
            return Factor(factor.values, learn=False)
        return Factor(np.tile(factor.values.mean(axis=0), (len(frames), 1)), per_frame=True)

    fresh, factors = copy(part), {factor: again(factor) for factor in part.factors}
    vars(fresh).update({k: factors[v] for k, v in vars(part).items() if isinstance(v, Factor)})
    fresh.factors = [*factors.values()]
    if isinstance(fresh, Melody):
        fresh.candidates = fresh.candidates[frames]
    return fresh
