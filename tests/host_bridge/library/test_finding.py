import errno
import json
import os
from pathlib import Path

import pytest

from host_bridge import karaoke
from host_bridge.audio import SUFFIXES
from host_bridge.jobs.job import Job
from host_bridge.jobs.runner import run_job
from host_bridge.library import finding
from host_bridge.library.finding import distinct_names, find_inputs
from host_bridge.library.songs import find_songs, lead_voices
from sepplugin import InputError
from tests.host_bridge.library.songs import LYRICS, QUICK, song


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return [folder / name for name in names]


def names_of(paths, earlier=None):
    return distinct_names([(path.stem, path, path) for path in paths], (earlier or {}).get)


def job_of(path):
    [found] = find_songs([path])
    return found.job({})


def test_a_folder_is_searched_past_hidden_files_and_the_output(tmp_path):
    songs = touch(tmp_path, "a.MP3", "album/b.flac")
    touch(tmp_path, "._a.mp3", ".trash/c.wav", "cover.jpg", "out/a (karaoke).wav")
    assert find_inputs(tmp_path, SUFFIXES, tmp_path / "out") == songs


def test_patterns_expand_but_a_real_name_wins_and_nothing_counts_twice(tmp_path):
    live, a, b = touch(tmp_path, "a [live].wav", "a.wav", "deep/er/b.wav")
    places = [live, tmp_path / "**" / "?.wav", tmp_path / "deep" / ".." / "a.wav"]
    assert find_inputs(places, SUFFIXES, tmp_path / "out") == [live, a, b]


def test_brackets_in_a_folder_and_a_pattern_without_a_match(tmp_path):
    [live] = touch(tmp_path, "Live [1999]/a.flac")
    places = [live.with_name("*.flac"), live.with_name("*.mp3")]
    assert find_inputs(places, SUFFIXES, tmp_path / "out") == [live, places[1]]


def test_stems_are_not_taken_for_songs(tmp_path):
    path = song(tmp_path / "a.wav", 0.1)
    run_job(Job.parse({"audio": path, "sources": "x,y", "settings": QUICK}), tmp_path / "stems")
    assert find_inputs(tmp_path, SUFFIXES, tmp_path / "out") == [path]


def test_nothing_found_and_too_much_found_are_refused(tmp_path, monkeypatch):
    for place in (tmp_path, []):
        with pytest.raises(InputError, match="nothing to work on"):
            find_inputs(place, SUFFIXES, tmp_path / "out")
    monkeypatch.setattr(finding, "INPUTS", 2)
    touch(tmp_path, "a.wav", "b.wav", "c.wav")
    with pytest.raises(InputError, match="at most 2"):
        find_inputs(tmp_path, SUFFIXES, tmp_path / "out")


def test_namesakes_get_their_folders_name_in_any_order():
    paths = [Path(name) for name in ("/A/Intro.mp3", "/B/intro.flac", "/B/intro.mp3", "/C/x?.wav")]
    expected = ["Intro", "intro - B", "intro - B 2", "x_"]
    assert names_of(paths) == expected
    assert names_of(paths[::-1]) == expected[::-1]


def test_a_song_keeps_its_name_when_a_twin_comes_later(tmp_path):
    new, old = touch(tmp_path, "A/Intro.mp3", "B/Intro.mp3")
    assert names_of([new, old], {"Intro": old}) == ["Intro - A", "Intro"]
    assert names_of([new], {"Intro": old}) == ["Intro - A"]
    assert names_of([old], {"Intro - B": old}) == ["Intro - B"]


def test_long_names_and_many_namesakes_stay_distinct_and_short():
    names = names_of([Path(f"/{n}/{'曲' * 80}/{'歌' * 80}{n}.wav") for n in range(3000)])
    assert len(set(names)) == 3000
    assert max(len(name.encode()) for name in names) < 200


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("My Song.vocals.wav", "vocals"),
        ("my song_(Vocals).flac", "vocals"),
        ("My Song - Instrumental.wav", "accompaniment"),
        ("My Song_no_vocals.wav", "accompaniment"),
        ("My Song/vocals.wav", "vocals"),
        ("separated/htdemucs/My Song/no_vocals.wav", "accompaniment"),
        ("output/My Song/accompaniment.wav", "accompaniment"),
        ("12_My Song_(Lead Vocals).wav", "vocals"),
        ("1_My Song_(Instrumental)_UVR-MDX-NET Inst HQ 3.wav", "accompaniment"),
        ("My Song_(Vocals)_model_bs_roformer_ep_317_sdr_12.9755.flac", "vocals"),
        ("My Song_no_vocals_split_by_lalalai.wav", "accompaniment"),
        ("My Song-vocals-Bb major-120bpm-440hz.wav", "vocals"),
        ("My Song [music].wav", "accompaniment"),
    ],
)
def test_a_stem_beside_a_song_is_its_guide_and_no_song(tmp_path, name, source):
    path, guide = song(tmp_path / "My Song.wav", 0.1), song(tmp_path / name, 0.1)
    song(tmp_path / "My Song (drums).wav", 0.1)
    [found] = find_songs(find_inputs(tmp_path, SUFFIXES, tmp_path / "out"))
    job, notes = found.job({})
    assert (found.path, job.guides) == (path, {source: guide})
    assert notes[0] == f"Using {guide.name}."
    assert notes[1].startswith("My Song (drums).wav is taken for a stem")


