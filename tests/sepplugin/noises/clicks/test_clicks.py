import numpy as np
import pytest
import soundfile
from scipy.signal import sawtooth

from benchmarks.clicks import KINDS, add_click
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.marks import Box
from sepplugin.noises.clicks import remove, stage
from sepplugin.settings import Settings
from sepplugin.sources import Source
from tests.sepplugin.noises.clicks.chord import RATE, chord

TIMES = (0.5, 1.3, 2.4)
MUSIC = chord(3, channels=2)
TIME = np.arange(2 * RATE) / RATE
BEAT, HISS = TIME % 0.4, np.random.default_rng(0).normal(size=len(TIME))
INSTRUMENTS = {
    "kick": np.cos(2 * np.pi * 55 * BEAT) * np.exp(-BEAT / 0.06),
    "hi-hat": np.gradient(HISS) * np.exp(-BEAT / 0.004),
    "metronome": np.sin(2 * np.pi * 1200 * BEAT) * np.exp(-BEAT / 0.008),
    "sawtooth bass": sawtooth(2 * np.pi * 33 * TIME),
    "clipped chord": (10 * MUSIC[0]).clip(-1, 1),
    "last bit": np.round(HISS / 7) / 2**14,
    "silence": 0 * TIME,
}


def clicked(kind, music=MUSIC, times=TIMES, rate=RATE):
    rng = np.random.default_rng(0)
    for seconds in times:
        music = add_click(kind, music, round(seconds * rate), rate, rng)
    return music


def box(start, end):
    return Box(source="a", claim="dominant", start=start, end=end, low=300, high=20000)


def run(audio, *marks, rate=RATE, **fields):
    source = Source("a", ("clicks",), certain=not marks, marks=marks, **fields)
    return remove(ArrayRecording.of(audio, rate), source, Settings(), lambda _: None)


def gain(removal, noise):
    return 20 * np.log10(noise.std() / (noise - removal.sound.read(0, noise.shape[1])).std())


def starts(removal):
    return [round(place.start, 1) for place in removal.places]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_found_with_no_mark_and_nothing_else_changes(kind):
    take = clicked(kind)
    removal = run(take)
    assert starts(removal) == [*TIMES] and gain(removal, take - MUSIC) > 15
    changed = np.nonzero(removal.sound.read(0, take.shape[1]))[1] / RATE
    assert abs(changed[:, None] - TIMES).min(axis=1).max() < 0.02


@pytest.mark.parametrize("rate", [16000, 96000])
def test_the_rate_and_the_level_do_not_matter(rate):
    music = chord(1, rate=rate) / 1000
    take = clicked("vinyl", music, [0.5], rate)
    assert gain(run(take, rate=rate), take - music) > 15


@pytest.mark.parametrize("width", [0.001, 0.05, 1])
def test_one_box_of_any_width_finds_the_other_clicks(width):
    mark = box(1.3 - width / 3, 1.3 + width / 2)
    removal = run(clicked("mouth"), mark)
    assert starts(removal) == [*TIMES] and removal.explained == [mark]
    assert [place.found for place in removal.places] == [True, False, True]


def test_an_only_marked_source_takes_only_the_marked_click():
    assert starts(run(clicked("vinyl"), box(1.25, 1.35), only_marked=True)) == [1.3]


def test_a_box_on_something_else_is_left_to_the_later_stages_and_starts_no_search(monkeypatch):
    take, lengths = clicked("vinyl"), []
    take[:, 70000:80000] += 0.1 * HISS[:10000] * np.hanning(10000)
    find = stage.find_clicks
    monkeypatch.setattr(
        stage, "find_clicks", lambda audio, *rest: lengths.append(audio.size) or find(audio, *rest)
    )
    removal = run(take, box(1.55, 1.85))
    assert not (removal.sound or removal.explained or removal.notes)
    assert sum(lengths) < take.size / 4


def test_a_noise_that_is_fainter_than_the_notes_keeps_its_box_from_a_click():
    notes = sum(np.sin(n * (2 * np.pi * 330 * TIME + n)) / n for n in range(1, 60))
    take = 0.1 * notes + 1e-4 * HISS
    take[50000] += 0.8
    assert run(take[None], box(0.9, 1.4)).explained
    take[42000:60000] += 0.002 * HISS[:18000]
    removal = run(take[None], box(0.9, 1.4))
    assert removal.places and not removal.explained


def test_a_click_inside_a_boxed_noise_is_mended_but_does_not_explain_the_box():
    take = clicked("vinyl")
    take[:, 60000:70000] += 0.1 * HISS[:10000] * np.hanning(10000)
    removal = run(take, box(1.25, 1.65))
    assert starts(removal) == [1.3] and not removal.explained


def test_clicks_at_the_takes_ends_and_across_blocks_are_mended_once():
    music = chord(7, channels=2)
    times = (0.01, (2**18 + round(0.003 * RATE) - 10) / RATE, 6.98)
    take = clicked("mouth", music, times)
    removal = run(take)
    assert len(removal.places) == 3 and gain(removal, take - music) > 15


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_sharp_music_is_left_alone_with_a_note(name):
    removal = run(INSTRUMENTS[name][None] / 2)
    assert removal.sound is None and removal.notes == ["Found no clicks."]


def test_real_drums_basses_and_speech_are_left_alone(shared):
    patterns = "tracks/*/drums.flac", "tracks/*/bass.flac", "recordings/speech-*"
    paths = [path for pattern in patterns for path in (shared / "sounds").glob(pattern)]
    assert len(paths) == 10
    assert not [path for path in paths if run(soundfile.read(path, always_2d=True)[0].T).places]
