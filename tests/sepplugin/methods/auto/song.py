"""The demo song at a low rate, as voice and band, and ways to measure its stems."""

from functools import cache

import numpy as np
from scipy.signal import resample_poly

from sepplugin.dsp.recording import ArrayRecording
from sepplugin.dsp.stft import Stft, power
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Marks
from sepplugin.pipeline.separation import Separation
from tests.sepplugin.sketches import box, span
from ui import demo_song

RATE = demo_song.RATE // 3
NAMES = ["vocals", "band"]
MARKS = [
    span("vocals", "absent", 0, 2),
    box("vocals", "dominant", 2.4, 6, 750, 4000),
    box("band", "dominant", 2.4, 9, 30, 280),
]


@cache
def parts():
    stems = demo_song.demo_stems()
    return {name: np.float32(resample_poly(stem, 1, 3, axis=1)) for name, stem in stems.items()}


def truth():
    return np.array([parts()["vocals"], parts()["keys"] + parts()["bass"] + parts()["drums"]])


def fit(marks=MARKS, mix=None, names=NAMES, **options):
    """Return the stems, as one array, and the separation that made them."""
    clip = ArrayRecording(truth().sum(axis=0) if mix is None else mix, RATE)
    renamed = [mark | {"source": names[NAMES.index(mark["source"])]} for mark in marks]
    separation = Separation(clip, Marks.parse({"sources": names, "marks": renamed}), **options)
    return np.concatenate(list(separation.blocks()), axis=2), separation


def score(stems, true=None):
    return np.mean(list(map(sdr, truth() if true is None else true, stems)))


def share(stems, source, start, end, low=0, high=RATE):
    """Return a stem's part of all the stems' energy in a box."""
    stft = Stft(RATE, 1024)
    bins = (stft.frequencies >= low) & (stft.frequencies <= high)
    pieces = stems[:, :, round(start * RATE) : round(end * RATE)]
    energies = [power(stft.forward(piece))[:, :, bins].sum() for piece in pieces]
    return energies[source] / sum(energies)
