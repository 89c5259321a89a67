"""One region being worked on: its parts, and the order in which they follow each other."""

import time
from pathlib import Path

from host_bridge.display.view import View
from host_bridge.server import Region, Server
from sepplugin.marks import Mark, Span
from ui.panel.marking.document import Document
from ui.panel.marking.editor import Editor
from ui.panel.marking.gestures import Tool
from ui.panel.marking.presets import with_preset
from ui.panel.state.advice import Advice
from ui.panel.state.display import Display
from ui.panel.state.exporter import Exporter
from ui.panel.state.files import Files
from ui.panel.state.fitting import Fitting
from ui.panel.state.keeper import Keeper
from ui.panel.state.notices import Notices
from ui.panel.state.opening import OpenedJob
from ui.panel.state.painting import Backdrop, Look, Overlay
from ui.panel.state.places import Places
from ui.panel.state.removal import Removal
from ui.panel.state.review import Review
from ui.panel.state.save_back import SaveBack
from ui.panel.state.similar import Similar
from ui.panel.state.sources import Sources
from ui.panel.state.stems import Stems
from ui.panel.state.transport import Transport
from ui.panel.system.background import Background

_SETTLE_SECONDS = 0.25
"""How long the document must rest before it is saved and refitted."""
_FOUND = "The dashed ranges are what this method found. Adjust, accept or reject them."
_NEXT_STEPS = "Solo a stem with S and press Space. Click or box a sound that is in the wrong stem."


class Session:
    def __init__(
        self,
        opened: OpenedJob,
        region: Region | None,
        server: Server,
        notices: Notices,
        files: Files,
        scratch: Path,
    ) -> None:
        self.opened, self._notices = opened, notices
        self.editor = editor = Editor(opened.document, opened.mix)
        self.fitting = fitting = Fitting(server, opened.mix, scratch)
        self.transport, self.display = Transport(opened.mix), Display(opened)
        history = editor.history
        self.sources = Sources(opened, history, notices)
        self.removal = Removal(history, fitting, notices)
        self.places = Places(history, fitting, self.transport, self.display)
        self.similar = Similar(editor, fitting, self.display, notices)
        self.review = Review(editor, self.similar, self.transport, self.display)
        self.advice = Advice(editor, fitting, self.review, self.transport, self.display, notices)
        self.keeper = keeper = Keeper(opened, region, history, fitting, notices)
        self.exporter = Exporter(history, keeper, fitting, server, notices, files)
        self.save_back = opened.edit and SaveBack(
            opened.edit, history, self.transport.mixer, keeper, fitting, notices
        )
        self._seen, self._changed_at = opened.document, 0.0
        self._told: Stems | None = None
        self._removing = self._tinted = False

    @property
    def document(self) -> Document:
        return self.editor.document

    @property
    def writing(self) -> Exporter | SaveBack | None:
        """What has stems on their way out, if anything."""
        return next((each for each in (self.exporter, self.save_back) if each and each.busy), None)

    @property
    def busy(self) -> bool:
        """Whether anything is under way that will change what is shown."""
        return any(part.busy for part in self._working) or self.writing is not None

    @property
    def _working(self) -> tuple[Fitting | Similar | Background | Keeper, ...]:
        slow = self.sources.reading, self.advice.working, self.removal.saving
        return self.fitting, self.similar, *slow, self.keeper

    def edit(self, document: Document, gesture: object = None) -> None:
        self.editor.history.commit(document, gesture)

    def use_preset(self, name: str) -> None:
        self.edit(with_preset(self.document, name))
        self._notices.withdraw()
        if self.fitting.live:  # the names alone give a first result to correct
            self.separate()

    def separate(self) -> None:
        """Fit the document: first what is playing, or else what was marked last."""
        document, latest, mix = self.document, self.fitting.latest, self.opened.mix
        if document.noises and not document.has_evidence:
            self.fitting.clear()
            return
        marks = document.marks
        fresh = marks and not (latest and marks[-1] in latest.document.marks)
        time = marks[-1].start if fresh and not self.transport.playing else self.transport.time
        self.fitting.start(document, self.keeper.job, min(max(time, mix.start), mix.end))

    def cancel(self) -> None:
        for part in (self.fitting, self.exporter, self.save_back):
            if part:
                part.cancel()

    def scene(self, view: View) -> tuple[Backdrop, Overlay]:
        """Return what the spectrogram shows. A solo is seen as it is heard."""
        document, display = self.document, self.display
        alone = self.transport.mixer.soloed(document)
        if display.look is Look.STEM and not alone:
            alone = [(document.kept or self.editor.intent.source).key]
        return (
            display.backdrop(view, self.fitting.latest, alone),
            display.overlay(view, document, similar=self.similar.active),
        )

    def tick(self) -> None:
        """Take in what has finished, and start what is due. Call it once a frame."""
        polls = [part.poll for part in (*self._working, self.exporter, self.save_back) if part]
        for step in (self._follow_edits, *polls, self._follow_stems, self._follow_sound):
            with self._notices.catching():
                step()

    def close(self) -> None:
        for part in (self.save_back, self.transport, *self._working):
            if part:
                part.close()

    def _follow_edits(self) -> None:
        if self.document is not self._seen:
            self._seen, self._changed_at = self.document, time.monotonic()
        if self.editor.busy or (self.save_back and self.save_back.busy):
            return
        if settled := time.monotonic() - self._changed_at > _SETTLE_SECONDS:
            self.keeper.follow_edits()
        asked = self.fitting.asked
        # A new mark is finished, unlike a slider's move.
        marked = len(self.document.marks) > len(asked.marks if asked else ())
        if (settled or marked) and self.fitting.is_due(self.document):
            self.separate()

    def _follow_stems(self) -> None:
        before, stems, display = self._told, self.fitting.stems, self.display
        if self.fitting.latest and not self._tinted:
            self._tinted = True
            display.look = Look.SOURCES if display.look is Look.MIX else display.look
        self._told = stems
        if stems is None or stems is before:
            return
        self.keeper.follow_stems(stems)
        told = before.notes if before else ()
        if news := [display.on_timeline(note) for note in stems.notes if note not in told]:
            show = "Show", lambda: self._reveal(stems.doubted)
            self._notices.tell(
                news, show if stems.doubted and stems.notes[-1] not in told else None
            )
        elif before is None and not (self._notices.current or self.document.noises):
            self._notices.say(_NEXT_STEPS)
        has_spans = any(isinstance(mark, Span) for mark in self.document.marks)
        if stems.found and not has_spans and (before is None or stems.found != before.found):
            self.review.offer(stems.found)
            self._notices.tell([_FOUND, *news])

    def _reveal(self, marks: tuple[Mark, ...]) -> None:
        self.editor.selection.select([mark for mark in self.document.marks if mark in marks])
        self.display.show_marks = True
        self.display.show_all()

    def _follow_sound(self) -> None:
        editor, fitting, mixer = self.editor, self.fitting, self.transport.mixer
        if (removing := bool(self.document.noises)) != self._removing:
            self._removing, mixer.taken_out = removing, False
            if removing:
                editor.tool, editor.intent.absent = Tool.WAND, False
        editor.intent.follow_solo(mixer.solo(fitting.latest))
        area = editor.selection.area
        self.transport.follow(self.document, fitting.latest, fitting.before_latest, area)
