import numpy as np
import pytest

from benchmarks.scripts import ebur128
from host_bridge.library.stems import Stems
from host_bridge.mixing.limiter import Limited
from host_bridge.mixing.loudness import measure
from host_bridge.workflows.mastering import Master, Target
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.runtime.progress import silent
from tests.host_bridge.library.songs import load, save
from tests.needs import need_programs


def tone(level_db, seconds, rate=48_000, hertz=997, phase=0):
    time = np.arange(round(seconds * rate)) / rate
    return np.tile(10 ** (level_db / 20) * np.sin(2 * np.pi * hertz * time + phase), (2, 1))


def hits(seconds=6, rate=44_100):
    """Bright, peaky drum hits over a quiet tone: hard on a limiter and on a codec."""
    time = np.arange(seconds * rate) / rate
    noise = np.random.default_rng(0).standard_normal((2, len(time)))
    return 0.1 * noise * np.exp(-30 * (time % 0.5)) + tone(-30, seconds, rate, 220)


def by_ffmpeg(path):
    need_programs("ffmpeg")
    return ebur128(path)


def mastered(audio, path, format="wav", loudness=None, ceiling=None):
    target = Target.of(format, loudness, ceiling)
    master = Master(
        ArrayRecording.of(audio, 44_100), Stems({}), path.with_suffix(target.suffix), target
    )
    master.write(silent)
    return master


@pytest.mark.parametrize("rate", [8000, 44_100, 48_000, 192_000])
def test_a_stereo_tone_at_minus_23_is_minus_23_lufs(rate):
    assert measure(ArrayRecording.of(tone(-23, 2, rate), rate)).loudness == pytest.approx(
        -23, abs=0.25
    )


def test_quiet_passages_are_gated_out():
    audio = [tone(-72, 2), tone(-36, 2), tone(-23, 20), tone(-36, 2), tone(-72, 2)]
    assert measure(ArrayRecording.of(np.hstack(audio), 48_000)).loudness == pytest.approx(
        -23, abs=0.1
    )


def test_a_peak_between_samples_is_found():
    audio = tone(0, 1, hertz=12_000, phase=np.pi / 4) * np.hanning(48_000)
    assert abs(audio).max() < 0.71
    assert measure(ArrayRecording.of(audio, 48_000)).true_peak == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("channels", [1, 2, 6])
def test_the_meter_agrees_with_ffmpeg(tmp_path, channels):
    audio = np.resize(hits(), (channels, 6 * 44_100)) * np.linspace(1, 2, channels)[:, None]
    expected = by_ffmpeg(save(tmp_path / "a.wav", audio, 44_100))
    loudness, peak = measure(ArrayRecording.of(audio, 44_100))
    assert loudness == pytest.approx(expected[0], abs=0.05)
    assert peak == pytest.approx(expected[1], abs=0.1)


@pytest.mark.parametrize(("format", "loudness"), [("wav", -30), ("flac16", -16), ("mp3", -16)])
def test_the_file_has_its_loudness_and_stays_under_the_ceiling(tmp_path, format, loudness):
    master = mastered(hits(), tmp_path / "a", format, loudness, -2)
    measured, peak = by_ffmpeg(master.path)
    assert measured == pytest.approx(loudness, abs=0.15)
    assert peak <= -2
    assert not master.notes


def test_the_limiter_touches_only_what_is_near_a_peak_and_has_no_seams():
    audio = tone(-12, 2, 44_100, 220)
    audio[0, 30_000] = 4
    limited = Limited(ArrayRecording.of(audio, 44_100), -1)
    whole = limited.read(0, 88_200)
    assert measure(ArrayRecording.of(whole, 44_100)).true_peak == pytest.approx(-1, abs=0.05)
    for far in (slice(29_000), slice(55_000, None)):
        np.testing.assert_allclose(whole[:, far], audio[:, far], atol=1e-5)
    pieces = [limited.read(*piece) for piece in ((0, 29_990), (29_990, 31_000), (31_000, 88_200))]
    np.testing.assert_allclose(np.hstack(pieces), whole, atol=1e-5)


def test_a_loudness_that_needs_no_limiting_is_a_plain_gain(tmp_path):
    master = mastered(hits(), tmp_path / "a", loudness=-24)
    np.testing.assert_allclose(load(master.path), hits() * 10 ** (master.gain_db / 20), atol=1e-6)


def test_a_loudness_out_of_reach_is_reported_and_the_ceiling_holds(tmp_path):
    master = mastered(hits(2), tmp_path / "a", loudness=-5, ceiling=-12)
    assert "not -5" in master.notes[0]
    assert measure(ArrayRecording.of(load(master.path), 44_100)).true_peak <= -12


def test_silence_is_not_turned_up(tmp_path):
    master = mastered(hits(1) * 1e-5, tmp_path / "a", loudness=-14)
    assert "silent" in master.notes[0]
    assert abs(load(master.path)).max() < 1e-4


@pytest.mark.parametrize("samples", [1, 2, 2205])
def test_a_clip_shorter_than_the_meters_window_is_scaled_as_a_whole(tmp_path, samples):
    clip = tone(-20, 1, 44_100)[:, 7 : 7 + samples]
    master = mastered(clip, tmp_path / "a", loudness=-9)
    written = load(master.path)
    np.testing.assert_allclose(written, clip * 10 ** (master.gain_db / 20), atol=1e-6)
    assert written.shape == (2, samples) and abs(written).max() < 10 ** (-1 / 20)
    if samples > 44:  # a whole period: the tone's loudness is -20, as in a long one
        assert master.gain_db == pytest.approx(11, abs=0.05)
    else:
        assert 0 < master.gain_db < 11


def test_overs_stay_in_float_and_are_turned_down_for_other_formats(tmp_path):
    audio = tone(6, 0.5, 44_100)
    np.testing.assert_allclose(load(mastered(audio, tmp_path / "a").path), audio, atol=1e-6)
    master = mastered(audio, tmp_path / "a", "flac")
    np.testing.assert_allclose(load(master.path), audio / abs(audio).max(), atol=1e-5)
    assert "turned down by 6 dB" in master.notes[0]
