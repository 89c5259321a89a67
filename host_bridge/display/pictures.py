"""Spectrograms in colour, and marks painted over them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import maximum_filter

from host_bridge.display.shapes import as_drawn, bounds, cover, lane, overtones
from host_bridge.display.view import View
from sepplugin.marks import Box, Mark, Pitch, Span

Colour = tuple[int, int, int]

# The sources' colours. Any two stay apart under each of the three kinds of colour blindness.
COLOURS = tuple(
    (value >> 16, value >> 8 & 255, value & 255)
    for value in (
        *(0xFFB02E, 0x4AA8FF, 0xF06292, 0x5EEAC4, 0xE4ED93, 0xC054AE, 0xB7D2FF, 0xA5785D),
        *(0x666FF6, 0x818130, 0xC9AE81, 0xA5B754, 0xF681C9, 0xDB811E, 0xA5F6F6, 0xC0F666),
    )
)
BACKGROUND = (10, 12, 17)
LEFT, CENTRE, RIGHT = (160, 110, 255), (190, 192, 200), (170, 230, 50)
# Nearly grey, so that the marks' colours stand out on it.
_SHADES = (BACKGROUND, (22, 28, 43), (48, 61, 86), (108, 126, 156), (222, 230, 244))
NARROW, _GAP = 12, 3
"""In widths of a line: a mark under the first has its edge drawn that far away."""
_BADGE_GAP = 12
"""How many badges' widths lie between two on one source's pitch lines, of which MIDI has many."""


@dataclass(frozen=True)
class Ink:
    """How one source's marks look. The number, from 1, tells sources apart without colour."""

    colour: Colour
    number: int


def brightness(power: np.ndarray, loudest: float, contrast: float) -> np.ndarray:
    """Map `(channels, height, width)` power to 0..1. Contrast, 0..1, hides what is quiet."""
    decibels = 10 * np.log10(power.sum(axis=0) / np.float32(loudest) + np.float32(1e-12))
    return np.clip(1 + decibels / np.float32(range_db(contrast)), 0, 1)


def range_db(contrast: float) -> float:
    """Return how far under the loudest sound the picture turns black."""
    return 90 - 66 * contrast


def plain(levels: np.ndarray) -> np.ndarray:
    """Return uint8 `(height, width, 3)` in shades of slate."""
    return _ramp(_SHADES, levels).astype(np.uint8)


