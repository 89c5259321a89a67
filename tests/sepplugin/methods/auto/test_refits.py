"""The default method from one fit to the next, and from one block to the next."""

import numpy as np
import pytest

from sepplugin.evaluation.metrics import sdr
from sepplugin.pipeline.memory import STALE_MARKS, Memory
from sepplugin.settings import Settings
from tests.sepplugin.methods.auto.song import MARKS, RATE, fit, score, share, truth
from tests.sepplugin.sketches import box, span

CORRECTION = box("band", "dominant", 7.3, 9.3, 450, 1300)


@pytest.fixture
def memory():
    memory = Memory()
    assert not fit(MARKS[:2], memory=memory)[1].findings["warm"]
    return memory


def test_a_warm_refit_is_as_good_as_a_cold_one(memory):
    stems, separation = fit(memory=memory)
    assert separation.findings["warm"] and score(stems) > score(fit()[0]) - 0.5


def test_a_correction_stays_believed_after_later_marks_and_goes_when_undone(memory):
    def voice(*more):
        return share(fit([*MARKS[:2], *more], memory=memory)[0], 0, 7.5, 9.1, 500, 1250)

    assert voice(CORRECTION) < 0.4
    assert voice(CORRECTION, MARKS[2]) < 0.4
    assert voice(MARKS[2]) > 0.6


@pytest.mark.parametrize(
    "steps",
    [
        [[span("vocals", "present", 3, 4)], []],
        [[CORRECTION], []],
        [
            [span("vocals", "present", 2, 4)],
            [span("vocals", "present", *t) for t in [(2, 4), (4, 12)]],
        ],
    ],
    ids=["a range undone", "a box undone", "a second range"],
)
def test_what_is_taken_back_leaves_no_trace(memory, steps):
    for more in steps:
        warm, _ = fit([*MARKS[:2], *more], memory=memory)
    np.testing.assert_array_equal(warm, fit([*MARKS[:2], *more])[0])


def test_unchanged_marks_give_the_same_stems_again(memory):
    np.testing.assert_array_equal(fit(memory=memory)[0], fit(memory=memory)[0])


def test_other_audio_is_fitted_afresh(memory):
    mix = truth().sum(axis=0)
    mix[1, -1] += 1e-3
    stems, separation = fit(mix=mix, memory=memory)
    assert not separation.findings["warm"]
    np.testing.assert_array_equal(stems, fit(mix=mix)[0])


@pytest.mark.parametrize("count", [STALE_MARKS - 1, STALE_MARKS])
def test_after_many_changes_the_model_starts_over(memory, count):
    more = [span("vocals", "absent", 0, 1 + i / 10) for i in range(count)]
    warm, cold = (fit([*MARKS[:2], *more], memory=kept)[0] for kept in (memory, None))
    assert (sdr(cold, warm) > 100) == (count == STALE_MARKS)


def test_marks_in_the_first_verse_separate_the_last_with_no_swap():
    true, names = np.tile(truth(), 4), ["piano", "organ"]
    stems, _ = fit(MARKS, true.sum(axis=0), names, settings=Settings(block_seconds=10))
    verses = zip(np.split(stems, 4, axis=2), np.split(true, 4, axis=2), strict=True)
    assert min(score(*verse) for verse in verses) > 7


def test_blocks_cost_little_and_join_without_a_click():
    whole, pieces = (fit(settings=Settings(block_seconds=seconds))[0] for seconds in (60, 7))
    assert score(pieces) > score(whole) - 1.5
    steps = [abs(np.diff(stems[0, :, 5 * RATE : 7 * RATE])).max() for stems in (whole, pieces)]
    assert steps[1] < 1.3 * steps[0]
