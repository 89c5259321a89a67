"""What is in view, and how it is drawn."""

import math
import re

from host_bridge.display.pictures import COLOURS, Ink
from host_bridge.display.view import Point, View
from ui.panel.marking.document import Document
from ui.panel.state.opening import OpenedJob
from ui.panel.state.painting import SIMILAR, Backdrop, Look, Overlay
from ui.panel.state.stems import Stems
from ui.panel.state.ticks import clock


class Display:
    def __init__(self, opened: OpenedJob) -> None:
        self.view = self._whole = opened.mix.whole
        self.look = Look.MIX
        self.contrast = 0.5
        self.show_marks = True
        self.pointer: Point | None = None
        """The pixel under the mouse, while it is over the spectrogram."""
        self.ruler_pointer: Point | None = None
        self.offset = opened.position - opened.mix.start
        """What to add to a time in the file for its place on the DAW's timeline."""
        self._mix, self._loudest = opened.mix, opened.loudest

    @property
    def loudest_db(self) -> float:
        """The level, in dBFS, of a tone at 1 kHz that is drawn brightest."""
        return 10 * math.log10(4 * self._loudest / self._mix.clip.channels)

    def clock(self, time: float, digits: int) -> str:
        """Return a time in the file as the DAW's timeline has it, with so many decimals."""
        return clock(time + self.offset, digits)

    def on_timeline(self, note: str) -> str:
        """Return one of the engine's notes, with the times that it lists as the ruler has them."""

        def clocks(listed: re.Match[str]) -> str:
            return ", ".join(self.clock(float(time), 2) for time in listed[1].split(","))

        return re.sub(r"(?<= at )(\d+\.\d\d(?:, \d+\.\d\d)*) s\b", clocks, note)

    def zoom(self, about: Point, time: float, pitch: float) -> None:
        self.view = self.view.zoomed(about, time, pitch, self._whole)

    def zoom_by_step(self, time: float, pitch: float, playhead: float) -> None:
        """Zoom about the mouse, the playhead if it has been put in view, or else the middle."""
        view = self.view
        x = view.x(playhead)
        about = x if 0 < x < view.width else view.width / 2, view.height / 2
        self.zoom(self.pointer or about, time, pitch)

    def scroll(self, right: float, down: float) -> None:
        self.view = self.view.scrolled(right, down, self._whole)

    def scroll_to(self, start: float, end: float) -> None:
        if start < self.view.start or end > self.view.end:
            self.scroll(self.view.x((start + end) / 2) - self.view.width / 2, 0)

    def show_all(self) -> None:
        self.view = self._whole.sized(self.view.width, self.view.height)

    def backdrop(self, view: View, stems: Stems | None, alone: list[int]) -> Backdrop:
        """Return the picture of the mix, or of only the stems whose keys are in `alone`."""
        sources = stems.document.sources if stems else ()
        dry = {s: stems.dry[s.key] for s in sources if stems and s.key in stems.dry}
        dry = {source: sound for source, sound in dry.items() if source.key in alone or not alone}
        sounds = tuple(dry.values()) if alone and dry else (self._mix,)
        tinted = self.look in (Look.SOURCES, Look.STEM)
        tints = tuple((sound, COLOURS[source.colour]) for source, sound in dry.items() if tinted)
        return Backdrop(view, self.look, sounds, self._loudest, self.contrast, tints)

    def overlay(self, view: View, document: Document, *, similar: bool) -> Overlay:
        """Return the marks to draw. `similar` says that the suggestions are from Find similar."""
        inks = {s.name: Ink(COLOURS[s.colour], n) for n, s in enumerate(document.sources, 1)}
        marks = document.marks if self.show_marks else ()
        return Overlay(view, marks, document.suggestions, inks, SIMILAR if similar else None)
