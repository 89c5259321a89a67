from itertools import permutations

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from scipy.stats import kstest

import sepplugin
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.dsp.stft import Stft
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Marks
from sepplugin.methods import group_sparse
from sepplugin.methods.classic import ClassicMethod, Fitted
from sepplugin.pipeline.separation import Memory, Separation
from sepplugin.runtime.progress import silent
from sepplugin.scene import Scene
from sepplugin.settings import PARAMETERS, Settings
from sepplugin.solver.model import Model
from sepplugin.solver.parts import LowRank
from tests.sepplugin.methods.duet import NAMES, RATE, duet, solo_marks, worst
from ui.cli import cli

METHODS = [{"method": m} for m in ("nmf", "ntf", "cntf", "group-sparse", "online", "convex")]
OPTIONS = [
    {"method": "nmf", "consistent": True},
    {"method": "cntf", "consistent": True},
    {"method": "nmf", "beta": 0, "unstick": 1e-12},
    {"method": "cntf", "constant_q": True},
    {"method": "ntf", "grouping": "learned"},
    {"method": "ntf", "grouping": "turns"},
    {"method": "group-sparse", "sparsity_frames": 4},
    {"method": "online", "fresh": True, "iterations": 5},
    {"method": "online", "sparsity": 0.01, "restarts": 2, "batch_frames": 50},
    {"method": "convex", "convex_targets": "zero"},
    {"method": "convex", "convex_signed": True, "consistent": True},
    {"method": "convex", "convex_solver": "subgradient", "iterations": 40, "convex_weight": 1},
]
BLIND = {"sources": NAMES}
TRUTH = duet()
MIX = sum(TRUTH.values())


def each(cases):
    ids = ["-".join(map(str, case.values())) for case in cases]
    return pytest.mark.parametrize("settings", cases, ids=ids)


def run(mix, marks, memory=None, **settings):
    separation = Separation(
        ArrayRecording(mix, RATE), Marks.parse(marks), settings=Settings(**settings), memory=memory
    )
    stems = np.concatenate(list(separation.blocks()), axis=2)
    return dict(zip(separation.sources, stems, strict=True)), separation


@each(METHODS + OPTIONS)
def test_marked_sources_come_apart_where_both_play_and_no_mark_speaks(settings):
    """The solos are separated by the marks alone, so a score of the whole says little."""
    stems, _ = run(MIX, solo_marks(), **settings)
    unmarked = slice(round(3.1 * RATE), 4 * RATE)
    assert min(sdr(TRUTH[n][:, unmarked], stems[n][:, unmarked]) for n in NAMES) > 11
    assert worst(TRUTH, stems) > 11


@each(METHODS + OPTIONS)
def test_a_source_is_silent_where_it_is_marked_absent_though_it_plays(settings):
    marks, inside = solo_marks(), slice(round(3.3 * RATE), round(3.7 * RATE))
    marks["marks"].append(marks["marks"][0] | {"start": 3.2, "end": 3.8})
    stems, _ = run(MIX, marks, **settings | {"iterations": 3})
    assert abs(TRUTH["high"][:, inside]).max() > 0.1
    assert abs(stems["high"][:, inside]).max() < 1e-6
    np.testing.assert_allclose(stems["low"][:, inside], MIX[:, inside], atol=1e-6)


@each(OPTIONS)
def test_each_option_changes_the_stems(settings):
    brief, varied = {"method": settings["method"], "iterations": 3}, set(settings) - {"method"}
    marks = BLIND if "grouping" in settings else solo_marks(3)
    mix = sum(duet(seconds=3, overlap=1).values())
    for name in varied - {"iterations", "unstick", "restarts"}:
        given = settings | brief
        with_it, without = (run(mix, marks, **s)[0]["low"] for s in (given, given | {name: None}))
        assert sdr(with_it, without) < 80, name


@each(METHODS + OPTIONS)
@pytest.mark.parametrize("marks", [BLIND, solo_marks(1)], ids=["blind", "marked"])
def test_silence_gives_silence_and_one_sample_survives(settings, marks):
    settings = settings | {"iterations": 3}
    stems, _ = run(np.zeros((2, RATE), np.float32), marks, **settings)
    assert not np.any(list(stems.values()))
    stems, _ = run(np.float32([[0.5], [-0.25]]), marks, **settings)
    assert np.abs(list(stems.values())).max() <= 1
    np.testing.assert_allclose(sum(stems.values()), [[0.5], [-0.25]], atol=1e-6)


