"""A tune with rests, and the hum and noise that may lie under it."""

import numpy as np

from sepplugin.dsp.recording import ArrayRecording
from sepplugin.marks import Marks
from sepplugin.pipeline.separation import Separation

RATE = 8000
PAUSE = {"claim": "dominant", "shape": "span", "start": 0.1, "end": 1.1}


def times(seconds, rate=RATE):
    return np.arange(round(seconds * rate)) / rate


def tone(hertz, harmonics, seed=0, rate=RATE):
    """Return a tone of unit power whose fundamental is `hertz` at each sample."""
    phase, rng = 2 * np.pi * np.cumsum(hertz) / rate, np.random.default_rng(seed)
    wave = sum(np.sin(n * phase + rng.uniform(0, 6)) / n for n in range(1, harmonics + 1))
    return wave / wave.std()


def hum(seconds, hertz=50.0, harmonics=8, rate=RATE):
    return 0.01 * tone(hertz * (1 + 6e-4 * np.sin(times(seconds, rate) / 2)), harmonics, 1, rate)


def hiss(seconds, seed=0, rate=RATE):
    return np.random.default_rng(seed).normal(0, 0.01, round(seconds * rate))


def tune(seconds, rate=RATE):
    """Return two notes a second, with a rest in the first 1.5 s of every six."""
    time, rng = times(seconds, rate), np.random.default_rng(0)
    pitches = 110 * 2 ** (rng.integers(24, size=int(2 * seconds) + 1) / 12)
    notes = tone(pitches[(2 * time).astype(int)], 6, rate=rate)
    return 0.2 * notes * np.sin(2 * np.pi * time) ** 2 * (time % 6 > 1.5)


def box(start, end, low, high):
    return PAUSE | {"shape": "box", "start": start, "end": end, "low": low, "high": high}


def removed(take, name, marks=(), rate=RATE, role=None, **options):
    """Return the stem `name`, with the take's shape, and the separation that made it."""
    content = {"sources": [name, "rest"], "marks": [mark | {"source": name} for mark in marks]}
    content["roles"] = {name: role} if role else {}
    separation = Separation(ArrayRecording.of(take, rate), Marks.parse(content), **options)
    stems = np.concatenate(list(separation.blocks()), axis=2)
    np.testing.assert_allclose(stems.sum(axis=0), np.atleast_2d(take), atol=1e-6)
    return stems[0].reshape(np.shape(take)), separation


def gain(noise, stem):
    """Return by how many dB subtracting `stem` brings a take nearer to its music."""
    return 10 * np.log10(np.sum(noise**2) / np.sum((noise - stem) ** 2))
