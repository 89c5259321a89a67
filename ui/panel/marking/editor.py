"""What pressing, dragging and releasing on the spectrogram do to the document."""

from host_bridge.display.shapes import lane
from host_bridge.display.sound import Sound
from host_bridge.display.view import Point, View
from sepplugin.marks import Box, Mark
from ui.panel.marking import geometry
from ui.panel.marking.document import Document
from ui.panel.marking.gestures import Gesture, Tool
from ui.panel.marking.history import History
from ui.panel.marking.intent import Intent
from ui.panel.marking.selection import Selection
from ui.panel.marking.wand import WandTool

LEAD_SECONDS = 0.3
"""How much is played before a sound, for the ear to settle."""


class Editor:
    def __init__(self, document: Document, mix: Sound) -> None:
        self.mix = mix
        self.history = History(document)
        self.selection = Selection(self.history)
        self.intent = Intent(self.history)
        self.wand = WandTool(mix, self.history, self.selection, self.intent)
        self.tool = Tool.BOX
        self.brush = 28.0
        """The brush's width in pixels."""
        self.draft: tuple[Mark, ...] = ()
        """What the present drag would leave if it ended now."""
        self._gesture: Gesture | None = None

    @property
    def document(self) -> Document:
        return self.history.document

    @property
    def wand_ready(self) -> bool:
        """Whether a click selects a sound."""
        return self.tool is Tool.WAND or (self.tool is Tool.BOX and bool(self.intent.wrong_stem))

    @property
    def busy(self) -> bool:
        return self._gesture is not None

    def preview(self, view: View, pixel: Point | None) -> tuple[Mark, ...]:
        """Return the marks that a click at `pixel` would make."""
        return self.wand.preview(view, pixel if self.wand_ready and not self.draft else None)

    def set_strength(self, strength: float) -> None:
        """Set the strength of the marks to come, and of those selected."""
        strength = self.intent.strength = round(min(max(strength, 0.0), 1.0), 2)
        marks = [mark.model_copy(update={"strength": strength}) for mark in self.selection.marks]
        self.selection.replace(marks, "strength")

    def press(self, view: View, pixel: Point, *, shift: bool = False) -> None:
        gesture = self._gesture = Gesture(self.tool, view, shift, [pixel])
        if self.tool is Tool.SELECT:
            if len(selected := self.selection.marks) == 1:
                gesture.anchor = geometry.far_corner(selected[0], view, pixel)
            gesture.held = selected if gesture.anchor else self._pick(view, pixel, add=shift)
            return
        if not (shift and self.wand_ready):
            self.selection.select()
        if self.tool is Tool.ERASER:
            gesture.held = geometry.under(self._reachable(view, [pixel]), view, pixel)[1:]
        self._follow(gesture, [pixel])

    def drag(self, pixel: Point) -> None:
        if self._gesture and (path := self._gesture.move(pixel, self.mix)):
            self._follow(self._gesture, path)

    def release(self) -> float | None:
        """End the drag. After a click, return where to seek: there, or just before its sound."""
        gesture, draft, selection = self._gesture, self.draft, self.selection
        self._gesture, self.draft = None, ()
        if gesture is None or gesture.tool is Tool.ERASER:
            return None
        if not draft:
            clicked = not (gesture.held or gesture.dragged)
            if clicked and self.wand_ready:
                marks = self.wand.mark(gesture.view, gesture.pixels[0])
                return min((mark.start - LEAD_SECONDS for mark in marks), default=None)
            return gesture.view.time(gesture.pixels[0][0]) if clicked else None
        if gesture.tool is not Tool.SELECT:
            self.history.commit(self.document.with_marks(draft))
        elif gesture.held:
            selection.select(gesture.held)
            selection.replace(draft)
        elif isinstance(marquee := draft[0], Box):
            selection.select(geometry.within(selection.selectable, gesture.view, marquee), marquee)
        return None

    def escape(self) -> None:
        """Drop the present drag, or else the selection."""
        if not self._gesture:
            self.selection.select()
        self._gesture, self.draft = None, ()

    def _follow(self, gesture: Gesture, path: list[Point]) -> None:
        view = gesture.view
        if gesture.tool is Tool.ERASER:
            spared = set(map(id, gesture.held))
            near = geometry.near(self._reachable(view, path), view, path)
            left = {id(m): geometry.rubbed(m, view, path) for m in near if id(m) not in spared}
            self.history.commit(self.document.with_replaced(left), gesture)
        said = self.intent.said(gesture.tool, shift=gesture.shift)
        self.draft = gesture.marks(*said, self.intent.strength, self.brush)

    def _reachable(self, view: View, path: list[Point]) -> list[Mark]:
        """Return all marks but the ribbons whose lane the pointer's path stays out of."""
        numbers = {name: number for number, name in enumerate(self.document.names, 1)}
        top, bottom = min(y for _, y in path), max(y for _, y in path)
        lanes = ((m, lane(m, view, numbers[m.source])) for m in self.selection.selectable)
        return [mark for mark, rows in lanes if not rows or (rows[0] <= bottom and top < rows[1])]

    def _pick(self, view: View, pixel: Point, *, add: bool) -> list[Mark]:
        """Change the selection for a press, and return the marks that a drag would move."""
        hit = geometry.under(self._reachable(view, [pixel]), view, pixel)[:1]
        selected = self.selection.marks
        others = [mark for mark in selected if not hit or mark is not hit[0]]
        was_selected = len(others) < len(selected)
        if add:
            self.selection.select(others if was_selected else others + hit)
        else:
            self.selection.select(selected if was_selected else hit)
        return self.selection.marks if hit and not add else []
