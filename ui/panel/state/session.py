"""One region being worked on: its document, view, results and sound, kept in step."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from host_bridge.display.pictures import COLOURS, Ink
from host_bridge.display.view import Point, View
from host_bridge.effects import parse_chain
from host_bridge.jobs.job import Job, save_job
from host_bridge.labels import read_marks
from host_bridge.neural.models import find_model
from host_bridge.server import Region, Server
from sepplugin.errors import InputError
from sepplugin.marks import Box, Mark, Marks, Span
from sepplugin.pipeline.suggest import least_sure, suggest_marks
from ui.panel.marking.document import PRESETS, REMOVAL, Document
from ui.panel.marking.editor import Editor, Tool
from ui.panel.state.autosave import Autosave
from ui.panel.state.exporter import Exporter
from ui.panel.state.files import Files
from ui.panel.state.fitting import Fitting, Stems
from ui.panel.state.notices import Notice, Notices, counted
from ui.panel.state.opening import OpenedJob, notes_of
from ui.panel.state.painting import Backdrop, Look, Overlay
from ui.panel.state.review import Review
from ui.panel.state.save_back import SaveBack, gains_to_save
from ui.panel.state.similar import Similar
from ui.panel.state.transport import Hearing, Transport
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
        self.opened = opened
        self.region = region
        """The host's request, if the region came from one."""
        self.editor = Editor(opened.document, opened.mix)
        self.fitting = Fitting(server, opened.mix, scratch)
        self.exporter = Exporter(opened.job.name, server, self.fitting, notices, files)
        self.editing: SaveBack | None = None
        if edit := opened.edit:
            self.editing = SaveBack(edit, self.fitting, notices, lambda: self._keep_job(self.job))
        self.similar = Similar(self.editor, notices)
        self.transport = Transport(opened.mix)
        self.review = Review(self.editor, self.similar, self.transport, self.scroll_to)
        self.view = opened.mix.whole
        self.look = Look.MIX
        self.contrast = 0.5
        self.show_marks = True
        self.format = opened.job.format
        self.pointer: Point | None = None
        """The pixel under the mouse, while it is over the spectrogram."""
        self.ruler_pointer: Point | None = None
        self._notices = notices
        self._reading = Background("reading")
        self._saving = Background("autosave")
        self._autosave = Autosave(opened.job.name)
        self._seen = self._saved = self._shared = opened.document
        self._changed_at = 0.0
        self._take: Stems | None = None
        self._removing = self._tinted = False
        self._own_file: Path | None = None
        self._unheard: tuple[Path, Document] | None = None
        """A job file that was saved ahead of its stems, and so lacks their refits."""

    @property
    def document(self) -> Document:
        return self.editor.document

    @property
    def job(self) -> Job:
        """The job that gives the stems that are heard, once they are up to date."""
        take = self.fitting.stems
        refits: tuple[int, ...] = ()
        if take and self.fitting.is_current(self.document):
            refits = take.refits
        elif self.document.fit_inputs == self.opened.document.fit_inputs:
            refits = self.opened.job.refits
        return self._job_of(self.document, refits)

    @property
    def is_awaited(self) -> bool:
        """Whether a host has asked for stems, and none are on their way."""
        return self.region is not None and not (self.exporter.sent or self.exporter.sending)

    @property
    def writing(self) -> bool:
        """Whether stems are on their way out."""
        return self.exporter.busy or (self.editing is not None and self.editing.busy)

    @property
    def busy(self) -> bool:
        """Whether anything is under way that will change what is shown."""
        working = self.fitting.busy or self._reading.busy or self.similar.busy or self.writing
        return working or self._saving.busy or self._saved is not self.document

    @property
    def fraction(self) -> float:
        """How much of the present separation is done."""
        running = (self.exporter, self.editing)
        return next((each for each in running if each and each.busy), self.fitting).fraction

    def edit(self, document: Document, gesture: object = None) -> None:
        self.editor.history.commit(document, gesture)

    def receive(self, document: Document) -> None:
        """Make an edit that came from the host, which therefore need not be told of it."""
        untouched = self._shared is self.document
        self.edit(document)
        if untouched:
            self._shared = self.document

    def zoom(self, about: Point, time: float, pitch: float) -> None:
        self.view = self.view.zoomed(about, time, pitch, self.opened.mix.whole)

    def zoom_by_step(self, time: float, pitch: float) -> None:
        """Zoom about the mouse, the playhead if it has been put in view, or else the middle."""
        view = self.view
        x = view.x(self.transport.time)
        about = x if 0 < x < view.width else view.width / 2, view.height / 2
        self.zoom(self.pointer or about, time, pitch)

    def scroll(self, right: float, down: float) -> None:
        self.view = self.view.scrolled(right, down, self.opened.mix.whole)

    def scroll_to(self, mark: Mark) -> None:
        if mark.start < self.view.start or mark.end > self.view.end:
            self.scroll(self.view.x((mark.start + mark.end) / 2) - self.view.width / 2, 0)

    def show_all(self) -> None:
        self.view = self.opened.mix.whole.sized(self.view.width, self.view.height)

    def set_fx(self, key: int, chain: str) -> None:
        if chain := chain.strip():
            parse_chain(chain, self.opened.job.folder)
        self.edit(self.document.with_changed(key, fx=chain))

    def add_marks(self, *paths: Path) -> None:
        def join(read: list[tuple[Marks, list[str]]]) -> None:
            marks = Marks.merge(marks for marks, _ in read)
            notes = [note for _, notes in read for note in notes]
            self.edit(self.document.joined(marks))
            self._notices.tell([f"Added {counted(len(marks.marks), 'mark')}.", *notes])

        rate = self.opened.mix.rate
        self._reading.start(lambda: [read_marks(path, sample_rate=rate) for path in paths], join)

    def add_midi(self, key: int, path: Path) -> None:
        name = self.document.source(key).name
        self._reading.start(
            lambda: Marks.parse({"sources": [name], "marks": notes_of(path, name)}),
            lambda marks: self.edit(self.document.joined(marks)),
        )

    def use_preset(self, name: str) -> None:
        self.edit(self.document.with_preset(name))
        self._notices.withdraw()
        if name == REMOVAL and (noise := self.document.named(PRESETS[REMOVAL][0])):
            self.editor.tool, self.editor.source_key = Tool.WAND, noise.key
            self.transport.strips[noise.key].mute = True
        elif self.fitting.live:  # the names alone give a first result to correct
            self.separate()

    def hear_removal(self, *, taken_out: bool) -> None:
        """Hear only what was taken out, or all else."""
        if unwanted := self.document.unwanted:
            self.transport.strips[unwanted.key].solo = taken_out
            self.transport.hearing = Hearing.STEMS

    def flip_neural(self, usual: str | Path) -> None:
        """Turn the neural separator off, or on: the job's own, or else the `usual` one."""
        model = None if self.document.neural else self.opened.job.neural or usual
        if model:
            find_model(model)  # says how to install it, and then the switch stays off
        self.edit(replace(self.document, neural=model))

    def separate(self) -> None:
        """Fit the document: first what is playing, or else what was marked last."""
        marks, latest = self.document.marks, self.fitting.latest
        fresh = marks and not (latest and marks[-1] in latest.document.marks)
        time = marks[-1].start if fresh and not self.transport.playing else self.transport.time
        mix = self.opened.mix
        self.fitting.start(self.document, self.job, min(max(time, mix.start), mix.end))

    def cancel(self) -> None:
        self.fitting.cancel()
        self.exporter.cancel()
        if self.editing:
            self.editing.cancel()

    def point_to_doubt(self) -> None:
        def show(box: Box | None) -> None:
            if box is None:
                self._notices.say("No place stands out. Solo each stem, and mark what is wrong.")
                return
            self.editor.select([], marquee=box)
            self.show_all()
            text = "The model is least sure here. Mark whose sound it is."
            self._notices.show(Notice(text, action=("Listen", self.transport.play_area)))

        evidence = self._evidence()
        self._reading.start(lambda: least_sure(*evidence), show)

    def suggest(self) -> None:
        def offer(marks: list[Mark]) -> None:
            self.similar.end()
            self.editor.offer(marks)
            self.editor.select([])  # a selected area dims all around it
            self._notices.say(
                "The suggestions are dashed. Accept or reject them all, or select some first."
                if marks
                else "The model is not sure enough of anything new to suggest it."
            )

        evidence, annotator = self._evidence(), self.document.settings.annotator
        self._reading.start(lambda: suggest_marks(*evidence, annotator=annotator), offer)

    def save(self, path: Path) -> None:
        """Save the work as a job. Another file is replaced only if the user then agrees."""

        def write() -> None:
            save_job(self.job, path)
            self._own_file = path
            self._unheard = (
                None if self.fitting.is_current(self.document) else (path, self.document)
            )
            self._notices.say(f"Saved {path.name}. “sepplugin run” repeats it with no window.")

        path = path if path.suffix.lower() == ".json" else path.with_name(f"{path.name}.json")
        if path != self._own_file and path.exists():
            self._notices.show(Notice(f"{path.name} exists.", action=("Replace", write)))
        else:
            write()

    def send(self) -> None:
        """Answer the host that asked."""

        def advice() -> str:
            unwanted = self.document.unwanted
            text = f" Mute or delete “{unwanted.name}” there." if unwanted else ""
            if self.opened.job.review:
                self.region = None  # a job file is answered once
                text += " To send again, run its action again: the marks stay."
            return text

        if self.region and not self.writing:
            self.exporter.send(self.region, self.job, advice)

    def export(self, parent: Path) -> None:
        self.exporter.export(self.job.updated(format=self.format), parent)

    def drag_out(self) -> None:
        colours = {source.name: source.colour for source in self.document.sources}
        self.exporter.drag_out(self.job.updated(format=self.format), colours)

    def save_back(self) -> None:
        if self.editing and not self.writing:
            mixer = self.transport.gains(source.key for source in self.document.sources)
            self.editing.save(self.job, gains_to_save(self.document, mixer))

    def scene(self, view: View) -> tuple[Backdrop, Overlay]:
        document, take = self.document, self.fitting.latest
        dry = take.dry if take and self.look in (Look.SOURCES, Look.STEM) else {}
        shown = (
            [self.editor.soloed or self.editor.source]
            if self.look is Look.STEM
            else document.sources
        )
        stems = tuple((dry[s.key], COLOURS[s.colour]) for s in shown if s.key in dry)
        sound = stems[0][0] if stems and self.look is Look.STEM else self.opened.mix
        inks = {s.name: Ink(COLOURS[s.colour], n) for n, s in enumerate(document.sources, 1)}
        return (
            Backdrop(view, self.look, sound, self.opened.loudest, self.contrast, stems),
            Overlay(view, document.marks if self.show_marks else (), document.suggestions, inks),
        )

    def tick(self) -> None:
        """Take in what has finished, and start what is due. Call it once a frame."""
        for step in (
            self._follow_edits,
            self._follow_fit,
            self.exporter.poll,
            self.similar.poll,
            *([self.editing.poll] if self.editing else []),
            self._reading.poll,
            self._saving.poll,
            self._follow_sound,
        ):
            with self._notices.catching():
                step()

    def close(self) -> None:
        with self._notices.catching():
            self._keep()
            self._saving.poll(wait=True)
        if self.editing:
            self.editing.close()
        for part in (self.transport, self.fitting, self.similar, self._reading, self._saving):
            part.close()
        self._autosave.close()

    def _job_of(self, document: Document, refits: tuple[int, ...]) -> Job:
        job = document.job(self.region.job if self.region else self.opened.job)
        return (self.editing.resumable(job) if self.editing else job).updated(refits=refits)

    def _evidence(self) -> tuple[dict, int, Marks, float]:
        """Return the arguments of `sepplugin.pipeline.suggest`'s functions."""
        take, mix = self.fitting.stems, self.opened.mix
        if take is None:
            raise InputError("Separate first; advice comes from the result.")
        stems = {source.name: take.dry[source.key].audio for source in take.document.sources}
        return stems, mix.rate, take.document.as_marks(), mix.start

    def _follow_edits(self) -> None:
        if self.document is not self._seen:
            self._seen, self._changed_at = self.document, time.monotonic()
        if self.editor.busy or (self.editing and self.editing.busy):
            return
        settled = time.monotonic() - self._changed_at > _SETTLE_SECONDS
        if settled:
            self._keep()
        latest = self.fitting.latest
        marked = len(self.document.marks) > len(latest.document.marks if latest else ())
        unmarked = self.document.unwanted and not (self.document.has_evidence or latest)
        at_once = marked and not self.fitting.busy  # a new mark is finished, unlike a slider's move
        if (settled or at_once) and not unmarked and self.fitting.is_due(self.document):
            self.separate()

    def _keep(self) -> None:
        """Autosave, and give the host's request the user's edits."""
        if self._saved is not self.document:
            self._saved = self.document
            job = self.job
            if self.region and self._shared is not self.document:
                self.region.job = job.updated(review=self.opened.job.review)
                self._shared = self.document
            self._keep_job(job)

    def _keep_job(self, job: Job) -> None:
        self._saving.start(partial(self._autosave.save, job))

    def _follow_fit(self) -> None:
        self.fitting.poll()
        before, take = self._take, self.fitting.stems
        if self.fitting.latest and not self._tinted:
            self._tinted = True
            self.look = Look.SOURCES if self.look is Look.MIX else self.look
        if take is None or take is before:
            return
        self._take = take
        if self._unheard and self.fitting.is_current(self._unheard[1]):
            (path, saved), self._unheard = self._unheard, None
            save_job(self._job_of(saved, take.refits), path)
        if self._saved.marks and self._saved.fit_inputs == take.document.fit_inputs:
            self._keep_job(self._job_of(self._saved, take.refits))
        if news := [note for note in take.notes if before is None or note not in before.notes]:
            show = "Show", lambda: self._reveal(take.doubted)
            self._notices.tell(news, show if take.doubted and take.notes[-1] in news else None)
        elif before is None and not (self._notices.current or self.document.unwanted):
            self._notices.say(_NEXT_STEPS)
        has_spans = any(isinstance(mark, Span) for mark in self.document.marks)
        if take.found and not has_spans and (before is None or take.found != before.found):
            self.editor.offer(list(take.found))
            self._notices.tell([_FOUND, *news])

    def _reveal(self, marks: tuple[Mark, ...]) -> None:
        self.editor.select(list(marks))
        self.show_marks = True
        self.show_all()

    def _follow_sound(self) -> None:
        fitting, transport, unwanted = self.fitting, self.transport, self.document.unwanted
        if (removing := unwanted is not None) != self._removing:
            self._removing = removing
            for strip in transport.strips.values():
                strip.solo = strip.mute = False
            if unwanted:
                transport.strips[unwanted.key].mute = True
                self.editor.tool, self.editor.absent = Tool.WAND, False
        if unwanted:
            self.editor.source_key = unwanted.key
        self.editor.follow_solo(transport.solo(fitting.latest))
        transport.follow(fitting.latest, fitting.before_latest, self.editor.area)
