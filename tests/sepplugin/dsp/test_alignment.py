import numpy as np
import pytest

from sepplugin.dsp.alignment import Guide, match_guide
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr

RATE = 16_000


def sound(seed, rate=RATE, seconds=3.0, late=0.0):
    """Return a stereo cluster of sines, exactly as it is at any rate and after any delay."""
    rng, time = np.random.default_rng(seed), np.arange(round(rate * seconds)) / rate - late
    tones = zip(np.geomspace(60, 3000, 40) * rng.uniform(0.9, 1.1, 40), rng.random(40), strict=True)
    wave = sum(np.sin(2 * np.pi * (hertz * time + phase)) for hertz, phase in tones) / 100
    return np.float32([[1.0], [0.6]] * wave)


SOURCE = sound(0)
MIX = ArrayRecording(SOURCE + sound(1), RATE)


def matched(audio, rate=RATE, mix=MIX):
    return Guide.matched(ArrayRecording(np.float32(audio), rate), mix)


def likeness(guide, truth=SOURCE):
    """In decibels, leaving out the ends, which a late or early guide lacks."""
    return sdr(truth[:, 2000:-2000], guide.read(0, truth.shape[1])[:, 2000:-2000])


@pytest.mark.parametrize("gain", [1, 1e-4, 30_000, -1, -0.3])
def test_a_guides_gain_and_polarity_are_undone(gain):
    assert likeness(matched(gain * SOURCE)) > 25


@pytest.mark.parametrize("samples", [1, -1, 1105, -1105, 1599])
def test_a_delay_of_up_to_a_tenth_of_a_second_is_undone_to_the_sample(samples):
    guide = matched(sound(0, late=samples / RATE))
    assert guide.delay == samples and likeness(guide) > 25


@pytest.mark.parametrize("rate", [8000, 22_050, 44_100, 48_000, 44_101])
def test_a_guide_at_another_rate_late_and_upside_down_is_brought_into_line(rate):
    guide = matched(-0.5 * sound(0, rate, late=0.02), rate)
    assert likeness(guide) > 25
    pieces = np.hstack([guide.read(0, 12_345), guide.read(12_345, 30_000)])
    np.testing.assert_allclose(pieces, guide.read(0, 30_000), atol=1e-4)


@pytest.mark.parametrize(("ours", "theirs"), [(2, 1), (1, 2), (2, 6)])
def test_a_guide_with_other_channels_stands_for_the_channels_mean(ours, theirs):
    guide = matched(
        np.resize(3 * SOURCE, (theirs, 3 * RATE)), mix=ArrayRecording(MIX.audio[:ours], RATE)
    )
    assert guide.channels == 1
    assert likeness(guide, SOURCE[:ours].mean(axis=0, keepdims=True)) > 25


@pytest.mark.parametrize("seconds", [2, 4])
def test_a_guide_may_be_shorter_or_longer_than_the_mix(seconds):
    guide = matched(sound(0, seconds=seconds))
    assert likeness(guide, SOURCE[:, : 2 * RATE]) > 25
    assert guide.read(2 * RATE, 3 * RATE).any() == (seconds > 2)


def test_a_silent_guide_is_no_guide():
    assert matched(0 * SOURCE) is None


def test_a_guide_that_sounds_only_briefly_in_a_long_mix_is_found():
    source = np.zeros((2, 120 * RATE), np.float32)
    source[:, 10 * RATE : 13 * RATE] = SOURCE
    guide = matched(
        np.roll(source, 7) / 2, mix=ArrayRecording(source + np.tile(sound(1), 40), RATE)
    )
    assert guide and guide.delay == 7 and likeness(guide, source) > 25


def test_a_guide_with_bleed_keeps_the_level_of_its_own_source():
    time = np.arange(16_000) / 8000
    own, other = (np.sin(2 * np.pi * hertz * time, dtype=np.float32)[None] for hertz in (300, 800))
    guide = Guide.matched(
        ArrayRecording(0.5 * (own + 0.4 * other), 8000), ArrayRecording(own + other, 8000)
    )
    assert guide.gain == pytest.approx(2, rel=0.01)


def notes(seed, seconds=14):
    """Return a melody of random notes, which never repeats."""
    hertz = np.repeat(np.random.default_rng(seed).uniform(100, 700, 4 * seconds), RATE // 4)
    phase = 2 * np.pi * np.cumsum(hertz) / RATE
    return np.float32([sum(np.sin(k * phase) / k for k in range(1, 5))]) / 8


def delayed(audio, samples):
    return np.pad(audio, ((0, 0), (samples, 0))) if samples > 0 else audio[:, -samples:]


@pytest.mark.parametrize("samples", [1601, 4801, -4801, 9 * RATE + 7, -9 * RATE - 7])
def test_a_guide_that_is_seconds_late_or_early_is_aligned_and_the_user_is_told(samples):
    given, mix = (
        ArrayRecording(delayed(notes(0), samples), RATE),
        ArrayRecording(notes(0) + notes(1), RATE),
    )
    guide, (note,) = match_guide(given, mix, "oboe")
    assert guide.delay == samples and guide.gain == pytest.approx(1, abs=0.01)
    assert f"oboe is {abs(samples) / RATE:.3f} s {'late' if samples > 0 else 'early'}" in note


def test_a_loop_that_is_in_time_is_not_moved_by_a_bar():
    loop = np.tile(notes(0, 2), 7)
    guide, told = match_guide(
        ArrayRecording(loop, RATE), ArrayRecording(loop + notes(1), RATE), "loop"
    )
    assert guide.delay == 0 and not told


@pytest.mark.parametrize(
    "given",
    [
        ArrayRecording(notes(2), RATE),
        ArrayRecording(notes(0), RATE + 160),
        ArrayRecording(delayed(notes(0), 12 * RATE), RATE),
    ],
    ids=["another take", "another speed", "too late"],
)
def test_a_guide_that_does_not_match_is_left_out(given):
    guide, (note,) = match_guide(given, ArrayRecording(notes(0) + notes(1), RATE), "oboe")
    assert guide is None and "oboe does not match" in note


def test_the_guide_of_a_source_buried_in_noise_is_kept():
    quiet, loud = np.float32(np.random.default_rng(0).normal(size=(2, 1, 20 * RATE)))
    guide, told = match_guide(
        ArrayRecording(quiet, RATE), ArrayRecording(0.15 * quiet + loud, RATE), "hiss"
    )
    assert guide.agreement < 0.2 and guide.gain == pytest.approx(0.15, rel=0.1) and not told


def test_a_quiet_guide_is_turned_up_but_a_separators_residue_is_not():
    mix = ArrayRecording(notes(0) + notes(1), RATE)
    guide, (note,) = match_guide(ArrayRecording(notes(0) / 100, RATE), mix, "oboe")
    assert guide.gain == pytest.approx(100, rel=0.01) and "40 dB too quiet" in note
    guide, (note,) = match_guide(ArrayRecording((notes(0) + notes(2)) / 100, RATE), mix, "oboe")
    assert guide.gain == 1 and "faint" in note
