"""Separating an event from the music in the places where it is known to sound."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Stft
from sepplugin.marks import Mark
from sepplugin.noises.event import cues
from sepplugin.noises.event.excerpt import LEAD_SECONDS, TAIL_SECONDS, WINDOW_MS, Excerpt, analyse
from sepplugin.noises.event.likeness import Example
from sepplugin.noises.event.networks import cell_gains, trained
from sepplugin.runtime.threads import in_parallel

_PASSAGE_SECONDS = 20.0
_PADDING = 3
"""Silent frames on each side of a sound, so that its inverse transform has no edge."""

Times = tuple[float, float]
"""A start and an end, in seconds."""


@dataclass(frozen=True)
class Separated:
    """The event in one place, or in a few seconds of a long one."""

    first: int
    """The sample of the take at which `audio` begins."""
    audio: np.ndarray
    times: Times
    unusual: float
    """The log odds that the marks here hold something that the music does not do."""
    example: Example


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
    bands, stft = excerpt.bands, Stft.for_rate(take.sample_rate, WINDOW_MS)
    times = bands.grid.times
    inside = replace(excerpt, open=excerpt.open & (times >= passage[0]) & (times < passage[1]))

    def place(piece: slice) -> Separated:
        found = cues.gather(excerpt, piece, without)
        gains, unusual = cell_gains(trained(), found.planes)
        gains = gains[piece.start - found.frames.start :][: piece.stop - piece.start]
        mix = bands.spectrum[:, piece]
        along = found.axis[:, None, None] * np.tensordot(found.axis, mix, 1)
        sound = bands.spread(gains[..., 0]) * along + bands.spread(gains[..., 1]) * (mix - along)
        padded = np.pad(sound, [(0, 0), (_PADDING, _PADDING), (0, 0)])
        powers = np.stack([bands.powers(x).sum(axis=0) for x in (along, mix - along)], axis=2)
        return Separated(
            round(times[piece.start] * take.sample_rate) - _PADDING * stft.hop,
            stft.inverse(padded, (padded.shape[1] - 1) * stft.hop),
            (float(times[piece.start]), float(times[piece.stop - 1])),
            unusual,
            Example.of(times[piece], np.square(gains) * powers, bands, found.axis),
        )

    return excerpt, in_parallel(place, cues.pieces(inside))
