import json
import os
import queue
import shutil
import struct
import sys

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from host_bridge.server import Server, default_exchange
from host_bridge.server.presence import Presence
from host_bridge.workflows import edit as workflow
from host_bridge.workflows.edit import Edit
from sepplugin import InputError
from tests.screen import wait_for
from tests.takes import RATE, contents, quick_job, read, write_take
from ui import __main__, console
from ui.cli import cli
from ui.commands import panel

QUICK = ["--sources", "vocals,rest", "--method", "nmf", "--iterations", "2", "--rank", "2"]


@pytest.fixture
def take(tmp_path):
    write_take(tmp_path / "take.wav")
    return tmp_path / "take.wav"


def edit(*arguments, status=0):
    result = CliRunner().invoke(cli, ["edit", *map(str, arguments)])
    assert result.exit_code == status, (result.output, result.exception)
    return result.output


def chunks(path):
    """Return each chunk of a WAV or AIFF; of the audio, only the length."""
    data, found, at = path.read_bytes(), [], 12
    while at < len(data):
        name, size = struct.unpack_from(">4sI" if data[:4] == b"FORM" else "<4sI", data, at)
        found.append((name, size if name in (b"data", b"SSND") else data[at + 8 : at + 8 + size]))
        at += 8 + size + size % 2
    return data[:12], found


def with_loop_and_markers(path):
    soundfile.write(path, np.random.default_rng(0).uniform(-0.5, 0.5, (4001, 1)), RATE, "PCM_24")
    if path.suffix == ".wav":
        order, cue = "<", struct.pack("<3I4s3I", 1, 1, 99, b"data", 0, 0, 99)
        loop = struct.pack("<15I", 0, 0, 125000, 60, 0, 0, 0, 1, 0, 1, 0, 100, 3000, 0, 0)
        more = {b"cue ": cue, b"smpl": loop, b"acid": bytes(20) + struct.pack("<f", 97)}
    else:
        order, marks = ">", struct.pack(">HHI2sHI2s", 2, 1, 100, b"\1a", 2, 3000, b"\1b")
        more = {
            b"MARK": marks,
            b"INST": struct.pack(">6b7h", 60, 0, 0, 127, 1, 127, 0, 1, 1, 2, 0, 0, 0),
        }
    data = path.read_bytes()
    data += bytes(len(data) % 2)
    data += b"".join(name + struct.pack(f"{order}I", len(c)) + c for name, c in more.items())
    path.write_bytes(data[:4] + struct.pack(f"{order}I", len(data) - 8) + data[8:])
    return path


def check_only_the_audio_changes(path):
    before, layout = path.read_bytes(), chunks(path)
    edit(path, *QUICK, "--keep", "vocals", "--keep", "rest", "--yes")
    assert path.read_bytes() == before
    edit(path, *QUICK, "--keep", "vocals", "--yes")
    assert chunks(path) == layout
    assert (
        np.abs(read(path) - read(path.with_name(f"{path.stem} (stems 2)") / "vocals.wav")).max()
        < 2e-5
    )
    assert path.with_stem(f"{path.stem} (original)").read_bytes() == before


def test_hosts_files_keep_every_chunk_and_with_nothing_removed_every_byte(shared, tmp_path):
    files = [p for p in (shared / "formats").rglob("*") if p.suffix.lower()[:4] in (".wav", ".aif")]
    assert len(files) >= 5
    for file in files:
        check_only_the_audio_changes(shutil.copyfile(file, tmp_path / file.name))


@pytest.mark.parametrize("name", ["loop.wav", "loop.aiff"])
def test_loops_markers_and_tempo_stay(tmp_path, name):
    check_only_the_audio_changes(with_loop_and_markers(tmp_path / name))


def test_gains_apply_in_the_region_and_all_else_keeps_every_bit(take):
    before = read(take)
    edit(
        take,
        *QUICK,
        "--gain",
        "Vocals=-6dB",
        "--remove",
        "rest",
        "--start",
        0.25,
        "--end",
        0.75,
        "--yes",
    )
    after, vocals = read(take), read(take.with_name("take (stems)") / "vocals.wav")
    np.testing.assert_allclose(after[:, 2080:5920], vocals[:, 80:-80] * 10 ** (-6 / 20), atol=1e-6)
    after[:, 2000:6000] = before[:, 2000:6000]
    assert np.array_equal(after, before)


