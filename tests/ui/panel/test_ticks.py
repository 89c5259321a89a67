from itertools import pairwise

import pytest

from host_bridge.display.view import View
from ui.panel.state.ticks import hertz_ticks, note_name, note_ticks, time_ticks


def labels(ticks):
    return [label for _, label in sorted(ticks)]


def test_notes_have_their_usual_names():
    assert [note_name(hertz) for hertz in (440, 261.6, 246.9, 46.2)] == ["A4", "C4", "B3", "F#1"]


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        (0, 290, ["0:00", "1:00", "2:00", "3:00", "4:00"]),
        (59.9, 61.6, ["1:00.0", "1:00.5", "1:01.0", "1:01.5"]),
        (1.001, 1.05, ["0:01.01", "0:01.02", "0:01.03", "0:01.04", "0:01.05"]),
    ],
)
def test_the_ruler_shows_as_many_digits_as_its_steps_need(start, end, expected):
    assert labels(time_ticks(View(start, end, 30, 8000, 500), 80)) == expected


def test_the_ruler_is_round_on_the_hosts_timeline():
    assert time_ticks(View(0, 2, 30, 8000, 200), 80, 3599.5) == [(50, "1:00:00"), (150, "1:00:01")]


def test_the_frequency_scales_gain_detail_with_zoom_and_never_crowd():
    whole, close = View(0, 1, 30, 22_050, 1, 550), View(0, 1, 215, 450, 1, 550)
    assert labels(hertz_ticks(whole, 34)) == ["10k", "5k", "2k", "1k", "500", "200", "100", "50"]
    assert {label[0] for label in labels(note_ticks(whole, 22))} == {"C"}
    assert labels(note_ticks(close, 22))[:3] == ["A4", "G#4", "G4"]
    rows = sorted(y for y, _ in hertz_ticks(close, 34))
    assert min(below - above for above, below in pairwise(rows)) >= 34