@each(METHODS + OPTIONS)
def test_progress_only_rises_and_can_cancel(settings):
    seen, settings = [], settings | {"iterations": 4}
    sepplugin.separate(MIX[:, ::4], RATE, BLIND, progress=seen.append, **settings)
    assert (np.diff(seen) > -1e-9).all()

    def cancel(fraction):
        if 0 < fraction < 0.9:
            raise sepplugin.Cancelled

    with pytest.raises(sepplugin.Cancelled):
        sepplugin.separate(MIX[:, ::4], RATE, solo_marks(1.5), progress=cancel, **settings)


@each(METHODS)
def test_refits_follow_the_first_marks_and_then_marks_that_swap_the_sources(settings):
    memory, swapped, settings = Memory(), solo_marks(), settings | {"rank": 4}
    for mark in swapped["marks"]:
        mark["source"] = NAMES[mark["source"] == "low"]
    run(MIX, BLIND, memory, **settings)
    stems, _ = run(MIX, swapped, memory, **settings)
    assert worst(TRUTH, dict(zip(NAMES[::-1], stems.values(), strict=True))) > 10
    run(MIX, swapped, memory := Memory(), **settings)  # so many new marks would be fitted cold
    corrected = swapped | {"marks": swapped["marks"] + solo_marks()["marks"]}
    stems, separation = run(MIX, corrected, memory, **settings)
    assert separation.findings["warm"]
    assert worst(TRUTH, stems) > 10


@each(METHODS)
def test_marks_in_the_first_block_reach_the_last(settings):
    later = duet(overlap=1, seed=1)
    mix = np.hstack([MIX, sum(later.values()), sum(later.values())])
    stems, _ = run(mix, solo_marks(), block_seconds=8, **settings)
    assert worst(later, {name: stem[:, -6 * RATE :] for name, stem in stems.items()}) > 6


@each(
    [
        {"method": "cntf"},
        {"method": "ntf"},
        {"method": "ntf", "grouping": "learned"},
        {"method": "ntf", "block_seconds": 4},
    ]
)
def test_blind_sources_are_found_by_position_from_left_to_right(settings):
    truth = duet(overlap=1)
    stems, separation = run(sum(truth.values()), BLIND, rank=3, restarts=3, **settings)
    assert worst(truth, stems) > 12
    assert list(separation.findings["pan"].values()) == pytest.approx([-0.5, 0.5], abs=0.05)


def test_blind_mono_sources_are_found_by_their_turns():
    truth = duet(pans=None)
    assert worst(truth, run(sum(truth.values()), BLIND, method="group-sparse")[0]) > 8


@pytest.mark.parametrize("block_seconds", [60, 4])
def test_group_sparsity_reports_where_each_source_plays(block_seconds):
    mix = sum(duet(pans=None).values())
    _, separation = run(mix, BLIND, method="group-sparse", rank=3, block_seconds=block_seconds)
    for name, ends in (("low", (0, 4)), ("high", (2, 6))):
        found = [mark for mark in separation.found_marks.marks if mark.source == name]
        assert (found[0].start, found[-1].end) == pytest.approx(ends, abs=0.35)
        assert {mark.claim for mark in found} == {"present"}


def test_the_rank_of_least_statistic_is_chosen_unless_one_is_given():
    mix = sum(duet(seconds=3, pans=None).values())
    tried = [
        run(mix, BLIND, method="group-sparse", rank=rank, sparsity=0.03)[1].findings
        for rank in group_sparse.RANKS
    ]
    assert [findings["rank"] for findings in tried] == list(group_sparse.RANKS)
    chosen = run(mix, BLIND, method="group-sparse", sparsity=0.03)[1].findings
    assert chosen == min(tried, key=lambda findings: findings["ks_statistic"])


