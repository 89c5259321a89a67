"""A sound that the user points at, over music that is not marked."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly

from sepplugin import InputError, find, separate
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Marks
from sepplugin.noises.event.partials import Gains
from sepplugin.pipeline.search import find_marks
from sepplugin.pipeline.separation import Separation
from sepplugin.settings import Settings
from tests.sepplugin.methods.auto.song import RATE, parts, truth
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


def run(marks, audio=None, **options):
    """Return the first source's stem, and the separation that made it."""
    audio = mix() if audio is None else np.float32(audio)
    separation = Separation(ArrayRecording(audio, RATE), Marks.parse(marks), **options)
    return np.dstack([*separation.blocks()])[0], separation


@cache
def plain():
    return run(marked(BARK))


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
    assert barks_in(boxes) == [1] * 5 and all(any(barks_in([found])) for found in boxes)
    strengths = [found.get("strength", 1) for found in boxes]
    assert strengths == sorted(strengths, reverse=True) and min(strengths) >= 0.5
    assert {(found["source"], found["claim"]) for found in boxes} == {("dog", "dominant")}


def test_find_in_blocks_gives_times_in_the_file():
    marks = Marks.parse(marked(BARK | {"start": 100.92, "end": 101.25}))
    clip, settings = ArrayRecording(np.tile(mix(), 3), RATE), Settings(block_seconds=7)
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


@pytest.mark.parametrize("name", ["background noise", "car horn", "vocals", "Geräusch"])
def test_a_box_that_is_unlike_the_rest_is_an_event_whatever_it_is_called(name):
    stem, separation = run(marked(BARK | {"source": name}))
    np.testing.assert_array_equal(stem, plain()[0])
    assert separation.findings["roles"] == {name: ["event"], "rest": ["part"]}


def test_a_short_noise_goes_with_the_click_in_its_box():
    barks = [BARK | {"start": 0.95, "end": 1.19}, BARK | {"start": 7.2, "end": 7.22}]
    clicks = np.zeros_like(dog())
    clicks[:, [round(0.97 * RATE), round(7.21 * RATE)]] = 1
    stem, separation = run(marked(*barks), mix() + clicks, only_marked=["dog"])
    assert separation.findings["roles"]["dog"] == ["clicks", "event"]
    assert sdr((dog() + clicks)[:, : 2 * RATE], stem[:, : 2 * RATE]) > 10


def test_a_role_overrules_the_marks():
    _, separation = run(marked(BARK) | {"roles": {"dog": "part"}}, mix()[:, : 3 * RATE])
    assert separation.findings["roles"]["dog"] == ["part"] and not separation.findings["removed"]


def test_an_instrument_that_plays_throughout_is_a_part_beside_rest():
    boxes = [box("bass", "dominant", start, start + 1, 35, 130) for start in (2, 5, 8)]
    stem, separation = run(marked(*boxes), truth().sum(axis=0))
    assert separation.findings["roles"]["bass"] == ["bass"] and sdr(parts()["bass"], stem) > 4


@pytest.mark.parametrize(
    "mark", [span("vocals", "present", 2, 8), box("vocals", "dominant", 2.4, 6, 750, 4000)]
)
def test_a_players_long_marks_say_when_it_plays(mark):
    _, separation = run(marked(mark), truth().sum(axis=0)[:, : 8 * RATE])
    assert separation.findings["roles"]["vocals"] == ["voice"]


def test_a_doubtful_partial_stays_if_the_noise_has_none_elsewhere_and_a_sure_one_goes():
    smooth, energies = np.full((20, 60, 2), 0.7, np.float32), np.ones((20, 60, 2), np.float32)
    tonal, peaks = smooth.copy(), energies.copy()
    tonal[:, 40], peaks[:, [20, 40]] = 0.999, 1e4
    elsewhere, here = Gains.of(smooth, energies, 0.5), Gains.of(tonal, peaks, 0.5)
    np.testing.assert_allclose(here.given(here.tonal), tonal, atol=1e-6)
    between, doubtful, sure = here.given(elsewhere.tonal)[10, [30, 20, 40], 0]
    assert between == pytest.approx(0.7) and doubtful < 0.15 and sure > 0.95
    assert Gains.of(tonal, peaks, changing=0.8).given(here.tonal)[10, 20, 0] < 0.25


