"""Copies of films and podcasts, with new sound and all else as it was."""

import av
import mutagen
import numpy as np
import pytest
import soundfile
from PIL import Image

from host_bridge.audio import open_audio
from host_bridge.library.tags import copy_tags
from host_bridge.workflows.copies import copy_path, write_copy
from tests.host_bridge.audio.samples import ffmpeg, music, read_all, snr

RATE = 48_000
SONG = music(RATE)
CHAPTERS = """;FFMETADATA1
title=Pilot
[CHAPTER]
TIMEBASE=1/10
START=0
END=4
title=Welcome
[CHAPTER]
TIMEBASE=1/10
START=4
END=10
title=Letters
"""


@pytest.fixture
def made(tmp_path, monkeypatch):
    """Return a function that runs FFmpeg among a song, its chapters, a cover and subtitles."""
    monkeypatch.chdir(tmp_path)
    soundfile.write("song.wav", SONG.T, RATE)
    (tmp_path / "chapters.txt").write_text(CHAPTERS)
    (tmp_path / "words.srt").write_text("1\n00:00:00,200 --> 00:00:00,600\nHello\n")
    Image.new("RGB", (8, 8)).save("cover.png")

    def make(line):
        ffmpeg(*line.replace("PICTURE", "-f lavfi -i testsrc=s=64x64:d=1.5").split())
        return tmp_path / line.split()[-1]

    return make


def others(path, sound):
    """Return the chapters, and all that a file holds beside the stream of this index."""
    with av.open(path) as file:
        kinds = [(s.type, s.language, int(s.disposition)) for s in file.streams]
        packets = [
            (p.stream.index, p.pts and round(p.pts * p.time_base, 3), bytes(p))
            for p in file.demux()
            if p.size and p.stream.index != sound
        ]
        return kinds, sorted(packets, key=lambda packet: packet[0]), chapters(path)


def chapters(path):
    with av.open(path) as file:
        return [
            (float(c["start"] * c["time_base"]), c["metadata"]["title"]) for c in file.chapters()
        ]


@pytest.mark.parametrize(
    ("name", "options", "least_db"),
    [
        ("a.mov", "-c:a pcm_s24be", 120),
        ("a.mxf", "-c:a pcm_s16le", 70),
        ("a.avi", "-c:a pcm_s16le", 70),
        ("a.mov", "-c:a aac", 100),
        ("a.mp4", "-c:a aac -movflags faststart", 20),
        ("a.mp4", "-c:a aac -movflags frag_keyframe+empty_moov", 20),
        ("a.mkv", "-c:a aac", 100),
        ("a.webm", "-c:v libvpx -c:a libopus", 20),
        ("a.avi", "-c:a mp3", 70),
        ("a.ogv", "", 100),
    ],
)
def test_a_film_keeps_its_picture_and_the_new_sound_is_in_time(made, name, options, least_db):
    film = made(f"PICTURE -i song.wav {options} {name}")
    new = read_all(film)
    new[:, 20_000:30_000] *= 0.3
    path, notes = write_copy(film, f"clean/{name}", [new[:, 20_000:30_000]], 20_000)
    assert path == copy_path(film, f"clean/{name}")
    assert path.suffix == film.suffix.replace(".ogv", ".mkv")
    assert others(path, 1)[1] == others(film, 1)[1]
    copied = read_all(path)
    assert abs(copied.shape[1] - new.shape[1]) < 48  # headers count milliseconds
    assert snr(new[:, :RATE], copied[:, :RATE] + 1e-9) > least_db
    assert any("encoded again" in note for note in notes) == (least_db == 20)


@pytest.mark.parametrize(("name", "words"), [("a.mp4", "mov_text"), ("a.mkv", "srt")])
def test_the_other_tracks_chapters_and_subtitles_of_a_film_stay(made, name, words):
    film = made(
        "PICTURE -i song.wav -itsoffset 0.3 -i song.wav -i words.srt -i chapters.txt -map 0 -map 1 "
        f"-map 2 -map 3 -map_metadata 4 -c:a aac -c:s {words} -metadata:s:2 language=fra "
        f"-timecode 01:00:00:00 {name}"
    )
    new = read_all(film, track=1) / 2
    path, _ = write_copy(film, f"clean/{name}", [new], sound_track=2)
    assert others(path, 2) == others(film, 2) and len(chapters(path)) == 2
    assert snr(new[:, :RATE], read_all(path, track=1)[:, :RATE]) > 20