@pytest.mark.parametrize("marks", [BLIND, solo_marks(3)], ids=["blind", "marked"])
def test_the_weight_and_offset_of_least_statistic_are_chosen(marks, monkeypatch):
    mix, tried, measure = sum(duet(seconds=3, pans=None).values()), {}, group_sparse.ks_statistic

    def recorded(scene, fitted):
        key = fitted.method.sparsity, fitted.method.sparsity_offset
        return tried.setdefault(key, measure(scene, fitted))

    monkeypatch.setattr(group_sparse, "ks_statistic", recorded)
    found = run(mix, marks, method="group-sparse", rank=3, iterations=15)[1].findings
    assert (found["sparsity"], found["sparsity_offset"]) == min(tried, key=tried.get)
    assert {offset for _, offset in tried} == set(group_sparse.OFFSETS)
    assert len({weight for weight, _ in tried}) == 3
    assert len(set(tried.values())) == len(tried)


@pytest.mark.parametrize("beta", [0, 1])
def test_the_statistic_is_near_zero_for_the_true_model_and_is_scipys_for_another(beta):
    rng, stft, method = (
        np.random.default_rng(0),
        Stft(RATE, 200),
        ClassicMethod(gains="none", beta=beta),
    )
    levels = rng.uniform(0.1, 3, (200, 1))
    spectrum = np.complex64(levels * (rng.normal(size=(1, 200, 101, 2)) @ [1, 1j]))
    scene = Scene(spectrum, stft, stft.times(200), Marks.parse(BLIND), Settings(), silent)

    def statistic(levels):
        part = LowRank(0, levels / levels.mean(), np.ones((1, 101)))
        return group_sparse.ks_statistic(scene, Fitted(Model.mono([part], bins=101), method, True))

    assert statistic(levels**method.exponent) < 0.01
    data = method.data(scene).ravel()
    law = ("rayleigh", (0, np.sqrt(2 / np.pi))) if beta else ("expon",)
    assert statistic(levels**0) == pytest.approx(kstest(data, *law).statistic, abs=1e-5)


@pytest.mark.parametrize("method", ["cntf", "group-sparse"])
@pytest.mark.parametrize(("marks", "beta"), [(BLIND, 0), (solo_marks(2), 1)])
def test_the_default_divergence_depends_on_whether_there_are_marks(method, marks, beta):
    brief = {"method": method, "iterations": 3, "rank": 2, "sparsity": 0.01}
    default, same, other = (
        run(MIX[:, : 2 * RATE], marks, **brief, **more)[0]["low"]
        for more in ({}, {"beta": beta}, {"beta": 1 - beta})
    )
    np.testing.assert_array_equal(default, same)
    assert sdr(default, other) < 60


def test_settings_and_methods_that_can_do_nothing_say_so():
    [note] = Settings(method="nmf", forgetting=0.5).notes()
    assert "forgetting has no effect on the method nmf" in note
    assert not Settings(method="online", forgetting=0.5).notes()
    assert any("needs 'dominant'" in note for note in run(MIX, BLIND, method="convex")[1].notes)


@pytest.mark.parametrize("method", ["auto", "nmf", "ntf", "online", "convex"])
def test_settings_that_are_said_to_have_no_effect_have_none(method):
    changes = {"temper": 2, "unstick": 0.1, "mark_weight": 9, "sparsity_frames": 9, "rank": 2}
    changes |= {"constant_q": True}
    changes |= {"model": "harmonic", "constraint": "l1", "grouping": "turns", "consistent": True}
    idle = {k: v for k, v in changes.items() if method not in PARAMETERS[k].methods}
    plain, changed = (
        run(MIX[:, : 2 * RATE], solo_marks(2), method=method, iterations=4, **more)[0]
        for more in ({}, idle)
    )
    np.testing.assert_equal(changed, plain)


def test_blind_cluster_ntf_comes_within_0_7_db_of_the_papers_table_2(shared, tmp_path):
    folder = shared / "corpus/panned/wdrums"
    flags = "--method cntf --sources a,b,c --rank 3 --beta 0 --window-ms 64 --iterations 1000"
    command = ["separate", str(folder / "mix.flac"), "-o", str(tmp_path), "--restarts", "10"]
    assert CliRunner().invoke(cli, command + flags.split()).exit_code == 0
    truth = [
        soundfile.read(folder / f"stems/{name}.flac")[0] for name in ("hihat", "drums", "bass")
    ]
    stems = [soundfile.read(tmp_path / f"{name}.wav")[0] for name in "abc"]
    scores = max((list(map(sdr, truth, order)) for order in permutations(stems)), key=sum)
    assert scores == pytest.approx([13.1, 1.8, 18.0], abs=0.7)
