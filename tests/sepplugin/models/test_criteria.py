import numpy as np
import pytest

from sepplugin.evaluation.metrics import sdr
from sepplugin.methods import cauchy, plca
from sepplugin.methods.sage import Alternating
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.kernels import CAUCHY
from sepplugin.solver.model import Model
from sepplugin.solver.objective import Objective, safe_exponent
from tests.sepplugin.models.sounds import assert_gradient, fit, plain


def low_rank(seed=0, rank=3, shape=0.5):
    rng = np.random.default_rng(seed)
    data = rng.gamma(shape, 1, (80, rank)) @ rng.gamma(shape, 1, (rank, 40)) + 1e-4
    return (data / data.mean()).astype(np.float32)


def factors(part):
    return [factor.values.astype(float) for factor in part.factors]


def test_plca_by_em_equals_kl_nmf_up_to_scale():
    data = low_rank()
    part = plain(data, 4)
    histogram, (joint, spectra) = data / data.sum(), factors(part)
    joint /= joint.sum()

    def counts():
        posterior = joint[:, :, None] * spectra
        return histogram[:, None] * posterior / posterior.sum(axis=1, keepdims=True)

    for _ in range(25):
        joint = counts().sum(axis=2)
        by_bin = counts().sum(axis=0)
        spectra = by_bin / by_bin.sum(axis=1, keepdims=True)
        joint *= by_bin.sum(axis=1) / joint.sum(axis=0)
    fit(data, part, beta=plca.METHOD.beta, iterations=25, exponent=plca.METHOD.step, momentum=0)
    activations, templates = factors(part)
    np.testing.assert_allclose(templates, spectra, rtol=1e-3, atol=1e-7)
    np.testing.assert_allclose(activations, joint * data.sum(), rtol=1e-3, atol=1e-7)


def test_sage_equals_em_on_each_components_posterior_power_and_never_climbs():
    data = low_rank()
    activations, templates = factors(plain(data, 3))
    part = Alternating(0, activations, templates)

    def posterior(k):
        own, model = np.outer(activations[:, k], templates[k]), activations @ templates
        return (own / model) ** 2 * data + own * (model - own) / model

    for k in [0, 1, 2] * 10:
        activations[:, k] = (posterior(k) / templates[k]).mean(axis=1)
        templates[k] = (posterior(k) / activations[:, k, None]).mean(axis=0)
    model = Model.mono([part], bins=40)
    costs = Solver(Objective(data[None], 0), model, Schedule(iterations=30, momentum=0)).run()
    np.testing.assert_allclose(model.images()[0, 0], activations @ templates, rtol=2e-3)
    assert (np.diff(costs) < 0).all()


def test_plca_wins_on_counts_and_sage_on_the_powers_of_noise():
    clean, rng = low_rank(rank=2, shape=1), np.random.default_rng(1)

    def miss(data, part, beta):
        model = fit(data.astype("f"), part, beta=beta, iterations=400, momentum=0).model
        return np.median(abs(np.log(model.images()[0, 0] / clean)))

    def misses(data):
        sage = Alternating(0, *factors(plain(data, 2)))
        return miss(data, plain(data, 2), plca.METHOD.beta), miss(data, sage, 0)

    by_plca, by_sage = misses(rng.poisson(clean) + 1e-4)
    assert by_plca < 0.9 * by_sage
    by_plca, by_sage = misses(rng.exponential(clean))
    assert by_sage < 0.9 * by_plca


def test_the_cauchy_gradient_matches_differences_and_the_cost_is_the_likelihoods():
    data = low_rank()
    solver = fit(data, part := plain(data, 2), beta=CAUCHY, iterations=0)
    scale = solver.model.images()[0, 0] / np.sqrt(2)

    def surprise(scale):
        return (1.5 * np.log(data.astype(float) ** 2 + scale**2) - np.log(scale)).sum()

    assert solver.cost() == pytest.approx(surprise(scale) - surprise(data / np.sqrt(2)), rel=1e-4)
    terms = solver.sweep([], [(part, part.templates)])[1][part.templates]
    assert_gradient(solver.cost, part.templates.values, terms)


def test_cauchy_shrugs_off_outliers_that_mislead_kl_and_is():
    clean, rng = low_rank(), np.random.default_rng(1)
    data = (clean * np.where(rng.random(clean.shape) < 0.02, 100, 1)).astype(np.float32)

    def quality(beta, exponent=1):
        solver = fit(data, plain(data, 3), beta=beta, iterations=300, exponent=exponent, momentum=0)
        return sdr(clean, solver.model.images()[0, 0])

    assert quality(CAUCHY, cauchy.METHOD.step) > 20 > 5 > max(quality(0), quality(1))


def test_tempering_starts_at_one_beta_and_ends_at_the_other():
    data, plainly = low_rank(), {"momentum": 0, "iterations": 1}
    part, expected = plain(data, 3), plain(data, 3)
    fit(data, part, beta=0, temper=2, momentum=0, iterations=4)
    for beta in (2, 1, 0, 0):
        fit(data, expected, beta=beta, **plainly)
    np.testing.assert_allclose(part.templates.values, expected.templates.values, rtol=1e-5)


def test_tempering_escapes_poor_minima_of_the_itakura_saito_divergence():
    data = low_rank(rank=5, shape=0.1)

    def cost(seed, temper):
        return fit(data, plain(data, 5, seed=seed), beta=0, temper=temper, iterations=200).cost()

    assert np.mean([cost(s, 1) for s in range(6)]) < 0.9 * np.mean(
        [cost(s, None) for s in range(6)]
    )


@pytest.mark.parametrize("beta", [0, 1, 3])
def test_the_step_exponent_sets_the_speed_and_the_safe_one_never_climbs(beta):
    data = low_rank()

    def costs(exponent):
        model = Model.mono([plain(data, 3)], bins=40)
        schedule = Schedule(iterations=30, exponent=exponent, momentum=0)
        return Solver(Objective(data[None], beta), model, schedule).run()

    safe = costs(safe_exponent(beta))
    assert (np.diff(safe) < 0).all()
    assert costs(1.4 * safe_exponent(beta))[-1] < safe[-1] < costs(safe_exponent(beta) / 2)[-1]
