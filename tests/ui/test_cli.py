import subprocess
import sys

from tests.takes import write_take


def imported(*arguments, cwd=None):
    command = [sys.executable, "-X", "importtime", "-m", "ui", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=cwd)
    return done.stdout, {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_help_lists_the_commands_and_loads_nothing_heavy():
    text, modules = imported("--help")
    assert {"separate", "demo", "serve", "install-host"} <= set(text.split())
    assert "click" in modules
    assert not modules & {"numpy", "numba", "pydantic", "rich", "dearpygui", "asyncio"}


def test_a_plain_separation_loads_only_what_it_uses(tmp_path):
    write_take(tmp_path / "take.wav")
    _, modules = imported("separate", "take.wav", "--sources", "vocals", cwd=tmp_path)
    assert "host_bridge.runner" in modules
    assert not modules & {"scipy.signal", "pedalboard", "sklearn", "rich", "pythonosc", "mido"}
