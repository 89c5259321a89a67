"""Separations that need no model, to set a method's scores against."""

from collections.abc import Iterator

import numpy as np

from sepplugin.dsp.grid import Grid
from sepplugin.dsp.masks import masks
from sepplugin.dsp.stft import Stft, power
from sepplugin.marks import Marks
from sepplugin.marks.claims import Claims

_WINDOW_MS = 93.0
_LEAK = 1e-4


def references(
    mix: np.ndarray, truth: np.ndarray, rate: int, marks: Marks, *, start: float, partial: bool
) -> Iterator[tuple[str, Iterator[np.ndarray]]]:
    """Yield the name and the stems of each reference, for `truth` in the order of the sources.

    `mix` gives each source an equal share. `marks` applies the marks as a mask and splits the rest
    evenly. `oracle` is the Wiener mask of the true stems, about the best that masking can do.
    """
    stft = Stft.for_rate(rate, _WINDOW_MS)
    spectrum = stft.forward(mix)

    def masked(weights: np.ndarray) -> Iterator[np.ndarray]:
        return (stft.inverse(share * spectrum, mix.shape[1]) for share in masks(weights))

    grid = Grid(start + stft.times(spectrum.shape[1]), stft.frequencies, stft.hop / rate)
    yield "mix", (mix / len(truth) for _ in truth)
    yield "marks", masked(Claims(marks, grid, partial=partial).gates(_LEAK))
    yield "oracle", masked(np.array([power(stft.forward(stem)) for stem in truth]))
