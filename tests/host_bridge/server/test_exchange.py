import json
import os
import shutil
import sys
import time
from itertools import count

import pytest

from host_bridge.jobs.job import load_job, save_job
from host_bridge.jobs.result import load_result
from host_bridge.jobs.runner import run_job
from host_bridge.server import exchange, inbox, limits, serving, tickets
from sepplugin import InputError
from tests.screen import wait_for
from tests.takes import SPAN, assert_sum, contents, quick_job, read, write_take


@pytest.fixture
def post(tmp_path, take):
    return lambda name, **fields: save_job(
        quick_job(take, **fields), tmp_path / f"inbox/{name}.json"
    )


@pytest.fixture
def answer(tmp_path):
    """Wait for a job's answer, and return its result or its error's message."""

    def answer(name):
        folder = tmp_path / "outbox" / name
        wait_for(
            lambda: (folder / "result.json").exists() or (folder / "error.json").exists(), name
        )
        wait_for(lambda: not (tmp_path / "working" / f"{name}.json").exists(), "the ticket to go")
        if (folder / "error.json").exists():
            return json.loads((folder / "error.json").read_bytes())["message"]
        return load_result(folder)

    return answer


@pytest.fixture
def outbox_later(tmp_path, post, answer):
    """Let a whole other job pass through, and return the names that the outbox then holds."""
    numbers = count()

    def outbox_later():
        name = f"later{next(numbers)}"
        post(name)
        answer(name)
        return sorted(path.name for path in tmp_path.glob("outbox/*") if "later" not in path.name)

    return outbox_later


def test_a_job_yields_stems_and_the_same_name_again_a_new_folder(start, post, answer, take):
    start()
    post("verse", position=95.5)
    first = answer("verse")
    assert first.position == 95.5
    assert_sum([path for _, path in first.stems], read(take))
    before = contents(first.path.parent)
    post("verse", marks=[{"marks": [SPAN]}])
    assert answer("verse-2").findings["warm"]
    assert contents(first.path.parent) == before


def test_a_refused_job_is_kept_and_its_mended_self_takes_its_place(start, post, answer, tmp_path):
    start()
    post("verse", end=99, marks=[{"marks": [SPAN]}])
    os.utime(tmp_path / "take.wav", (0, 0))
    assert "past the end" in answer("verse")
    assert load_job(tmp_path / "outbox/verse/job.json").marks[0].marks
    post("verse")
    wait_for((tmp_path / "outbox/verse/result.json").exists, "the mended job")
    answer("verse")  # which waits until the run has tidied up
    assert sorted(contents(tmp_path / "outbox/verse")) == ["band.wav", "result.json", "vocals.wav"]


def test_each_bad_job_gets_its_cause(start, answer, tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "PATIENCE_SECONDS", 0.2)
    (tmp_path / "Other.vst3").mkdir()
    write_take(tmp_path / "take.wav")
    start()
    causes = {
        "": "is empty",
        '{"version": 1, "aud': "not valid JSON",
        '{"version": 1, "marks": ["a.txt"]}': "audio: this is missing",
        '{"version": 9, "audio": "a.wav"}': "update sepplugin",
        '{"version": 1, "audio": "gone.wav"}': "no such file",
        '{"version": 1, "audio": "\\ud800"}': "Can't read",
        '{"version": 1, "audio": "../take.wav", "output": "x"}': "Unknown field",
        '{"version": 1, "audio": "../take.wav", "fx": {"a": "../Other.vst3"}}': "--allow-plugin",
    }
    for number, text in enumerate(causes):
        (tmp_path / f"inbox/{number}.json").write_text(text)
    for number, cause in enumerate(causes.values()):
        assert cause in answer(str(number))


def test_half_written_files_are_waited_for(start, answer, outbox_later, tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "PATIENCE_SECONDS", 600)
    start()
    mix, audio = write_take(tmp_path / "whole.wav"), (tmp_path / "whole.wav").read_bytes()
    job = json.dumps(quick_job("x").to_json() | {"audio": "slow.wav"}).encode()
    for name, part in [("a.json", job[:20]), ("a.json", job[20:]), ("slow.wav", audio[:9999])]:
        with (tmp_path / "inbox" / name).open("ab") as file:
            file.write(part)
        assert outbox_later() == []
    time.sleep(2 * inbox.SETTLE_SECONDS)  # so that the half file is looked into
    assert outbox_later() == []
    with (tmp_path / "inbox/slow.wav").open("ab") as file:
        file.write(audio[9999:])
    assert_sum([path for _, path in answer("a").stems], mix)


NAMES = ["Take é.v2", *([os.fsdecode(b"caf\xe9")] if sys.platform == "linux" else [])]


@pytest.mark.parametrize(("name", "suffix"), list(zip(NAMES, [".txt", ".json"], strict=False)))
def test_a_dropped_pair_runs_once_and_again_for_new_labels(
    start, answer, outbox_later, tmp_path, monkeypatch, name, suffix
):
    monkeypatch.setattr(inbox, "PATIENCE_SECONDS", 0.5)
    server = start()
    text = "0\t0.25\tno vocals\n" if suffix == ".txt" else json.dumps({"marks": [SPAN]})
    labels = tmp_path / "inbox" / f"{name}{suffix}"
    labels.write_text(text)
    assert outbox_later() == []
    mix = write_take(tmp_path / "inbox" / f"{name}.WAV")
    assert_sum([path for _, path in answer(name).stems], mix)
    server.close()
    start()
    assert outbox_later() == outbox_later() == [name]
    labels.write_text(text.replace("0.25", "0.5"))
    assert answer(f"{name}-2").job.marks[0].marks[0].end == 0.5


