"""The sound of films, calls and phones: which track is read, and where each sample lies."""

from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
from mutagen import id3, mp4

from host_bridge.audio import open_audio
from sepplugin import InputError
from tests.host_bridge.audio.samples import ffmpeg, music, read_all, snr

RATE = 48_000
SONG = music(2 * RATE)
PICTURE = ("-f", "lavfi", "-i", "testsrc=s=64x64:d=3")


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "song.wav", SONG.T, RATE)
    return tmp_path / "song.wav"


def call(path, kept, late=lambda number: 0):
    """Write the packets of 20 ms that are `kept`, each stamped `late` by some seconds."""
    with av.open(path, "w") as file:
        stream = file.add_stream("pcm_s16le", RATE)
        for number in kept:
            packet = av.Packet((SONG[:, 960 * number :][:, :960].T * 2**15).astype("<i2").tobytes())
            packet.stream, packet.time_base = stream, Fraction(1, RATE)
            packet.pts = packet.dts = 960 * number + round(late(number) * RATE)
            file.mux(packet)
    return path


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mov", "pcm_s16le"), ("a.mkv", "flac"), ("a.mp4", "aac"), ("a.ogv", "libvorbis")],
)
def test_sound_that_starts_after_the_picture_keeps_its_place(tmp_path, wav, name, codec):
    film = tmp_path / name
    picture = "libtheora" if name == "a.ogv" else "mpeg4"
    ffmpeg(*PICTURE, "-itsoffset", 0.8, "-i", wav, "-c:v", picture, "-c:a", codec, film)
    with open_audio(film) as audio:
        sound, (note,) = audio.read(0, audio.samples), audio.notes
    assert "begins at 0:00." in note and not sound[:, : RATE * 3 // 4].any()
    slips = range(-48, 49) if codec == "aac" else [0]  # headers count milliseconds
    assert max(snr(SONG[:, :9000], sound[:, 38_400 + s :][:, :9000] + 1e-9) for s in slips) > 12
    assert np.array_equal(read_all(film, 1, 2), sound[:, RATE : 2 * RATE])


@pytest.mark.parametrize("jitter", [0, 0.003])
def test_short_dropouts_stay_open(tmp_path, jitter):
    lost, late = [24, 26, 60, 61], np.random.default_rng(0).uniform(0, jitter, 100)
    path = call(tmp_path / "call.mkv", np.setdiff1d(range(100), lost), late.item)
    expected = SONG.reshape(2, 100, 960).copy()
    expected[:, lost] = 0
    with open_audio(path) as audio:
        assert np.array_equal(audio.read(0, audio.samples), expected.reshape(2, -1))
        assert "from 0:00.480 to 0:00.500, from 0:00.520" in audio.notes[0]


@pytest.mark.parametrize("page_ms", [20, 200])
def test_dropouts_stay_open_in_an_ogg_that_lacks_no_page(tmp_path, wav, page_ms):
    ffmpeg("-i", wav, whole := tmp_path / "whole.opus")
    drop = "-bsf:a", r"noise=drop=eq(n\,30)+eq(n\,54)", "-page_duration", 1000 * page_ms
    ffmpeg("-i", whole, "-c", "copy", *drop, path := tmp_path / "call.opus")
    with open_audio(path) as audio:
        assert audio.samples == 2 * RATE and "audio is missing from 0:00.6" in audio.notes[0]
        assert snr(SONG[:, -RATE // 2 :], audio.read(3 * RATE // 2, 2 * RATE)) > 12


@pytest.mark.parametrize(
    "late",
    [np.random.default_rng(0).uniform(0, 0.019, 100).item, lambda number: number * 0.0002],
    ids=["jitter", "drift"],
)
def test_stamps_that_only_jitter_or_drift_put_no_silence_in(tmp_path, late):
    assert np.array_equal(read_all(call(tmp_path / "call.mkv", range(100), late)), SONG)


@pytest.mark.parametrize("edit_list", [0, 1])
def test_an_m4a_is_as_long_as_its_itunes_tag_says(tmp_path, wav, edit_list):
    path = tmp_path / "loop.m4a"
    ffmpeg("-i", wav, "-b:a", "256k", "-use_editlist", edit_list, path)

    def tagged(samples):
        file, text = mp4.MP4(path), f" 00000000 00000400 00000334 {samples:016X} 00000000"
        file["----:com.apple.iTunes:iTunSMPB"] = [text.encode()]
        file.save()
        return read_all(path)

    assert snr(SONG[:, : 94 * 1024 - 820], tagged(94 * 1024 - 820)) > 20
    assert tagged(50_000).shape[1] >= SONG.shape[1]  # the tag of another file


@pytest.mark.parametrize(("header", "delay"), [(0, 576), (0, 1105), (1, 576)])
def test_an_mp3_is_as_long_as_its_itunes_tag_says(tmp_path, wav, header, delay):
    path, samples = tmp_path / "loop.mp3", SONG.shape[1]
    ffmpeg("-i", wav, "-b:a", "256k", "-write_xing", header, path)
    tags, text = (
        id3.ID3(),
        f" 00000000 {delay:08X} {85 * 1152 - delay - samples:08X} {samples:016X}",
    )
    tags.add(id3.COMM(lang="eng", desc="iTunSMPB", text=text))
    tags.save(path)
    assert snr(SONG, read_all(path)) > 20
    assert snr(SONG[:, RATE:], read_all(path, 1)) > 20


@pytest.mark.parametrize("name", ["a.mkv", "a.mov"])
def test_the_default_track_is_read_and_the_others_are_named(tmp_path, wav, name):
    tracks = "-map 0 -map 1 -c:a pcm_s16le -disposition:a:0 0 -disposition:a:1 default"
    tone = ("-f", "lavfi", "-i", "sine=d=1")
    ffmpeg(*tone, "-i", wav, *tracks.split(), "-metadata:s:0", "language=fra", tmp_path / name)
    with open_audio(tmp_path / name) as audio:
        assert np.array_equal(audio.read(0, audio.samples), SONG)
        assert "sound track 2 is read. It also has 1 (fra)" in audio.notes[0]
    with open_audio(tmp_path / name, track=0) as audio:
        assert (audio.channels, audio.notes) == (1, [])
    with pytest.raises(InputError, match=r"no sound track 3. Choose from: 1 \(fra\), 2"):
        open_audio(tmp_path / name, track=2)
    with pytest.raises(InputError, match="only one sound track"):
        open_audio(wav, track=1)


def test_mxf_is_read(tmp_path, wav):
    ffmpeg(*PICTURE, "-i", wav, "-t", 2, "-c:a", "pcm_s24le", tmp_path / "a.mxf")
    assert np.array_equal(read_all(tmp_path / "a.mxf"), SONG)


@pytest.mark.parametrize(
    ("magic", "kind", "size", "rate"),
    [(b"#!AMR\n", 0x3C, 31, 8000), (b"#!AMR-WB\n", 4, 17, 16_000)],
)
def test_amr_is_read(tmp_path, magic, kind, size, rate):
    rng, path = np.random.default_rng(0), tmp_path / "memo.amr"
    path.write_bytes(magic + b"".join(bytes([kind]) + rng.bytes(size) for _ in range(50)))
    with open_audio(path) as audio:
        assert (audio.sample_rate, audio.samples, audio.notes) == (rate, rate, [])
        assert (
            snr(
                np.frombuffer(ffmpeg("-i", path, "-f", "f32le", "-"), "f4"),
                audio.read(0, rate) + 1e-9,
            )
            > 40
        )
