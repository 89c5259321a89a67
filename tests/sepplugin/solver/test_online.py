import numpy as np
import pytest

from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.model import Model
from sepplugin.solver.objective import GroupSparsity, Objective, safe_exponent
from sepplugin.solver.online import OnlineSolver
from sepplugin.solver.parts import LowRank, random_factors


def spectra(rng, frames):
    templates = np.random.default_rng(7).gamma(0.3, size=(4, 30)) + 1e-3
    return rng.exponential(size=(frames, 4)) @ templates, templates


@pytest.mark.parametrize("beta", [0, 1])
@pytest.mark.parametrize("sparsity", [None, GroupSparsity(2.0, 0.3)])
def test_one_whole_batch_and_no_memory_is_the_batch_algorithm(beta, sparsity):
    rng = np.random.default_rng(0)
    data, _ = spectra(rng, 50)
    objective = Objective(data[None], beta, sparsity=sparsity)
    schedule = Schedule(iterations=5, momentum=0, exponent=safe_exponent(beta))
    activations, templates = zip(*(random_factors(data, 2, rng) for _ in range(2)), strict=True)
    model = Model.mono(list(map(LowRank, range(2), activations, templates)), bins=30)
    Solver(objective, model, schedule).run()
    online = OnlineSolver(templates, schedule, forgetting=0, frames=50)
    for _ in range(5):
        activations = online.step(objective, activations)
    images = list(map(np.matmul, activations, online.templates))
    np.testing.assert_allclose(images, model.images()[:, 0], rtol=1e-3)


def test_fresh_restarts_find_the_true_templates_in_a_stream_seen_once():
    rng = np.random.default_rng(0)
    first, truth = spectra(rng, 64)
    start = random_factors(first, 4, rng)[1]
    online = OnlineSolver([start], Schedule(iterations=1), forgetting=0.01, frames=10**9)
    for _ in range(200):
        data, _ = spectra(rng, 64)
        online.step(Objective(data[None], 0), online.fresh(data), updates=10)
    assert np.corrcoef(truth, online.templates[0])[:4, 4:].max(axis=1).min() > 0.95
