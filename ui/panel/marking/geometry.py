"""Finding, moving and cutting marks by what the pointer does on the screen."""

from collections.abc import Iterable
from itertools import groupby, pairwise

import numpy as np

from host_bridge.display.shapes import bounds, radii, touches
from host_bridge.display.view import Point, View
from sepplugin.marks import Box, Mark, Pitch, Points, Span, Stroke

REACH = 4
"""How many pixels the pointer may miss a mark by."""
_LOWEST_PITCH = 8.0


def place(view: View, pixel: Point) -> Point:
    """Return a pixel's seconds and hertz, rounded far finer than a hand can point."""
    return round(float(view.time(pixel[0])), 5), round(float(view.hertz(pixel[1])), 2)


def under(marks: Iterable[Mark], view: View, pixel: Point) -> list[Mark]:
    """Return the marks at a pixel, smallest first, so that a large one hides no other."""
    hit = [mark for mark in marks if touches(mark, view, pixel, REACH)][::-1]
    return sorted(hit, key=lambda mark: float(np.prod(np.ptp(bounds(mark, view), axis=0))))


def near(marks: Iterable[Mark], view: View, path: list[Point]) -> list[Mark]:
    """Return the marks whose bounds come within reach of a path's."""
    first, last = np.min(path, axis=0) - REACH, np.max(path, axis=0) + REACH
    boxes = ((mark, *bounds(mark, view)) for mark in marks)
    return [mark for mark, low, high in boxes if ((low <= last) & (high >= first)).all()]


def within(marks: Iterable[Mark], view: View, area: Box) -> list[Mark]:
    """Return the marks that lie inside `area`. For a time range, only time counts."""
    first, last = bounds(area, view)

    def inside(mark: Mark) -> bool:
        axes = slice(1 if isinstance(mark, Span) else 2)
        low, high = bounds(mark, view)
        return bool(((low >= first) & (high <= last))[axes].all())

    return [mark for mark in marks if inside(mark)]


def moved(mark: Mark, seconds: float, ratio: float) -> Mark:
    """Return the mark later by `seconds`, with its frequencies times `ratio`."""
    changes: dict[str, object]
    if isinstance(mark, Span | Box):
        changes = {"start": round(mark.start + seconds, 5), "end": round(mark.end + seconds, 5)}
        if isinstance(mark, Box):
            changes |= {"low": round(mark.low * ratio, 2), "high": round(mark.high * ratio, 2)}
    else:
        points = (
            (round(time + seconds, 5), round(max(hertz * ratio, _LOWEST_PITCH), 2))
            for time, hertz in mark.points
        )
        changes = {"points": tuple(points)}
    return mark.model_copy(update=changes)


def far_corner(mark: Mark, view: View, pixel: Point) -> Point | None:
    """If `pixel` is on a corner of a box or an edge of a range, return the opposite one's pixel."""
    if not isinstance(mark, Span | Box):
        return None
    corners = view.pixels(mark)
    distances = abs(corners - pixel)
    if (distances.min(axis=0)[: 1 if isinstance(mark, Span) else 2] > 2 * REACH).any():
        return None
    x, y = corners[distances.argmax(axis=0), (0, 1)].tolist()
    return x, y


def stretched(mark: Mark, one: Point, other: Point) -> Mark:
    """Return a box or a range that reaches between two places, in seconds and hertz."""
    (start, end), (low, high) = map(sorted, zip(one, other, strict=True))
    band = {"low": low, "high": high} if isinstance(mark, Box) else {}
    return mark.model_copy(update={"start": start, "end": end} | band)


def rubbed(mark: Mark, view: View, path: list[Point]) -> list[Mark]:
    """Return what the eraser leaves of a mark: all of it, pieces of a line, nothing of an area."""
    if not any(touches(mark, view, pixel, REACH) for pixel in path):
        return [mark]
    if not isinstance(mark, Stroke | Pitch):
        return []
    points = filled_in(view.pixels(mark).tolist(), REACH)
    gaps = (np.array(points)[:, None] - path) / (radii(mark, view) + 2 * REACH)
    spared = np.linalg.norm(gaps, axis=-1).min(axis=1) > 1
    pieces: list[Points] = [
        tuple(place(view, point) for point, _ in run)
        for kept, run in groupby(zip(points, spared, strict=True), key=lambda pair: pair[1])
        if kept
    ]
    return [mark.model_copy(update={"points": piece}) for piece in pieces if len(piece) > 1]


def spaced(pixels: list[Point], step: float, most: int = 400) -> list[Point]:
    """Return points along a path, `step` pixels apart, or further if there would be too many."""
    path = np.array(pixels)
    along = np.r_[0, np.hypot(*np.diff(path, axis=0).T).cumsum()]
    at = np.linspace(0, along[-1], min(int(along[-1] / step) + 2, most))
    return list(zip(*(np.interp(at, along, axis).tolist() for axis in path.T), strict=True))


def filled_in(pixels: list[Point], step: float) -> list[Point]:
    """Return a path with points added, so that neighbours lie about `step` pixels apart at most."""
    path = pixels[:1]
    for here, there in pairwise(pixels):
        count = int(np.clip(np.hypot(*np.subtract(there, here)) / step, 1, 1000))
        path += [(x, y) for x, y in np.linspace(here, there, count + 1)[1:].tolist()]
    return path
