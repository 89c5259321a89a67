"""Small random problems for the solver, with enough frames for several uneven blocks."""

import numpy as np

from sepplugin.solver.grouping import spread_gains
from sepplugin.solver.model import Factor, Model
from sepplugin.solver.objective import GroupSparsity, Objective, Targets
from sepplugin.solver.parts import LowRank, Spread
from sepplugin.solver.pitched import Instrument, Melody, SourceFilter

SOURCES, FRAMES, BINS, RANK = 3, 261, 19, 2
STRUCTURES = {
    "nmf": ("one part", 1),
    "nmf of sources": ("sum", 1),
    "ntf, stereo": ("spread", 2),
    "ntf, 5 channels": ("spread", 5),
    "cntf, mono": ("cluster", 1),
    "cntf, stereo": ("cluster", 2),
    "cntf, 3 channels": ("cluster", 3),
    "cntf, 6 channels": ("cluster", 6),
    "pitched, 4 channels": ("pitched", 4),
    "instrument": ("instrument", 1),
}
ALL_TERMS = "gates", "targets", "blocks"


def make_model(structure, seed=0):
    kind, channels = STRUCTURES[structure]
    rng = np.random.default_rng(seed)

    def values(*shape):
        return rng.uniform(0.1, 0.7, shape).astype(np.float32)

    def low_rank():
        return values(FRAMES, RANK), values(RANK, BINS)

    def envelope():
        return values(FRAMES, RANK), values(RANK, 4), values(4, BINS)

    if kind == "spread":
        parts = [Spread(g, *low_rank(), 2 * values(channels, RANK)) for g in range(SOURCES)]
        return Model(parts, spread_gains(channels, SOURCES), bins=BINS)
    parts = [LowRank(g, *low_rank()) for g in range(1 if kind == "one part" else SOURCES)]
    if kind in ("pitched", "instrument"):
        candidates = rng.integers(7, size=(FRAMES, 3))
        parts[0] = SourceFilter(0, (values(FRAMES, 7), values(7, BINS)), envelope())
        melody = 1, (values(FRAMES, 3), values(7, BINS)), envelope(), candidates
        groups = rng.integers(5, size=(7, BINS))
        parts += [Melody(*melody) if kind == "pitched" else Instrument(*melody, groups)]
    if kind in ("one part", "sum", "instrument"):
        return Model.mono(parts, bins=BINS)
    return Model(parts, Factor(2 * values(channels, len(parts))), bins=BINS)


def make_objective(model, beta, terms=()):
    """`terms` are among "gates", "targets", and "groups" or "blocks" for the sparsity."""
    rng = np.random.default_rng(1)
    channels, shape = len(model.gains.values), (model.sources, FRAMES, BINS)
    data = rng.gamma(1, 1, (FRAMES, 4)) @ rng.gamma(1, 0.25, (4, BINS))
    objective = Objective(data * rng.gamma(4, 0.25, (channels, FRAMES, BINS)), beta, floor=1e-4)
    gates, shares, trust = rng.uniform(0.05, 1, (3, *shape)).astype(np.float32)
    if "gates" in terms:
        gates[:, 100:140], gates[1:2, 20:40, :9] = 1, 0
        objective.gates = gates
    if "targets" in terms:
        trust[:, 30:150], trust[0, :, 10:] = 0, 0
        objective.targets = Targets(shares / shares.sum(axis=0), trust)
    for name, frames in (("groups", 1), ("blocks", 4)):
        if name in terms:
            objective.sparsity = GroupSparsity(0.05 * channels * BINS, 0.2 * BINS, frames)
    return objective


def make_problem(structure, beta, terms=()):
    model = make_model(structure)
    return make_objective(model, beta, terms), model


class Ridge:
    """A penalty on one factor: half of `weight` times its sum of squares."""

    def __init__(self, weight):
        self.weight = weight

    def cost(self, values):
        return self.weight / 2 * float((values.astype(float) ** 2).sum())

    def gradient(self, values):
        return np.array([0 * values, self.weight * values])
