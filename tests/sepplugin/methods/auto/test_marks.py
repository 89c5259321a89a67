"""What the default method makes of rough marks."""

import numpy as np
import pytest

from sepplugin import separate
from sepplugin.evaluation.metrics import sdr
from sepplugin.pipeline.separation import Memory
from tests.sepplugin.methods.auto.song import MARKS, RATE, fit, score, share, truth
from tests.sepplugin.sketches import box, path, span

WRONG = box("vocals", "dominant", 2.4, 9, 30, 280)


@pytest.fixture(scope="module")
def marked():
    return fit()[0]


def test_three_rough_marks_separate_the_voice(marked):
    assert score(marked) > 12


@pytest.mark.parametrize("names", [["a", "b"], ["b", "a"]])
def test_among_sources_with_no_telling_names_the_marks_show_the_voice(names):
    memory = Memory()
    assert score(fit(names=names, memory=memory)[0]) > 11
    assert [state.guessed for state in memory.states.values()] == [{names[0]: "voice"}]


def test_marks_spread_to_the_same_sound_elsewhere():
    stems, _ = fit(MARKS[1:], names=["piano", "organ"])
    assert share(stems, 0, 9.8, 10.8, 750, 4000) > 0.8 and share(stems, 1, 0, 2, 30, 280) > 0.8


def test_an_absent_span_is_obeyed_even_when_it_is_wrong(marked):
    stems, _ = fit([*MARKS, span("vocals", "absent", 7, 10)])
    assert share(marked, 0, 7.2, 9.8) > 0.3 and share(stems, 0, 7.2, 9.8) < 1e-9


def test_a_wrong_box_does_little_harm_and_is_reported(marked):
    stems, separation = fit([WRONG, *MARKS[:2]])
    assert score(stems) > score(marked) - 2
    assert separation.findings["doubted"] == [0]
    assert "vocals at 2.4-9.0 s" in separation.notes[-1]


def test_the_newest_mark_can_do_less_harm_than_one_that_is_said_twice():
    newest, twice = (share(fit([*MARKS[:2], *[WRONG] * n])[0], 0, 3, 8, 30, 280) for n in (1, 2))
    assert twice > 0.6 and newest < twice / 2


@pytest.mark.parametrize("times", [1, 2], ids=["the newest mark", "said twice"])
def test_a_correction_is_audible_where_it_was_drawn(marked, times):
    drawn = [box("band", "dominant", 7.3, 9.3, 450, 1300)] * times
    stems, separation = fit([*MARKS, *drawn] if times == 1 else [*drawn, *MARKS])
    before, after = (share(each, 0, 7.5, 9.1, 500, 1250) for each in (marked, stems))
    assert before > 0.7 and after < before / 2 and "doubted" not in separation.findings


def test_a_weak_mark_moves_less_than_a_strong_one():
    def voice(strength):
        stems, _ = fit([*MARKS, box("band", "dominant", 7.3, 9.3, 450, 1300, strength=strength)])
        return share(stems, 0, 7.5, 9.1, 500, 1250)

    assert voice(1) < voice(0.4) < voice(0)


def test_a_present_box_favours_its_source(marked):
    stems, _ = fit([*MARKS, box("band", "present", 7.3, 9.3, 450, 1300)])
    assert share(stems, 1, 7.5, 9.1, 500, 1250) > share(marked, 1, 7.5, 9.1, 500, 1250)


@pytest.mark.parametrize("cents", [0, 70])
def test_pitch_lines_tell_two_like_instruments_apart_though_they_are_off(cents):
    time = np.arange(4 * RATE) / RATE
    tunes = {"a": [220, 330, 247, 370], "b": [311, 196, 349, 233]}
    played, marks = [], []
    for name, tune in tunes.items():
        phase = 2 * np.pi * np.cumsum(np.array(tune)[time.astype(int)]) / RATE
        played.append(sum(np.sin(k * phase) / k for k in range(1, 9))[None] / 8)
        for start, hertz in enumerate(np.multiply(tune, 2 ** (cents / 1200))):
            marks.append(path("pitch", [[start, hertz], [start + 0.95, hertz]], name, "present"))
    stems = separate(sum(played), RATE, {"sources": [*tunes], "marks": marks})
    assert min(map(sdr, played, stems.values())) > 10


def test_a_role_that_is_set_counts_as_the_name_would():
    mix = truth().sum(axis=0)
    named = separate(mix, RATE, {"sources": ["vocals", "band"]})
    cast = separate(mix, RATE, {"sources": ["Ann", "band"], "roles": {"Ann": "voice"}})
    np.testing.assert_array_equal(named["vocals"], cast["Ann"])
    assert sdr(truth()[0], cast["Ann"]) > 8
