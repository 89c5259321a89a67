"""The part of a take that is analysed to remove an event: its places, and the music around them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepplugin.dsp.bands import Bands, blur
from sepplugin.dsp.filters import runs_of
from sepplugin.dsp.grid import Grid
from sepplugin.dsp.recording import Recording, read_padded
from sepplugin.dsp.stft import Stft
from sepplugin.marks import Mark
from sepplugin.marks.shapes import cover

WINDOW_MS, KNEE_HZ = 80.0, 1500.0
LEAD_SECONDS, TAIL_SECONDS = 0.06, 0.19
"""How long before and after a mark its sound is sought. Half a window more is under 0.25 s."""
CONTEXT_SECONDS = 20.0
"""How much unmarked audio is read, if there is that much: the nearest."""
_MARGIN_SECONDS = 0.02, 0.08
"""Frames this long before and after a mark are not taken for background."""
SILENT = 3e-5
"""A frame with less than this share of the mean power tells nothing of the background."""
_LEAST_FREE = 12


@dataclass(frozen=True)
class Excerpt:
    bands: Bands
    marked: np.ndarray
    """`(frames, bands)`: 1 in the marks, and 0 elsewhere."""
    open: np.ndarray
    """`(frames,)`: whether the event may sound."""
    sounding: np.ndarray
    """`(frames,)`: whether the frame is more than silence."""
    free: np.ndarray
    """`(frames,)`: whether the frame is taken for background alone."""

    @cached_property
    def shapes(self) -> np.ndarray:
        """`(frames, bands)`: unit vectors, whose products say how alike two frames sound."""
        shapes = np.sqrt(np.sqrt(self.bands.power))
        shapes -= shapes[self.free].mean(axis=0)
        return shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + np.float32(1e-20))

    @cached_property
    def character(self) -> np.ndarray:
        """`(3, bands)`: how much of the background is new, lies in partials, and is changing.

        Speech is new all the time, so there a cell that nothing explains proves little.
        """
        power, free = self.bands.power, np.flatnonzero(self.free)
        some = free[:: 1 + len(free) // 150]
        likeness = self.shapes[some] @ self.shapes[free].T - 2 * (abs(some[:, None] - free) < 25)
        similar = free[np.argsort(likeness, axis=1)[:, -4:]]
        own = power[some]
        guesses = 2 * power[similar].mean(axis=1), blur(own, 1, 9), power[(some - 3).clip(0)]
        sums = np.array([(own - guess).clip(0).sum(axis=0) for guess in guesses])
        return blur(sums, 1, 15) / blur(own.sum(axis=0, keepdims=True), 1, 15)

    @classmethod
    def of(cls, bands: Bands, marks: Sequence[Mark]) -> "Excerpt":
        grid = bands.grid
        marked, opened = np.zeros(grid.shape, np.float32), np.zeros(len(grid.times), bool)
        near = opened.copy()
        for mark in marks:
            frames, columns, mask = cover(mark, grid)
            if not marked[frames, columns].size:
                continue
            marked[frames, columns] = np.maximum(marked[frames, columns], mask)
            opened[grid.frames(mark.start - LEAD_SECONDS, mark.end + TAIL_SECONDS)] = True
            near[grid.frames(mark.start - _MARGIN_SECONDS[0], mark.end + _MARGIN_SECONDS[1])] = True
        level = bands.power[:, 2:] @ bands.widths[2:]  # an offset lies in the first two bands
        unmarked = marked.max(axis=1) == 0
        sounding = level > SILENT * level.mean()
        quietest = level <= np.quantile(level, 0.1)
        choices = ~near & sounding, unmarked & sounding, unmarked
        free = next((choice for choice in choices if choice.sum() >= _LEAST_FREE), quietest)
        return cls(bands, marked, opened, sounding, free)


def analyse(take: Recording, marks: Sequence[Mark], start: float, end: float) -> Bands:
    """Analyse `take` from `start` to `end` seconds, and the nearest audio that has no `marks`."""
    stft = Stft.for_rate(take.sample_rate, WINDOW_MS)
    step = stft.hop / take.sample_rate
    times = stft.times(-(-take.samples // stft.hop) + 1)
    whole = Grid(times, stft.frequencies, step)
    distance = np.maximum(start - times, times - end).clip(0)
    unmarked = np.ones(len(times), bool)
    for mark in marks:
        unmarked[whole.frames(mark.start, mark.end)] = False
    nearest = np.sort(distance[unmarked])[: round(CONTEXT_SECONDS / step)]
    reach = nearest[-1] if len(nearest) else 0
    chosen = (distance < 1) | (distance <= reach) & (unmarked | (reach < CONTEXT_SECONDS))
    spectra = [stft.spectra(read_frames(take, stft, run), stft.hop) for run in runs_of(chosen)]
    spectrum = spectra[0] if len(spectra) == 1 else np.concatenate(spectra, axis=1)
    return Bands(spectrum, Grid(times[chosen], stft.frequencies, step), knee_hz=KNEE_HZ)


def read_frames(take: Recording, stft: Stft, frames: slice) -> np.ndarray:
    """Return the samples that some `frames` of the transform cover, without their DC offset."""
    first, last = (frames.start - 2) * stft.hop, (frames.stop + 1) * stft.hop
    audio = read_padded(take, first, last)
    inside = audio[:, max(-first, 0) : take.samples - first]
    inside -= inside.mean(axis=1, keepdims=True)
    return audio
