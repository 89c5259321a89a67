"""Stage 4, fit: one group-sparse cluster NTF of all principal channels, under the priors.

Each source is a cluster of components, and each of its parts has a gain in each channel (Févotte
and Ozerov 2010, section 3.2).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sepplugin.dsp.masks import masks
from sepplugin.methods.auto import tuning
from sepplugin.methods.auto.features import Features
from sepplugin.methods.auto.lines import Lines
from sepplugin.methods.auto.parts import anchor, carry_over, source_parts
from sepplugin.methods.auto.priors import Priors, opened
from sepplugin.methods.auto.sparsity import choose_sparsity, penalty
from sepplugin.methods.classic import schedule
from sepplugin.models.choices import constrain
from sepplugin.runtime.progress import Progress, stage
from sepplugin.scene import Scene
from sepplugin.solver.fit import Solver, best_of
from sepplugin.solver.model import Factor, Model, Part
from sepplugin.solver.objective import Objective


@dataclass(frozen=True)
class LearnedSources:
    """A model to start from."""

    model: Model
    sparsity: float
    evidence: np.ndarray
    """`(sources, frames)`: numbers that change wherever a source's gates or lines do."""
    same_frames: bool = True
    """Whether its activations can be used too, so that a brief fit will do."""
    anchors: Model | None = None
    """The model of the whole region, near which the templates are held."""

    def for_other_frames(self) -> "LearnedSources":
        return replace(self, same_frames=False, anchors=self.anchors or self.model)


@dataclass(frozen=True)
class Fit:
    shares: np.ndarray
    """`(sources, frames, bands)`, summing to 1 in each cell."""
    learned: LearnedSources


def fit_sources(
    scene: Scene,
    features: Features,
    priors: Priors,
    lines: Sequence[Lines],
    start: LearnedSources | None,
    progress: Progress,
) -> Fit:
    """Share out each cell. The marks' odds are set anew after each round."""
    settings, bands, dominance = scene.settings, features.bands, priors.dominance
    gates = opened(priors.gates * priors.timbres)
    powers = bands.power[None] if "channels" in scene.without else features.channels
    data = powers ** np.float32(tuning.POWER / 2)
    data /= max(data.mean(), np.float32(1e-18))
    beta = 1.0 if settings.beta is None else settings.beta
    objective = Objective(data, beta, floor=1e-6, gates=dominance.apply(gates, tuning.ODDS))
    warm = start is not None and start.same_frames
    rounds, iterations = 1, tuning.WARM_ITERATIONS
    if not warm:
        rounds, iterations = (
            tuning.ROUNDS,
            -(-(settings.iterations or tuning.ITERATIONS) // tuning.ROUNDS),
        )
    evidence = gates.sum(axis=2) + priors.claims.authors.max(axis=1)
    evidence += [each.rows.sum(axis=0) for each in lines]
    changed = (evidence != start.evidence).any(axis=0) if start and warm else None
    plan = replace(schedule(settings, iterations), momentum=0, only=changed)
    hint = data.mean(axis=0) / scene.sources

    def initial() -> Model:
        parts: list[Part] = []
        for g in range(scene.sources):
            # A guessed voice may be an instrument that plays more than its line.
            complete = lines[g].tracked and priors.guessed.get(scene.marks.sources[g]) != "voice"
            parts += source_parts(scene, bands, g, hint, lines[g], complete=complete)
        constrain(scene, parts, objective, bands.hertz, tuning.POWER)
        level = np.repeat(data.mean(axis=(1, 2))[:, None] + 1e-9, len(parts), axis=1)
        model = Model(parts, Factor(level, learn=False), bins=data.shape[2], sources=scene.sources)
        if start is not None:
            carry_over(model, start.model, changed)
            if start.anchors:
                anchor(model, start.anchors)
        return model

    def weights() -> np.ndarray:
        """Return the sources' odds in each cell: their shares of each channel, by its power."""
        images = model.images() + np.float32(1e-12)
        if len(data) > 1:
            images *= powers / (np.einsum("scnb,snb->cnb", images, gates) + np.float32(1e-20))
        return (images.sum(axis=1) + np.float32(1e-20)) * gates

    sparsity = start.sparsity if start else tuning.SPARSITIES[0]
    sparsity = sparsity if settings.sparsity is None else settings.sparsity
    run = settings.sparsity_frames or tuning.SPARSITY_FRAMES
    objective.sparsity = penalty(sparsity, data, run)
    first, *later = (stage(progress, *ends) for ends in pairwise(np.linspace(0, 1, rounds + 1)))
    model = best_of(settings.restarts, objective, initial, plan, first)
    if start is None and settings.sparsity is None and not settings.model:
        sparsity = choose_sparsity(model, objective, priors.claims)
        objective.sparsity = penalty(sparsity, data, run)
    for report in later:
        objective.gates = dominance.apply(gates, dominance.odds(weights()))
        solver = Solver(objective, model, plan)
        if len(data) > 1:  # once a round is enough: they are few, and soon settle
            solver.apply({model.gains: solver.gain_gradient()})
        solver.run(report)
    anchors = start.anchors if start else None
    shares = weights()
    shares = masks(dominance.apply(shares, dominance.odds(shares)))
    return Fit(shares, LearnedSources(model, sparsity, evidence, anchors=anchors))
