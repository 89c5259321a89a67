from itertools import product

import numpy as np
import pytest

from sepplugin.solver.grouping import Components, OneLabel, firm_labels, k_means

RNG = np.random.default_rng(0)


def test_k_means_finds_the_best_of_all_labellings():
    points = np.random.default_rng(1).normal(size=(7, 2))

    def scatter(labels):
        return sum(points[labels == g].var(axis=0).sum() * (labels == g).sum() for g in set(labels))

    best = min(scatter(np.array(labels)) for labels in product(range(3), repeat=7))
    assert scatter(k_means(points, 3, RNG)) == pytest.approx(best)


def test_no_source_is_left_without_a_component():
    assert set(k_means(np.ones((5, 2)), 3, RNG)) == {0, 1, 2}
    assert firm_labels(np.array([[9.0, 9, 5], [1, 0, 4]])).tolist() == [0, 0, 1]


def test_components_that_sound_in_the_same_stretches_are_grouped_whatever_their_levels():
    early = np.array([True, False, False, True, False, True])
    playing = np.where(early, np.arange(600)[:, None] < 400, np.arange(600)[:, None] > 200)
    activations = playing * (RNG.random((600, 6)) < 0.3) * 10.0 ** np.arange(6)
    labels = Components(activations, np.ones((6, 9)), np.ones((1, 6))).by_turns(2, RNG)
    assert (labels == labels[0]).tolist() == early.tolist()


def test_regrouping_leaves_the_model_of_the_mix_as_it_was():
    parts = Components(RNG.random((20, 5)), RNG.random((5, 9)), RNG.random((2, 5)))
    expected = np.einsum("nk,kf,ck->cnf", parts.activations, parts.templates, parts.gains)
    model = parts.grouped(np.array([1, 0, 1, 2, 1]), spread=True)
    again = Components.of(model).grouped(np.array([0, 1, 1, 0, 0]), spread=True)
    np.testing.assert_allclose(again.images().sum(axis=0), expected, rtol=1e-5)


def test_the_label_penaltys_gradient_matches_finite_differences():
    penalty, values, nudge = OneLabel(3.0), RNG.uniform(0.1, 1, (3, 4)), RNG.normal(size=(3, 4))
    down, up = penalty.gradient(values)
    slope = (penalty.cost(values + 1e-6 * nudge) - penalty.cost(values - 1e-6 * nudge)) / 2e-6
    assert ((up - down) * nudge).sum() == pytest.approx(slope, rel=1e-5)
