import json
import subprocess
from datetime import date

import mutagen
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from mutagen import apev2, id3
from PIL import Image

from host_bridge.audio import AudioWriter, open_audio
from host_bridge.library.tags import copy_tags
from host_bridge.library.tags.fields import BY_NAME
from tests.host_bridge.library.songs import RATE, parts, song
from tests.needs import need_programs

TAGS = {"title": "Été 夏 🎤", "artist": "AC/DC", "album": "Live", "date": "1999", "track": "3"}
COVERLESS = (".wav", ".ogg", ".wma", ".webm", ".wv", ".aac")


def tagged(folder, suffix, **more):
    need_programs("ffmpeg", "ffprobe")
    Image.new("RGB", (8, 8), "red").save(folder / "cover.png")
    cover = ["-i", folder / "cover.png", "-map", "0", "-map", "1", "-c:v", "copy"]
    cover = [*cover, "-disposition:v", "attached_pic"] if suffix not in COVERLESS else []
    if suffix == ".mka":
        cover = ["-attach", folder / "cover.png", "-metadata:s:t", "mimetype=image/png"]
    tags = [word for k, v in (TAGS | more).items() for word in ("-metadata", f"{k}={v}")]
    path = folder / f"song{suffix}"
    command = ["ffmpeg", "-v", "error", "-i", song(folder / "plain.wav", 0.3), *cover, *tags, path]
    subprocess.run(command, check=True)
    return path


def written(folder, format):
    path = folder / f"out.{format}"
    with AudioWriter(path, RATE, 2, format=format) as writer:
        writer.write(parts(0.3)["band"])
    return path


def tags_of(path):
    command = ["ffprobe", "-v", "error", "-show_format", "-of", "json", path]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return {name.lower(): value for name, value in found["format"].get("tags", {}).items()}


def samples(path):
    with open_audio(path) as audio:
        return audio.read(0, audio.samples)


@pytest.mark.parametrize(
    ("suffix", "format"),
    [
        (".mp3", "wav"),
        (".mp3", "flac"),
        (".mp3", "mp3"),
        (".flac", "mp3"),
        (".flac", "flac"),
        (".m4a", "flac"),
        (".m4a", "aiff"),
        (".ogg", "mp3"),
        (".wav", "flac"),
        (".wma", "mp3"),
        (".webm", "flac"),
        (".mka", "mp3"),
        (".wv", "flac"),
    ],
)
def test_tags_and_cover_cross_between_formats_and_leave_the_audio_alone(tmp_path, suffix, format):
    source, target = tagged(tmp_path, suffix), written(tmp_path, format)
    before = samples(target)
    assert copy_tags(source, target) == []
    assert TAGS.items() <= tags_of(target).items()
    has_cover = (tmp_path / "cover.png").read_bytes() in target.read_bytes()
    assert has_cover == (suffix not in COVERLESS)
    np.testing.assert_array_equal(samples(target), before)


@pytest.mark.parametrize("transposed", [False, True])
def test_what_no_longer_holds_is_dropped(tmp_path, transposed):
    source = tagged(tmp_path, ".flac", REPLAYGAIN_TRACK_GAIN="-7 dB", INITIALKEY="Am", MOOD="glad")
    target = written(tmp_path, "flac")
    copy_tags(source, target, transposed=transposed)
    tags = mutagen.File(target).tags
    assert tags["mood"] == ["glad"]
    assert "replaygain_track_gain" not in tags
    assert ("initialkey" in tags) != transposed


_NUMBERS = st.integers(1, 999).map(str)
_WORDS = st.text(st.characters(categories=["L", "P", "S"]), min_size=1, max_size=12)
_VALUES = dict.fromkeys([*BY_NAME, "my own"], _WORDS) | {
    "date": st.dates(date(1900, 1, 1)).map(str), "genre": st.just("Polka"),
    "tracknumber": _NUMBERS, "discnumber": _NUMBERS, "bpm": _NUMBERS, "compilation": st.just("1"),
}  # fmt: skip


@given(st.fixed_dictionaries({}, optional=_VALUES), st.sampled_from(["wav", "aiff", "mp3", "flac"]))
def test_any_tags_that_are_written_read_back_the_same(tmp_path_factory, tags, format):
    folder = tmp_path_factory.mktemp("tags")
    first, middle, last = (
        written(folder / str(n), f) for n, f in enumerate(["flac", format, "flac"])
    )
    file = mutagen.File(first)
    file.update(tags)
    file.save()
    assert copy_tags(first, middle) == copy_tags(middle, last) == []
    assert dict(mutagen.File(last)) == {name: [text] for name, text in tags.items()}


def with_id3(folder, *frames, version=3):
    tags = id3.ID3()
    for frame in frames:
        tags.add(frame)
    tags.save(path := written(folder / "in", "mp3"), v2_version=version)
    return path


