"""Which cells of a time-frequency grid a mark covers."""

from itertools import pairwise

import numpy as np

from sepplugin.dsp.grid import Grid, between, to_octaves
from sepplugin.marks.schema import Box, Mark, Pitch, Polygon, Span, Stroke

_PITCH_TOLERANCE = 0.015
"""How far a harmonic may lie from a drawn line, as a share of its frequency: a quarter semitone."""

Cover = tuple[slice, slice, np.ndarray]
"""Frames, bins, and a mask over those that may need broadcasting."""


def cover(mark: Mark, grid: Grid) -> Cover:
    """Return the cells of `grid` that `mark` covers."""
    everything = np.ones((1, 1), bool)
    match mark:
        case Span():
            return grid.frames(mark.start, mark.end), slice(None), everything
        case Box():
            return grid.frames(mark.start, mark.end), grid.bins(mark.low, mark.high), everything
        case Stroke():
            return _stroke(mark, grid)
        case Polygon():
            return _polygon(mark, grid)
        case Pitch():
            return _harmonics(mark, grid)


def pitch_line(mark: Pitch, grid: Grid) -> tuple[slice, np.ndarray]:
    """Return the frames of a pitch line, and its frequency in each."""
    frames = grid.frames(mark.start, mark.end)
    times, hertz = np.array(sorted(mark.points)).T
    return frames, 2 ** np.interp(grid.times[frames], times, np.log2(hertz))


def _harmonics(mark: Pitch, grid: Grid) -> Cover:
    frames, pitch = pitch_line(mark, grid)
    pitch = pitch[:, None]
    nearest = np.maximum(np.round(grid.frequencies / pitch), 1) * pitch
    reach = np.maximum(np.minimum(nearest * _PITCH_TOLERANCE, pitch / 4), 1.5 * grid.widths)
    return frames, slice(None), abs(grid.frequencies - nearest) <= reach


def _stroke(mark: Stroke, grid: Grid) -> Cover:
    """Measured in brush radii, the brush is a unit circle that slides along each segment."""
    times, hertz = np.array(mark.points).T
    radius = max(mark.brush_seconds, grid.step) / 2
    frames = grid.frames(times.min() - radius, times.max() + radius)
    x, mask = grid.times[frames], np.zeros((frames.stop - frames.start, grid.shape[1]), bool)
    points = list(zip(times, to_octaves(hertz), strict=True))
    heights = np.maximum(mark.brush_octaves, np.gradient(grid.octaves)) / 2
    for (t0, o0), (t1, o1) in pairwise(points[:1] + points if len(x) else []):
        rows = between(x, min(t0, t1) - radius, max(t0, t1) + radius, 0)
        near = abs(grid.octaves - (o0 + o1) / 2) <= abs(o1 - o0) / 2 + heights
        dx, dy = (x[rows, None] - t0) / radius, (grid.octaves[near] - o0) / heights[near]
        run, rise = (t1 - t0) / radius, (o1 - o0) / heights[near]
        along = np.clip((dx * run + dy * rise) / (run**2 + rise**2 + 1e-12), 0, 1)
        mask[rows, near] |= (dx - along * run) ** 2 + (dy - along * rise) ** 2 <= 1
    return frames, slice(None), mask


def _polygon(mark: Polygon, grid: Grid) -> Cover:
    """A cell is inside if the edges below it wind around it, so a lasso may cross itself."""
    times, hertz = np.array(mark.points).T
    frames = grid.frames(times.min(), times.max())
    x = grid.times[frames]
    crossings = np.zeros((len(x), grid.shape[1] + 1), np.int32)
    points = list(zip(times, to_octaves(hertz), strict=True))
    for (t0, o0), (t1, o1) in pairwise(points + points[:1] if len(x) else []):
        rows = np.arange(*np.searchsorted(x, sorted((t0, t1))))
        if len(rows):
            height = o0 + (o1 - o0) * (x[rows] - t0) / (t1 - t0)
            crossings[rows, np.searchsorted(grid.octaves, height)] += 1 if t1 > t0 else -1
    return frames, slice(None), np.cumsum(crossings[:, :-1], axis=1) != 0