@pytest.mark.parametrize(("start", "end"), [(0.2, 0.8), (0, 0.8), (0.2, 1), (0.5, 0.508)])
def test_a_change_fades_at_the_ends_of_a_region_but_not_of_the_file(take, start, end):
    soundfile.write(take, 0.5 * np.cos(2 * np.pi * 50 * np.arange(RATE) / RATE), RATE, "FLOAT")
    before = read(take)[0]
    edit(take, *QUICK, "--remove", "vocals,rest", "--start", start, "--end", end, "--yes")
    after, inside = read(take)[0], np.arange(round(start * RATE), round(end * RATE))
    assert np.abs(np.diff(after)).max() < 2 * np.abs(np.diff(before)).max()
    assert np.array_equal(np.delete(after, inside), np.delete(before, inside))
    assert (abs(after[[0, -1]]) < 1e-6).tolist() == [start == 0, end == 1]


BOX = {"source": "cough", "claim": "dominant", "shape": "box"}
BOX |= {"start": 0.1, "end": 0.3, "low": 100, "high": 3000}
LINE = {"source": "cough", "claim": "present", "points": [[0.1, 5000], [0.3, 5500], [0.2, 7000]]}


def marks_file(take, *marks):
    (path := take.with_name("marks.json")).write_text(json.dumps({"version": 1, "marks": marks}))
    return "--marks", path


@pytest.mark.parametrize("choice", ["--keep rest", "--remove rest", "--gain cough=-6"])
@pytest.mark.parametrize(
    ("mark", "flags"),
    [
        (BOX | {"low": 4000, "high": 6000}, ""),
        (BOX | {"start": 1, "end": 2}, ""),
        (BOX | {"strength": 0}, ""),
        (BOX, "--start 0.3"),
        (BOX, "--end 0.05"),
        *((LINE | {"shape": shape}, "") for shape in ("stroke", "polygon", "pitch")),
    ],
)
def test_marks_that_touch_no_audio_change_nothing(take, mark, flags, choice):
    marks, before = marks_file(take, mark), contents(take.parent)
    message = edit(take, *marks, *flags.split(), *choice.split(), "--yes", status=2)
    assert "No mark of cough touches" in message
    assert contents(take.parent) == before


def test_marks_may_miss_where_others_place_the_change(take):
    late = BOX | {"start": 2, "end": 3}
    marks = marks_file(take, BOX, late, late | {"source": "dog"})
    assert "2 of 3 marks lie outside" in edit(take, *marks, *QUICK[2:], "--remove=cough", "--yes")


def test_each_restore_undoes_one_edit_and_keeps_what_it_replaces(take):
    versions = [take.read_bytes()]
    for _ in range(2):
        edit(take, *QUICK, "--remove", "vocals", "--yes")
        versions.append(take.read_bytes())
    for kept in ("take (edited).wav", "take (edited 2).wav"):
        assert kept in edit(take, "--restore")
        assert take.with_name(kept).read_bytes() == versions.pop()
        assert take.read_bytes() == versions[-1]
    assert "no original" in edit(take, "--restore", status=2)


def test_a_lossy_file_stays_and_gets_a_wav_beside_it(tmp_path):
    song = tmp_path / "song.mp3"
    soundfile.write(song, np.sin(np.arange(16000) / 9) / 2, 16000)
    before = song.read_bytes()
    assert "is compressed" in edit(song, *QUICK, "--keep", "vocals,rest")
    assert song.read_bytes() == before
    np.testing.assert_allclose(read(tmp_path / "song (edited).wav"), read(song), atol=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--keep vocals", "Add --yes"),
        ("--yes", "add --keep"),
        ("--keep vocal --yes", "'vocals'"),
        ("--keep vocals --remove Vocals --yes", "both kept and removed"),
        ("--gain vocals=nan --yes", "decibels"),
        ("--keep vocals --start 5 --yes", "past the end of take.wav"),
        ("--keep vocals --restore", "can't be combined"),
    ],
)
def test_bad_input_changes_nothing(take, flags, message):
    before = contents(take.parent)
    assert message in edit(take, *QUICK, *flags.split(), status=2)
    assert contents(take.parent) == before


