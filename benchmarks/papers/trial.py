"""A mix with known sources, as the papers' experiments use one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import soxr
from numpy.typing import ArrayLike

from benchmarks.corpus import Item
from sepplugin.dsp.masks import masks
from sepplugin.dsp.stft import Stft, power
from sepplugin.evaluation.bss_eval import BssEval
from sepplugin.marks import Marks
from sepplugin.runtime.progress import silent
from sepplugin.scene import Scene
from sepplugin.settings import Settings

RATE = 16_000
SONGS = "songs/tamy", "songs/nz_tour"
"""Two of the five SiSEC tracks that the thesis and the convex paper average over."""


def mono_stems(name: str, sources: Sequence[str] = ("accompaniment", "vocals")) -> np.ndarray:
    """Return an item's stems at 16 kHz in mono, `(sources, 1, samples)`."""
    item = Item(name)
    stems = [soxr.resample(item.stems[s].mean(axis=0), item.sample_rate, RATE) for s in sources]
    return np.array(stems)[:, None]


@dataclass
class Trial:
    """`truth` is `(sources, channels, samples)` at 16 kHz."""

    truth: np.ndarray
    window_ms: float = 64

    @cached_property
    def stft(self) -> Stft:
        return Stft.for_rate(RATE, self.window_ms)

    @cached_property
    def spectrum(self) -> np.ndarray:
        return self.stft.forward(self.truth.sum(axis=0))

    @cached_property
    def ideal(self) -> np.ndarray:
        """The Wiener masks of the first channel, `(sources, frames, bins)`."""
        return masks(np.array([power(self.stft.forward(stem))[0] for stem in self.truth]))

    @cached_property
    def judge(self) -> BssEval:
        return BssEval(self.truth)

    def scene(self, **settings: Any) -> Scene:
        """Return the mix with no marks."""
        marks = Marks(sources=tuple("abcd"[: len(self.truth)]))
        times = self.stft.times(self.spectrum.shape[1])
        return Scene(self.spectrum, self.stft, times, marks, Settings(**settings), silent)

    def stems(self, weights: ArrayLike) -> list[np.ndarray]:
        """Return the mix shared out by non-negative `weights`, one array for each source."""
        shares = masks(np.array(weights, np.float32))
        return [self.stft.inverse(share * self.spectrum, self.truth.shape[2]) for share in shares]

    def scores(self, stems: Iterable[np.ndarray]) -> np.ndarray:
        """Return BSS Eval's SDR, SIR and SAR for mono sources, `(sources, 3)`."""
        found = (self.judge.scores(source, stem) for source, stem in enumerate(stems))
        return np.array([(scores.filtered_sdr, scores.sir, scores.sar) for scores in found])
