import tracemalloc

import numpy as np
import pytest
import soxr

import sepplugin
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.learning import online as learning
from sepplugin.learning.online import learn_templates
from tests.sepplugin.methods.duet import RATE, duet


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    monkeypatch.setattr(learning, "_LEAST_FRAMES", 3000)


def peaks(templates):
    return templates.frequencies[templates.spectra.argmax(axis=1)]


@pytest.mark.parametrize("beta", [0, 1])
def test_every_note_gets_a_template_whatever_the_rate_level_and_polarity(beta):
    low, high = duet(overlap=1, pans=None).values()
    recordings = [
        ArrayRecording(np.vstack([low, -low]) / 50, RATE),
        ArrayRecording(soxr.resample(high.T, 2, 3).T, 12_000),
    ]
    templates = learn_templates(recordings, rank=8, beta=beta)
    assert abs(peaks(templates) - np.c_[[110, 147, 523, 622]]).min(axis=1).max() < 12
    assert templates.activations.shape[1] == 8


def test_memory_does_not_grow_with_the_length():
    class Loop:
        sample_rate, channels = 1000, 1

        def __init__(self, seconds):
            self.samples = seconds * self.sample_rate

        def read(self, start, stop):
            return np.float32(np.sin(np.arange(start, stop)))[None]

    def peak(seconds):
        tracemalloc.start()
        learn_templates([Loop(seconds)], rank=2)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(900) < 1.3 * peak(120)


def test_silence_is_refused_and_one_sample_is_not():
    with pytest.raises(sepplugin.InputError, match="silent"):
        learn_templates([ArrayRecording(np.zeros((1, RATE), np.float32), RATE)])
    assert np.isfinite(
        learn_templates([ArrayRecording(np.ones((1, 1), np.float32), RATE)]).spectra
    ).all()