@pytest.mark.parametrize("format", ["mp3", "wav", "aiff"])
@pytest.mark.parametrize("version", [3, 4])
def test_id3_keeps_its_version_and_its_timed_lyrics(tmp_path, version, format):
    lines = [("La la", 1500), ("Lu", 61_000)]
    lyrics = id3.SYLT(encoding=1, lang="eng", format=2, type=1, text=lines)
    source = with_id3(tmp_path, lyrics, id3.TSOP(text="Beatles, The"), version=version)
    target = written(tmp_path, format)
    assert copy_tags(source, target) == []
    tags = mutagen.File(target).tags
    assert tags.version == (2, version, 0)
    assert (tags.getall("SYLT")[0].text, tags["TSOP"].text) == (lines, ["Beatles, The"])


def test_a_tag_that_has_no_place_is_named(tmp_path):
    lyrics = id3.SYLT(encoding=1, lang="eng", format=2, type=1, text=[("La la", 61_500)])
    source = with_id3(tmp_path, lyrics, id3.POPM(email="me", rating=255))
    [note] = copy_tags(source, target := written(tmp_path, "flac"))
    assert note == "Tags that out.flac can't hold: 'Popularimeter (POPM)'."
    assert mutagen.File(target)["syncedlyrics"] == ["[01:01.500]La la"]


def test_an_mp3s_ape_tags_fill_in_for_its_id3(tmp_path):
    source, ape = with_id3(tmp_path, id3.TIT2(text="New")), apev2.APEv2()
    ape.update({"Title": "Old", "Artist": "Me"})
    ape.save(source)
    copy_tags(source, target := written(tmp_path, "flac"))
    assert dict(mutagen.File(target)) == {"title": ["New"], "artist": ["Me"]}


@pytest.mark.parametrize("suffix", [".aac", ".m4a", ".flac", ".wv"])
def test_id3_in_front_of_another_format_is_read_with_its_audio(tmp_path, suffix):
    before = samples(source := tagged(tmp_path, suffix))
    tags = id3.ID3()
    tags.add(id3.TCON(text="Polka"))
    tags.save(source)
    target = written(tmp_path, "flac")
    assert copy_tags(source, target) == []
    found = tags_of(target)
    assert (found["genre"], found.get("album")) == ("Polka", None if suffix == ".aac" else "Live")
    np.testing.assert_array_equal(samples(source), before)


def test_a_wav_gets_info_as_well_as_id3(tmp_path):
    source = with_id3(tmp_path, id3.TIT2(encoding=1, text="Été"), id3.TPE1(text="Me"))
    copy_tags(source, target := written(tmp_path, "wav"))
    with soundfile.SoundFile(target) as sound:  # it reads only INFO
        assert (sound.title, sound.artist) == ("Été", "Me")
    assert mutagen.File(target)["TIT2"].text == ["Été"]


@pytest.mark.parametrize("name", ["a.wav", "a.aiff"])
def test_text_in_the_windows_code_page_is_read(tmp_path, name):
    with soundfile.SoundFile(source := tmp_path / name, "w", RATE, 1) as sound:
        sound.title = sound.copyright = "Caf# & th#"
        sound.write(np.zeros(10))
    source.write_bytes(source.read_bytes().replace(b"Caf# & th#", "Café & thé".encode("cp1252")))
    copy_tags(source, target := written(tmp_path, "flac"))
    assert dict(mutagen.File(target)) == {"title": ["Café & thé"], "copyright": ["Café & thé"]}


def test_a_song_without_tags_leaves_the_file_as_it_was(tmp_path):
    target = written(tmp_path, "wav")
    before = target.read_bytes()
    assert copy_tags(song(tmp_path / "song.wav", 0.1), target) == []
    assert target.read_bytes() == before


@pytest.mark.parametrize("suffix", [".mp3", ".flac", ".m4a", ".ogg"])
def test_damaged_tags_never_cost_the_song(tmp_path, suffix):
    source, clean = tagged(tmp_path, suffix), written(tmp_path, "flac").read_bytes()
    data, random = source.read_bytes(), np.random.default_rng(0)
    middle, expected = data.index(b"AC/DC"), samples(tmp_path / "out.flac")
    for _ in range(40):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[(middle + random.integers(-150, 250, 4)) % len(data)] = random.integers(0, 256, 4)
        source.write_bytes(damaged.tobytes())
        (tmp_path / "out.flac").write_bytes(clean)
        copy_tags(source, tmp_path / "out.flac")
        np.testing.assert_array_equal(samples(tmp_path / "out.flac"), expected)


@pytest.mark.parametrize("kind", ["RIFX", "RF64", "CAF", "FLAC"])
def test_the_tags_of_any_file_that_is_called_wav_are_read(tmp_path, kind):
    options = {"endian": "BIG"} if kind == "RIFX" else {"format": kind}
    with soundfile.SoundFile(take := tmp_path / "take.wav", "w", RATE, 1, **options) as file:
        file.title = "Take 7"
        file.write(np.zeros(100))
    soundfile.write(copy := tmp_path / "copy.flac", np.zeros(100), RATE)
    assert copy_tags(take, copy) == [] and mutagen.File(copy)["title"] == ["Take 7"]
