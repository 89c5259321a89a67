"""Keeping a noise out of the places where the user wants the take left as it is."""

from collections.abc import Sequence

import numpy as np

from sepplugin.dsp.grid import Grid
from sepplugin.dsp.lazy import Derived
from sepplugin.dsp.recording import Recording, read_padded
from sepplugin.dsp.stft import Stft
from sepplugin.marks import Mark, Span
from sepplugin.marks.claims import keep_to_marks
from sepplugin.marks.shapes import cover
from sepplugin.sources import Source

_FADE_SECONDS, _WINDOW_MS = 0.005, 46.0


class Gated(Derived):
    """A noise, but for where its source is `absent`, or far from its marks if it is only-marked."""

    def __init__(self, sound: Recording, source: Source) -> None:
        super().__init__(sound)
        self._sound, self._source = sound, source

    def read(self, start: int, stop: int) -> np.ndarray:
        rate, stft = self.sample_rate, Stft.for_rate(self.sample_rate, _WINDOW_MS)
        early, late = (start - 2 * stft.size) / rate, (stop + 2 * stft.size) / rate
        near = [m for m in self._source.absent if m.start < late and m.end > early]
        if areas := [mark for mark in near if not isinstance(mark, Span)]:
            audio = self._outside(areas, stft, start, stop)
        else:
            audio = self._sound.read(start, stop).copy()
        for span in (mark for mark in near if isinstance(mark, Span)):
            ends = np.array([span.start - _FADE_SECONDS, span.end + _FADE_SECONDS]) * rate
            first, last = ends.clip(start, stop).astype(int)
            times = np.arange(first, last) / rate
            away = (np.maximum(span.start - times, times - span.end) / _FADE_SECONDS).clip(0, 1)
            audio[:, first - start : last - start] *= 1 - span.strength * (1 - away)
        if self._source.only_marked and audio.any():
            keep_to_marks(audio, self._source.marks, start / rate, rate)
        return audio

    def _outside(self, areas: Sequence[Mark], stft: Stft, start: int, stop: int) -> np.ndarray:
        first = start - start % stft.hop - stft.size
        audio = read_padded(self._sound, first, stop + stft.size)
        spectrum = stft.forward(audio)
        times = stft.times(spectrum.shape[1]) + first / self.sample_rate
        grid = Grid(times, stft.frequencies, stft.hop / self.sample_rate)
        barred = np.zeros(grid.shape, np.float32)
        for mark in areas:
            frames, bins, mask = cover(mark, grid)
            barred[frames, bins] = np.maximum(barred[frames, bins], mark.strength * mask)
        kept = audio - stft.inverse(spectrum * barred, audio.shape[1]) * (audio != 0)
        return kept[:, start - first : stop - first]
