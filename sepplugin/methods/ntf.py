"""Annotated NTF: every component has its own position (Févotte and Ozerov 2010, 3.1)."""

from dataclasses import replace

from sepplugin.methods.classic import ClassicMethod, fit_progress
from sepplugin.runtime.progress import stage
from sepplugin.scene import Scene
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.grouping import Components, OneLabel, firm_labels
from sepplugin.solver.model import Factor, Model
from sepplugin.solver.objective import Objective
from sepplugin.solver.parts import Spread

_LABEL_WEIGHTS = 1e-4, 1e-3, 1e-2
"""Of the penalty on the labelling matrix, per cell of the data: it is tightened in steps."""


class Ntf(ClassicMethod):
    def fit_blind(self, scene: Scene, objective: Objective, plan: Schedule) -> Model:
        """With `grouping=learned`, solve the paper's open problem (its section 5).

        The components' gains become `positions @ labelling`, and both are fitted, under a penalty
        that drives each component to one source. The labelling is a `Spread` part's own gains,
        which here draw a plane for each source in place of each channel.
        """
        if scene.settings.grouping != "learned" or len(objective.data) == 1:
            return super().fit_blind(scene, objective, plan)
        progress, sources = fit_progress(scene), scene.sources
        first_half = replace(scene, progress=stage(scene.progress, 0, 0.5))
        free = Components.of(self.best_start(first_half, objective, plan))
        labelling = 0.1 + (free.by_position(sources, scene.rng) == [[g] for g in range(sources)])
        part = Spread(0, free.activations, free.templates, labelling / labelling.sum(axis=0))
        positions = Factor(free.gains @ labelling.T / labelling.sum(axis=1))
        model = Model([part], positions, bins=free.templates.shape[1])
        steps = len(_LABEL_WEIGHTS)
        for step, weight in enumerate(_LABEL_WEIGHTS, steps):
            part.gains.penalties = [OneLabel(weight * objective.data.size / len(free.templates))]
            report = stage(progress, step / (2 * steps), (step + 1) / (2 * steps))
            Solver(objective, model, replace(plan, iterations=-(-plan.iterations // steps))).run(
                report
            )
        return Components.of(model).grouped(firm_labels(part.gains.values), spread=True)


WINDOW_MS = 93.0
estimate = Ntf(gains="component", beta=1).estimate
