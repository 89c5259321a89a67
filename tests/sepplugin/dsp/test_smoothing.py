from itertools import product

import numpy as np
import pytest

from sepplugin.dsp.smoothing import best_path, whittaker


@pytest.mark.parametrize("order", [1, 2])
def test_the_smoother_solves_its_normal_equations(order):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2, 9)) + 1j * rng.normal(size=(2, 9))
    weights, stiffness = rng.uniform(size=(2, 9)), rng.uniform(1, 9, (2, 9 - order))
    steps = np.diff(np.eye(9), order, axis=0)
    for row, curve in enumerate(whittaker(values, weights, stiffness, order)[0]):
        matrix = np.diag(weights[row]) + steps.T @ np.diag(stiffness[row]) @ steps
        np.testing.assert_allclose(matrix @ curve, weights[row] * values[row], atol=1e-9)


def test_the_best_path_is_the_best_of_all():
    scores = np.random.default_rng(0).normal(size=(5, 4))

    def worth(path):
        return scores[range(5), path].sum() - 0.4 * abs(np.diff(path)).sum()

    assert worth(best_path(scores, 0.4)) == max(map(worth, product(range(4), repeat=5)))