def by_position(levels: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Colour each pixel by where it lies between the left and the right channel."""
    angle = np.arctan2(np.sqrt(power[-1]), np.sqrt(power[0])) / np.float32(np.pi / 2)
    # Most sounds sit near the middle, so that part is stretched.
    hues = _ramp((LEFT, CENTRE, RIGHT), np.clip(2.5 * angle - 0.75, 0, 1))
    return _lit(np.moveaxis(hues, -1, 0), levels)


def by_source(
    levels: np.ndarray, powers: Sequence[np.ndarray], colours: Sequence[Colour]
) -> np.ndarray:
    """Colour each pixel by the sources' shares of its power."""
    shares = np.stack([power.sum(axis=0) for power in powers])
    shares /= shares.max(axis=0) + np.float32(1e-30)
    shares *= shares
    shares /= shares.sum(axis=0) + np.float32(1e-30)
    return _lit(np.tensordot(np.array(colours, np.float32).T, shares, 1), levels)


def paint_marks(
    view: View,
    marks: Sequence[Mark],
    suggestions: Sequence[Mark],
    inks: Mapping[str, Ink],
    font: ImageFont.FreeTypeFont,
    suggested: Colour | None = None,
) -> Image.Image:
    """Return a transparent layer with the marks, so that a frame costs the same however many.

    "Here" is washed with its source's colour, "not here" is hatched, and a suggestion is dashed.
    Suggestions that are ranked have the colour `suggested`, and their rank for a number. Lines are
    as thick as suits `font`.
    """
    layer = Image.new("RGBA", (view.width, view.height))
    line = max(1, round(font.size / 10))
    shapes, ribbons = [], []
    for index, mark in enumerate((*marks, *suggestions)):
        ink, dashed = inks[mark.source], index >= len(marks)
        if rows := lane(mark, view, ink.number):
            ribbons.append((mark, rows, dashed))
            continue
        if dashed and suggested:
            ink = Ink(suggested, index - len(marks) + 1)
        # Paler than the source's own colour, to stand out on the sound that is tinted with it.
        red, green, blue = ((2 * part + 255) // 3 for part in ink.colour)
        if isinstance(mark, Pitch):
            _paint_overtones(layer, mark, view, (red, green, blue), line)
        _paint(layer, mark, view, (red, green, blue), line, dashed=dashed)
        shapes.append((mark, ink))
    for mark, rows, dashed in ribbons:
        _paint_ribbon(layer, view.pixels(mark)[:, 0], rows, inks[mark.source], font, dashed=dashed)
    taken: set[object] = set()
    for mark, ink in shapes:
        _paint_badge(layer, mark, view, ink, font, taken)
    return layer


def texture(picture: np.ndarray, layer: Image.Image) -> np.ndarray:
    """Return float32 `(height, width, 4)`: the layer over the picture."""
    image = Image.fromarray(picture).convert("RGBA")
    image.alpha_composite(layer)
    return np.asarray(image) * np.float32(1 / 255)


def _ramp(stops: Sequence[Colour], levels: np.ndarray) -> np.ndarray:
    at = np.linspace(0, len(stops) - 1, 256)
    table = np.column_stack([np.interp(at, range(len(stops)), c) for c in zip(*stops, strict=True)])
    return table.astype(np.float32)[(levels * 255).astype(np.uint8)]


def _lit(hues: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Dim `(3, height, width)` hues towards the background; the loudest glow a little white."""
    dark = np.array(BACKGROUND, np.float32)[:, None, None]
    lit = dark + (hues - dark) * np.minimum(1, 1.25 * levels**2)
    lit += (255 - lit) * np.clip(3 * (levels - 0.87), 0, 1)
    return np.dstack(list(lit.astype(np.uint8)))


def _paint(
    layer: Image.Image, mark: Mark, view: View, colour: Colour, line: int, *, dashed: bool
) -> None:
    first, last = bounds(mark, view)
    margin = (_GAP + 3) * line
    left, top = np.maximum(first - margin, -margin).astype(int).tolist()
    right, bottom = np.minimum(last + margin + 1, np.add(layer.size, margin)).astype(int).tolist()
    if left >= right or top >= bottom:
        return
    fine = 1 if isinstance(mark, Span | Box) else 2
    inside = cover(as_drawn(mark, view), view, (left, top, right, bottom), fine)
    if isinstance(mark, Pitch):
        edge, dark = inside & ~_shrunk(inside, 3 * line), np.zeros_like(inside)
    else:  # the edge goes around the mark, and clear of a narrow one, so as to hide none of it
        gap = _GAP if last[0] - first[0] < NARROW * line else 0
        clear = _grown(inside, gap * fine * line) if gap else inside
        around = _grown(clear, line if fine == 1 else 3 * line)
        # A dark line outside the edge keeps it visible on loud sound of the same colour.
        edge, dark = around & ~clear, _grown(around, fine * line) & ~around
    rows, columns = (np.arange(size, dtype=np.int32) for size in inside.shape)
    diagonal = (rows[:, None] + top * fine + columns + left * fine) // (fine * line)
    if dashed:
        edge &= diagonal % 9 < 5
    wash = (0.35 + 0.65 * mark.strength) * (0.4 if dashed else 1)
    if mark.claim == "absent":
        alpha = (inside & (diagonal % 14 == sum(colour) % 14)) * np.uint8(100 * wash)
    else:
        alpha = inside * np.uint8(wash * (110 if isinstance(mark, Pitch) else 20))
    alpha[dark] = 0
    alpha[edge] = 150 + 90 * mark.strength
    for ink, opacity in ((BACKGROUND, dark * np.uint8(170)), (colour, alpha)):
        patch = Image.new("RGBA", (right - left, bottom - top), ink)
        patch.putalpha(Image.fromarray(opacity).reduce(fine))
        layer.alpha_composite(patch, (max(left, 0), max(top, 0)), (max(-left, 0), max(-top, 0)))


def _paint_ribbon(
    layer: Image.Image,
    ends: np.ndarray,
    rows: tuple[float, float],
    ink: Ink,
    font: ImageFont.FreeTypeFont,
    *,
    dashed: bool,
) -> None:
    draw, size = ImageDraw.Draw(layer), round(font.size)
    left, right = ends.clip(-1, layer.width).round().astype(int).tolist()
    top, bottom = round(rows[0]), max(round(rows[0]), round(rows[1]) - 2)
    for x in (left, right):
        draw.line((x, top, x, layer.height), (*ink.colour, 60))
    draw.rectangle((left, top, right, bottom), (*ink.colour, 130))
    for gap in range(left + 2 * size, right - size // 2, size) if dashed else ():
        draw.rectangle((gap, top, gap + size // 2, bottom), (*ink.colour, 30))
    if right - left > 2 * size:
        draw.rectangle((left, top, left + 1.4 * size, bottom), ink.colour)
        middle = left + 0.7 * size + 0.5, (top + bottom + 1) / 2
        draw.text(middle, str(ink.number), BACKGROUND, font, "mm")


def _shrunk(inside: np.ndarray, by: int) -> np.ndarray:
    """scipy's `minimum_filter` takes over ten times as long."""
    core = inside.copy()
    core[by:] &= inside[:-by]
    core[:-by] &= inside[by:]
    core[:, by:] &= inside[:, :-by]
    core[:, :-by] &= inside[:, by:]
    return core


def _grown(inside: np.ndarray, by: int) -> np.ndarray:
    return maximum_filter(inside, 2 * by + 1)


def _paint_overtones(
    layer: Image.Image, mark: Pitch, view: View, colour: Colour, line: int
) -> None:
    if mark.end < view.start or mark.start > view.end:
        return
    draw = ImageDraw.Draw(layer)
    for order, overtone in enumerate(overtones(mark, view)):
        draw.line(overtone.ravel().tolist(), (*colour, 170 - 11 * order), line)


def _paint_badge(
    layer: Image.Image,
    mark: Mark,
    view: View,
    ink: Ink,
    font: ImageFont.FreeTypeFont,
    taken: set[object],
) -> None:
    """Label a mark that has room, beside any badge whose cell is `taken`."""
    size = round(1.4 * font.size)
    first, last = bounds(mark, view)
    first, last = np.maximum(first, 0), np.minimum(last, layer.size)
    if last[0] - first[0] < 2 * size or last[1] - first[1] < (size if isinstance(mark, Box) else 0):
        return
    x, y = first if isinstance(mark, Span | Box) else view.pixels(mark)[0] - (size / 2, size / 2)
    if isinstance(mark, Pitch):
        if (stretch := (mark.source, x // (_BADGE_GAP * size))) in taken:
            return
        taken.add(stretch)
    while (cell := (int(x // size), int(y // size))) in taken:
        x += size + 1
    if not (-size < x <= last[0] - size and -size < y < layer.height):
        return
    taken.add(cell)
    draw = ImageDraw.Draw(layer)
    draw.rounded_rectangle((int(x), int(y), int(x) + size, int(y) + size), size // 6, ink.colour)
    middle = int(x) + (size + 1) / 2, int(y) + (size + 1) / 2
    draw.text(middle, str(ink.number), BACKGROUND, font, "mm")
