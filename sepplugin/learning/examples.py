"""Examples: a source on its own, from which its templates are learned (Lefèvre 2012, 1.3.2.1)."""

import numpy as np

from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Stft
from sepplugin.dsp.stretches import spread
from sepplugin.errors import InputError
from sepplugin.learning.templates import Templates
from sepplugin.solver.factorization import factorize

WINDOW_MS = 93.0
RANK = 24
_SECONDS, _EXCERPT_SECONDS = 60, 2


def example_templates(example: Recording, source: str) -> Templates:
    """Learn from up to a minute of `example`, taken from all over it."""
    stft = Stft.for_rate(example.sample_rate, WINDOW_MS)
    length = _EXCERPT_SECONDS * example.sample_rate
    excerpts = spread(example.samples, length, _SECONDS // _EXCERPT_SECONDS)
    data = np.vstack([abs(stft.forward(example.read(*ends))).mean(axis=0) for ends in excerpts])
    if not data.any():
        raise InputError(f"The example of {source!r} is silent. Give one in which it sounds.")
    fit = factorize(data.T, rank=RANK, beta=1, iterations=40)
    return Templates(
        fit.templates.T, stft.frequencies, fit.activations.T, stft.hop / stft.sample_rate
    )