@pytest.mark.parametrize("settings", [{"constraint": "continuity"}, {"model": "dog=harmonic"}])
def test_a_model_or_constraint_leaves_an_event_an_event(settings):
    stem, separation = run(marked(BARK), settings=Settings(**settings))
    np.testing.assert_array_equal(stem, plain()[0])
    assert any("not used on the noises" in note for note in separation.notes)


def test_the_report_tells_every_place_and_nothing_changes_outside_them():
    stem, separation = plain()
    places, times = separation.findings["removed"], np.arange(stem.shape[1]) / RATE
    assert barks_in(places) == [1] * 5 and barks_in(places, [1.0]) == [1]
    assert [place["found"] for place in places] == [False] + [True] * (len(places) - 1)
    inside = np.any([(times >= p["start"]) & (times <= p["end"]) for p in places], axis=0)
    assert not stem[:, ~inside].any() and places[0]["end"] <= BARK["end"] + 0.25
    first = stem[:, round(places[0]["start"] * RATE) : round(places[0]["end"] * RATE)]
    assert places[0]["level_db"] == pytest.approx(10 * np.log10(np.mean(first**2)), abs=0.1)
    assert separation.notes[0].startswith("Removed as dog: at 0.8")
    assert not separation.findings["warnings"]


@pytest.mark.parametrize("change", ["silence", "dither", "offset", "more"])
def test_what_lies_around_a_take_changes_little(change):
    song, before = mix(), 3 * RATE + 7
    padded = np.pad(song, [(0, 0), (before, 20 * RATE)])
    audio = {
        "silence": padded,
        "dither": padded + np.random.default_rng(0).normal(0, 2**-16, padded.shape),
        "offset": np.pad(song, [(0, 0), (before, 0)]) + 0.1,
        "more": np.hstack([truth().sum(axis=0)[:, -before:], song, truth().sum(axis=0)]),
    }[change]
    moved = BARK | {edge: BARK[edge] + before / RATE for edge in ("start", "end")}
    stem = run(marked(moved), audio)[0]
    noise = np.pad(dog(), [(0, 0), (before, stem.shape[1] - before - dog().shape[1])])
    assert sdr(noise, stem) > sdr(dog(), plain()[0]) - 1.5


def test_a_box_on_nothing_does_no_harm_and_is_warned_of():
    song = truth().sum(axis=0)
    marks = marked(BARK | {"start": 7.2, "end": 7.6})
    stem, separation = run(marks, song)
    assert sdr(song, song - stem) > 35
    assert "Nothing unusual is in the marks of dog at 7.20 s" in separation.findings["warnings"][0]


def test_a_noise_whose_marks_were_forgotten_is_warned_of():
    _, separation = run({"sources": ["cough", "rest"], "marks": []}, mix()[:, :RATE])
    assert separation.findings["warnings"][0].startswith("cough has no marks")


def test_finding_far_more_than_the_marks_held_is_warned_of():
    first = np.arange(dog().shape[1]) < 1.5 * RATE
    _, separation = run(marked(BARK), truth().sum(axis=0) + dog() * np.where(first, 0.7, 2))
    assert "times as much of dog was removed outside" in separation.findings["warnings"][0]


def test_a_place_is_put_back_by_a_mark_and_the_later_mark_wins():
    at = OTHER_BARKS[2]
    kept, again = span("dog", "absent", 3, 12), BARK | {"start": at - 0.15, "end": at + 0.2}
    there = slice(round((at - 0.1) * RATE), round((at + 0.15) * RATE))
    assert not run(marked(BARK, kept))[0][:, 3 * RATE :].any()
    stem = run(marked(BARK, kept, again))[0]
    assert sdr(dog()[:, there], stem[:, there]) > 10 and not stem[:, 7 * RATE :].any()
