"""How the score grows as a simulated listener corrects the worst error, again and again.

python -m benchmarks.corrections

The listener knows the true stems, and draws the `dominant` box whose sound, if all of it went to
one source, would most improve that stem. The product gets only the box, and refits as in the panel.
"""

from itertools import product

import numpy as np
from scipy.ndimage import uniform_filter

from benchmarks.corpus import Item, items
from benchmarks.page import publish, table
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.dsp.stft import Stft, power
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Box, Marks
from sepplugin.pipeline.memory import Memory
from sepplugin.pipeline.separation import Separation

COUNTS = (0, 1, 2, 4, 8, 12)
SETS = {"songs": "time", "bands": "time", "parts": "time", "events": "once"}
EDGES = 31.25 * 2 ** (np.arange(37) / 4)
SIZES = [*product((0.3, 0.8, 2), (3, 5, 9))]
"""Of the boxes to choose from: seconds, and quarters of an octave."""


class Listener:
    def __init__(self, song: Item) -> None:
        self._stft, self._sources = Stft.for_rate(song.sample_rate, 93), song.sources
        self._truth = np.array([self._stft.forward(stem) for stem in song.stems.values()])
        self._mix = self._truth.sum(axis=0)
        self._bands = np.digitize(self._stft.frequencies, EDGES)[:, None] == np.arange(1, 37)
        self._energy = self._pooled(power(self._truth).sum(axis=1))
        self._drawn = np.zeros(self._energy.shape, bool)

    def correction(self, stems: np.ndarray) -> Box:
        heard = np.array([self._stft.forward(stem) for stem in stems])
        errors = (power(self._truth - given).sum(axis=1) for given in (heard, self._mix))
        won = self._pooled(np.subtract(*errors)) * ~self._drawn
        won /= self._energy.sum(axis=(1, 2), keepdims=True)
        step, choices = self._stft.hop / self._stft.sample_rate, []
        for seconds, bands in SIZES:
            size = 1, round(seconds / step) | 1, bands
            gain = uniform_filter(won, size, mode="constant") * np.prod(size)
            choices.append((gain.max(), np.unravel_index(gain.argmax(), gain.shape), size))
        _, (source, frame, band), (_, frames, bands) = max(choices)
        first, last = max(frame - frames // 2, 0), frame + frames // 2 + 1
        low, high = max(band - bands // 2, 0), min(band + bands // 2 + 1, 36)
        self._drawn[source, first:last, low:high] = True
        return Box(
            source=self._sources[source],
            claim="dominant",
            start=float(first * step),
            end=float(last * step),
            low=float(EDGES[low]),
            high=float(EDGES[high]),
        )

    def _pooled(self, values: np.ndarray) -> np.ndarray:
        return values @ self._bands.astype(np.float32)


def curve(song: Item, marks: Marks) -> list[float]:
    """Return the score before the first correction, and after each."""
    clip, listener, memory, scores = (
        ArrayRecording.of(song.mix, song.sample_rate),
        Listener(song),
        Memory(),
        [],
    )
    for _ in range(max(COUNTS) + 1):
        stems = np.concatenate(list(Separation(clip, marks, memory=memory).blocks()), axis=2)
        scores.append(float(np.mean(list(map(sdr, song.stems.values(), stems)))))
        marks = marks.model_copy(update={"marks": (*marks.marks, listener.correction(stems))})
    return scores


if __name__ == "__main__":
    rows = []
    for group, kind in SETS.items():
        scores = np.mean([curve(song, song.marks(kind)) for song in items(group)], axis=0)
        rows.append([f"{group}, {kind}", *scores[list(COUNTS)]])
    publish("quality-corrections", table(["Corrections", *map(str, COUNTS)], rows))
