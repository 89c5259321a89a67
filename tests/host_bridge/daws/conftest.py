import numpy as np
import pytest
import soundfile

RATE = 44100
TONE = 1.2, 2.0
SILENT = 1e-6  # -120 dBFS


@pytest.fixture(scope="session")
def song(tmp_path_factory):
    """Three seconds of stereo: noise throughout, and a tone from 1.2 to 2.0 seconds."""
    time = np.arange(3 * RATE) / RATE
    tone = 0.3 * np.sin(2 * np.pi * 440 * time) * ((time > 1.2) & (time < 2))
    noise = np.random.default_rng(0).normal(0, 0.05, (len(time), 2))
    path = tmp_path_factory.mktemp("song") / "Bob's café & 歌.wav"
    soundfile.write(path, noise + tone[:, None] * [1, 0.6], RATE, "FLOAT")
    return path


@pytest.fixture
def exchange(tmp_path):
    return tmp_path / "l'échange $HOME & 歌"


def removal(job, start=0):
    """Return `job` as the panel sends it after a box on the tone. Its file begins at `start`."""
    edges = {"start": TONE[0] - start, "end": TONE[1] - start, "low": 300, "high": 600}
    box = {"source": "tone", "claim": "dominant", "shape": "box"} | edges
    return job.updated(marks=[{"marks": [box]}], only_marked="tone", gains={"tone": 0})


def assert_tone_alone_is_gone(before, after, shift):
    first, stop = (round(time * RATE) + shift for time in TONE)
    change = np.abs(after - before)
    assert change[: first - RATE * 3 // 10].max() < SILENT
    assert change[stop + RATE * 3 // 10 :].max() < SILENT
    assert after[first:stop].std() < before[first:stop].std() / 2


def two_microphones(rate=RATE):
    """Return three seconds of two players, and of their microphones, which hear the other too."""
    time = np.arange(3 * rate) / rate
    playing = np.sin(2 * np.pi * np.outer([1.1, 1.7], time)).clip(0) ** 2
    own = np.random.default_rng(0).normal(0, 0.1, playing.shape) * playing
    return own, own + 0.2 * np.roll(own[::-1], rate // 400, axis=1)