@pytest.mark.parametrize(
    "options",
    [
        "-output_ts_offset 0.5 a.mov",
        "-output_ts_offset 0.5 a.mp4",
        "-use_editlist 0 a.mp4",
        "-movflags frag_keyframe+empty_moov a.mp4",
    ],
)
def test_the_sound_stays_with_a_picture_that_does_not_begin_at_zero(made, options):
    def time_of_beep(path):
        with av.open(path) as file:
            for frame in file.decode(audio=0):
                loud = abs(frame.to_ndarray()[0]) > (0.3 if frame.format.is_planar else 0.3 * 2**31)
                if loud.any():
                    return frame.time + loud.argmax() / RATE
        raise AssertionError(f"{path} is silent")

    soundfile.write("beep.wav", 0.6 * np.sin(np.arange(RATE) / 5), RATE)
    film = made(f"PICTURE -i beep.wav -af adelay=400 -c:a aac {options}")
    path, _ = write_copy(film, f"clean/{film.name}", [read_all(film)])
    assert time_of_beep(path) == pytest.approx(time_of_beep(film), abs=0.002)


def test_the_old_sound_is_gone_from_a_copy(made):
    film = made("PICTURE -i song.wav -c:a aac a.mp4")
    path, _ = write_copy(film, "b.mp4", [np.zeros_like(SONG)])
    with av.open(film) as file:
        old = [bytes(packet) for packet in file.demux(audio=0) if packet.size > 100]
    assert len(old) > 40 and not any(map(path.read_bytes().__contains__, old))


def test_uncompressed_sound_is_changed_where_it_lies_even_in_a_trimmed_film(made):
    made("PICTURE -i song.wav -c:a pcm_s16le whole.mov")
    film = made("-ss 0.213 -i whole.mov -c copy a.mov")
    expected = read_all(film)
    expected[1, :500] = 0.5
    path, _ = write_copy(film, "b.mov", [expected[1:, :500]], channels=[2])
    old, new = (np.frombuffer(each.read_bytes(), np.uint8) for each in (film, path))
    assert np.array_equal(read_all(path), expected) and np.count_nonzero(old != new) <= 1000


@pytest.mark.parametrize("line", ["PICTURE -i song.wav -c:a aac a.mkv", "-i song.wav a.mp3"])
def test_a_channel_that_is_not_chosen_keeps_every_bit(made, line):
    source = made(line)
    with open_audio(source) as audio:
        old = audio.read(0, audio.samples)
    new = read_all(write_copy(source, f"clean/{source.name}", [old / 2], channels=[1])[0])
    assert np.array_equal(new, [old[0] / 2, old[1]])


@pytest.mark.parametrize("name", ["a.mp3", "a.m4a", "a.opus", "a.mka"])
def test_a_podcast_keeps_its_tags_cover_and_chapters(made, name):
    cover = {
        "a.opus": "-map 0",
        "a.mka": "-attach cover.png -metadata:s:t mimetype=image/png -map 0 -c:a aac",
    }.get(name, "-i cover.png -map 0 -map 2 -c:v copy -disposition:v attached_pic")
    episode = made(f"-i song.wav -i chapters.txt {cover} -map_metadata 1 {name}")
    path, notes = write_copy(episode, f"clean/{name}", [SONG / 2])
    tags = mutagen.File(path).tags
    assert (path.suffix, len(notes), tags["TIT2"]) == (".wav", 1, "Pilot")
    assert len(tags.getall("APIC")) == (name != "a.opus")
    assert chapters(path) == [(0, "Welcome"), (0.4, "Letters")]
    assert not copy_tags(path, flac := made("-i song.wav a.flac"))
    assert chapters(flac) == chapters(path)
