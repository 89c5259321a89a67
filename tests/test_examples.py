"""The Python examples, run as their users run them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from host_bridge.mixing.loudness import measure
from sepplugin.dsp.recording import ArrayRecording
from tests.host_bridge.library.songs import RATE, load, song, visible

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


@pytest.fixture
def example(tmp_path):
    def run(name, *arguments):
        command = [sys.executable, "-Xutf8", EXAMPLES / f"{name}.py", *arguments, "out"]
        subprocess.run(command, cwd=tmp_path, check=True)
        return tmp_path / "out"

    return run


def test_karaoke_folder(example, tmp_path):
    for name in "ab":
        song(tmp_path / "songs" / f"{name}.wav")
    out = example("karaoke_folder", "songs")
    assert visible(out) == ["a (karaoke).mp3", "b (karaoke).mp3"]
    audio = load(out / "a (karaoke).mp3")
    assert measure(ArrayRecording.of(audio, RATE)).loudness == pytest.approx(-14, abs=0.5)


def test_practice_tracks(example, tmp_path):
    (tmp_path / "marks.json").write_text(json.dumps({"sources": ["vocals", "keys"]}))
    out = example("practice_tracks", song(tmp_path / "a.wav"), "marks.json")
    assert visible(out) == ["a (no keys).flac", "a (no vocals).flac"]


def test_stems_with_report(example, tmp_path):
    out = example("stems_with_report", song(tmp_path / "a.wav", 5))
    assert {"band.wav", "vocals.wav", "report.html"} <= set(visible(out))
    assert load(out / "vocals.wav").shape == (2, 4 * RATE)
