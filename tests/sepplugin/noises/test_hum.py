import numpy as np
import pytest
import soundfile

import sepplugin
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.learning.examples import example_templates
from tests.needs import SHARED, need
from tests.sepplugin.noises.humming import (
    PAUSE,
    RATE,
    box,
    gain,
    hiss,
    hum,
    removed,
    times,
    tone,
    tune,
)

TIME = times(12)
MUSIC = tune(12) + hiss(12) / 30
KINDS = {
    "50 Hz": (hum(12), 30),
    "60 Hz alone": (hum(12, 60, 1), 30),
    "buzz": (hum(12, 59.8, 60), 30),
    "a rectifier": (hum(12, 100), 30),
    "switched on": (hum(12) * (TIME > 5), 20),
    "an edit": (np.where(TIME < 7, hum(12), np.roll(hum(12), 55)), 18),
    "swelling": (hum(12) * (1 + 0.3 * np.sin(TIME)), 20),
}


@pytest.mark.parametrize("kind", KINDS)
def test_mains_hum_is_subtracted_with_no_marks(kind):
    noise, least = KINDS[kind]
    stem, separation = removed(MUSIC + noise, "hum")
    assert gain(noise, stem) > least
    assert separation.findings["roles"]["hum"] == ["hum"]


@pytest.mark.parametrize("hertz", [50, 100])
def test_a_bass_note_on_the_hums_pitch_stays(hertz):
    bass = 0.08 * tone(hertz + 0 * TIME, 5) * (TIME % 4 > 2)
    assert gain(hum(12), removed(bass + hum(12) + hiss(12) / 30, "hum")[0]) > 30


@pytest.mark.parametrize("mark", [PAUSE, box(3, 5, 1100, 1350)])
def test_any_steady_tone_goes_if_it_is_pointed_at(mark):
    whine = 3 * hum(12, 1234, 3)
    assert not removed(MUSIC + whine, "hum")[0].any()
    stem, separation = removed(MUSIC + whine, "a", [mark])
    assert gain(whine, stem) > 25 and "hum" in separation.findings["roles"]["a"]


@pytest.mark.parametrize("learn", [lambda clip: clip, lambda clip: example_templates(clip, "")])
def test_a_profile_points_at_a_tone(learn):
    profile = learn(ArrayRecording.of(9 * hum(3, 437, 3, 16000) + hiss(3, rate=16000), 16000))
    stem, _ = removed(MUSIC + hum(12, 437, 3), "hum", examples={"hum": [profile]})
    assert gain(hum(12, 437, 3), stem) > 25


def test_the_name_decides_a_box_in_which_the_music_hides_the_hum():
    rumble = np.convolve(hiss(12, 1), np.hanning(60), "same") / 4
    stem, separation = removed(MUSIC + rumble + hum(12) / 3, "hum", [box(2, 4, 30, 70)])
    assert separation.findings["roles"]["hum"] == ["hum"] and gain(hum(12) / 3, stem) > 12


def test_hum_goes_across_blocks_and_up_to_both_ends_and_not_from_silence():
    noise = np.stack([hum(70), -0.3 * hum(70), np.zeros(70 * RATE)])
    take = noise + tune(70) + hiss(70) / 30
    take[:, 40 * RATE : 43 * RATE] = noise[:, 40 * RATE : 43 * RATE] = 0
    stem, _ = removed(take, "hum")
    for start, seconds in ((0, 0.02), (20, 7), (45, 5), (69.98, 0.02)):
        some = slice(round(start * RATE), round((start + seconds) * RATE))
        assert gain(noise[:, some], stem[:, some]) > 25
    assert not stem[:, 40 * RATE + 10 : 43 * RATE - 10].any()


def test_a_take_with_no_hum_is_untouched_and_a_note_says_so():
    bass = tone(np.array([49.0, 61.7, 98, 55])[TIME.astype(int) % 4], 6) * np.exp(-(TIME % 1))
    for take in (MUSIC, bass / 9, hiss(12), np.zeros(RATE), hiss(0.01), np.ones(1)):
        stem, separation = removed(take, "hum")
        assert not stem.any() and separation.notes == ["Found no hum."]


@pytest.mark.parametrize("name", ["reggae/bass", "shadows/bass", "beatles/drums"])
def test_a_real_bass_or_drum_track_is_untouched(name):
    need(SHARED.exists(), "the shared recordings")
    audio, rate = soundfile.read(SHARED / f"sounds/tracks/{name}.flac")
    assert not sepplugin.separate(audio, rate, {"sources": ["hum", "rest"]})["hum"].any()
