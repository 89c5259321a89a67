"""Where another mark would help most, and marks that the user only has to accept."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike

import numpy as np
from scipy.ndimage import uniform_filter

from sepplugin.dsp.grid import Grid
from sepplugin.dsp.masks import masks
from sepplugin.dsp.recording import ArrayRecording, read_padded
from sepplugin.dsp.stft import OVERLAP, Stft, power
from sepplugin.marks import CLAIMS, Box, Mark, Marks
from sepplugin.marks.claims import Claims
from sepplugin.marks.spans import spans

_WINDOW_MS = 64.0
_TILE_FRAMES, _TILE_OCTAVES, _LOWEST_HZ = 8, 1 / 3, 40.0
_TILES_AT_ONCE = 128
_DOUBT_TILES = 9, 5
"""The size of the least sure area: about a second by an octave and a half."""
_SURE = 0.8
"""A source is said to dominate where it holds this share of the energy."""
_SILENT = 0.01
"""A source is said to be absent under this share."""
_PREDICTED_SILENT = 0.4
"""For an annotator's guess, over the squared number of sources: with two, a share of 0.1."""
_SHARPNESS = 3
"""An annotator's shares are raised to this power. Fitted by least squares, they lean towards even
(thesis 4.7): in a song that it has not heard, a voice seldom gets over 0.7 of any cell."""
_LEAST_TILES, _LEAST_SECONDS = 8, 0.5
_BOXES_PER_SOURCE = 6

Area = tuple[slice, slice]
Judge = Callable[[list[np.ndarray], Stft], np.ndarray]
"""Turns a piece of the stems into each source's power, `(sources, frames, bins)`."""


