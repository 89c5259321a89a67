"""Plain NMF of one matrix."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sepplugin.dsp.recording import real_array
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress, silent
from sepplugin.settings import Settings
from sepplugin.solver.fit import Schedule, Solver, best_of
from sepplugin.solver.model import Model
from sepplugin.solver.objective import Objective
from sepplugin.solver.parts import LowRank, random_factors

_STRIDE = 4


@dataclass(frozen=True)
class Factorization:
    """`templates @ activations` approximates the matrix. Each template sums to 1."""

    templates: np.ndarray
    """`(bins, rank)`"""
    activations: np.ndarray
    """`(rank, frames)`"""


def factorize(
    power: ArrayLike,
    *,
    rank: int = 32,
    beta: float = 0,
    iterations: int = 100,
    seed: int = 0,
    restarts: int = 1,
    tolerance: float = 2e-4,
    progress: Progress = silent,
) -> Factorization:
    """Approximate non-negative `power`, `(bins, frames)`, by a product of rank `rank`.

    Minimises the beta divergence: 0 is Itakura-Saito, 1 Kullback-Leibler, 2 Euclidean. A fit
    ends after `iterations`, or once one of them lowers the cost by less than the share
    `tolerance`. Of `restarts` random starts, the one with the lowest cost is kept. `progress`
    gets the fraction done, and may raise `Cancelled`.
    """
    checked = Settings(
        rank=rank,
        beta=beta,
        iterations=iterations,
        seed=seed,
        restarts=restarts,
        tolerance=tolerance,
    )
    if checked.rank is None or checked.beta is None or checked.iterations is None:
        raise InputError("rank, beta and iterations must be numbers, not None.")
    rank, beta = checked.rank, checked.beta
    matrix = real_array(power)
    if matrix is None or matrix.ndim != 2 or not matrix.size:
        raise InputError("power must be a real matrix of shape (bins, frames).")
    scale = float(matrix.mean(dtype=np.float64))
    if not np.isfinite(scale) or matrix.min() < 0:
        raise InputError("power must be finite and not negative.")
    data = np.empty((1, *matrix.T.shape), np.float32)
    np.divide(matrix.T, scale or 1.0, out=data[0], casting="unsafe")
    # As low a floor as float32 allows: the gradient raises it to the power beta - 2.
    objective = Objective(data, beta, floor=10 ** (-28 / max(2, 2 - beta)))
    start = partial(_start, objective, rank, np.random.default_rng(checked.seed))
    schedule = Schedule(iterations=checked.iterations, tolerance=checked.tolerance)
    model = best_of(checked.restarts, objective, start, schedule, progress)
    activations, templates = model.parts[0].factors
    return Factorization(templates.values.T, activations.values.T * np.float32(scale))


def _start(objective: Objective, rank: int, rng: np.random.Generator) -> Model:
    """Start from a rough fit of every fourth frame: neighbours in a spectrogram are much alike."""
    _, frames, bins = objective.data.shape
    if frames < 4 * _STRIDE * rank:
        return Model.mono([LowRank(0, *random_factors(objective.data[0], rank, rng))], bins=bins)
    sparse = replace(objective, data=objective.data[:, ::_STRIDE])
    activations, templates = random_factors(sparse.data[0], rank, rng)
    picks = (np.arange(rank) + rng.random(rank)) * (frames - _STRIDE) / rank
    heard = objective.data[0, picks.astype(int)[:, None] + np.arange(_STRIDE)].mean(axis=1)
    templates = np.sqrt(templates * (heard + objective.floor))
    part = LowRank(0, activations, templates / templates.sum(axis=1, keepdims=True))
    Solver(sparse, Model.mono([part], bins=bins), Schedule(iterations=20)).run()
    activations = part.activations.values.repeat(_STRIDE, axis=0)[:frames]
    from scipy.ndimage import correlate1d

    activations = correlate1d(activations, np.full(2 * _STRIDE, 0.5 / _STRIDE), axis=0)
    return Model.mono([LowRank(0, activations, part.templates.values)], bins=bins)
