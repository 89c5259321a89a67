import numpy as np
import pytest
import soxr

import sepplugin
from sepplugin.dsp.placement import Placed
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.noises.bleed import find_bleed, performance
from tests.sepplugin.noises.leaking import RATE, gain_db, heard, microphones, player

VOICE, BAND = player(0), player(1)
LEAK = heard(BAND, 2)


def track(sound, rate=RATE):
    return Placed(ArrayRecording(np.atleast_2d(sound).astype(np.float32), rate), name="track")


def found(*sounds):
    """Return the result, and each mono track's bleed."""
    bleed = find_bleed([track(sound) for sound in sounds])
    pairs = zip(bleed.sounds, sounds, strict=True)
    return bleed, np.array([s.read(0, len(x))[0] if s else 0 * x for s, x in pairs])


def separated(take, other, *marks):
    marks = {"sources": ["band", "rest"], "marks": [m | {"source": "band"} for m in marks]}
    return sepplugin.separate(take[None], RATE, marks, bleed={"band": other[None]})


def test_every_microphone_is_cleaned_whatever_its_gain_and_its_bleed_is_measured():
    own, bleed = microphones(3)
    gains = np.float32([[1], [0.03], [5]])
    result, removed = found(*(own + bleed) * gains)
    assert gain_db(bleed, bleed - removed / gains).min() > 14
    true = -gain_db(own[0] + bleed[0], heard(own[2], [0, 2]))
    assert result.found_db[0, 2] == pytest.approx(true, abs=1)
    assert result.notes == result.warnings == []


@pytest.mark.parametrize(
    "other",
    [
        track(np.pad(BAND, (3 * RATE + 11, 500))),
        track(soxr.resample(BAND, RATE, 11025 * 1.0002), 11025),
        track([BAND, -0.5 * np.roll(BAND, 3)]),
    ],
    ids=["late and longer", "another rate and clock", "stereo"],
)
def test_the_other_track_need_not_match_the_take(other):
    sound = find_bleed([track(VOICE + LEAK), other], only_first=True).sounds[0]
    assert gain_db(LEAK, LEAK - sound.read(0, len(LEAK))[0]) > 18


def test_a_singer_who_moves_is_followed_across_blocks(monkeypatch):
    monkeypatch.setattr(performance, "_BLOCK_SECONDS", (4.0, 4.0))
    time = np.arange(len(LEAK))
    sway = np.sin(time / RATE)
    leak = soxr.resample(LEAK, 1, 8)[(8 * time - 4 - 4 * sway).astype(int)] * (1 + 0.3 * sway)
    assert gain_db(leak, leak - found(VOICE + leak, BAND)[1][0]) > 14


def test_a_stereo_take_keeps_its_sides():
    own, leak = np.array([VOICE, 0.3 * VOICE]), np.array([heard(BAND, 3, 0.1), LEAK])
    sound = find_bleed([track(own + leak), track(BAND)]).sounds[0]
    assert gain_db(leak, leak - sound.read(0, len(LEAK))).min() > 12


def test_a_microphone_that_is_mostly_bleed_takes_nothing_from_the_player():
    tom = VOICE * (abs(np.arange(len(VOICE)) / RATE - 4) < 0.5)
    bleed = np.array([heard(tom, 3), heard(BAND, 4, 0.3)])
    result, removed = found(BAND + bleed[0], tom + bleed[1])
    assert gain_db(bleed, bleed - removed).min() > 6
    assert "mostly the other tracks' sound" in result.warnings[0]


@pytest.mark.parametrize("other", [BAND, 0 * BAND, BAND[:5]], ids=["clean", "silent", "short"])
def test_a_track_that_does_not_leak_changes_nothing(other):
    stems = separated(VOICE, other)
    assert np.array_equal(stems["rest"][0], VOICE) and not stems["band"].any()


@pytest.mark.parametrize(
    "other",
    [VOICE, heard(VOICE, 5, 1, 0.3), heard(VOICE, 6, 0.1, 1.5)],
    ids=["same", "near", "far"],
)
def test_a_second_microphone_on_one_instrument_is_not_subtracted(other):
    result, removed = found(VOICE, other)
    assert not removed.any()
    assert "hold the same sound" in result.notes[0]


def test_an_editors_silence_stays_silent():
    take = VOICE + LEAK
    take[2 * RATE : 4 * RATE] = 0
    rest = separated(take, BAND)["rest"][0]
    assert not rest[2 * RATE : 4 * RATE].any()
    assert gain_db(LEAK[4 * RATE :], (rest - VOICE)[4 * RATE :]) > 18


def test_marks_keep_bleed_in_one_place_and_take_more_in_another():
    rattle = np.float32(LEAK + 3 * abs(LEAK) * np.random.default_rng(0).normal(size=len(LEAK)) / 10)
    rests = (np.arange(len(VOICE)) < 5 * RATE).astype(np.float32)
    take = VOICE * rests + rattle
    keep = {"claim": "absent", "shape": "span", "start": 1, "end": 2}
    more = {"claim": "dominant", "shape": "span", "start": 6, "end": 8}
    plain, marked = (separated(take, BAND, *marks)["rest"][0] for marks in ((), (keep, more)))
    assert np.array_equal(marked[RATE : 2 * RATE], take[RATE : 2 * RATE])
    assert gain_db(plain[-RATE:], marked[-RATE:]) > 10