def least_sure(
    stems: Mapping[str, np.ndarray], rate: int, marks: Marks, start: float
) -> Box | None:
    """Return the unmarked area where the stems share the most sound; `None` if there is none.

    `stems` are `(channels, samples)` and begin `start` seconds into the file. The box names the
    source that leads there now.
    """
    tiles = _Tiles.of(stems, rate, start, _own_powers)
    doubt = np.sqrt(tiles.contested) * ~tiles.claimed(marks).any(axis=0)
    if not doubt.any():
        return None
    centre = np.unravel_index(
        uniform_filter(doubt, _DOUBT_TILES, mode="constant").argmax(), doubt.shape
    )
    rows, bands = (
        slice(max(int(at) - size // 2, 0), min(int(at) + size // 2 + 1, length))
        for at, size, length in zip(centre, _DOUBT_TILES, doubt.shape, strict=True)
    )
    return tiles.box(int(tiles.energy[:, rows, bands].sum(axis=(1, 2)).argmax()), (rows, bands))


def suggest_marks(
    stems: Mapping[str, np.ndarray],
    rate: int,
    marks: Marks,
    start: float,
    *,
    annotator: str | PathLike[str] = "",
) -> list[Mark]:
    """Return spans where a source is surely silent, and boxes where one surely dominates.

    They avoid what `marks` already say. The judge is the separation that gave `stems`, or the
    trained `annotator` in that file, which looks only at their sum.
    """
    tiles = _Tiles.of(stems, rate, start, _judge(annotator, Marks.merge([marks], stems)))
    claimed, total = tiles.claimed(marks), tiles.energy.sum(axis=0)
    audible = total > 1e-6 * total.max()
    least = _PREDICTED_SILENT / len(stems) ** 2 if annotator else _SILENT
    found: list[Mark] = []
    for source, (name, energy) in enumerate(zip(tiles.sources, tiles.energy, strict=True)):
        # Thesis Eq. 4.14: a source's share of a frame is the energy-weighted mean of its mask.
        silent = (energy.sum(axis=1) < least * total.sum(axis=1)) & ~claimed[source].any(axis=1)
        found += spans(name, "absent", silent, tiles.grid.times, shortest=_LEAST_SECONDS)
        claimed[source] |= silent[:, None] & (len(stems) == 2)  # that says all about the other
    free = audible & ~claimed.any(axis=0)
    for source, energy in enumerate(tiles.energy):
        sure = free & (energy >= _SURE * total)
        found += [tiles.box(source, area) for area in _rectangles(sure, total**0.25)]
    return found


def _own_powers(stems: list[np.ndarray], stft: Stft) -> np.ndarray:
    return np.array([power(stft.forward(stem)).sum(axis=0) for stem in stems])


def _judge(path: str | PathLike[str], marks: Marks) -> Judge:
    if not path:
        return _own_powers
    from sepplugin.learning.annotator import Annotator, certainty

    annotator = Annotator.load(path)

    def predicted_powers(stems: list[np.ndarray], stft: Stft) -> np.ndarray:
        mix = np.sum(stems, axis=0)
        shares = annotator.annotate(mix, stft, marks)
        # Cells that were not judged would pull every share towards even (thesis 4.5.4).
        return masks(shares**_SHARPNESS) * (certainty(shares) > 1e-5) * _own_powers([mix], stft)

    return predicted_powers


@dataclass(frozen=True)
class _Tiles:
    """The stems on a coarse grid, an eighth of a second by a third of an octave."""

    sources: tuple[str, ...]
    seconds: np.ndarray
    """The edges of the rows."""
    hertz: np.ndarray
    """The edges of the bands."""
    energy: np.ndarray
    """`(sources, rows, bands)`"""
    contested: np.ndarray
    """The energy that is not the loudest source's, bin by bin: `(rows, bands)`."""

    @classmethod
    def of(cls, stems: Mapping[str, np.ndarray], rate: int, start: float, judge: Judge) -> "_Tiles":
        stft = Stft.for_rate(rate, _WINDOW_MS)
        clips = [ArrayRecording(np.atleast_2d(stem), rate) for stem in stems.values()]
        row, samples = _TILE_FRAMES * stft.hop, clips[0].samples
        hertz = 2 ** np.arange(np.log2(_LOWEST_HZ), np.log2(rate / 2.1), _TILE_OCTAVES)
        bins = np.unique(np.searchsorted(stft.frequencies, hertz))
        pieces = []
        for first in range(0, samples, _TILES_AT_ONCE * row):
            rows = min(_TILES_AT_ONCE, -(-(samples - first) // row))
            ends = first - stft.size, first + rows * row + stft.size
            levels = judge([read_padded(clip, *ends) for clip in clips], stft)
            levels = levels[:, OVERLAP : OVERLAP + rows * _TILE_FRAMES]
            levels = np.concatenate([levels, [levels.sum(axis=0) - levels.max(axis=0)]])
            levels = np.add.reduceat(levels, bins, axis=2)
            pieces.append(levels.reshape(len(levels), rows, _TILE_FRAMES, -1).sum(axis=2))
        levels = np.concatenate(pieces, axis=1)
        return cls(
            tuple(stems),
            start + np.r_[0:samples:row, samples] / rate,
            np.r_[stft.frequencies[bins] - stft.frequencies[1] / 2, rate / 2],
            levels[:-1],
            levels[-1],
        )

    @property
    def grid(self) -> Grid:
        return Grid(
            (self.seconds[1:] + self.seconds[:-1]) / 2,
            np.sqrt(self.hertz[1:] * self.hertz[:-1]),
            self.seconds[1] - self.seconds[0],
        )

    def claimed(self, marks: Marks) -> np.ndarray:
        """Return where each source is marked absent or dominant, `(sources, rows, bands)`."""
        claims = Claims(Marks.merge([marks], self.sources), self.grid, partial=True)
        return np.any([claims.of(claim) for claim in CLAIMS if claim != "present"], axis=0)

    def box(self, source: int, area: Area) -> Box:
        rows, bands = area
        return Box(
            source=self.sources[source],
            claim="dominant",
            start=round(self.seconds[rows.start], 3),
            end=round(self.seconds[rows.stop], 3),
            low=round(self.hertz[bands.start]),
            high=round(self.hertz[bands.stop]),
        )


def _rectangles(sure: np.ndarray, worth: np.ndarray) -> Iterator[Area]:
    """Yield the rectangles of most `worth` that lie within `sure`, but for a few stray tiles."""
    gains = np.where(sure, worth, -3 * worth - 0.1 * worth.mean()).astype(np.float64)
    for _ in range(_BOXES_PER_SOURCE):
        area = _best_rectangle(gains)
        if sure[area].sum() < _LEAST_TILES:
            return
        yield area
        gains[area] = -abs(gains).sum()


def _best_rectangle(gains: np.ndarray) -> Area:
    """Return the rectangle with the largest sum: Kadane's scan, for each range of bands."""
    sums = np.pad(gains.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    best, area = 0.0, (slice(0), slice(0))
    for low in range(gains.shape[1]):
        running = sums[:, low + 1 :] - sums[:, low, None]
        rises = running - np.minimum.accumulate(running)
        stop, height = map(int, np.unravel_index(rises.argmax(), rises.shape))
        if rises[stop, height] > best:
            first = int(running[:stop, height].argmin())
            best, area = rises[stop, height], (slice(first, stop), slice(low, low + height + 1))
    return area
