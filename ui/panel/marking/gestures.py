"""The tools, and the marks that a drag with each one leaves."""

import math
import statistics
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from host_bridge.display.sound import Sound
from host_bridge.display.spectrum import snap_pitch
from host_bridge.display.view import Point, View
from sepplugin.marks import Box, Claim, Mark, Pitch, Points, Polygon, Span, Stroke
from ui.panel.marking import geometry

_CLICK_PIXELS = 4
_POINT_PIXELS = 4


class Tool(Enum):
    SELECT = "select"
    WAND = "wand"
    RANGE = "range"
    BOX = "box"
    BRUSH = "brush"
    LASSO = "lasso"
    PEN = "pen"
    ERASER = "eraser"


@dataclass(eq=False)
class Gesture:
    """One press of the button, until its release."""

    tool: Tool
    view: View
    shift: bool
    pixels: list[Point]
    dragged: bool = False
    held: list[Mark] = field(default_factory=list)
    """The marks being moved, or those that the eraser spares."""
    anchor: Point | None = None
    """The corner that stays, if the held mark is being resized."""
    pitches: dict[int, Point] = field(default_factory=dict)

    def move(self, pixel: Point, mix: Sound) -> list[Point]:
        """Follow the pointer, and return the pixels that it has passed."""
        view, last = self.view, self.pixels[-1]
        pixel = min(max(pixel[0], 0), view.width), min(max(pixel[1], 0), view.height)
        self.dragged |= math.dist(pixel, self.pixels[0]) >= _CLICK_PIXELS
        if pixel == last or not self.dragged:
            return []
        self.pixels.append(pixel)
        path = geometry.filled_in([last, pixel], _POINT_PIXELS)
        for passed in path if self.tool is Tool.PEN else ():
            time, hertz = geometry.place(view, passed)
            snapped = round(snap_pitch(mix, time, hertz), 2)
            self.pitches[int(passed[0] // _POINT_PIXELS)] = time, snapped
        return path

    def marks(self, source: str, claim: Claim, strength: float, brush: float) -> tuple[Mark, ...]:
        """Return the marks that it has made so far. `brush` is a width in pixels."""
        view, tool = self.view, self.tool
        said: dict[str, Any] = {"source": source, "claim": claim, "strength": strength}
        points = tuple(geometry.place(view, pixel) for pixel in self.pixels)
        (start, low), (end, high) = points[0], points[-1]
        if tool is Tool.BRUSH:
            seconds = round(brush * view.seconds / view.width, 5) or 1e-5
            octaves = round(brush * view.octaves / view.height, 4)
            return (Stroke(**said, points=points, brush_seconds=seconds, brush_octaves=octaves),)
        if self.anchor and self.dragged:
            anchor = geometry.place(view, self.anchor)
            return (geometry.stretched(self.held[0], anchor, points[-1]),)
        if tool is Tool.SELECT and self.held and self.dragged:
            return tuple(geometry.moved(mark, end - start, high / low) for mark in self.held)
        if tool in (Tool.BOX, Tool.WAND, Tool.SELECT) and start != end and low != high:
            return (Box(**said, start=start, end=end, low=low, high=high),)
        if tool is Tool.RANGE and start != end:
            return (Span(**said, start=start, end=end),)
        if tool is Tool.LASSO and len(points) >= 3:
            return (Polygon(**said, points=points),)
        if tool is Tool.PEN and len(self.pitches) >= 2:
            return (Pitch(**said, points=_steadied(sorted(self.pitches.values()))),)
        return ()


def _steadied(line: list[Point]) -> Points:
    """Return a pitch line without the slips of single points."""
    pitches = [hertz for _, hertz in line]
    return tuple(
        (time, statistics.median_low(pitches[max(index - 2, 0) : index + 3]))
        for index, (time, _) in enumerate(line)
    )
