"""The fused float32 solver against the plain one, and both against finite differences."""

import numpy as np
import pytest

from sepplugin.solver.fit import Schedule, Solver
from tests.sepplugin.solver.problems import ALL_TERMS, STRUCTURES, Ridge, make_problem
from tests.sepplugin.solver.reference import Reference

BETAS = -1, 0, 0.5, 1, 1.5, 2, 3


def assert_same_fit(objective, model, exponent=1.0):
    reference, expected = Reference(objective, model), []
    for _ in range(4):
        expected.append(reference.cost())
        reference.step(exponent)
    solver = Solver(objective, model, Schedule(iterations=4, momentum=0, exponent=exponent))
    assert solver.run() == pytest.approx(expected, rel=2e-5)
    assert solver.cost() == pytest.approx(reference.cost(), rel=2e-5)
    np.testing.assert_allclose(model.images(), reference.images(), rtol=2e-4, atol=1e-8)


@pytest.mark.parametrize("terms", [(), ALL_TERMS], ids=["alone", "all terms"])
@pytest.mark.parametrize("beta", [0, 1, 1.5])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_every_structure_fits_as_the_reference_does(structure, beta, terms):
    assert_same_fit(*make_problem(structure, beta, terms))


@pytest.mark.parametrize("beta", BETAS)
@pytest.mark.parametrize("structure", ["nmf", "cntf, stereo"])
def test_every_beta_fits_as_the_reference_does_with_a_short_step(structure, beta):
    assert_same_fit(*make_problem(structure, beta), exponent=0.4)


@pytest.mark.parametrize("term", ["gates", "targets", "groups", "blocks"])
@pytest.mark.parametrize("structure", ["nmf", "ntf, stereo", "cntf, stereo"])
def test_each_term_alone_fits_as_the_reference_does(structure, term):
    assert_same_fit(*make_problem(structure, 0, [term]))


def test_penalised_and_fixed_factors_fit_as_the_reference_does():
    objective, model = make_problem("cntf, stereo", 1, ALL_TERMS)
    first, second, third = model.parts
    first.activations.penalties.append(Ridge(3))
    second.templates.penalties.append(Ridge(30))
    third.templates.learn = False
    fixed = third.templates.values.copy()
    assert_same_fit(objective, model)
    np.testing.assert_array_equal(third.templates.values, fixed)


def finite_difference(reference, factor, index):
    values = reference.values[factor]
    here = values[index]
    values[index] = here * (1 + 1e-4)
    above = reference.cost()
    values[index] = here * (1 - 1e-4)
    below = reference.cost()
    values[index] = here
    return (above - below) / (2e-4 * here)


def fused_gradients(objective, model):
    """Return each learned factor's gradient, as the solver forms it for an update."""
    solver, found = Solver(objective, model, Schedule(iterations=1)), {}

    def record(factor, rows, gradient):
        found.setdefault(factor, np.zeros((2, *factor.values.shape)))[:, rows] = gradient

    solver._update, model.normalize = record, lambda: None
    for factor in model.factors():  # made here, so that the blocks' threads don't race to
        if factor.learn:
            record(factor, slice(None), np.nan)
    solver.step()
    return found


@pytest.mark.parametrize(
    ("beta", "terms"), [(0, ["groups"]), (0, ALL_TERMS), (1, ()), (1, ALL_TERMS), (2.5, ALL_TERMS)]
)
@pytest.mark.parametrize("structure", ["nmf", "ntf, stereo", "pitched, 4 channels", "instrument"])
def test_gradients_match_finite_differences(structure, beta, terms):
    objective, model = make_problem(structure, beta, terms)
    reference = Reference(objective, model)
    for factor, (down, up) in fused_gradients(objective, model).items():
        assert down.min() >= 0 and up.min() >= 0
        np.testing.assert_allclose([down, up], reference.gradient(factor), rtol=1e-4)
        size = factor.values.size
        for index in zip(*np.unravel_index([0, size // 2, size - 1], down.shape), strict=True):
            slope = finite_difference(reference, factor, index)
            assert up[index] - down[index] == pytest.approx(slope, abs=2e-5 * (up + down)[index])


@pytest.mark.parametrize("structure", STRUCTURES)
def test_normalising_changes_no_image_and_loudness_is_their_sum(structure):
    objective, model = make_problem(structure, 1)
    expected = Reference(objective, model).images()
    model.normalize()
    np.testing.assert_allclose(model.images(), expected, rtol=1e-5)
    np.testing.assert_allclose(model.loudness(), expected.sum(axis=(1, 3)), rtol=1e-5)
