"""The wand as a tool: what a click would select in the sound that is being heard."""

from dataclasses import dataclass
from typing import Self

from host_bridge.display.sound import Sound
from host_bridge.display.view import Point, View
from sepplugin.marks import Claim, Mark
from sepplugin.marks.wand import Wand
from ui.panel.marking import geometry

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

    @classmethod
    def at(
        cls, sound: Sound, view: View, pixel: Point, source: str, claim: Claim, strength: float
    ) -> Self:
        snap = _SNAP_PIXELS * view.seconds / view.width
        return cls(sound, *geometry.place(view, pixel), snap, source, claim, strength)


class Selector:
    """Answers clicks. The preview asks in every frame, so the last answer is kept."""

    def __init__(self, mix: Sound) -> None:
        self._sound, self._wand = mix, Wand(mix.clip, mix.start)
        self._last: tuple[tuple[Click, float], tuple[Mark, ...]] | None = None

    def marks(self, click: Click, tolerance: float) -> tuple[Mark, ...]:
        if self._last is None or self._last[0] != (click, tolerance):
            if click.sound is not self._sound:
                self._sound, self._wand = click.sound, Wand(click.sound.clip, click.sound.start)
            marks = self._wand.select(
                click.source,
                click.time,
                click.hertz,
                tolerance=tolerance,
                snap_seconds=click.snap_seconds,
            )
            self._last = (click, tolerance), marks
        said = {"claim": click.claim, "strength": click.strength}
        return tuple(mark.model_copy(update=said) for mark in self._last[1])
