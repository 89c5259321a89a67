import json
import os
import time

import pytest

from host_bridge.workflows.edit import Edit
from host_bridge.workflows.jobs import run_jobs
from tests.host_bridge.library.songs import job, song, visible
from tests.takes import quick_job, write_take


@pytest.fixture
def verse(tmp_path):
    marks = tmp_path / "jobs" / "marks.json"
    path = job(tmp_path / "jobs" / "verse.json", song(tmp_path / "a.wav", 1), marks=["marks.json"])
    marks.write_text('{"sources": ["vocals", "band"], "marks": []}')
    return path


def test_the_list_of_a_files_originals_is_no_job(verse, tmp_path):
    write_take(take := verse.with_name("take.wav"), seconds=0.1)
    Edit(take).save(quick_job(take), {"vocals": 0})
    assert "failed" not in [outcome.status for outcome in run_jobs(verse.parent, tmp_path / "out")]


def run(path, **options):
    [outcome] = run_jobs(path, path.parents[1] / "out", **options)
    return outcome


def test_a_folder_of_jobs_and_their_marks_runs_once(verse, tmp_path):
    outcomes = [run_jobs(verse.parent, tmp_path / "out") for _ in range(2)]
    assert [outcome.status for [outcome] in outcomes] == ["done", "skipped"]
    assert visible(tmp_path / "out" / "verse") == ["band.wav", "result.json", "vocals.wav"]


@pytest.mark.parametrize("change", ["job", "marks", "audio", "stem"])
def test_a_change_makes_a_job_unfinished_but_replaces_nothing_unasked(verse, tmp_path, change):
    stems = run(verse).files
    if change == "job":
        job(verse, tmp_path / "a.wav", marks=["marks.json"], end=0.5)
    elif change == "marks":
        mark = '{"source": "vocals", "claim": "absent", "shape": "span", "start": 0, "end": 1}'
        verse.with_name("marks.json").write_text(f'{{"marks": [{mark}]}}')
    elif change == "audio":
        write_take(tmp_path / "a.wav", seed=9)
        os.utime(tmp_path / "a.wav", (0, 0))
    else:
        stems[0].unlink()
    assert "--overwrite" in run(verse).error
    assert run(verse, overwrite=True).status == "done"


@pytest.mark.parametrize("name", ["guide.wav", "hall.wav", "chain.txt"])
def test_every_input_counts_by_its_content_and_not_its_date(verse, tmp_path, name):
    path = verse.with_name(name)
    for each in ("guide.wav", "hall.wav"):
        write_take(verse.with_name(each))
    verse.with_name("chain.txt").write_text('Convolution("hall.wav", mix=1)')
    job(verse, tmp_path / "a.wav", guides={"vocals": "guide.wav"}, fx={"vocals": "chain.txt"})
    assert run(verse).status == "done"
    for each in (path, tmp_path / "a.wav"):
        os.utime(each, (time.time() + 99,) * 2)
    assert run(verse).status == "skipped"
    path.write_bytes(path.read_bytes()[:-2] + b"0)")
    os.utime(path, (0, 0))
    assert "--overwrite" in run(verse).error


def test_a_result_with_no_digest_counts_by_its_date(verse):
    path = run(verse).files[0].with_name("result.json")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"digest": None}))
    assert run(verse).status == "skipped"
    os.utime(path, (0, 0))
    assert "--overwrite" in run(verse).error


def test_a_report_is_added_to_a_finished_job(verse):
    written = run(verse).files[0].stat().st_mtime_ns
    outcomes = [run(verse, report=True) for _ in range(2)]
    assert [outcome.status for outcome in outcomes] == ["done", "skipped"]
    assert outcomes[0].files[-1].name == "report.html"
    assert outcomes[0].files[0].stat().st_mtime_ns == written


def test_jobs_of_one_name_for_different_songs_do_not_collide(verse, tmp_path):
    other = job(tmp_path / "more" / "verse.json", song(tmp_path / "b.wav", 0.5))
    assert [run(path).status for path in (verse, other, other)] == ["done", "done", "skipped"]
    assert visible(tmp_path / "out") == ["verse", "verse - more"]
