"""The papers' annotated, group-sparse factorisation, which the classic methods vary."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sepplugin.parameters import Settings
from sepplugin.scene import Estimate, Scene, masks, wiener
from sepplugin.solver.fit import Schedule, Solver, best_of
from sepplugin.solver.model import Factor, Model, Part
from sepplugin.solver.objective import GroupSparsity, Objective, Targets
from sepplugin.solver.parts import LowRank, Spread, random_factors

_LEAK = 0.05
"""What the other sources are taken to hold where one dominates, against its 1."""
_LEAST_SHARE = 1e-3
"""An absent source's target. The Itakura-Saito divergence from 0 has no minimum."""
_SPARSITY_OFFSET = 0.01


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """A method's defaults. Settings of the same names replace them."""

    gains: Literal["none", "source", "component"]
    """What has a position among the channels."""
    beta: float = 0.0
    rank: int = 8
    iterations: int = 100
    mark_weight: float = 1.0
    sparsity: float = 0.0

    def estimate(self, scene: Scene) -> Estimate:
        """Fit the model, and share out the mix by it."""
        recipe = self.under(scene.settings)
        model = recipe.fit(scene, recipe.objective(scene))
        return Estimate(wiener(scene, model.images()), state=model)

    def under(self, settings: Settings) -> "Recipe":
        """Return this recipe with the user's choices in it."""
        return replace(self, **{k: v for k, v in settings.changed().items() if k in vars(self)})

    @property
    def exponent(self) -> int:
        """Itakura-Saito and its neighbours model powers; the others magnitudes."""
        return 2 if self.beta < 0.5 else 1

    def objective(self, scene: Scene) -> Objective:
        """Return the cost: the fit to the mix, the marks, and group sparsity."""
        data = abs(scene.spectrum) ** self.exponent
        if self.gains == "none":
            data = data.mean(axis=0, keepdims=True)
        data /= max(data.mean(), np.float32(1e-18))
        objective = Objective(data, self.beta, targets=mark_targets(scene, self.mark_weight))
        if self.sparsity:
            cells = data[:, 0].size
            objective.sparsity = GroupSparsity(
                self.sparsity * cells, _SPARSITY_OFFSET * cells, scene.settings.sparsity_frames
            )
        return objective

    def fit(self, scene: Scene, objective: Objective) -> Model:
        """Fit from the scene's previous model if it has one, or else from random starts."""
        plan = schedule(scene.settings, self.iterations)
        if scene.previous is not None:
            model = deepcopy(scene.previous)
            _revive(model, scene.claims.silent_frames())
            brief = replace(plan, iterations=max(1, self.iterations // 8))
            Solver(objective, model, brief).run(scene.progress)
            return model
        restarts = scene.settings.restarts if scene.lesson is None else 1
        return best_of(
            restarts, objective, lambda: self.start(scene, objective), plan, scene.progress
        )

    def start(self, scene: Scene, objective: Objective) -> Model:
        """Return a random model that leans towards the marks, or holds the scene's lesson."""
        channels, _, bins = objective.data.shape
        hints = masks(_gates(scene) + np.float32(_LEAST_SHARE)) * objective.data.mean(axis=0)
        parts = [self.part(scene, g, hint, channels) for g, hint in enumerate(hints)]
        if self.gains == "component":
            gains = Factor(np.tile(np.eye(channels), len(parts)), learn=False)
        elif channels > 1:
            gains = Factor(scene.rng.uniform(0.5, 1.5, (channels, len(parts))))
        else:
            gains = Factor(np.ones((1, len(parts))), learn=False)
        model = Model(parts, gains, bins=bins)
        silent = scene.claims.silent_frames()
        for part in parts:  # thesis 4.5.2, in the limit of a sure mark
            part.factors[0].values[silent[part.source]] = 0
        if scene.lesson is not None:
            for factor, learned in zip(model.factors(), scene.lesson.factors(), strict=True):
                if not factor.per_frame:
                    factor.values, factor.learn = learned.values, False
        return model

    def part(self, scene: Scene, source: int, hint: np.ndarray, channels: int) -> Part:
        """Return a source's starting part, given a rough idea of it, `(frames, bins)`."""
        activations, templates = random_factors(hint, self.rank, scene.rng)
        if source in scene.examples:
            frequencies = scene.stft.frequencies
            templates = np.vstack(
                [e.at(frequencies, self.exponent) for e in scene.examples[source]]
            )
            activations, _ = random_factors(hint, len(templates), scene.rng)
        if self.gains == "component":
            gains = scene.rng.uniform(0.5, 1.5, (channels, len(templates)))
            return Spread(source, activations, templates, gains)
        return LowRank(source, activations, templates)


def schedule(settings: Settings, iterations: int) -> Schedule:
    """Return the iteration plan that `settings` ask for."""
    plan = Schedule(iterations=iterations, tolerance=settings.tolerance)
    return replace(plan, exponent=settings.exponent, momentum=0) if settings.exponent else plan


def mark_targets(scene: Scene, weight: float) -> Targets | None:
    """Turn marks and guides into targets (Lefèvre 2012, 4.2 and 4.5.3); strength is the trust."""
    trust = np.maximum(scene.claims.of("absent"), scene.claims.of("dominant").max(axis=0))
    shares = np.maximum(masks(_gates(scene)), np.float32(_LEAST_SHARE))
    for source, guide in scene.guides.items():
        heard = (abs(guide) ** 2).mean(axis=0) / ((abs(scene.spectrum) ** 2).mean(axis=0) + 1e-18)
        unmarked = trust[source] == 0
        np.copyto(shares[source], np.clip(heard, _LEAST_SHARE, 1), where=unmarked)
        trust[source][unmarked] = 1
    return Targets(shares, trust * np.float32(weight)) if weight and trust.any() else None


def _gates(scene: Scene) -> np.ndarray:
    """Return the marks' gates, halved for sources not said to be present where some are."""
    present = scene.claims.of("present")
    return scene.claims.gates(_LEAK) * (1 - (present.max(axis=0) - present) / 2)


def _revive(model: Model, silent: np.ndarray) -> None:
    """Let a fitted model move again: updates are slow to raise what has sunk towards zero."""
    for part in model.parts:
        level = part.factors[0].values
        level += 0.01 * level.mean(axis=0) + 1e-12
        level[silent[part.source]] = 0
