from dataclasses import replace

import numpy as np
import pytest

from sepplugin import Cancelled
from sepplugin.solver.fit import Schedule, Solver, best_of
from sepplugin.solver.objective import GroupSparsity, Targets, safe_exponent
from tests.sepplugin.solver.problems import (
    ALL_TERMS,
    STRUCTURES,
    Ridge,
    make_model,
    make_objective,
    make_problem,
)

PLAIN = Schedule(iterations=15, momentum=0)


def fitted(objective, model, schedule=PLAIN):
    Solver(objective, model, schedule).run()
    return model.images()


@pytest.mark.parametrize("beta", [-1, 0, 0.5, 1, 1.5, 2, 3])
@pytest.mark.parametrize("terms", [(), ALL_TERMS], ids=["alone", "all terms"])
@pytest.mark.parametrize("structure", ["nmf", "ntf, stereo", "pitched, 4 channels"])
def test_with_the_safe_exponent_every_iteration_lowers_the_cost(structure, terms, beta):
    schedule = replace(PLAIN, exponent=safe_exponent(beta))
    costs = Solver(*make_problem(structure, beta, terms), schedule).run()
    assert len(costs) == 15 and (np.diff(costs) < 0).all()


@pytest.mark.parametrize("beta", [0, 1, 2])
def test_momentum_reaches_a_lower_cost_in_as_many_iterations(beta):
    plain, quick = (
        Solver(*make_problem("cntf, stereo", beta), replace(PLAIN, momentum=momentum)).run()[-1]
        for momentum in (0, 1)
    )
    assert quick < 0.98 * plain


@pytest.mark.parametrize("beta", [0, 1, 2])
@pytest.mark.parametrize("structure", ["nmf", "ntf, stereo", "pitched, 4 channels"])
def test_a_model_that_equals_the_data_costs_nothing_and_stays(structure, beta):
    objective, model = make_problem(structure, beta)
    images = model.images()
    objective.data = images.sum(axis=0)
    assert abs(Solver(objective, model, PLAIN).cost()) < 1e-6 * objective.data.size
    np.testing.assert_allclose(fitted(objective, model), images, rtol=1e-4)


@pytest.mark.parametrize("beta", [-1, 0, 1, 2, 3])
@pytest.mark.parametrize("terms", [(), ALL_TERMS], ids=["alone", "all terms"])
@pytest.mark.parametrize("structure", ["nmf", "ntf, stereo", "pitched, 4 channels"])
def test_silence_gives_a_silent_model(structure, terms, beta):
    objective, model = make_problem(structure, beta, terms)
    objective.data[:], objective.floor = 0, 1e-9
    assert fitted(objective, model, Schedule(iterations=40)).max() < 1e-7


def test_silent_frames_bins_and_channels_are_modelled_as_silent():
    objective, model = make_problem("cntf, 3 channels", 0)
    objective.floor = 1e-9
    objective.data[0], objective.data[:, 50:70], objective.data[..., 3] = 0, 0, 0
    heard = fitted(objective, model, Schedule(iterations=40)).sum(axis=0)
    assert heard[objective.data == 0].max() < 1e-7 < 1e-3 < heard[objective.data > 0].min()


@pytest.mark.parametrize("beta", [0, 1, 2])
def test_cluster_ntf_of_one_channel_is_nmf(beta):
    """Its gains are only scales, which the activations can carry as well."""
    objective, cluster = make_problem("cntf, mono", beta)
    cluster.gains.learn = False
    nmf = make_model("nmf of sources")
    for part, gain in zip(nmf.parts, cluster.gains.values[0], strict=True):
        part.activations.values *= gain
    np.testing.assert_allclose(fitted(objective, cluster), fitted(objective, nmf), rtol=1e-3)


def test_cluster_ntf_of_equal_channels_is_nmf_in_each():
    objective, nmf = make_problem("nmf of sources", 0)
    cluster = make_model("cntf, 3 channels")
    cluster.gains.values[:], cluster.gains.learn = 1, False
    images = fitted(replace(objective, data=objective.data.repeat(3, axis=0)), cluster)
    np.testing.assert_allclose(images, fitted(objective, nmf).repeat(3, axis=1), rtol=1e-3)