def test_a_jobs_own_files_are_no_dropped_pair_and_no_job(start, post, outbox_later, tmp_path):
    post("song")
    write_take(tmp_path / "inbox/song.wav")
    (tmp_path / "inbox/song.txt").write_text("0\t0.25\tno vocals\n")
    (tmp_path / "inbox/marks.json").write_text(json.dumps({"marks": [SPAN]}))
    job = quick_job("x").to_json() | {"audio": "song.wav", "marks": ["song.txt", "marks.json"]}
    (tmp_path / "inbox/song.json").write_text(json.dumps(job))
    start()
    wait_for((tmp_path / "outbox/song/result.json").exists, "the job")
    assert outbox_later() == outbox_later() == ["song"]
    assert len(load_result(tmp_path / "outbox/song").job.marks[0].marks) == 2


def test_progress_and_cancel_are_files(start, post, answer, tmp_path, gate, monkeypatch):
    monkeypatch.setattr(limits, "EXCHANGE_JOBS", 1)
    start()
    post("first")
    progress = tmp_path / "working/first.progress"
    wait_for(lambda: progress.exists() and progress.read_text() == "0.25", "progress")
    post("second")
    for name in ("second", "first"):
        assert (tmp_path / "inbox/second.json").exists()
        (tmp_path / f"working/{name}.cancel").touch()
    assert answer("first") == answer("second") == "The job was cancelled."
    wait_for(lambda: not contents(tmp_path / "working"), "the files to be cleared")


def test_a_stopped_server_finishes_its_jobs_at_the_next_start(start, post, answer, tmp_path, gate):
    server = start()
    post("first")
    post("second")
    wait_for(lambda: len(list(tmp_path.glob("working/*.json"))) == 2, "both to be taken")
    server.close()
    assert contents(tmp_path / "outbox") == {} and serving(tmp_path) is None
    gate.set()
    start()
    assert answer("first").stems and answer("second").stems


def test_a_crash_just_after_the_answer_repeats_nothing(start, outbox_later, tmp_path, take):
    run_job(quick_job(take), tmp_path / "outbox/verse")
    save_job(quick_job(take), tmp_path / "working/verse.json")
    before = contents(tmp_path / "outbox/verse")
    (tmp_path / "outbox/verse/.sepplugin-partial/new").mkdir(parents=True)
    start()
    assert outbox_later() == ["verse"] and contents(tmp_path / "outbox/verse") == before


def test_an_answer_that_a_full_disk_refused_comes_when_there_is_room(
    start, post, answer, monkeypatch
):
    monkeypatch.setattr(inbox, "PATIENCE_SECONDS", 0.2)
    refusals = []

    def full(folder, message):
        refusals.append(message)
        raise InputError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(tickets, "save_error", full)
        start()
        post("verse", start=5)
        wait_for(lambda: refusals, "the first try")
    assert "past the end" in answer("verse")


def test_folders_that_are_cleared_away_come_back(start, post, answer, tmp_path):
    start()
    for name in ("inbox", "outbox", "working"):
        shutil.rmtree(tmp_path / name)
    post("verse")
    assert answer("verse").stems


def test_with_no_panel_a_review_is_refused(start, post, answer, monkeypatch):
    monkeypatch.setattr(exchange, "PANEL_SECONDS", 0.1)
    start()
    post("verse", review=True)
    assert "sepplugin panel" in answer("verse")


def test_a_panel_takes_the_folder_over_and_gives_it_back(start, post, answer, tmp_path):
    start()
    assert serving(tmp_path) == "server"
    post("verse", review=True)
    events = []
    panel = start(on_event=events.append)
    wait_for(lambda: events, "the review")
    assert serving(tmp_path) == "panel"
    events[0].region.dismiss()
    assert "closed in the panel" in answer("verse")
    panel.close()
    post("chorus")
    assert answer("chorus").stems and serving(tmp_path) == "server"


def test_a_review_waits_through_a_failure_and_a_restart(start, post, answer, tmp_path):
    events = []
    panel = start(on_event=events.append)
    post("verse", review=True)
    region = wait_for(lambda: events, "the review")[0].region
    failed = region.send(region.job.updated(marks=[{"marks": [SPAN]}], fx={"band": "Revreb()"}))
    assert failed.wait(60) and "Reverb" in failed.error
    assert contents(tmp_path / "outbox") == {}
    panel.close()

    start(on_event=events.append)
    region = wait_for(lambda: events[1:], "the review to open again")[0].region
    region.send(region.job.updated(fx={}))
    assert len(answer("verse").job.marks[0].marks) == 1
    region.send(region.job)
    assert answer("verse-2").stems


def test_a_review_that_kills_the_panel_twice_is_set_aside(start, post, answer, tmp_path):
    post("verse", review=True)
    for tries in (1, 1, 2):
        events = []
        panel = start(on_event=events.append)
        wait_for(events.__len__, "the review")
        crashed = (tmp_path / "working/verse.state").read_bytes()
        assert json.loads(crashed)["tries"] == tries
        panel.close()
        if (tmp_path / "stopped once").exists():
            (tmp_path / "working/verse.state").write_bytes(crashed)
        (tmp_path / "stopped once").touch()
    start(on_event=events.append)
    assert "set aside" in answer("verse")


def test_the_host_can_cancel_a_review(start, post, answer, tmp_path):
    events = []
    start(on_event=events.append)
    post("verse", review=True)
    wait_for(lambda: events, "the review")
    (tmp_path / "working/verse.cancel").touch()
    assert answer("verse") == "The job was cancelled."
    assert wait_for(lambda: events[1:], "the panel to hear")[0].kind == "closed"


def test_an_old_sign_of_life_means_nobody(tmp_path):
    (tmp_path / "server.json").write_text('{"version": 1, "alive": 1000, "panel": true}')
    assert serving(tmp_path) is None
