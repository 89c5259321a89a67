import tracemalloc
from types import SimpleNamespace

import numpy as np
import pedalboard
import pytest
import soundfile

from host_bridge.effects import EffectError, apply_chain, built_in, parse_chain, pitch_shift
from sepplugin import Cancelled
from sepplugin.dsp.recording import ArrayRecording

RATE = 44_100


def noise(channels=2, samples=70_000):
    return np.random.default_rng(0).normal(0, 0.05, (channels, samples)).astype(np.float32)


def render(text, audio, rate=RATE, **options):
    return np.concatenate(
        list(apply_chain(parse_chain(text), ArrayRecording(audio, rate), **options)), axis=1
    )


@pytest.mark.parametrize(
    "name", sorted(set(built_in.NAMES) - {"Convolution", "PitchShift", "GSMFullRateCompressor"})
)
def test_streaming_gives_what_pedalboard_gives_for_the_whole(name):
    whole = getattr(pedalboard, name)()(noise(), RATE)
    np.testing.assert_allclose(render(name, noise()), whole, atol=1e-5)


@pytest.mark.parametrize("channels", [1, 2, 6])
@pytest.mark.parametrize("samples", [1, 2, 2**15, 40_000])
def test_effects_with_latency_shift_nothing_at_any_size(channels, samples):
    audio = noise(channels, samples)
    result = render("BrickwallLimiter+Gain(gain_db=-20)+BrickwallLimiter(lookahead_ms=9)", audio)
    np.testing.assert_allclose(result, audio / 10, atol=1e-7)


def test_reverb_reaches_every_channel_of_surround_and_crosses_to_none():
    audio = noise(6) * np.float32([[1], [1], [1], [0], [1], [1]])
    result = render("Reverb(dry_level=0)", audio)
    assert not result[3].any() and not np.allclose(result[5], audio[5]) and result[5].any()


def test_an_impulse_response_is_applied_in_place(tmp_path):
    soundfile.write(tmp_path / "echo.flac", np.eye(400)[[0, 300]].sum(axis=0) / 2, RATE)
    click = np.zeros((2, 40_000), np.float32)
    click[:, 32_700] = 1
    result = render(f'Convolution("{tmp_path / "echo.flac"}")', click)
    assert np.flatnonzero(np.abs(result[1]) > 0.01).tolist() == [32_700, 33_000]


def test_a_tail_is_kept_on_request_even_after_a_pause():
    audio, chain = noise(samples=1000), "Delay(delay_seconds=5, mix=0.5)"
    assert render(chain, audio, 8000).shape == audio.shape
    expected = np.concatenate([audio, np.zeros((2, 39_000)), audio], axis=1) / 2
    np.testing.assert_allclose(render(chain, audio, 8000, tail=True), expected, atol=1e-7)
    assert render("Invert", audio * 0, 8000, tail=True).shape == audio.shape


def test_a_tail_that_never_dies_is_cut():
    result = render("Delay(delay_seconds=0.1, feedback=1)", noise(1, 800), 8000, tail=True)
    assert result.shape == (1, 800 + 30 * 8000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Gain+LowpassFilter(cutoff_frequency_hz=50e3)", "LowpassFilter failed: .*under 48000"),
        ("MP3Compressor+Gain", "MP3Compressor failed: "),
        ("Gain(200)+" * 4 + "Gain(200)", "Gain failed: .*infinite"),
    ],
)
def test_the_effect_that_fails_is_named(text, message):
    with pytest.raises(EffectError, match=f"^{message}"):
        render(text, noise(), 96_000)


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    render("Reverb", noise(), progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1

    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        render("Reverb", noise(), progress=cancel)


def test_an_hour_streams_in_bounded_memory():
    block = noise(1, 2**15)
    hour = SimpleNamespace(
        sample_rate=8000, channels=1, samples=3600 * 8000, read=lambda a, b: block[:, : b - a]
    )
    chain = parse_chain("Gain+Delay(delay_seconds=0.01)")
    tracemalloc.start()
    samples = sum(block.shape[1] for block in apply_chain(chain, hour, tail=True))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert samples - hour.samples in (79, 80) and peak < 5e6


@pytest.mark.parametrize("semitones", [-4, 3])
def test_a_key_change_keeps_time_level_and_stereo_across_its_joins(monkeypatch, semitones):
    monkeypatch.setattr(pitch_shift, "PIECE_SECONDS", 3)
    rate = 22_050
    time = np.arange(7 * rate) / rate
    held = 0.2 * np.sin(2 * np.pi * 440 * time)
    beats = 0.5 * np.exp(-(((time % 0.5 - 0.25) / 0.005) ** 2)) * np.sin(2 * np.pi * 4000 * time)
    audio = np.outer([1, 0.5], held + beats).astype(np.float32)
    result = render(f"PitchShift(semitones={semitones})", audio, rate)
    assert result.shape == audio.shape
    assert np.corrcoef(result)[0, 1] > 0.99

    spectrum, hertz = np.fft.rfft(result[0]), np.fft.rfftfreq(len(time), 1 / rate)
    assert hertz[np.abs(spectrum).argmax()] == pytest.approx(440 * 2 ** (semitones / 12), abs=1)
    low = np.fft.irfft(spectrum * (hertz < 1500))
    levels = np.sqrt(np.square(low).reshape(-1, rate // 10).mean(axis=1))[1:-1]
    assert np.abs(20 * np.log10(levels / held.std())).max() < 1
    power = np.square(result[0] - low).reshape(14, -1)
    centres = power @ time[: rate // 2] / power.sum(axis=1)
    assert np.abs(centres - 0.25).max() < 0.005


@pytest.mark.parametrize(
    ("channels", "samples"), [(1, 1), (2, 2), (6, 400), (1, 24_000), (1, 24_001)]
)
def test_a_key_change_keeps_any_shape(monkeypatch, channels, samples):
    monkeypatch.setattr(pitch_shift, "PIECE_SECONDS", 3)
    audio = noise(channels, samples)
    assert render("PitchShift(2)+Gain", audio, 8000).shape == audio.shape
    assert np.array_equal(render("PitchShift(0)", audio, 8000), audio)
