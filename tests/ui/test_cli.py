import re
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from sepplugin.settings import PARAMETERS, flag_of
from tests.takes import write_take
from ui.cli import cli


def imported(*arguments, cwd=None):
    command = [sys.executable, "-X", "importtime", "-m", "ui", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=cwd)
    return done.stdout, {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_help_lists_the_commands_and_loads_nothing_heavy():
    text, modules = imported("--help")
    listed = re.findall(r"^  (\w[\w-]+)  ", text, re.MULTILINE)
    assert sorted(listed) == cli.list_commands(None), "give each command a task in ui/cli.py"
    assert "click" in modules
    assert not modules & {"numpy", "numba", "pydantic", "rich", "dearpygui", "asyncio"}


@pytest.mark.parametrize("command", ["separate", "edit", "karaoke"])
def test_advanced_flags_are_only_in_the_full_help_under_their_methods(command):
    short, full = (CliRunner().invoke(cli, [command, f]).stdout for f in ("--help", "--help-all"))
    assert "--help-all" in short
    for name, row in PARAMETERS.items():
        line = f"\n  {flag_of(name)} "
        assert (short.count(line), full.count(line)) == (not row.advanced, 1)
    headings = {flag: part.split(":")[0] for part in full.split("\n\n") for flag in part.split()}
    assert headings["--fresh"] == "Advanced, for online"
    assert headings["--rank"] == "Advanced, for all methods but convex"


@pytest.mark.parametrize(
    ("line", "ignored"),
    [
        ("separate take.wav --method nmf --batch-frames 9 --fresh", ["--batch-frames", "--fresh"]),
        ("separate take.wav --method nmf --convex-solver admm --rank 2", ["--convex-solver"]),
        ("separate job.json --batch-frames 128 --tolerance 0.1", ["--tolerance"]),
        ("suggest take.wav --method nmf --fresh", ["--fresh"]),
    ],
)
def test_a_flag_that_the_method_ignores_says_so_once(tmp_path, monkeypatch, line, ignored):
    monkeypatch.chdir(tmp_path)
    write_take(tmp_path / "take.wav", seconds=0.3)
    job = '{"version": 1, "audio": "take.wav", "settings": {"method": "online"}}'
    (tmp_path / "job.json").write_text(job)
    done = CliRunner().invoke(cli, f"{line} --sources a,b --iterations 1 -o out.json".split())
    assert done.exit_code == 0
    assert re.findall(r"(\S+) has no effect", done.stderr) == ignored


def test_a_plain_separation_loads_only_what_it_uses(tmp_path):
    write_take(tmp_path / "take.wav")
    _, modules = imported("separate", "take.wav", "--sources", "vocals", cwd=tmp_path)
    assert "host_bridge.jobs.runner" in modules
    assert not modules & {"scipy.signal", "pedalboard", "sklearn", "rich", "pythonosc", "mido"}
    assert not modules & {"torch", "demucs", "mutagen", "av", "PIL", "soxr", "host_bridge.effects"}


def test_a_remix_of_finished_stems_does_not_load_the_engine(tmp_path):
    (tmp_path / "stems").mkdir()
    write_take(tmp_path / "stems" / "vocals.wav")
    _, modules = imported("remix", "stems", cwd=tmp_path)
    assert "host_bridge.jobs.runner" in modules
    assert "numba" not in modules


STRIKE = """
import signal, sys, time

class Finaliser:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

class Finder:
    def find_spec(self, name, *rest):
        if name == {module!r}:
            {strike}
            for _ in range(600):
                time.sleep(0.05)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
from ui.__main__ import main
main()
"""


@pytest.mark.parametrize(
    ("arguments", "module", "strike"),
    [
        ("--version", "click", "signal.raise_signal(signal.SIGINT)"),
        ("--help", "ui.options", "signal.raise_signal(signal.SIGINT)"),
        ("separate take.wav", "numpy", "Finaliser()"),
        *[
            ("separate take.wav", "numpy", f"signal.raise_signal(signal.{name})")
            for name in ("SIGHUP", "SIGBREAK")
            if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN
        ],
    ],
)
def test_a_stop_during_start_up_is_heeded_with_no_traceback(arguments, module, strike):
    code = STRIKE.format(module=module, strike=strike)
    command = [sys.executable, "-c", code, *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Stopped.\n")
