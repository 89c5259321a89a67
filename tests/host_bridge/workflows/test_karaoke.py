import os
import shutil

import mutagen
import numpy as np
import pytest

from host_bridge.audio import AudioWriter, open_audio
from host_bridge.mixing.loudness import measure
from host_bridge.workflows.karaoke import karaoke
from sepplugin import Cancelled, InputError
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from tests.host_bridge.library.songs import (
    BAND_HZ,
    LYRICS,
    QUICK,
    RATE,
    VOICE_HZ,
    leftovers,
    level,
    load,
    parts,
    save,
    song,
    visible,
)


@pytest.fixture
def sung(tmp_path):
    (tmp_path / "song.lrc").write_text(LYRICS)
    return song(tmp_path / "song.wav")


def make(path, folder=None, **options):
    [outcome] = karaoke(path, folder or path.parent / "out", **QUICK | options)
    return outcome


def test_the_voice_goes_and_with_it_the_two_make_the_song(sung):
    outcome = make(sung, keep_vocals=True)
    assert [file.name for file in outcome.files] == ["song (karaoke).wav", "song (vocals).wav"]
    assert outcome.notes[0] == "Using song.lrc."
    band, voice = map(load, outcome.files)
    assert level(band, VOICE_HZ) < level(band, BAND_HZ) - 12
    assert voice[:, : RATE // 2].std() < band[:, : RATE // 2].std() / 10
    np.testing.assert_allclose(band + voice, load(sung), atol=1e-6)
    assert not leftovers(sung.parent)


def test_it_needs_no_marks(tmp_path):
    [outcome] = karaoke(song(tmp_path / "a.wav", 1), tmp_path / "out")
    assert load(outcome.files[0]).shape == (2, RATE)


def test_a_guide_stem_beside_the_song_is_used(tmp_path):
    save(tmp_path / "song (Vocals).flac", parts()["vocals"] * 0.5)
    outcome = make(song(tmp_path / "song.wav"))
    assert level(load(outcome.files[0]), VOICE_HZ) < level(parts()["vocals"], VOICE_HZ) - 12


@pytest.mark.parametrize("late", [0.3, -0.3])
def test_an_instrumental_that_is_late_or_early_is_aligned(tmp_path, late):
    band = 0.1 * np.random.default_rng(0).standard_normal((2, 3 * RATE))
    shifted = np.pad(band, ((0, 0), (RATE, 0)))[:, round((1 - late) * RATE) :]
    save(tmp_path / "song.instrumental.wav", shifted)
    [outcome] = karaoke(save(tmp_path / "song.wav", band + parts()["vocals"]), tmp_path / "out")
    assert sdr(band[:, RATE:], load(outcome.files[0])[:, RATE:]) > 15


def test_a_guide_vocal_stays_at_its_level(sung):
    band, voice = map(load, make(sung, guide_vocal="-12 dB", keep_vocals=True).files)
    np.testing.assert_allclose(band, load(sung) - (1 - 10 ** (-12 / 20)) * voice, atol=1e-6)


def test_a_key_change_moves_band_and_voice_and_keeps_the_length(sung):
    band, voice = map(load, make(sung, key=-2, keep_vocals=True).files)
    assert band.shape == voice.shape == load(sung).shape
    for audio, hertz in ((band, BAND_HZ), (voice, VOICE_HZ)):
        assert level(audio, hertz * 2 ** (-2 / 12)) > level(audio, hertz) + 20


def test_the_kept_voice_follows_the_gain_of_a_loudness_target(sung):
    band, voice = map(load, make(sung, loudness=-30, keep_vocals=True).files)
    assert measure(ArrayRecording.of(band, RATE)).loudness == pytest.approx(-30, abs=0.1)
    gain = np.std(band + voice) / np.std(load(sung))
    np.testing.assert_allclose(band + voice, gain * load(sung), atol=1e-6)


def test_tags_are_kept(tmp_path):
    tagged = mutagen.File(song(tmp_path / "a.flac", 1))
    tagged["title"] = "Été"
    tagged.save()
    [file] = make(tmp_path / "a.flac", format="mp3").files
    assert (file.name, mutagen.File(file)["TIT2"].text) == ("a (karaoke).mp3", ["Été"])


def test_lyrics_and_graphics_follow_the_song_and_replace_none_of_the_users(sung):
    out, files = sung.parent / "out", {".CDG": b"\x09\x01", ".de.srt": b"Worte", ".vtt": b"words"}
    for ending, content in files.items():
        sung.with_suffix(ending).write_bytes(content)
    out.mkdir()
    (out / "song (karaoke).vtt").write_bytes(b"my own")
    assert "song (karaoke).cdg" in make(sung, overwrite=True).notes[-1]
    expected = files | {".lrc": sung.with_suffix(".lrc").read_bytes(), ".vtt": b"my own"}
    for ending, content in expected.items():
        assert (out / f"song (karaoke){ending.lower()}").read_bytes() == content
    (out / "song (karaoke).cdg").unlink()
    assert make(sung).notes == ["Also written: song (karaoke).cdg."]


def test_lyrics_without_times_are_left_out(sung):
    sung.with_suffix(".lrc").write_text("[00:00.00]La la\n" * 5)
    outcome = make(sung)
    assert outcome.notes[0].startswith("song.lrc is left out: it has words but no real times")
    sung.with_suffix(".lrc").unlink()
    [plain] = make(sung, sung.parent / "plain").files
    np.testing.assert_array_equal(load(outcome.files[0]), load(plain))


def test_album_folders_can_be_kept(tmp_path):
    for album in ("A/One", "B"):
        song(tmp_path / "music" / album / "Intro.wav", 0.1)
    one = make(tmp_path / "music" / "**" / "One" / "*.wav", tmp_path / "out", keep_folders=True)
    assert one.files == [tmp_path / "out/A/One/Intro (karaoke).wav"]
    both = karaoke(tmp_path / "music", tmp_path / "out", keep_folders=True, workers=1, **QUICK)
    assert [outcome.status for outcome in both] == ["skipped", "done"]
    assert both[1].files == [tmp_path / "out/B/Intro (karaoke).wav"]


@pytest.mark.parametrize(
    ("rate", "expected"), [(96_000, 48_000), (88_200, 44_100), (37_800, 44_100)]
)
def test_a_rate_that_mp3_lacks_is_resampled(tmp_path, rate, expected):
    tone = 0.5 * np.sin(2 * np.pi * 440 * np.arange(rate) / rate)[None]
    outcome = make(save(tmp_path / "a.wav", tone, rate), format="mp3", guide_vocal=0)
    assert f"resampled to {expected} Hz" in outcome.notes[-1]
    wanted = 0.5 * np.sin(2 * np.pi * 440 * np.arange(expected) / expected)
    assert np.std(load(outcome.files[0])[0] - wanted) < 0.01


def test_a_song_is_judged_by_its_content_and_not_by_its_date(tmp_path):
    path = song(tmp_path / "a.wav", 0.1)
    make(path)
    os.utime(path, (0, 0))
    assert make(path).status == "skipped"
    os.utime(song(path, 0.1, seed=1), (0, 0))
    assert "--overwrite" in make(path).error


def test_finished_work_is_skipped_and_what_is_missing_is_added(sung):
    [file] = make(sung).files
    written = file.stat().st_mtime_ns
    assert make(sung).status == "skipped"
    assert make(sung, keep_vocals=True).files[1].exists()
    assert file.stat().st_mtime_ns == written
    file.unlink()
    assert make(sung).status == "done"


def test_other_options_or_new_lyrics_are_neither_skipped_nor_silently_replaced(sung):
    [file] = make(sung).files
    before = file.read_bytes()
    assert "--overwrite" in make(sung, guide_vocal=-6).error
    sung.with_suffix(".lrc").write_text(LYRICS * 2)
    assert "--overwrite" in make(sung).error
    assert file.read_bytes() == before
    assert make(sung, guide_vocal=-6, overwrite=True).status == "done"
    assert file.read_bytes() != before


def test_someone_elses_file_is_not_taken_for_finished_work(sung):
    theirs = song(sung.parent / "out" / "song (karaoke).wav", 0.1)
    assert "already exists" in make(sung).error
    assert load(theirs).shape == (2, RATE // 10)


def test_a_second_song_of_the_name_gets_its_own_file_in_a_later_run(tmp_path):
    first, second = (song(tmp_path / album / "Intro.wav", 0.5) for album in "AB")
    out = tmp_path / "out"
    statuses = [make(path, out).status for path in (first, second, second, first)]
    assert statuses == ["done", "done", "skipped", "skipped"]
    assert visible(out) == ["Intro (karaoke).wav", "Intro - B (karaoke).wav"]


def test_a_library_that_has_moved_is_still_finished(tmp_path):
    make(song(tmp_path / "old" / "a.wav", 0.5), tmp_path / "out")
    shutil.move(tmp_path / "old", tmp_path / "new")
    assert make(tmp_path / "new" / "a.wav", tmp_path / "out").status == "skipped"


def test_files_written_beside_the_songs_are_not_songs_or_guides_next_time(sung):
    statuses = [make(sung.parent, sung.parent, keep_vocals=True).status for _ in range(2)]
    assert statuses == ["done", "skipped"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("-é 歌 🎤 'v1.2' ", "-é 歌 🎤 'v1.2'"),
        ("a [live]", "a [live]"),
        (".x", "_x"),
        ("B.U.S.", "B.U.S."),
    ],
)
def test_odd_names(tmp_path, name, expected):
    make(song(tmp_path / f"{name}.wav", 0.1))
    assert visible(tmp_path / "out") == [f"{expected} (karaoke).wav"]


@pytest.mark.parametrize("shape", [(1, 1), (2, 800), (6, 8000)])
def test_any_shape_comes_back_the_same(tmp_path, shape):
    path = save(tmp_path / "a.wav", np.random.default_rng(0).uniform(-0.5, 0.5, shape))
    assert load(make(path, key=1, loudness=-14, report=True).files[0]).shape == shape


def test_a_format_that_cannot_hold_the_song_is_refused_with_nothing_written(tmp_path):
    path = save(tmp_path / "a.wav", np.zeros((6, 100)))
    assert "MP3 can't hold 6 channels" in make(path, format="mp3").error
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "options", [{"key": 99}, {"guide_vocal": 6}, {"format": "ogg"}, {"workers": 0}, {"sed": 1}]
)
def test_bad_options_are_refused_before_any_work(sung, options):
    with pytest.raises(InputError, match=next(iter(options)).replace("_", " ")):
        make(sung, **options)


@pytest.mark.parametrize("moment", [0.3, 0.8, 0.97])
def test_stopping_at_any_moment_leaves_nothing(sung, moment):
    def progress(fraction):
        if fraction > moment:
            raise Cancelled

    with pytest.raises(Cancelled):
        make(sung, progress=progress, report=True)
    assert not (sung.parent / "out").exists()


def test_surround_keeps_its_speakers(tmp_path):
    with AudioWriter(tmp_path / "a.wav", RATE, 6, channel_mask=0x60F) as writer:
        writer.write(np.random.default_rng(0).uniform(-0.5, 0.5, (6, 800)))
    with open_audio(make(tmp_path / "a.wav").files[0]) as written:
        assert written.channel_mask == 0x60F
