import json
import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from host_bridge.audio import FORMATS
from host_bridge.jobs.result import load_result
from tests.screen import running, wait_for
from tests.takes import QUICK, RATE, SPAN, assert_sum, contents, read, write_take
from ui.cli import cli

QUICKLY = [f"--{name}={value}" for name, value in QUICK.items()]
COMMAND = [sys.executable, "-m", "ui", "separate", "take.wav", "--sources=a,b", *QUICKLY]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture(autouse=True)
def mix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_take(tmp_path / "take.wav")


def separate(*arguments):
    return CliRunner().invoke(cli, ["separate", *QUICKLY, *arguments], catch_exceptions=False)


@pytest.mark.parametrize(
    ("name", "folder"),
    [("-é 歌 🎤 it's.v2 .wav", "-é 歌 🎤 it's.v2"), ("nul.wav", "_nul"), ("...wav", "__")],
)
def test_stems_go_to_a_folder_named_after_the_audio(mix, name, folder):
    if name == "nul.wav" and os.name == "nt":
        pytest.skip("Windows takes this name for a device")
    write_take(Path(name))
    done = separate("--sources", "vocals", "--", name)
    stems = [Path("separated", folder, stem) for stem in ("vocals.wav", "rest.wav")]
    assert done.stdout.splitlines() == list(map(str, stems))
    assert_sum(stems, mix)