@pytest.mark.parametrize("term", ["gates", "targets", "sparsity", "penalty"])
@pytest.mark.parametrize("structure", ["nmf", "cntf, stereo"])
def test_a_zero_weight_removes_a_term(structure, term):
    def with_weight(weight):
        objective, model = make_problem(structure, 0, ALL_TERMS)
        shares, trust = objective.targets.shares, objective.targets.trust
        terms = {
            "gates": 1 - weight * (1 - objective.gates),
            "targets": Targets(shares / 2, weight * trust),
            "sparsity": replace(objective.sparsity, weight=weight),
        }
        if term == "penalty":
            model.parts[0].activations.penalties.append(Ridge(weight))
        objective = replace(objective, **{k: v if k == term else None for k, v in terms.items()})
        return fitted(objective, model)

    without = fitted(*make_problem(structure, 0))
    np.testing.assert_allclose(with_weight(0), without, rtol=1e-3)
    assert not np.allclose(with_weight(1), without, rtol=1e-2)


def test_a_closed_gate_and_a_target_move_the_sound_to_the_right_source():
    objective, model = make_problem("nmf of sources", 1, ALL_TERMS[:2])
    objective.gates[:], objective.targets.trust[:] = 1, 0
    objective.gates[0, :50] = 0
    objective.targets.shares[1, 200:], objective.targets.trust[1, 200:] = 0.9, 100
    fitted(objective, model, Schedule(iterations=40))
    shares = model.loudness() / objective.data.sum(axis=(0, 2))
    assert shares[0, :50].max() < 1e-6
    assert shares[1, 200:] == pytest.approx(0.9, abs=0.02)


def test_group_sparsity_silences_sources_and_block_sparsity_gathers_the_silences():
    def sounding(sparsity):
        objective, model = make_problem("nmf of sources", 0)
        fitted(replace(objective, sparsity=sparsity), model, Schedule(iterations=60))
        return model.loudness() > 0.01 * model.loudness().sum(axis=0)

    free, groups, blocks = map(sounding, [None, GroupSparsity(2, 0.1), GroupSparsity(2, 0.1, 15)])
    assert free.mean() > 0.85 and groups.mean() < 0.5 and blocks.mean() < 0.7
    assert np.diff(blocks).sum() < np.diff(groups).sum() / 3


def test_zeros_stay_zero_and_only_a_lift_frees_a_value_near_zero():
    def activations(lift):
        objective, model = make_problem("nmf", 1)
        values = model.parts[0].activations.values
        values[10, 0], values[20:60, 1] = 0, 1e-15
        fitted(objective, model, replace(PLAIN, lift=lift))
        return values

    stuck, freed = activations(0), activations(0.1)
    assert stuck[10, 0] == freed[10, 0] == 0
    assert stuck[20:60, 1].max() < 1e-6 and freed[20:60, 1].max() > 0.1


def test_of_several_starts_the_lowest_cost_is_kept():
    models = [make_model("cntf, stereo", seed) for seed in range(5)]
    objective = make_objective(models[0], 0)
    for order in (models, models[::-1]):
        best = best_of(5, objective, iter(order).__next__, replace(PLAIN, iterations=3))
        costs = [Solver(objective, model, PLAIN).cost() for model in models]
        assert len(set(costs)) == 5 and best is models[np.argmin(costs)]


def test_a_fit_stops_once_the_cost_falls_by_less_than_the_tolerance():
    def costs(tolerance):
        schedule = replace(PLAIN, iterations=150, tolerance=tolerance)
        return np.array(Solver(*make_problem("nmf of sources", 1), schedule).run())

    full, fine, rough = map(costs, [0, 1e-3, 1e-2])
    assert len(rough) < len(fine) < len(full) == 150
    np.testing.assert_array_equal(fine, full[: len(fine)])
    falls = -np.diff(fine) / fine[1:]
    assert falls[-1] < 1e-3 < falls[:-5].min()


def test_progress_rises_through_all_restarts_and_cancels_at_once():
    objective, seen = make_problem("nmf", 1)[0], []
    best_of(3, objective, lambda: make_model("nmf"), PLAIN, seen.append)
    assert (seen[0], seen[-1]) == (0, 1) and seen == sorted(seen) and len(seen) >= 45

    def cancel(fraction):
        if fraction >= 0.2:
            raise Cancelled

    model = make_model("nmf")
    with pytest.raises(Cancelled):
        Solver(objective, model, PLAIN).run(cancel)
    three_steps = fitted(objective, make_model("nmf"), replace(PLAIN, iterations=3))
    np.testing.assert_array_equal(model.images(), three_steps)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_number_of_threads_changes_no_bit(structure, monkeypatch):
    def fit(threads):
        monkeypatch.setenv("SEPPLUGIN_THREADS", threads)
        return fitted(*make_problem(structure, 0, ALL_TERMS), Schedule(iterations=5))

    np.testing.assert_array_equal(fit("1"), fit("3"))
