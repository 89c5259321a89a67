"""Plain NMF of one matrix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sepplugin.errors import InputError
from sepplugin.parameters import Settings
from sepplugin.progress import Progress, silent
from sepplugin.solver.fit import Schedule, best_of
from sepplugin.solver.model import Model
from sepplugin.solver.objective import Objective
from sepplugin.solver.parts import LowRank, random_factors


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
    tolerance: float = 1e-5,
    progress: Progress = silent,
) -> Factorization:
    """Approximate non-negative `power`, `(bins, frames)`, by a product of rank `rank`.

    Minimises the beta divergence: 0 is Itakura-Saito, 1 Kullback-Leibler, 2 Euclidean. A fit
    ends after `iterations`, or once one of them lowers the cost by less than the share
    `tolerance`. Of `restarts` random starts, the one with the lowest cost is kept. `progress`
    gets the fraction done, and may raise `Cancelled`.
    """
    Settings(
        rank=rank,
        beta=beta,
        iterations=iterations,
        seed=seed,
        restarts=restarts,
        tolerance=tolerance,
    )
    matrix = np.asarray(power)
    if matrix.ndim != 2 or not matrix.size or matrix.dtype.kind not in "fiu":
        raise InputError("power must be a real matrix of shape (bins, frames).")
    scale = float(matrix.mean(dtype=np.float64))
    if not np.isfinite(scale) or matrix.min() < 0:
        raise InputError("power must be finite and not negative.")
    data = np.empty((1, *matrix.T.shape), np.float32)
    np.divide(matrix.T, scale or 1.0, out=data[0], casting="unsafe")
    rng = np.random.default_rng(seed)

    def start() -> Model:
        return Model.mono([LowRank(0, *random_factors(data[0], rank, rng))], bins=len(matrix))

    # As low a floor as float32 allows: the gradient raises it to the power beta - 2.
    objective = Objective(data, beta, floor=10 ** (-28 / max(2, 2 - beta)))
    schedule = Schedule(iterations=iterations, tolerance=tolerance)
    activations, templates = (
        best_of(restarts, objective, start, schedule, progress).parts[0].factors
    )
    return Factorization(templates.values.T, activations.values.T * np.float32(scale))
