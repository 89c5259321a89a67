import numpy as np
import pytest
from scipy.signal import lfilter

from sepplugin import InputError
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.dsp.stft import Stft, power
from sepplugin.learning.examples import example_templates
from sepplugin.marks import Box, Span
from sepplugin.noises import hum as hum_stage
from sepplugin.noises import steady
from sepplugin.runtime.progress import silent
from sepplugin.settings import Settings
from sepplugin.sources import Source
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

TIME, MUSIC = times(12), tune(12)
REST = slice(round(6.3 * RATE), round(7.2 * RATE))
"""A pause that no test marks."""


def fan(seconds, seed=0):
    return lfilter([1], [1, -0.7], hiss(seconds, seed))


def fall(take, stem, some=REST):
    return 10 * np.log10(np.var(take[..., some]) / np.var((take - stem)[..., some]))


def kurtosis(audio):
    powers = power(Stft(RATE, 256).forward(audio[None, REST]))[0, 4:-4]
    return np.mean(powers**2) / np.mean(powers) ** 2


@pytest.mark.parametrize(("name", "marks"), [("a", [PAUSE]), ("noise", [])])
def test_pauses_fall_and_keep_no_musical_noise(name, marks):
    take = MUSIC + fan(12)
    stem, separation = removed(take, name, marks)
    assert gain(fan(12), stem) > 6 and fall(take, stem) > 30
    assert kurtosis(take - stem) / kurtosis(take) == pytest.approx(1, abs=0.1)
    assert fall(take, stem * (1 - 10 ** (-12 / 20))) == pytest.approx(12, abs=0.6)
    assert separation.findings["roles"][name] == ["steady"]


@pytest.mark.parametrize("swell_db", [12, -12])
def test_a_noise_is_followed_as_it_swells_or_fades(swell_db):
    noise = fan(12) * 10 ** (swell_db / 20 * np.sin(np.pi * TIME / 13) ** 2) / 2
    stem, _ = removed(MUSIC + noise, "a", [PAUSE])
    assert gain(noise, stem) > 5 and fall(MUSIC + noise, stem) > 24


def test_a_recording_and_a_learned_file_are_equally_good_profiles_at_any_level():
    music = np.tile(MUSIC[2 * RATE : 6 * RATE], 3)
    recording = ArrayRecording.of(5 * fan(3, seed=1), RATE)
    gains = [
        gain(fan(12), removed(music + fan(12), "noise", examples={"noise": [profile]})[0])
        for profile in (recording, example_templates(recording, ""))
    ]
    assert min(gains) > 5 and gains[0] == pytest.approx(gains[1], abs=0.3)


def test_a_silent_profile_is_refused():
    with pytest.raises(InputError, match="silent"):
        removed(MUSIC, "noise", examples={"noise": [ArrayRecording.of(np.zeros(RATE), RATE)]})


def test_a_long_box_on_hiss_above_the_music_removes_only_that_band():
    low = 0.1 * tone(220 + 40 * (TIME.astype(int) % 3), 3)
    stem, _ = removed(low + hiss(12), "a", [box(2, 6, 2000, 4000)])
    before, taken = (abs(np.fft.rfft(audio)) for audio in (hiss(12), stem))
    assert taken[12 * 2100 :].sum() > 0.9 * before[12 * 2100 :].sum()
    assert taken[: 12 * 1300].sum() < 0.01 * before[: 12 * 1300].sum()


def test_silence_a_dead_channel_and_other_blocks_change_little():
    noise = np.pad(fan(48), (0, 20 * RATE))
    take = np.stack([np.pad(tune(48), (0, 20 * RATE)) + noise, 0 * noise])
    stem, _ = removed(take, "noise")
    assert gain(noise, stem[0]) > 6 and not stem[1].any() and not stem[:, 48 * RATE + 10 :].any()
    assert fall(take[0], stem[0], slice(round(24.3 * RATE), round(25.2 * RATE))) > 30


@pytest.mark.parametrize(
    "take", [np.zeros(RATE), np.ones(1), hiss(0.02), hiss(0.3), 0.1 + MUSIC, 1e-9 * MUSIC]
)
def test_odd_takes_give_finite_stems(take):
    for marks in ([], [PAUSE]):
        assert np.isfinite(removed(take, "a", marks, role="steady")[0]).all()


BURST = np.exp(-(((TIME - 6.7) / 0.12) ** 2))
OTHERS = {
    "a faint cough in a pause": (3 * hiss(12, 1) * BURST, (6.4, 7.0, 100, 4000)),
    "a whistle": (
        0.05 * tone(1500 + 0 * TIME, 1) * (abs(TIME - 6.7) < 0.6),
        (6.2, 7.2, 1400, 1600),
    ),
    "a click": (0.5 * (np.arange(len(TIME)) == 6.7 * RATE), (6.65, 6.75, 500, 4000)),
    "the tune": (0, (2, 5, 100, 2000)),
}


@pytest.mark.parametrize("stage", [hum_stage, steady])
@pytest.mark.parametrize("held", OTHERS)
def test_a_box_on_anything_else_is_left_to_the_later_stages(stage, held):
    sound, (start, end, low, high) = OTHERS[held]
    mark = Box(source="a", claim="dominant", start=start, end=end, low=low, high=high)
    take = ArrayRecording.of(MUSIC + fan(12) / 2 + hum(12) / 2 + sound, RATE)
    removal = stage.remove(take, Source("a", marks=(mark,)), Settings(), silent)
    assert removal.sound is None and not removal.explained


def test_a_held_chord_is_no_pause_but_a_long_lead_in_is():
    source = Source("a", marks=(Span(source="a", claim="dominant", start=1, end=2),))
    chord = 0.1 * (tone(220 + 0 * TIME, 5) + tone(277 + 0 * TIME, 5)) + hiss(12)
    lead_in = np.r_[0 * times(20), MUSIC] + hiss(32)
    for take, is_pause in ((chord, False), (lead_in, True)):
        removal = steady.remove(ArrayRecording.of(take, RATE), source, Settings(), silent)
        assert bool(removal.explained) is is_pause


def test_each_new_mark_adds_to_what_the_earlier_ones_did():
    clicks = np.zeros_like(TIME)
    clicks[np.array([8, 32, 35, 43]) * RATE // 8 * 2] = 0.8
    clicks[round(0.6 * RATE)] = 0.8
    noise = fan(12) / 3 + hum(12) + clicks
    marks = [PAUSE, box(7.95, 8.05, 500, 4000), box(6.2, 7.3, 0, 4000)]
    results = [removed(MUSIC + noise, "a", marks[:count]) for count in (1, 2, 3)]
    gains = [gain(noise, stem) for stem, _ in results]
    assert gains[0] > 5 and min(np.diff(gains)) > -0.2
    assert results[-1][1].findings["roles"]["a"] == ["clicks", "hum", "steady"]
