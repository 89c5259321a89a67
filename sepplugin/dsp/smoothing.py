"""Smooth curves and paths through uncertain values."""

from itertools import combinations_with_replacement, pairwise

import numpy as np


def whittaker(
    values: np.ndarray, weights: np.ndarray, stiffness: np.ndarray | float, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Smooth each row of `values`, `(rows, frames)`, real or complex (Eilers 2003).

    The curve x minimises `sum(weights |values - x|^2) + sum(stiffness |diff(x, order)|^2)`, and so
    carries on through frames of no weight. `stiffness` is one number, one for each row, or one for
    each row and difference. Also returns each row's log marginal likelihood, up to a constant and
    a factor, by which stiffnesses can be compared.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded

    rows, frames = values.shape
    taps = np.diff(np.eye(order + 1), order)[:, 0]
    stiffness = np.reshape(stiffness, (-1, 1)) if np.ndim(stiffness) < 2 else np.asarray(stiffness)
    bands = np.zeros((order + 1, rows, frames))
    for first, last in combinations_with_replacement(range(order + 1), 2):
        bands[last - first, :, first : first + frames - order] += (
            taps[first] * taps[last] * stiffness
        )
    bands[0] += weights + 1e-14 * stiffness.max(axis=1, keepdims=True)
    factor = cholesky_banded(bands.reshape(order + 1, -1), lower=True, check_finite=False)
    weighted = (weights * values).ravel()
    parts = weighted[:, None].view(weighted.real.dtype)
    solved = cho_solve_banded((factor, True), parts, check_finite=False)
    curve = (solved[:, 0] + 1j * solved[:, 1] if parts.shape[1] > 1 else solved).reshape(rows, -1)
    cost = (weights * abs(values - curve) ** 2).sum(axis=1)
    cost += (stiffness * abs(np.diff(curve, order)) ** 2 - np.log(stiffness)).sum(axis=1)
    volume = 2 * np.log(factor[0]).reshape(rows, -1).sum(axis=1)
    return curve, -volume - cost


def best_path(scores: np.ndarray, cost: float) -> np.ndarray:
    """Return the state in each frame that gives the most of `scores`, `(frames, states)`.

    Each step to a neighbouring state has a `cost` (Viterbi 1967, with a distance transform).
    """
    ramp = cost * np.arange(scores.shape[1])
    totals = scores.astype(float)
    for before, now in pairwise(totals):
        rising = np.maximum.accumulate(before + ramp) - ramp
        now += np.maximum(rising, np.maximum.accumulate((before - ramp)[::-1])[::-1] + ramp)
    path = [totals[-1].argmax()]
    for before in totals[-2::-1]:
        path.append((before - abs(ramp - ramp[path[-1]])).argmax())
    return np.array(path[::-1])
