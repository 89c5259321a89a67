"""The pixels that a mark covers. Drawing, picking and listening to an area all ask here."""

from itertools import pairwise

import numpy as np
from PIL import Image, ImageDraw

from host_bridge.display.view import Point, View
from sepplugin.marks import Box, Mark, Pitch, Polygon, Span, Stroke

OVERTONES = 12
_PITCH_OCTAVES = 1 / 16
_FAR = 1e6

Area = tuple[int, int, int, int]
"""Left, top, right and bottom, in pixels."""


def radii(mark: Mark, view: View) -> np.ndarray:
    """Return how many pixels a mark reaches beyond its points, across and up."""
    per_octave = view.height / view.octaves
    if isinstance(mark, Stroke):
        across = mark.brush_seconds * view.width / view.seconds
        return np.maximum(np.array([across, mark.brush_octaves * per_octave]) / 2, 0.5)
    return np.full(2, max(0.5, _PITCH_OCTAVES * per_octave / 2) if isinstance(mark, Pitch) else 0)


def bounds(mark: Mark, view: View) -> tuple[np.ndarray, np.ndarray]:
    """Return the top left and the bottom right pixel of a mark, which may lie outside the view."""
    points, reach = view.pixels(mark), radii(mark, view)
    return points.min(axis=0) - reach, points.max(axis=0) + reach


def cover(mark: Mark, view: View, area: Area, fine: int = 1) -> np.ndarray:
    """Return bool `(rows, columns)`: what the mark covers of `area`, at `fine` dots a pixel."""
    left, top, right, bottom = area
    image = Image.new("1", ((right - left) * fine, (bottom - top) * fine))
    draw = ImageDraw.Draw(image)
    points = ((view.pixels(mark) - (left, top)) * fine).clip(-_FAR, _FAR)
    if isinstance(mark, Span | Box):
        draw.rectangle(points.clip(-1, max(image.size)).ravel().tolist(), fill=1)
    elif isinstance(mark, Polygon):
        draw.polygon(points.ravel().tolist(), fill=1)
    else:
        _sweep(draw, points, np.minimum(radii(mark, view) * fine, 4 * max(image.size)))
    return np.asarray(image)


def touches(mark: Mark, view: View, pixel: Point, reach: int) -> bool:
    """Say whether the mark comes within `reach` pixels of `pixel`."""
    first, last = bounds(mark, view)
    if (first - reach > pixel).any() or (last + reach < pixel).any():
        return False
    x, y = round(pixel[0]), round(pixel[1])
    return bool(cover(mark, view, (x - reach, y - reach, x + reach + 1, y + reach + 1)).any())


def overtones(mark: Pitch, count: int = OVERTONES) -> list[Pitch]:
    """Return the lines of a pitch's harmonics, from the second up."""
    return [
        mark.model_copy(update={"points": tuple((t, hertz * n) for t, hertz in mark.points)})
        for n in range(2, count + 1)
    ]


def _sweep(draw: ImageDraw.ImageDraw, points: np.ndarray, reach: np.ndarray) -> None:
    """Draw the trail of an ellipse along `points`."""
    for point in points:
        draw.ellipse([*(point - reach), *(point + reach)], fill=1)
    for here, there in pairwise(points):
        across, up = (there - here) / reach
        if length := np.hypot(across, up):
            side = np.array([-up, across]) / length * reach
            draw.polygon([*(here + side), *(there + side), *(there - side), *(here - side)], fill=1)
