"""The tools: what pressing, dragging and releasing on the spectrogram do to the document."""

import math
import statistics
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

from host_bridge.display.shapes import lane
from host_bridge.display.sound import Sound
from host_bridge.display.spectrum import snap_pitch
from host_bridge.display.view import Point, View
from sepplugin.marks import Box, Claim, Mark, Pitch, Points, Polygon, Span, Stroke
from sepplugin.marks.wand import TOLERANCE
from ui.panel.marking import geometry
from ui.panel.marking.document import Document, Source
from ui.panel.marking.history import History
from ui.panel.marking.wand import Click, Selector

_CLICK_PIXELS = 4
_POINT_PIXELS = 4
LEAD_SECONDS = 0.3
"""How much is played before a sound, for the ear to settle."""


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
class _Gesture:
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


class Editor:
    def __init__(self, document: Document, mix: Sound) -> None:
        self.history = History(document)
        self.mix = mix
        self.tool = Tool.BOX
        self.absent = False
        self.strength = 1.0
        self.brush = 28.0
        """The brush's width in pixels."""
        self.tolerance = TOLERANCE
        self.source_key = document.sources[0].key
        self.marquee: Box | None = None
        self.draft: tuple[Mark, ...] = ()
        """What the present drag would leave if it ended now."""
        self.previewed: Click | None = None
        self._selected: list[Mark] = []
        self._gesture: _Gesture | None = None
        self._solo: tuple[int, Sound] | None = None
        self._selector = Selector(mix)
        self._clicks: list[tuple[Click, tuple[Mark, ...]]] = []

    @property
    def document(self) -> Document:
        return self.history.document

    @property
    def source(self) -> Source:
        """The source that new marks are for."""
        return self.document.source(self.source_key)

    @property
    def soloed(self) -> Source | None:
        """The source whose stem is heard by itself."""
        return self.document.source(self._solo[0]) if self._solo else None

    @property
    def moving(self) -> bool:
        """Whether marks say "wrong stem": that a sound doesn't belong in the soloed stem."""
        return self.absent and self._solo is not None

    @property
    def destination(self) -> Source | None:
        """Where a sound in the wrong stem goes: to the chosen source, or the only other one."""
        others = [source for source in self.document.sources if source != self.soloed]
        return self.source if self.source in others else others[0] if len(others) == 1 else None

    @property
    def wand_ready(self) -> bool:
        """Whether a click selects a sound."""
        return self.tool is Tool.WAND or (self.tool is Tool.BOX and self.moving)

    @property
    def busy(self) -> bool:
        return self._gesture is not None

    @property
    def selected(self) -> list[Mark]:
        """The selected marks that the document still holds."""
        chosen = {id(mark) for mark in self._selected}
        return [mark for mark in self._everything if id(mark) in chosen] if chosen else []

    @property
    def area(self) -> Mark | None:
        """What "the selected area" means: a dragged-out rectangle, or a lone selected mark."""
        selected = self.selected
        return self.marquee or (selected[0] if len(selected) == 1 else None)

    @property
    def _everything(self) -> tuple[Mark, ...]:
        return self.document.marks + self.document.suggestions

    def select(self, marks: list[Mark], marquee: Box | None = None) -> None:
        self._selected, self.marquee = marks, marquee

    def follow_solo(self, solo: tuple[int, Sound] | None) -> None:
        """Take the key and the stem of the soloed source. A solo begins with "wrong stem" on."""
        if (solo and solo[0]) != (self._solo and self._solo[0]):
            self.absent = solo is not None
        self._solo = solo

    def preview(self, view: View, pixel: Point | None) -> tuple[Mark, ...]:
        """Return the marks that a click at `pixel` would make."""
        wanted = self.wand_ready and not self.draft
        self.previewed = self._click(view, pixel) if pixel and wanted else None
        return self._selector.marks(self.previewed, self.tolerance) if self.previewed else ()

    def set_tolerance(self, tolerance: float) -> None:
        """Widen or narrow the wand, and with it the sounds that it has just selected."""
        self.tolerance = round(min(max(tolerance, 0.0), 1.0), 2)
        selected = {id(mark) for mark in self.selected}
        held = [(click, old) for click, old in self._clicks if selected >= {*map(id, old)}]
        redone = [(click, self._selector.marks(click, self.tolerance)) for click, _ in held]
        changes: dict[int, tuple[Mark, ...]] = {}
        for (_, old), (_, new) in zip(held, redone, strict=True):
            changes |= dict.fromkeys(map(id, old), ()) | {id(old[0]): new}
        if (document := self.document.with_replaced(changes)) != self.document:
            self.history.commit(document, "tolerance")
            self._clicks = redone
            self.select([mark for _, marks in redone for mark in marks])

    def turn_wand(self, view: View, pixel: Point, notches: float) -> None:
        """Change the tolerance by the wheel. Only marks under the pointer follow it."""
        if not geometry.under(self.selected, view, pixel):
            self._clicks = []
        self.set_tolerance(self.tolerance + notches / 10)

    def select_all(self) -> None:
        self.select(list(self._everything))

    def escape(self) -> None:
        """Drop the present drag, or else the selection."""
        if not self._gesture:
            self.select([])
        self._gesture, self.draft = None, ()

    def delete_selected(self) -> None:
        self.history.commit(self.document.without(self.selected))
        self.select([])

    def set_strength(self, strength: float) -> None:
        """Set the strength of the marks to come, and of those selected."""
        self.strength = round(min(max(strength, 0.0), 1.0), 2)
        marks = [mark.model_copy(update={"strength": self.strength}) for mark in self.selected]
        self._replace_selected(marks, "strength")

    def offer(self, suggestions: list[Mark]) -> None:
        """Show marks for the user to accept or delete, in place of any earlier ones."""
        known = [mark for mark in suggestions if mark.source in self.document.names]
        self.history.commit(replace(self.document, suggestions=tuple(known)))

    def accept_suggestions(self) -> None:
        """Turn suggestions into marks. They go first, so that the user's own overrule them."""
        accepted = self.chosen_suggestions
        rest = self.document.without(accepted)
        self.history.commit(replace(rest, marks=(*accepted, *rest.marks)))
        self.select([])

    def dismiss_suggestions(self) -> None:
        self.history.commit(self.document.without(self.chosen_suggestions))

    @property
    def chosen_suggestions(self) -> list[Mark]:
        """The selected suggestions, or all if none is selected."""
        chosen = {id(mark) for mark in self._selected}
        offered = self.document.suggestions
        return [mark for mark in offered if id(mark) in chosen] or list(offered)

    def press(self, view: View, pixel: Point, *, shift: bool = False) -> None:
        gesture = self._gesture = _Gesture(self.tool, view, shift, [pixel])
        if self.tool is Tool.SELECT:
            if len(selected := self.selected) == 1:
                gesture.anchor = geometry.far_corner(selected[0], view, pixel)
            gesture.held = selected if gesture.anchor else self._pick(view, pixel, add=shift)
            return
        if not (shift and self.wand_ready):
            self.select([])
        if self.tool is Tool.ERASER:
            gesture.held = geometry.under(self._reachable(view, [pixel]), view, pixel)[1:]
            self._erase(gesture, [pixel])
        self.draft = self._drawn(gesture)

    def drag(self, pixel: Point) -> None:
        if not (gesture := self._gesture):
            return
        view, last = gesture.view, gesture.pixels[-1]
        pixel = min(max(pixel[0], 0), view.width), min(max(pixel[1], 0), view.height)
        gesture.dragged |= math.dist(pixel, gesture.pixels[0]) >= _CLICK_PIXELS
        if pixel == last or not gesture.dragged:
            return
        gesture.pixels.append(pixel)
        path = geometry.filled_in([last, pixel], _POINT_PIXELS)
        if gesture.tool is Tool.ERASER:
            self._erase(gesture, path)
        elif gesture.tool is Tool.PEN:
            for passed in path:
                time, hertz = geometry.place(view, passed)
                snapped = round(snap_pitch(self.mix, time, hertz), 2)
                gesture.pitches[int(passed[0] // _POINT_PIXELS)] = time, snapped
        self.draft = self._drawn(gesture)

    def release(self) -> float | None:
        """End the drag. After a click, return where to seek: there, or just before its sound."""
        gesture, draft = self._gesture, self.draft
        self._gesture, self.draft = None, ()
        if gesture is None or gesture.tool is Tool.ERASER:
            return None
        if not draft:
            clicked = not (gesture.held or gesture.dragged)
            if clicked and self.wand_ready:
                return self._select_sound(self._click(gesture.view, gesture.pixels[0]))
            return gesture.view.time(gesture.pixels[0][0]) if clicked else None
        if gesture.tool is not Tool.SELECT:
            self.history.commit(self.document.with_marks(draft))
        elif gesture.held:
            self._selected = gesture.held
            self._replace_selected(list(draft))
        elif isinstance(marquee := draft[0], Box):
            self.select(geometry.within(self._everything, gesture.view, marquee), marquee)
        return None

    def _click(self, view: View, pixel: Point) -> Click:
        sound = self._solo[1] if self._solo and self.moving else self.mix
        return Click.at(sound, view, pixel, *self._said(Tool.WAND), self.strength)

    def _select_sound(self, click: Click) -> float | None:
        """Mark the sound at a click, and add it to the selection. A second click adds no copy."""
        if not (marks := self._selector.marks(click, self.tolerance)):
            return None
        selected, document = self.selected, self.document.without_any_like(marks).with_marks(marks)
        if document != self.document:
            self.history.commit(document)
        marks = self.document.marks[-len(marks) :]
        self._clicks = [*(self._clicks if selected else ()), (click, marks)]
        self.select([*selected, *marks])
        return min(mark.start for mark in marks) - LEAD_SECONDS

    def _reachable(self, view: View, path: list[Point]) -> list[Mark]:
        """Return all marks but the ribbons whose lane the pointer's path stays out of."""
        numbers = {name: number for number, name in enumerate(self.document.names, 1)}
        top, bottom = min(y for _, y in path), max(y for _, y in path)
        lanes = ((mark, lane(mark, view, numbers[mark.source])) for mark in self._everything)
        return [mark for mark, rows in lanes if not rows or (rows[0] <= bottom and top < rows[1])]

    def _pick(self, view: View, pixel: Point, *, add: bool) -> list[Mark]:
        """Change the selection for a press, and return the marks that a drag would move."""
        hit = geometry.under(self._reachable(view, [pixel]), view, pixel)[:1]
        selected = self.selected
        others = [mark for mark in selected if not hit or mark is not hit[0]]
        was_selected = len(others) < len(selected)
        if add:
            self.select(others if was_selected else others + hit)
        else:
            self.select(selected if was_selected else hit)
        return self.selected if hit and not add else []

    def _erase(self, gesture: _Gesture, path: list[Point]) -> None:
        spared = {id(mark) for mark in gesture.held}
        near = geometry.near(self._reachable(gesture.view, path), gesture.view, path)
        left = {id(m): geometry.rubbed(m, gesture.view, path) for m in near if id(m) not in spared}
        self.history.commit(self.document.with_replaced(left), gesture)

    def _replace_selected(self, marks: list[Mark], gesture: object = None) -> None:
        changes = {id(old): [new] for old, new in zip(self.selected, marks, strict=False)}
        document = self.document.with_replaced(changes)
        if document != self.document:
            self.history.commit(document, gesture)
            self.select(marks)

    def _said(self, tool: Tool, *, shift: bool = False) -> tuple[str, Claim]:
        """Return the source and the claim of a new mark."""
        here: Claim = "dominant"
        if tool is Tool.PEN or (tool is Tool.RANGE and not shift):
            here = "present"
        if not self.absent:
            return self.source.name, here
        if self.moving and self.destination and tool is not Tool.RANGE:
            return self.destination.name, here
        return (self.soloed or self.source).name, "absent"

    def _drawn(self, gesture: _Gesture) -> tuple[Mark, ...]:
        """Return the marks that a gesture has made so far."""
        view, tool = gesture.view, gesture.tool
        source, claim = self._said(tool, shift=gesture.shift)
        said: dict[str, Any] = {"source": source, "claim": claim, "strength": self.strength}
        points = tuple(geometry.place(view, pixel) for pixel in gesture.pixels)
        (start, low), (end, high) = points[0], points[-1]
        if tool is Tool.BRUSH:
            seconds = round(self.brush * view.seconds / view.width, 5) or 1e-5
            octaves = round(self.brush * view.octaves / view.height, 4)
            return (Stroke(**said, points=points, brush_seconds=seconds, brush_octaves=octaves),)
        if gesture.anchor and gesture.dragged:
            anchor = geometry.place(view, gesture.anchor)
            return (geometry.stretched(gesture.held[0], anchor, points[-1]),)
        if tool is Tool.SELECT and gesture.held and gesture.dragged:
            return tuple(geometry.moved(mark, end - start, high / low) for mark in gesture.held)
        if tool in (Tool.BOX, Tool.WAND, Tool.SELECT) and start != end and low != high:
            return (Box(**said, start=start, end=end, low=low, high=high),)
        if tool is Tool.RANGE and start != end:
            return (Span(**said, start=start, end=end),)
        if tool is Tool.LASSO and len(points) >= 3:
            return (Polygon(**said, points=points),)
        if tool is Tool.PEN and len(gesture.pitches) >= 2:
            return (Pitch(**said, points=_steadied(sorted(gesture.pitches.values()))),)
        return ()


def _steadied(line: list[Point]) -> Points:
    """Return a pitch line without the slips of single points."""
    pitches = [hertz for _, hertz in line]
    return tuple(
        (time, statistics.median_low(pitches[max(index - 2, 0) : index + 3]))
        for index, (time, _) in enumerate(line)
    )
