import struct

import numpy as np
import pytest
import soundfile

from host_bridge.audio import AudioWriter, open_audio, wav
from host_bridge.audio.pcm import FLOAT
from sepplugin import InputError
from tests.host_bridge.audio.samples import music, read_all

SONG = music(5001)
SIZE = SONG.size * 2
NOTE = b"LIST\4\0\0\0INFO"


def handmade(path, data_size, *, riff_size=None, after=b"", audio=SONG):
    samples = (audio.T * 2**15).astype("<i2").tobytes()
    body = b"WAVEfmt " + struct.pack("<IHHIIHH", 16, 1, 2, 8000, 32000, 4, 16)
    body += b"data" + struct.pack("<I", data_size) + samples + after
    path.write_bytes(
        b"RIFF" + struct.pack("<I", len(body) if riff_size is None else riff_size) + body
    )
    return path


@pytest.mark.parametrize(
    ("data_size", "riff_size"),
    [
        (0, 0),
        (0, 36),
        (0, None),
        (0xFFFFFFFF, 0xFFFFFFFF),
        (0x7FFFF000, 0x7FFFF024),
        (4000, 4036),
        (4000, None),
        (SIZE * 2, None),
        (SIZE, 0),
        (SIZE, SIZE * 9),
    ],
)
def test_a_missing_or_wrong_length_loses_no_audio(tmp_path, data_size, riff_size):
    assert np.array_equal(read_all(handmade(tmp_path / "a", data_size, riff_size=riff_size)), SONG)


@pytest.mark.parametrize("level", [0, 0x4141 / 2**15])
def test_audio_after_a_stale_length_is_kept_even_if_it_looks_like_no_audio(tmp_path, level):
    audio = np.full((2, 5001), level, np.float32)
    assert np.array_equal(
        read_all(handmade(tmp_path / "a", 400, riff_size=436, audio=audio)), audio
    )


@pytest.mark.parametrize(
    ("after", "counted"),
    [
        (NOTE, True),
        (NOTE, False),
        (b"TAG".ljust(128), False),
        (b"ID3\3\0\0\0\0\0\x0a" + bytes(10), False),
        (bytes(100), False),
        (b"LIST\xff\0\0\0INFOcut off", True),
    ],
)
def test_what_follows_the_audio_is_not_played(tmp_path, after, counted):
    path = handmade(tmp_path / "a", SIZE, riff_size=None if counted else SIZE + 36, after=after)
    assert np.array_equal(read_all(path), SONG)


@pytest.mark.parametrize("data_size", [0, 4000, SIZE * 2, 0xFFFFFFFF])
def test_tags_after_audio_of_a_wrong_length_are_not_played(tmp_path, data_size):
    assert np.array_equal(read_all(handmade(tmp_path / "a", data_size, after=NOTE)), SONG)


def test_a_file_cut_within_its_header_is_refused(tmp_path):
    (tmp_path / "b").write_bytes(handmade(tmp_path / "a", SIZE).read_bytes()[:30])
    with pytest.raises(InputError, match="truncated"):
        open_audio(tmp_path / "b")


@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("SOUND_DEVICES.WAV", 2191661476),
        ("nuendo 5.1.wav", 172800000),
        ("pro_tools.wav", 676200),
        ("izotope_rx_cues.wav", None),
        ("smpl_loop.wav", None),
    ],
)
def test_real_files_are_read_as_libsndfile_reads_them_with_their_stamps(shared, name, stamp):
    path = shared / "formats" / "wav" / name
    assert np.array_equal(read_all(path), soundfile.read(path, dtype="f4", always_2d=True)[0].T)
    with open_audio(path) as audio:
        assert audio.time_stamp == stamp


def test_the_writer_turns_to_rf64_when_riff_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "RIFF_BYTES", SIZE)
    with AudioWriter(tmp_path / "a.wav", 8000, 2, time_stamp=7) as writer:
        writer.write(SONG)
    assert soundfile.info(tmp_path / "a.wav").format == "RF64"
    assert np.array_equal(soundfile.read(tmp_path / "a.wav")[0].T, SONG)
    assert np.array_equal(read_all(tmp_path / "a.wav"), SONG)


def test_the_end_of_a_file_past_4_gb_is_read(tmp_path):
    samples = 2**29 + 48_000
    with (tmp_path / "a.wav").open("wb") as file:  # all but the end is a hole, and takes no room
        file.write(wav.header(FLOAT, 48_000, 2, samples, 7))
        file.seek((samples - SONG.shape[1]) * 8, 1)
        file.write(SONG.T.tobytes())
    assert soundfile.info(tmp_path / "a.wav").frames == samples
    with open_audio(tmp_path / "a.wav") as audio:
        assert audio.time_stamp == 7
        assert np.array_equal(audio.read(samples - SONG.shape[1], samples), SONG)
    (tmp_path / "a.wav").unlink()
