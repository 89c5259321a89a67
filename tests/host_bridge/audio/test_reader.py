import os
import shutil
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile

from host_bridge.audio import open_audio, sndfile, spool
from sepplugin import InputError
from tests.host_bridge.audio.samples import ffmpeg, music, read_all, snr

RATE = 48_000
SONG = music(4 * RATE)
LOSSLESS = [
    *(("WAV", kind) for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
    ("WAVEX", "PCM_24"),
    ("RF64", "FLOAT"),
    ("W64", "PCM_24"),
    ("FLAC", "PCM_24"),
    ("AIFF", "PCM_16"),
    ("CAF", "FLOAT"),
    ("CAF", "ALAC_16"),
]
LOSSY = [("MP3", "MPEG_LAYER_III"), ("OGG", "VORBIS"), ("OGG", "OPUS"), ("WAV", "IMA_ADPCM")]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The song in every format, all under one wrong extension."""
    folder = tmp_path_factory.mktemp("formats")
    paths = {kind: folder / f"{'-'.join(kind)}.wav" for kind in LOSSLESS + LOSSY}
    for (container, subtype), path in paths.items():
        soundfile.write(path, SONG.T, RATE, subtype, format=container)
    return paths


@pytest.fixture
def wav(files):
    return files["WAV", "FLOAT"]


@pytest.mark.parametrize("kind", LOSSLESS, ids="-".join)
def test_lossless_regions_are_exact(files, kind):
    assert np.array_equal(read_all(files[kind], 1.25, 3), SONG[:, 60_000:144_000])


@pytest.mark.parametrize("kind", LOSSY, ids="-".join)
def test_lossy_files_have_no_decoder_offset(files, kind):
    audio = read_all(files[kind])[:, : SONG.shape[1]]
    assert snr(SONG, audio) > max(20, snr(SONG, np.roll(audio, 1)), snr(SONG, np.roll(audio, -1)))


@pytest.mark.parametrize("kind", [("FLAC", "PCM_24"), *LOSSY], ids="-".join)
def test_scattered_reads_from_many_threads_equal_one_pass(files, kind, capfd):
    whole = soundfile.read(files[kind], dtype="float32")[0].T[:, 24_000:]
    starts = [160_000, 0, 77_777, whole.shape[1] - 3001, 5, 77_777]
    with open_audio(files[kind], 0.5) as audio, ThreadPoolExecutor(3) as pool:
        pieces = list(pool.map(lambda start: audio.read(start, start + 3001), starts))
    for start, piece in zip(starts, pieces, strict=True):
        np.testing.assert_allclose(piece, whole[:, start : start + 3001], rtol=0, atol=2e-7)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("kind", LOSSY[:3], ids="-".join)
def test_a_late_region_is_reached_by_a_seek_and_is_the_same(files, kind, monkeypatch):
    whole = read_all(files[kind])
    monkeypatch.setattr(sndfile, "_LAST_PAGES", 150_000)
    np.testing.assert_allclose(read_all(files[kind], 3.5), whole[:, 168_000:], rtol=0, atol=2e-7)


def test_a_long_compressed_file_is_read_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_MEMORY_BYTES", 2**20)
    with soundfile.SoundFile(tmp_path / "long.ogg", "w", RATE, 2) as file:
        for _ in range(15):
            file.write(np.zeros_like(SONG.T))
    tracemalloc.start()
    with open_audio(tmp_path / "long.ogg") as audio:
        audio.read(audio.samples - 10, audio.samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < audio.samples * 8 / 4


def test_a_read_can_follow_one_that_was_interrupted(files, monkeypatch):
    path, read = files["OGG", "VORBIS"], soundfile.SoundFile.read
    with open_audio(path) as audio:
        audio.read(0, 10)
        monkeypatch.setattr(soundfile.SoundFile, "read", lambda *_, **__: sys.exit())
        with pytest.raises(SystemExit):
            audio.read(0, audio.samples)
        monkeypatch.setattr(soundfile.SoundFile, "read", read)
        assert np.array_equal(audio.read(0, audio.samples), read_all(path))


@pytest.mark.parametrize("rate", [22_050, 44_100])
def test_an_mp3_that_states_no_length_is_read_to_its_end(tmp_path, wav, rate):
    path = tmp_path / "stream.mp3"
    fade = "volume=0:enable='gt(t,1)'"  # a loud start makes the guessed length too short
    ffmpeg("-i", wav, "-af", fade, "-ar", rate, "-q:a", 2, "-write_xing", 0, path)
    expected = np.frombuffer(ffmpeg("-i", path, "-f", "f32le", "-"), np.float32).reshape(-1, 2).T
    np.testing.assert_allclose(read_all(path), expected, rtol=0, atol=1e-5)


def test_cover_art_and_tags_around_an_mp3_are_passed_over(tmp_path, files):
    data = files[LOSSY[0]].read_bytes()
    front = b"ID3\3\0\0\0\x08\0\0" + bytes(2**17)
    (tmp_path / "a.mp3").write_bytes(front + data + b"TAG".ljust(128))
    assert np.array_equal(read_all(tmp_path / "a.mp3"), read_all(files[LOSSY[0]]))


@pytest.mark.parametrize("container", ["flac", "wav", "aiff", "w64"])
def test_a_file_written_to_a_pipe_is_read_whole(tmp_path, wav, container):
    (tmp_path / "piped").write_bytes(ffmpeg("-i", wav, "-f", container, "-"))
    assert np.array_equal(read_all(tmp_path / "piped"), SONG)


@pytest.mark.parametrize("kind", [*LOSSLESS[:9], *LOSSLESS[10:12], LOSSY[3]], ids="-".join)
def test_a_truncated_wav_aiff_or_caf_is_read_as_far_as_it_goes(tmp_path, files, kind, capfd):
    data, whole = files[kind].read_bytes(), read_all(files[kind])
    (tmp_path / "cut").write_bytes(data[: len(data) * 2 // 3 + 1])
    with open_audio(tmp_path / "cut") as audio:
        assert audio.samples / whole.shape[1] == pytest.approx(2 / 3, abs=0.02)
        same = audio.samples - 2048 * (kind in LOSSY)
        assert np.array_equal(audio.read(0, same), whole[:, :same])
        assert "cut is cut short: audio is missing after 0:02." in audio.notes[0]
    assert not capfd.readouterr().err


@pytest.mark.parametrize("kind", [("PCM_32", "BIG", "WAV"), ("ALAC_24", "FILE", "CAF")])
def test_a_truncated_rifx_or_alac_is_read_as_far_as_it_goes(tmp_path, kind):
    soundfile.write(path := tmp_path / "cut", SONG.T, RATE, *kind)
    data, whole = path.read_bytes(), read_all(path)
    path.write_bytes(data[: len(data) * 2 // 3])
    with open_audio(path) as audio:
        assert audio.samples > whole.shape[1] / 2 and "is cut short" in audio.notes[0]
        assert np.array_equal(audio.read(0, audio.samples), whole[:, : audio.samples])


@pytest.mark.parametrize("kind", LOSSLESS[-2:], ids="-".join)
def test_a_caf_of_open_length_is_read_to_its_end(tmp_path, files, kind):
    data = files[kind].read_bytes()
    at = data.index(b"data") + 4
    (tmp_path / "open.caf").write_bytes(data[:at] + b"\xff" * 8 + data[at + 8 :])
    with open_audio(tmp_path / "open.caf") as audio:
        assert np.array_equal(audio.read(0, audio.samples), SONG) and not audio.notes


@pytest.mark.parametrize("name", ["a.wav", "a.mp3", "a.au", "a.raw", "a.m4a"])
def test_text_is_not_audio_under_any_name(tmp_path, name, capfd):
    (tmp_path / name).write_text("#EXTM3U\nla la la\n" * 500)
    with pytest.raises(InputError, match="not an audio file"):
        open_audio(tmp_path / name)
    assert not capfd.readouterr().err


def test_missing_and_empty_files_are_named(tmp_path):
    with pytest.raises(InputError, match=r"a\.wav: there is no such file"):
        open_audio(tmp_path / "a.wav")
    (tmp_path / "a.wav").touch()
    with pytest.raises(InputError, match=r"a\.wav is empty"):
        open_audio(tmp_path / "a.wav")


@pytest.mark.parametrize(
    ("shape", "rate", "message"),
    [((0, 2), RATE, "no samples"), ((9, 33), RATE, "33 channels"), ((9, 1), 500, "500 Hz")],
)
def test_audio_past_the_limits_is_refused(tmp_path, shape, rate, message):
    soundfile.write(tmp_path / "a.wav", np.zeros(shape), rate)
    with pytest.raises(InputError, match=message):
        open_audio(tmp_path / "a.wav")


@pytest.mark.parametrize("bad", [np.nan, -np.inf, 1e300])
def test_a_bad_sample_is_located_and_matters_only_inside_the_region(tmp_path, bad):
    audio = SONG.astype(float)
    audio[1, 72_000] = bad
    soundfile.write(tmp_path / "a.wav", audio.T, RATE, "DOUBLE")
    assert np.array_equal(read_all(tmp_path / "a.wav", 2), SONG[:, 96_000:])
    with pytest.raises(InputError, match=r"NaN or infinite sample at 0:01\.500"):
        read_all(tmp_path / "a.wav", 1)


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        (4, None, r"starts at 0:04\.000, past the end"),
        (1, 4.1, r"ends at 0:04\.100, past the end .* 0:04\.000 long"),
        (2, 1, "not after its start"),
        (0, 0, "not after its start"),
        (-1, 1, "can't start or end at -1"),
        (0, np.nan, "can't start or end at nan"),
        (1, 1.000001, "shorter than one sample"),
    ],
)
def test_a_region_outside_the_file_is_refused(wav, start, end, message):
    with pytest.raises(InputError, match=message):
        open_audio(wav, start, end)


def test_a_region_snaps_to_samples_and_may_be_typed_to_the_millisecond(wav):
    with open_audio(wav, 1.00001, 4.0005) as audio:
        assert (audio.start, audio.samples, audio.file_samples) == (1, 3 * RATE, 4 * RATE)
    assert read_all(wav, 3, 9, lenient=True).shape == (2, RATE)


def test_mono_files_are_joined_as_channels(tmp_path):
    paths = [tmp_path / "take%L.wav", tmp_path / "take%R.wav"]
    for path, channel in zip(paths, SONG, strict=True):
        soundfile.write(path, channel, RATE)
    assert np.array_equal(read_all(paths, 1), SONG[:, RATE:])
    soundfile.write(paths[1], SONG[1, :-1], RATE)
    with pytest.raises(InputError, match="differ in length"):
        open_audio(paths)


@pytest.mark.parametrize(
    "name", ["-", '-é 歌 🎤 "it\'s" v1.2 .FLAC', "file:a.flac", "caf\udce9.flac"]
)
def test_odd_names_are_read(tmp_path, files, name, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        shutil.copy(files["FLAC", "PCM_24"], os.fsencode(name))
    except (OSError, UnicodeError):
        pytest.skip("this file system can't hold the name")
    assert np.array_equal(read_all(name), SONG)
