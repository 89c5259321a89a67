"""Past each limit in docs/limits.md, the command refuses, with its memory and its CPU capped."""

import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from tests.takes import SPAN, write_take

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps on a process")

CAPS = "ulimit -d 1000000 && ulimit -t 30 && export OPENBLAS_NUM_THREADS=1"
MARKS = "separate take.wav --marks odd"
JOB = "separate odd.json"


def text(content, times=1):
    return lambda path: path.write_text(content * times)


def as_json(make):
    return lambda path: path.write_text(json.dumps(make()))


def job(make):
    return as_json(lambda: {"version": 1, "audio": "take.wav"} | make())


def gigabytes(head=b""):
    def write(path):
        with path.open("wb") as file:
            file.write(head)
            file.truncate(2**32)

    return write


def sound(channels, rate):
    return lambda path: soundfile.write(path, np.zeros((9, channels)), rate, format="WAV")


def line(points):
    return {"source": "a", "claim": "present", "shape": "pitch", "points": [[0, 200]] * points}


CASES = {
    "sources": (JOB, job(lambda: {"sources": list(map(str, range(33)))}), "32"),
    "channels": ("separate odd --sources=a", sound(33, 8000), "32"),
    "sample rate": ("separate odd --sources=a", sound(1, 800_000), "768000"),
    "marks": (MARKS, as_json(lambda: {"marks": [SPAN] * 50_001}), "50000"),
    "points": (MARKS, as_json(lambda: {"marks": [line(1_000_001)]}), "1000000"),
    "labels": (MARKS, text("0\t1\ta\n", 60_000), "50000"),
    "lines": (MARKS, text("0\t1\ta\n", 300_000), "250000"),
    "lyrics": (MARKS, text("[00:01.00]la\n", 50_001), "50000"),
    "a text file": (MARKS, gigabytes(), "64 MB"),
    "MIDI": (MARKS, gigabytes(b"MThd"), "1 MB"),
    "a recipe": ("remix take.wav --recipe odd", gigabytes(), "1 MB"),
    "a preset": ("separate take.wav --sources=a --fx=a=./odd", gigabytes(), "limit"),
    "effects": ("separate take.wav --sources=a --fx=a=./odd", text("Gain\n", 65), "64"),
    "nesting": (JOB, text("[", 1_000_000), "32 deep"),
    "values": (JOB, text("[0,", 2_000_000), "3500000"),
    "fields": (JOB, job(lambda: {"fx": dict.fromkeys(range(1_500_000), 0)}), "1000"),
    "a long text": (JOB, job(lambda: {"audio": "a/" * 20_000_000}), "200000"),
    "a long field": (JOB, job(lambda: {"ab" * 20_000_000: 0}), "200000"),
    "files": (JOB, job(lambda: {"marks": ["labels.txt"] * 257}), "256"),
    "many mistakes": (JOB, job(lambda: {"sources": [1] * 3_000_000}), "sources #1"),
}


@pytest.mark.parametrize("case", CASES)
def test_past_a_limit_the_refusal_is_cheap_and_names_it(case, tmp_path):
    arguments, write, limit = CASES[case]
    write_take(tmp_path / "take.wav")
    odd = tmp_path / ("odd.json" if arguments == JOB else "odd")
    write(odd)
    command = ["sh", "-c", f'{CAPS} && exec "$@"', "sh", sys.executable, "-m", "ui"]
    done = subprocess.run(
        [*command, *arguments.split()], cwd=tmp_path, capture_output=True, text=True
    )
    odd.unlink()
    assert done.returncode == 2, done.stderr
    assert limit in done.stderr and len(done.stderr) < 300
    assert [path.name for path in tmp_path.iterdir()] == ["take.wav"]
