"""Marks that miss their sound, or that lie near another's, must not cost the music."""

import numpy as np
import pytest

from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Marks
from sepplugin.pipeline.separation import Separation
from sepplugin.sources import resolve
from tests.sepplugin.methods.auto.song import RATE, truth
from tests.sepplugin.noises.test_events import BARK, OTHER_BARKS, dog, marked, mix, plain, run
from tests.sepplugin.sketches import box


def test_a_box_on_silence_makes_no_part():
    take = np.pad(truth().sum(axis=0)[:, : 4 * RATE], [(0, 0), (2 * RATE, 0)])
    stem, separation = run(marked(BARK), take)
    assert abs(stem).max() < 1e-6
    assert "Nothing unusual" in separation.findings["warnings"][0]


def test_a_box_above_all_frequencies_is_warned_of():
    stem, separation = run(marked(BARK | {"low": RATE, "high": 2 * RATE}))
    assert not stem.any() and "Nothing unusual" in separation.findings["warnings"][0]


def test_a_box_over_the_whole_region_says_why_it_made_a_part():
    _, separation = run(marked(BARK | {"start": 0, "end": 2}), mix()[:, : 2 * RATE])
    assert "cover nearly all" in separation.findings["warnings"][0]


def test_a_noise_whose_marks_all_miss_the_region_takes_nothing():
    stem, separation = run(marked(BARK), mix()[:, 2 * RATE :], start=2.0)
    assert not stem.any() and "outside the region" in separation.notes[0]


def test_a_noise_is_not_found_in_the_mark_of_another():
    time = OTHER_BARKS[2]
    other = box("puppy", "dominant", time - 0.2, time + 0.2, 300, 4500)
    marks = Marks.parse(marked(BARK, other, others=["puppy", "rest"]))
    stems = np.dstack([*Separation(ArrayRecording(mix(), RATE), marks).blocks()])
    there = slice(round(other["start"] * RATE), round(other["end"] * RATE))
    assert plain()[0][:, there].any() and not stems[0][:, there].any()
    assert sdr(dog()[:, there], stems[1][:, there]) > 5


def test_a_dab_reaches_as_far_as_its_brush():
    dab = {"source": "dog", "claim": "dominant", "shape": "stroke", "points": [[1.2, 1200]]}
    stem, _ = run(marked(dab | {"brush_seconds": 0.6, "brush_octaves": 5}), only_marked=["dog"])
    assert sdr(dog()[:, : 2 * RATE], stem[:, : 2 * RATE]) > 8


@pytest.mark.parametrize(
    ("name", "other", "noises"),
    [
        ("background chatter", "rest", ("clicks", "hum", "steady", "event")),
        ("vocal clicks", "rest", ("clicks", "hum", "steady", "event")),
        ("guitar buzz", "rest", ("clicks", "hum", "steady", "event")),
        ("guitar", "rest", ("event",)),
        ("band", "vocals", ()),
    ],
)
def test_a_name_does_not_keep_a_noise_from_being_judged(name, other, noises):
    marks = Marks.parse(marked(BARK | {"source": name}, others=[other]))
    assert resolve(marks, 0, 10, examples={}, bleed={})[0].noises == noises