def test_every_flag_reaches_the_result():
    Path("labels.txt").write_text("0.3\t0.6\tvocals\n")
    flags = (
        "--marks labels.txt --start 0:00.25 --end 0,75 --position 1:35.5 --format flac --seed 4 "
    )
    flags += "--role vocals=bass --guide vocals=take.wav --example rest=take.wav --tail --partial "
    flags += "--fx rest=Gain(gain_db=-6) --project reaper --project dawproject -o out --json"
    printed = json.loads(separate("take.wav", *flags.split()).stdout)
    assert printed == json.loads(Path("out/result.json").read_bytes())
    result, take = load_result("out"), Path("take.wav").absolute()
    assert (result.position, result.samples) == (95.5, RATE // 2)
    assert result.job.settings == QUICK | {"seed": 4, "partial": True}
    assert (result.job.guides, result.job.examples) == ({"vocals": take}, {"rest": (take,)})
    assert result.job.tail and result.job.marks[0].role("vocals") == "bass"
    names = ["dry", "rest.flac", "result.json", "stems.dawproject", "stems.rpp", "vocals.flac"]
    assert sorted(path.name for path in Path("out").iterdir()) == names


def test_a_report_goes_when_its_stems_are_replaced():
    report = Path("out", "report.html")
    assert str(report) in separate("take.wav", "--sources=a", "-o", "out", "--report").stdout
    assert report.exists()
    separate("take.wav", "--sources=a", "-o", "out", "--overwrite")
    assert not report.exists()


def test_a_result_can_be_run_again_with_more_marks():
    Path("preset.txt").write_text("Gain(gain_db=-6)")
    separate("take.wav", "--sources=vocals,band", "--end=0.5", "--fx=band=preset.txt", "-ofirst")
    Path("more.json").write_text(json.dumps({"marks": [SPAN]}))
    separate("first/result.json", "--marks=more.json", "-o", "second")
    vocals = read("second/vocals.wav")
    assert vocals.shape == (2, RATE // 2)
    assert vocals[:, :1000].std() < 0.1 * read("first/vocals.wav")[:, :1000].std()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.wav --sources=a", "no such file"),
        ("truncated.wav --sources=a", "truncated"),
        ("text.wav --sources=a", "not an audio file"),
        ("nan.wav --sources=a", "NaN"),
        (". --sources=a", "is a folder"),
        ("take.wav", "No source is named"),
        ("take.wav --sources=a --start=5", "past the end"),
        ("take.wav --sources=a --end=5", "past the end"),
        ("take.wav --sources=a --start=soon", "not a time"),
        ("take.wav --sources=vocals --fx=vocal=Gain()", "Did you mean 'vocals'"),
        ("take.wav --sources=a --guide=b=take.wav", "Unknown source 'b'"),
        ("take.wav --sources=a --role=b=bass", "Unknown source 'b'"),
        ("take.wav --sources=a --role=a=loud", "'voice'"),
        ("take.wav --sources=a,b --marks=marks.json", "Unknown source 'vocals'"),
        ("take.wav --sources=a --fx=a=Revreb()", "Did you mean 'Reverb'"),
        ("take.wav --sources=a --fx=Gain(gain_db=1)", "SOURCE=CHAIN"),
        ("take.wav --sources=a --fx=a=Gain() --fx=a=Reverb()", "twice"),
        ("take.wav --sources=a --example=a=missing.npz", "missing.npz"),
        ("take.wav --marks=malformed.json", "line 1"),
        ("take.wav --sources=a --rank=0", "--rank must be"),
        ("take.wav --sources=a --method=magic", "Choose from"),
        ("take.wav --sources=a -o text.wav/stems", "a file"),
        ("marks.json", "marks.json"),
    ],
)
def test_bad_input_gets_a_clear_error_and_leaves_nothing(arguments, cause):
    Path("truncated.wav").write_bytes(Path("take.wav").read_bytes()[:30])
    Path("text.wav").write_text("These are words, and not sound.")
    Path("marks.json").write_text(json.dumps({"marks": [SPAN]}))
    Path("malformed.json").write_text('{"marks": [')
    soundfile.write("nan.wav", np.r_[np.zeros(RATE), np.nan], RATE, "FLOAT")
    before = contents(Path())
    done = separate(*arguments.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr
    assert contents(Path()) == before


def test_the_help_names_every_format():
    assert set(FORMATS) <= set(
        separate("--help").stdout.replace(",", " ").replace(".", " ").split()
    )


def test_ctrl_c_is_recognised_inside_a_failed_import(monkeypatch):
    def interrupted_import(*arguments, **options):
        raise ImportError("initialization failed") from KeyboardInterrupt()

    monkeypatch.setattr("host_bridge.jobs.runner.run_job", interrupted_import)
    done = separate("take.wav", "--sources=a")
    assert (done.exit_code, done.stderr) == (130, "Stopped.\n")


@posix
def test_a_working_folder_that_has_been_deleted_is_told_in_words(tmp_path, monkeypatch):
    Path("gone").mkdir()
    monkeypatch.chdir("gone")
    (tmp_path / "gone").rmdir()
    done = separate(str(tmp_path / "take.wav"), "--sources=a")
    assert done.exit_code == 2
    assert "no such file or folder" in done.stderr


@posix
def test_a_disk_that_fills_keeps_the_earlier_stems():
    separate("take.wav", "--sources=a,b")
    before = contents(Path())
    limited = ["sh", "-c", 'ulimit -f 40 && exec "$@"', "sh", *COMMAND, "--overwrite", "--seed=1"]
    done = subprocess.run(limited, capture_output=True, text=True)
    assert done.returncode == 2
    assert "another disk" in done.stderr and "Traceback" not in done.stderr
    assert "separated/take/a.wav" in done.stderr or "separated/take/b.wav" in done.stderr
    assert contents(Path()) == before


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_in_mid_run_keeps_the_earlier_stems(name):
    separate("take.wav", "--sources=a,b")
    before = contents(Path())
    endless = [*COMMAND, "--overwrite", "--iterations=100000", "--tolerance=0", "--restarts=100"]
    foreground = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # `pytest &` ignores it
    with running(endless, stderr=subprocess.PIPE, text=True, preexec_fn=foreground) as process:
        wait_for(lambda: list(Path().glob("separated/take/.*/new/.*")), "the first draft")
        process.send_signal(getattr(signal, name))
        message = process.communicate(timeout=60)[1]
    if name == "SIGKILL":
        assert before.items() <= contents(Path()).items()
        assert "--overwrite" in separate("take.wav", "--sources=a,b").stderr
    else:
        assert message == "Stopped.\n"
        assert process.returncode in (130, -signal.SIGINT)  # a shell shows both as 130
    assert contents(Path()) == before


def test_only_marked_leaves_the_mix_alone_away_from_the_marks(mix):
    Path("labels.txt").write_text("0.1\t0.3\tonly dog\n")
    flags = ["take.wav", "--marks", "labels.txt", "--only-marked", "Dog", "-o", "out"]
    assert separate(*flags).exit_code == 0
    dog, rest, away = read("out/dog.wav"), read("out/rest.wav"), round(0.55 * RATE) + 1
    assert dog[:, :away].any() and not dog[:, away:].any()
    np.testing.assert_array_equal(rest[:, away:], mix[:, away:])
    assert "Unknown source 'cat'" in separate(*flags, "--only-marked=cat", "--overwrite").stderr


def test_a_named_range_is_the_region(mix):
    Path("labels.txt").write_text("0.25\t0.5\tVerse\n0.5\t9\tChorus\n")
    flags = ["take.wav", "--marks", "labels.txt", "--sources", "vocals", "--region"]
    for name, samples in (("verse", slice(2000, 4000)), ("Chorus", slice(4000, None))):
        assert_sum(separate(*flags, name, "-o", name).stdout.split(), mix[:, samples])
    assert "either --region" in separate(*flags, "verse", "--end=1").stderr
