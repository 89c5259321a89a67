"""Separating an event from the music in the places where it is known to sound."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Stft
from sepplugin.marks import Mark
from sepplugin.noises.event import cues
from sepplugin.noises.event.excerpt import (
    LEAD_SECONDS,
    TAIL_SECONDS,
    WINDOW_MS,
    Excerpt,
    analyse,
    read_frames,
)
from sepplugin.noises.event.likeness import Example
from sepplugin.noises.event.networks import cell_gains, trained
from sepplugin.noises.event.partials import Gains
from sepplugin.noises.event.spatial import refined
from sepplugin.runtime.threads import in_parallel

_PASSAGE_SECONDS = 20.0
_PADDING = 3
"""Silent frames on each side of a sound, so that its inverse transform has no edge."""

Times = tuple[float, float]
"""A start and an end, in seconds."""


@dataclass(frozen=True)
class Separated:
    """The event in one place, or in a few seconds of a long one."""

    frames: slice
    """Of the whole take's transform."""
    times: Times
    axis: np.ndarray
    powers: np.ndarray
    """`(frames, bands, 2)`: the mix's, along the `axis` and aside from it."""
    gains: Gains
    widths: np.ndarray
    """The bins in each band."""
    unusual: float
    """The log odds that the marks here hold something that the music does not do."""

    def example(self, tonal: float) -> Example:
        """Return it as a sound to search for. It is known to be so `tonal`."""
        powers = np.square(self.gains.given(tonal)) * self.powers
        return Example.of(np.linspace(*self.times, len(powers)), powers, self.widths, self.axis)

    def sound(self, take: Recording, tonal: float) -> tuple[int, np.ndarray]:
        """Return its first sample in `take`, and its audio. It is known to be so `tonal`."""
        stft = Stft.for_rate(take.sample_rate, WINDOW_MS)
        mix = stft.spectra(read_frames(take, stft, self.frames), stft.hop)
        along, gains = _along(self.axis, mix), self.gains.given(tonal).repeat(self.widths, axis=1)
        sound = gains[:, :, 0] * along + gains[:, :, 1] * (mix - along)
        padded = np.pad(refined(sound, mix), [(0, 0), (_PADDING, _PADDING), (0, 0)])
        first = (self.frames.start - _PADDING) * stft.hop
        return first, stft.inverse(padded, (padded.shape[1] - 1) * stft.hop)


def least_tonal(places: Iterable[Separated]) -> float:
    """Return how tonal the event is where that is least, among the `places` that hold it."""
    return min((place.gains.tonal for place in places if place.unusual > 0), default=0.0)


def merged(spans: Iterable[Times]) -> list[Times]:
    """Return `spans` in order, with those that overlap joined."""
    joined: list[Times] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            start, end = joined[-1][0], max(end, joined.pop()[1])
        joined.append((start, end))
    return joined


def passages(marks: Iterable[Mark]) -> list[Times]:
    """Return stretches that hold all `marks`, each short enough to be analysed at once."""
    found: list[Times] = []
    slack = WINDOW_MS / 4000
    spans = ((m.start - LEAD_SECONDS - slack, m.end + TAIL_SECONDS + slack) for m in marks)
    for start, end in merged(spans):
        if found and end - found[-1][0] <= _PASSAGE_SECONDS:
            start = found.pop()[0]
        edges = np.linspace(start, end, int((end - start) / _PASSAGE_SECONDS) + 2).tolist()
        found += pairwise(edges)
    return found


def separate(
    take: Recording, marks: Sequence[Mark], passage: Times, without: Collection[str] = ()
) -> tuple[Excerpt, list[Separated]]:
    """Separate the event in one of the `passages` of its `marks`."""
    excerpt = Excerpt.of(analyse(take, marks, *passage), marks)
    bands, times = excerpt.bands, excerpt.bands.grid.times
    inside = replace(excerpt, open=excerpt.open & (times >= passage[0]) & (times < passage[1]))

    changing = np.average(excerpt.character[2], weights=bands.weight[excerpt.free].sum(axis=0))

    def place(piece: slice) -> Separated:
        found = cues.gather(excerpt, piece, without)
        gains, unusual = cell_gains(trained(), found.planes)
        gains = gains[piece.start - found.frames.start :][: piece.stop - piece.start]
        mix = bands.spectrum[:, piece]
        along = _along(found.axis, mix)
        powers = np.stack([bands.powers(x).sum(axis=0) for x in (along, mix - along)], axis=2)
        first = round(times[piece.start] / bands.grid.step)
        return Separated(
            slice(first, first + len(gains)),
            (float(times[piece.start]), float(times[piece.stop - 1])),
            found.axis,
            powers,
            Gains.of(gains, powers * (bands.scale * bands.widths[:, None]), changing),
            np.diff(bands.edges),
            unusual,
        )

    return excerpt, in_parallel(place, cues.pieces(inside))


def _along(axis: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    return axis[:, None, None] * np.tensordot(axis, spectrum, 1)
