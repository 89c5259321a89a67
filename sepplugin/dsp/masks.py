"""Shares of each cell."""

import numpy as np


def masks(weights: np.ndarray) -> np.ndarray:
    """Scale non-negative `weights`, in place, to sum to 1 over their first axis, the sources."""
    total = weights.sum(axis=0)
    empty = total < 1e-30
    weights[:, empty], total[empty] = 1, len(weights)
    weights /= total
    return weights
