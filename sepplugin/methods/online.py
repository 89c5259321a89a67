"""Annotated NMF learned from small batches of frames (Lefèvre 2012, chapter 3)."""

from dataclasses import dataclass, replace

import numpy as np

from sepplugin.methods.classic import ClassicMethod, fit_progress
from sepplugin.runtime.progress import Progress, stage
from sepplugin.scene import Scene
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.model import Model
from sepplugin.solver.objective import Objective, Targets
from sepplugin.solver.online import OnlineSolver

_FRESH_UPDATES = 10
_FINAL_UPDATES = 10


@dataclass(frozen=True, kw_only=True)
class Online(ClassicMethod):
    """`iterations` counts passes over the frames."""

    def best_start(self, scene: Scene, objective: Objective, plan: Schedule) -> Model:
        restarts = scene.settings.restarts
        stages = [
            stage(fit_progress(scene), i / restarts, (i + 1) / restarts) for i in range(restarts)
        ]
        solvers = (self._learn(scene, objective, plan, report) for report in stages)
        return min(solvers, key=Solver.cost).model

    def _learn(
        self, scene: Scene, objective: Objective, plan: Schedule, progress: Progress
    ) -> Solver:
        settings, model = scene.settings, self.start(scene, objective)
        activations = [part.factors[0].values for part in model.parts]
        online = OnlineSolver(
            [part.factors[1].values for part in model.parts],
            plan,
            forgetting=settings.forgetting,
            frames=model.frames,
        )
        batches = -(-model.frames // settings.batch_frames)
        for done in range(plan.iterations):
            for number, rows in enumerate(
                np.array_split(scene.rng.permutation(model.frames), batches)
            ):
                progress(0.9 * (done + number / batches) / plan.iterations)
                batch, starts = _rows(objective, rows), [values[rows] for values in activations]
                if settings.fresh:  # zeros are marks, and stay
                    evens = online.fresh(batch.data[0])
                    starts = [even * (old > 0) for even, old in zip(evens, starts, strict=True)]
                fitted = online.step(batch, starts, _FRESH_UPDATES if settings.fresh else 1)
                for values, new in zip(activations, fitted, strict=True):
                    values[rows] = new
        for part, templates in zip(model.parts, online.templates, strict=True):
            part.factors[1].values = templates
        solver = Solver(objective, model, plan)
        for done in range(_FINAL_UPDATES):  # most frames last met older templates
            progress(0.9 + 0.1 * done / _FINAL_UPDATES)
            solver.sweep(solver.frame_turns, [])
        return solver


def _rows(objective: Objective, rows: np.ndarray) -> Objective:
    """Return the cost of some frames. They are not neighbours, so blocks don't apply."""
    targets, sparsity = objective.targets, objective.sparsity
    return replace(
        objective,
        data=objective.data.take(rows, axis=1),
        targets=targets and Targets(targets.shares.take(rows, 1), targets.trust.take(rows, 1)),
        sparsity=sparsity and replace(sparsity, frames=1),
    )


WINDOW_MS = 93.0
estimate = Online(gains="none", iterations=20).estimate
