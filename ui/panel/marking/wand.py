"""The wand as a tool: what a click selects in the sound that is being heard."""

from dataclasses import dataclass

from host_bridge.display.sound import Sound
from host_bridge.display.view import Point, View
from sepplugin.marks import Claim, Mark
from sepplugin.marks.wand import TOLERANCE, Wand
from ui.panel.marking import geometry
from ui.panel.marking.gestures import Tool
from ui.panel.marking.history import History
from ui.panel.marking.intent import Intent
from ui.panel.marking.selection import Selection

_SNAP_PIXELS = 2


@dataclass(frozen=True)
class Click:
    """A point of a sound, and what is said of it. It can be selected again, wider or narrower."""

    sound: Sound
    time: float
    hertz: float
    snap_seconds: float
    source: str
    claim: Claim
    strength: float


class WandTool:
    def __init__(self, mix: Sound, history: History, selection: Selection, intent: Intent) -> None:
        self.tolerance = TOLERANCE
        self.previewed: Click | None = None
        self._mix, self._history, self._selection, self._intent = mix, history, selection, intent
        self._sound, self._wand = mix, Wand(mix.clip, mix.start)
        self._last: tuple[tuple[Click, float], tuple[Mark, ...]] | None = None
        self._clicks: list[tuple[Click, tuple[Mark, ...]]] = []

    def preview(self, view: View, pixel: Point | None) -> tuple[Mark, ...]:
        """Return the marks that a click at `pixel` would make."""
        self.previewed = self._click(view, pixel) if pixel else None
        return self._marks(self.previewed) if self.previewed else ()

    def mark(self, view: View, pixel: Point) -> tuple[Mark, ...]:
        """Mark the sound at a pixel, and add it to the selection. A second click adds no copy."""
        click, history = self._click(view, pixel), self._history
        if not (marks := self._marks(click)):
            return ()
        selected = self._selection.marks
        history.commit(history.document.without_any_like(marks).with_marks(marks))
        marks = history.document.marks[-len(marks) :]
        self._clicks = [*(self._clicks if selected else ()), (click, marks)]
        self._selection.select([*selected, *marks])
        return marks

    def set_tolerance(self, tolerance: float) -> None:
        """Widen or narrow the wand, and with it the sounds that it has just selected."""
        self.tolerance = round(min(max(tolerance, 0.0), 1.0), 2)
        selected, history = set(map(id, self._selection.marks)), self._history
        held = [(click, old) for click, old in self._clicks if selected >= {*map(id, old)}]
        redone = [(click, self._marks(click)) for click, _ in held]
        changes: dict[int, tuple[Mark, ...]] = {}
        for (_, old), (_, new) in zip(held, redone, strict=True):
            changes |= dict.fromkeys(map(id, old), ()) | {id(old[0]): new}
        if (document := history.document.with_replaced(changes)) != history.document:
            history.commit(document, "tolerance")
            self._clicks = redone
            self._selection.select([mark for _, marks in redone for mark in marks])

    def turn(self, view: View, pixel: Point, notches: float) -> None:
        """Change the tolerance by the wheel. Only marks under the pointer follow it."""
        if not geometry.under(self._selection.marks, view, pixel):
            self._clicks = []
        self.set_tolerance(self.tolerance + notches / 10)

    def _click(self, view: View, pixel: Point) -> Click:
        intent, snap = self._intent, _SNAP_PIXELS * view.seconds / view.width
        sound, place = intent.wrong_stem or self._mix, geometry.place(view, pixel)
        return Click(sound, *place, snap, *intent.said(Tool.WAND), intent.strength)

    def _marks(self, click: Click) -> tuple[Mark, ...]:
        """The preview asks in every frame, so the last answer is kept."""
        if self._last is None or self._last[0] != (click, self.tolerance):
            if click.sound is not self._sound:
                self._sound, self._wand = click.sound, Wand(click.sound.clip, click.sound.start)
            marks = self._wand.select(
                click.source,
                click.time,
                click.hertz,
                tolerance=self.tolerance,
                snap_seconds=click.snap_seconds,
            )
            self._last = (click, self.tolerance), marks
        said = {"claim": click.claim, "strength": click.strength}
        return tuple(mark.model_copy(update=said) for mark in self._last[1])
