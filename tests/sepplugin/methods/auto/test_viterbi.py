from itertools import product

import numpy as np
import pytest

from sepplugin.methods.auto.viterbi import viterbi


@pytest.mark.parametrize("seed", range(5))
def test_no_path_is_better_than_the_one_found(seed):
    score, slope, leap = np.random.default_rng(seed).normal(0, 2, (5, 6)), 0.7, 2.0

    def worth(path):
        return score[range(5), path].sum() - np.minimum(slope * abs(np.diff(path)), leap).sum()

    best = max(worth(list(path)) for path in product(range(6), repeat=5))
    assert worth(viterbi(score, slope, leap)) == pytest.approx(best)
