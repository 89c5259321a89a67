from itertools import pairwise

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from sepplugin.dsp.stretches import crossfaded, excerpts, overlapping, spread

STRETCHES = st.lists(st.tuples(st.integers(-500, 6000), st.integers(1, 900)), max_size=20).map(
    lambda pairs: [(first, first + length) for first, length in pairs]
)


@given(st.integers(1, 5000), st.integers(2, 100), st.integers(4, 20))
@example(400, 100, 4)
@example(401, 100, 4)
def test_blocks_cut_with_an_overlap_join_up_to_the_whole(samples, overlap, times):
    plan = overlapping(samples, times * overlap, overlap)
    assert all(0 < last - first <= times * overlap for first, last in plan)
    assert all(one[1] - other[0] == overlap for one, other in pairwise(plan))
    signal = np.arange(samples, dtype=np.float32)
    pieces = crossfaded((signal[slice(*ends)].copy() for ends in plan), len(plan), overlap)
    np.testing.assert_array_equal(np.concatenate(list(pieces)), signal)


def test_blocks_that_disagree_are_joined_with_no_step_and_without_their_edges():
    before, after = np.zeros(1000), np.ones(1000)
    before[-100:] = after[:100] = 99
    joined = np.concatenate(list(crossfaded([before, after], 2, 400)))
    assert (len(joined), joined[0], joined[-1]) == (1600, 0, 1)
    assert 0 <= np.diff(joined).min() <= np.diff(joined).max() < 1.01 / 200


@given(st.integers(1, 5000), st.integers(1, 300), st.integers(1, 30), STRETCHES)
def test_excerpts_are_in_order_apart_and_as_many_as_fit(samples, length, count, marked):
    chosen = excerpts(samples, length, count, marked)
    assert len(chosen) == min(count, -(-samples // length))
    assert all(0 <= first < last <= min(first + length, samples) for first, last in chosen)
    assert all(one[1] <= other[0] for one, other in pairwise(chosen))


def test_excerpts_hold_the_precise_marks_and_still_span_the_region():
    chosen = excerpts(100_000, 100, 9, [(0, 60_000), (31_410, 31_450), (77_720, 77_730)])
    assert {(31_400, 31_500), (77_700, 77_800)} <= set(chosen)
    assert chosen[0][0] < 1000 and chosen[-1][1] == 100_000


def test_stretches_are_spread_from_end_to_end_unless_the_whole_is_no_longer():
    assert spread(1000, 100, 3) == [(0, 100), (450, 550), (900, 1000)]
    assert spread(300, 100, 3) == [(0, 300)]
