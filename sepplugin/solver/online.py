"""Online NMF: templates learned from one small batch of frames at a time (Lefèvre 2012, 3.1)."""

from collections.abc import Sequence

import numpy as np

from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.kernels import TINY
from sepplugin.solver.model import Model
from sepplugin.solver.objective import Objective
from sepplugin.solver.parts import LowRank


class OnlineSolver:
    """Keeps each source's `templates`, `(rank, bins)`, and two sums of that size over past batches.

    A batch's weight shrinks to `forgetting` over a pass through all `frames`. With no forgetting
    left and one batch of everything, a step is that of `Solver`.

    Departures from the thesis's Algorithm 3: the factor scales the old sums, not the new; during
    the first pass it counts only the frames seen so far, so that the poor first batches fade
    however long the data is; and the templates are not rescaled, which changes no product.
    """

    def __init__(
        self, templates: Sequence[np.ndarray], schedule: Schedule, *, forgetting: float, frames: int
    ) -> None:
        self.templates = [np.array(values, np.float32) for values in templates]
        self.schedule, self.forgetting, self.frames = schedule, forgetting, frames
        self._sums = [np.zeros((2, *values.shape)) for values in templates]
        self._seen = 0

    def fresh(self, data: np.ndarray) -> list[np.ndarray]:
        """Return even activations that explain the level of `data`, `(frames, bins)`."""
        level = data.sum(axis=1, keepdims=True) / sum(map(len, self.templates))
        return [(level + TINY) / values.sum(axis=1) for values in self.templates]

    def step(
        self, batch: Objective, activations: Sequence[np.ndarray], updates: int = 1
    ) -> list[np.ndarray]:
        """Improve a one-channel batch's `activations`, `updates` times, and then the templates.

        Returns the activations, which a warm restart brings back at these frames' next visit.
        """
        pairs = zip(activations, self.templates, strict=True)
        parts = [LowRank(source, *pair) for source, pair in enumerate(pairs)]
        solver = Solver(batch, Model.mono(parts, bins=batch.data.shape[2]), self.schedule)
        for _ in range(updates - 1):
            solver.sweep(solver.frame_turns, [])
        _, gradients = solver.sweep(solver.frame_turns, solver.shared_turns[0])

        count, exponent = batch.data.shape[1], self.schedule.exponent
        self._seen = min(self._seen + count, self.frames)
        for part, values, sums in zip(parts, self.templates, self._sums, strict=True):
            down, up = gradients[part.templates]
            sums *= self.forgetting ** (count / self._seen)
            sums[0] += down * values.astype(np.float64) ** (1 / exponent)
            sums[1] += up
            if sums[1].all():  # or else the source has not sounded yet
                np.maximum((sums[0] / sums[1]) ** exponent, TINY, out=values, casting="same_kind")
        return [part.activations.values for part in parts]
