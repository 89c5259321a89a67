"""Pitch lines on a grid, whether drawn by the user or tracked."""

from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.grid import Grid
from sepplugin.marks import Marks, Pitch
from sepplugin.marks.shapes import pitch_line

STEPS_PER_OCTAVE = 60
PITCHES = 27.5 * 2 ** (np.arange(7 * STEPS_PER_OCTAVE + 1) / STEPS_PER_OCTAVE)
"""The piano's compass, in steps of 20 cents. The search takes every second one."""

_LANES = 8


@dataclass(frozen=True)
class Lines:
    """A source's pitches. Lines that sound together lie in different lanes."""

    rows: np.ndarray
    """`(lanes, frames)`, of `PITCHES`."""
    strengths: np.ndarray
    """Likewise; 0 where a lane is empty."""
    tracked: bool = False

    @classmethod
    def drawn(cls, marks: Marks, name: str, grid: Grid) -> "Lines":
        """Return the lines that were drawn for the source `name`, or came as its MIDI notes."""
        rows = np.zeros((_LANES, len(grid.times)))
        strengths = np.zeros(rows.shape, np.float32)
        for mark in marks.marks:
            if isinstance(mark, Pitch) and mark.source == name and mark.claim != "absent":
                frames, hertz = pitch_line(mark, grid)
                lanes = (strengths[:, frames] > 0).argmin(axis=0)
                place = lanes, np.arange(frames.start, frames.stop)
                rows[place] = STEPS_PER_OCTAVE * np.log2(hertz / PITCHES[0])
                strengths[place] = mark.strength
        used = strengths.any(axis=1)
        return cls(rows[used].round().clip(0, len(PITCHES) - 1).astype(int), strengths[used])

    @property
    def coverage(self) -> float:
        """The share of the frames that have a line."""
        return float(self.strengths.any(axis=0).mean())

    @property
    def chords(self) -> bool:
        """Whether lines often sound together."""
        return bool(((self.strengths > 0).sum(axis=0) > 1).mean() > 0.3 * self.coverage)