@pytest.mark.parametrize("when", ["before", "during"])
def test_a_file_that_changed_meanwhile_is_left_alone(take, when):
    opened, status = Edit(take), take.stat()

    def bounce(_=None):
        write_take(take, seed=1)
        os.utime(take, ns=(status.st_atime_ns, status.st_mtime_ns))

    if when == "before":
        bounce()
    with pytest.raises(InputError, match="has changed since"):
        opened.save(quick_job(take), {"vocals": 0}, progress=bounce)
    assert np.array_equal(read(take), write_take(take.with_name("bounce.wav"), seed=1))
    assert not opened.can_restore  # it would bring back audio from before the bounce
    assert not list(take.parent.glob(".*"))


def test_a_stop_while_writing_leaves_the_file_whole(take, monkeypatch):
    def stopped(source, draft, blocks):
        draft.write_bytes(b"half")
        raise KeyboardInterrupt

    before = take.read_bytes()
    monkeypatch.setattr(workflow, "rewrite", stopped)
    edit(take, *QUICK, "--keep", "vocals", "--yes", status=130)
    assert take.read_bytes() == before
    assert sorted(path.name for path in take.parent.iterdir()) == ["take (stems)", "take.wav"]


def test_saving_again_starts_from_the_same_original_and_the_same_stems(take):
    before, opened = read(take), Edit(take)
    job = quick_job(take, fx={"vocals": "Gain(gain_db=-6)"})
    first = opened.save(job, {"vocals": 0})
    second = opened.save(job.updated(audio=opened.source), {"vocals": 10 ** (6 / 20)})
    assert (second.original, second.result.path) == (first.original, first.result.path)
    np.testing.assert_allclose(read(take), before, atol=1e-6)


def test_clipping_is_told(tmp_path):
    loop = with_loop_and_markers(tmp_path / "loop.wav")
    assert "is clipped" in edit(loop, *QUICK, "--gain", "rest=40", "--yes")


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and modes")
def test_a_link_and_the_files_permissions_stay(take):
    take.chmod(0o640)
    (link := take.with_name("link.wav")).symlink_to(take)
    edit(link, *QUICK, "--keep", "vocals", "--yes")
    assert link.is_symlink() and take.stat().st_mode & 0o777 == 0o640
    assert not np.array_equal(read(take), read(take.with_name("take (original).wav")))


@pytest.mark.usefixtures("in_process")
def test_a_second_launch_hands_its_file_to_the_open_panel(take):
    events = queue.Queue()
    with Server(default_exchange(), on_event=events.put) as server:
        server.watch()
        wait_for((default_exchange() / "server.json").exists, "the panel's sign of life")
        assert "no such file" in edit(take.with_name("typo.wav"), status=2)
        assert "already open" in edit(take)
        job = events.get(timeout=60).region.job
    assert (job.audio, job.panel) == (take, {"edit": True})


def test_after_a_panel_crashed_a_new_one_opens(take, monkeypatch):
    opened = []
    monkeypatch.setattr(panel, "open_panel", lambda job, exchange: opened.append(job))
    monkeypatch.setattr("host_bridge.server.presence.GONE_SECONDS", 1.3)
    Presence(default_exchange(), panel=True).beat(None)
    edit(take)
    assert [(job.audio, job.panel) for job in opened] == [(take, {"edit": True})]
    assert not list(default_exchange().glob("inbox/*"))


def test_with_no_terminal_an_error_is_shown_in_a_dialog(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr("xdialog.error", lambda title, text: shown.append(text))
    monkeypatch.setattr("ui.cli.main", lambda windowed: (console.prepare(windowed=windowed), cli()))
    monkeypatch.setattr(console, "_windowed", False)
    monkeypatch.setattr(sys, "argv", ["sepplugin-edit", str(tmp_path / "gone.wav"), "--restore"])
    for stream in ("stdout", "stderr"):
        monkeypatch.setattr(sys, stream, None)
    with pytest.raises(SystemExit, match="2"):
        __main__.edit()
    assert "gone.wav: there is no such file" in shown[0]