def test_a_take_of_another_length_is_a_song_even_beside_a_stem(tmp_path):
    lengths = {"A.wav": 1, "A - Piano.wav": 3, "A - Instrumental.wav": 1, "A (No Drums).wav": 1}
    paths = [song(tmp_path / name, seconds) for name, seconds in lengths.items()]
    assert [found.path for found in find_songs(paths)] == paths[:2]


def test_no_recording_in_a_library_goes_unmentioned(tmp_path):
    names = ["A.wav", "A.vocals.wav", "A (Vocals).flac", "A - Bass.wav", "B (Instrumental).wav"]
    for name in names:
        song(tmp_path / name, 0.2)
    (tmp_path / "C.dsf").write_bytes(b"DSD " + bytes(100))
    outcomes = karaoke(tmp_path, tmp_path / "out", workers=1, **QUICK)
    said = " ".join(text for each in outcomes for text in (each.input.name, *each.notes))
    assert all(name in said for name in [*names, "C.dsf"])
    assert [each.status for each in outcomes] == ["done", "done", "failed"]


def test_another_version_is_a_song_of_its_own(tmp_path):
    paths = touch(tmp_path, "Song.wav", "Song - Piano.wav", "Other (Vocals).wav")
    assert [found.path for found in find_songs(paths)] == paths


def test_what_only_looks_like_a_companion_is_left_out_with_a_note(tmp_path):
    song(tmp_path / "a.vocals.wav", 12)
    (tmp_path / "a.txt").write_text("These are the words\nof my song\n")
    (tmp_path / "a.json").write_text('{"uploader": "me"}')
    job, notes = job_of(song(tmp_path / "a.wav", 1))
    assert (job.guides, job.marks[0].marks) == ({}, ())
    assert sorted(note.split(" is left out")[0] for note in notes) == [
        "a.json",
        "a.txt",
        "a.vocals.wav",
    ]


def test_broken_marks_are_never_passed_over(tmp_path):
    (tmp_path / "a.marks.json").write_text('{"marks": [')
    with pytest.raises(InputError, match=r"a\.marks\.json"):
        job_of(song(tmp_path / "a.wav", 0.1))


def test_lyrics_go_to_the_lead_voice_that_the_marks_name(tmp_path):
    mark = {"source": "Lead Vox", "claim": "absent", "shape": "span", "start": 0, "end": 1}
    content = {"sources": ["Backing vocals", "Lead Vox", "drums"], "marks": [mark]}
    (tmp_path / "a.marks.json").write_text(json.dumps(content))
    (tmp_path / "a.en.srt").write_text(LYRICS)
    [marks] = job_of(song(tmp_path / "a.wav", 0.1))[0].marks
    assert marks.sources == (*content["sources"], "accompaniment")
    assert lead_voices(marks) == ["Lead Vox"]
    assert [(m.source, m.claim) for m in marks.marks] == [
        ("Lead Vox", "present"),
        ("Lead Vox", "absent"),
    ]


def test_a_folder_that_cannot_be_read_fails_in_its_turn(tmp_path, monkeypatch):
    for name in ("Private", "$RECYCLE.BIN"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "song.wav").touch()
    scandir = os.scandir

    def guarded(path):
        if str(path).endswith("Private"):
            raise PermissionError(errno.EACCES, "", str(path))
        return scandir(path)

    monkeypatch.setattr(os, "scandir", guarded)
    [outcome] = karaoke(tmp_path, tmp_path / "out")
    assert outcome.input.name == "Private" and "permission is denied" in outcome.error


@pytest.mark.parametrize("pattern", ["", "**/*.flac"])
def test_a_title_may_begin_with_a_dot(tmp_path, pattern):
    songs = touch(tmp_path, "...And Again.flac", "...And All/One.flac", ".38 Special/Two.flac")
    touch(tmp_path, "._...And Again.flac", ".trashed-17-My song.flac", ".cache/a.flac")
    assert sorted(find_inputs(tmp_path / pattern, SUFFIXES, tmp_path / "out")) == sorted(songs)


def test_a_hidden_song_is_named_in_a_note(tmp_path):
    song(tmp_path / "music" / "...And Again.wav")
    touch(tmp_path / "music", ".hack.wav")
    [outcome] = karaoke(tmp_path / "music", tmp_path / "out", **QUICK)
    assert outcome.status == "done" and not outcome.files[0].name.startswith(".")
    assert "passed over: .hack.wav." in outcome.notes[-1]
