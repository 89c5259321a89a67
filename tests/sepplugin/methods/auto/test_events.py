"""A sound that the user points at, over music that is not marked."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly

from sepplugin import InputError, find, separate
from sepplugin.dsp.recording import Clip
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Marks
from sepplugin.pipeline.search import find_marks
from sepplugin.settings import Settings
from tests.sepplugin.methods.auto.song import RATE, truth
from tests.sepplugin.sketches import box, span
from ui import demo_song

BARK = box("dog", "dominant", 0.92, 1.25, 300, 4500)
OTHER_BARKS = np.array([4.9, 5.6, 9.7, 13.3, 16.9]) * demo_song.BEAT + 0.1


@cache
def dog():
    return np.float32(resample_poly(demo_song.demo_dog(), 1, 3, axis=1))


def mix():
    return truth().sum(axis=0) + dog()


def marked(*marks, others=("rest",)):
    return {"sources": [marks[0]["source"], *others], "marks": list(marks)}


def barks_in(boxes, times=OTHER_BARKS):
    return [sum(b["start"] < time < b["end"] for b in boxes) for time in times]


@pytest.mark.parametrize("others", [["rest"], ["b"], ["vocals", "band"]])
def test_one_box_separates_every_bark(others):
    stems = separate(mix(), RATE, marked(BARK, others=others))
    assert sdr(dog()[:, 2 * RATE :], stems["dog"][:, 2 * RATE :]) > 10


def test_the_last_block_of_a_long_region_is_searched_too():
    stems = separate(np.tile(mix(), 3), RATE, marked(BARK), block_seconds=10)
    assert sdr(dog(), stems["dog"][:, -dog().shape[1] :]) > 9


def test_an_only_marked_sound_leaves_all_else_sample_for_sample():
    stems = separate(mix(), RATE, marked(BARK), only_marked=["dog"])
    far = round(1.5 * RATE) + 1
    assert not stems["dog"][:, far:].any() and sdr(dog()[:, :far], stems["dog"][:, :far]) > 10
    np.testing.assert_array_equal(stems["rest"][:, far:], mix()[:, far:])


def test_hum_that_is_marked_where_it_is_alone_goes_from_under_the_song():
    song = np.pad(truth().sum(axis=0), [(0, 0), (RATE, 0)])
    time = np.arange(song.shape[1]) / RATE
    hum = np.tile(0.02 * sum(np.sin(2 * np.pi * 50 * k * time) for k in (3, 7, 11, 17, 25)), (2, 1))
    marks = marked(box("hum", "dominant", 0.1, 0.85, 30, 3000))
    assert sdr(song, separate(song + hum, RATE, marks)["rest"]) > sdr(song, song + hum) + 3
    assert find(song + hum, RATE, marks, "hum")["marks"] == []


def test_find_lists_each_other_bark_once_and_the_best_first():
    boxes = find(mix(), RATE, marked(BARK), "Dog")["marks"]
    assert barks_in(boxes) == [1] * 5 and len(boxes) == 5
    strengths = [found.get("strength", 1) for found in boxes]
    assert strengths == sorted(strengths, reverse=True) and min(strengths) >= 0.5
    assert {(found["source"], found["claim"]) for found in boxes} == {("dog", "dominant")}


def test_find_in_blocks_gives_times_in_the_file():
    marks = Marks.parse(marked(BARK | {"start": 100.92, "end": 101.25}))
    clip, settings = Clip(np.tile(mix(), 3), RATE), Settings(block_seconds=7)
    boxes = find_marks(clip, marks, "dog", start=100, settings=settings).to_json()["marks"]
    assert barks_in(boxes, np.add.outer([100, 112, 124], OTHER_BARKS).ravel()) == [1] * 15


def test_a_rejected_place_is_not_offered_again():
    rejected = span("dog", "absent", OTHER_BARKS[2] - 0.2, OTHER_BARKS[2] + 0.25)
    assert barks_in(find(mix(), RATE, marked(BARK, rejected), "dog")["marks"])[2] == 0


@pytest.mark.parametrize(
    ("mark", "message"),
    [
        (BARK | {"claim": "absent"}, "no marks here"),
        (BARK | {"start": 50, "end": 51}, "no marks here"),
        (BARK | {"low": 9000, "high": 12000}, "Nothing stands out"),
    ],
)
def test_find_says_when_it_has_nothing_to_go_by(mark, message):
    with pytest.raises(InputError, match=message):
        find(mix(), RATE, marked(mark), "dog")


def test_a_faint_sound_that_is_heard_once_is_found_nowhere_else():
    once = dog() * (np.arange(dog().shape[1]) < 1.5 * RATE)
    assert find(truth().sum(axis=0) + once / 2, RATE, marked(BARK), "dog")["marks"] == []
