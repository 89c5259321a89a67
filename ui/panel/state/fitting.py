"""Separating in the background, and the last two results."""

import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from host_bridge.audio import open_audio
from host_bridge.display.sound import Sound
from host_bridge.jobs.job import Job
from host_bridge.jobs.result import Result, Stem
from host_bridge.jobs.runner import FOUND_MARKS
from host_bridge.labels import read_marks
from host_bridge.server import Server, Task
from sepplugin.errors import InputError
from sepplugin.marks import Mark
from sepplugin.pipeline.memory import Memory
from ui.panel.marking.document import Document
from ui.panel.state.preview import LONG_SECONDS, patched, preview
from ui.panel.system.background import Background


@dataclass(frozen=True, eq=False)
class Stems:
    """One result, by the sources' keys. `heard` has the effects on; `dry` is what is drawn."""

    document: Document
    dry: dict[int, Sound]
    heard: dict[int, Sound]
    pan: dict[int, float]
    notes: tuple[str, ...] = ()
    found: tuple[Mark, ...] = ()
    """Ranges that a blind method found."""
    doubted: tuple[Mark, ...] = ()
    """The document's marks that the model took for slips."""
    refits: tuple[int, ...] = ()
    """What a job needs, beside the document, to give these very stems."""

    @classmethod
    def load(cls, result: Result, document: Document, start: float) -> Self:
        keys = {source.name: source.key for source in document.sources}

        def sound(stem: Stem) -> Sound:
            with open_audio(stem.path, channels=[n - 1 for n in result.job.channels]) as audio:
                return Sound.load(audio, start)

        heard = {keys[stem.source]: sound(stem) for stem in result.stems if stem.source in keys}
        treated = {source.name for source in document.sources if source.fx}
        dry = heard | {keys[s.source]: sound(s) for s in result.dry if s.source in treated}
        pan = {keys[name]: value for name, value in result.findings.get("pan", {}).items()}
        spans = result.path.with_name(FOUND_MARKS)
        found = read_marks(spans)[0].marks if spans.exists() else ()
        doubted = tuple(document.marks[index] for index in result.findings.get("doubted", ()))
        refits = tuple(result.findings.get("refits", ()))
        return cls(document, dry, heard, pan, tuple(result.notes), found, doubted, refits)


class Fitting:
    """Runs the document through the server's queue. A newer run cancels an older one.

    On a long region, a few seconds are refitted first. They are heard until the whole is ready.
    """

    def __init__(self, server: Server, mix: Sound, scratch: Path) -> None:
        self.live = True
        self.memory = Memory()
        self.stems: Stems | None = None
        self.previous: Stems | None = None
        self.preview: Stems | None = None
        self._server, self._mix, self._scratch = server, mix, scratch
        self._previewing = Background("preview")
        self._waiting: tuple[Document, Job] | None = None
        self._run: tuple[Task, Document, Path] | None = None
        self._asked: Document | None = None
        self._loading = Background("stems")

    @property
    def busy(self) -> bool:
        return self._run is not None or self._waiting is not None or self._loading.busy

    @property
    def latest(self) -> Stems | None:
        return self.preview or self.stems

    @property
    def before_latest(self) -> Stems | None:
        return self.stems if self.preview else self.previous

    @property
    def fraction(self) -> float:
        return self._run[0].fraction if self._run else float(not self._waiting)

    def is_current(self, document: Document) -> bool:
        return self.stems is not None and self.stems.document.fit_inputs == document.fit_inputs

    def is_due(self, document: Document) -> bool:
        """Say whether live mode has something new to try."""
        if self._asked is None:
            return self.live and document.has_evidence
        return (
            self.live
            and document is not self._asked
            and document.fit_inputs != self._asked.fit_inputs
        )

    def start(self, document: Document, job: Job, time: float) -> None:
        """Fit the document, and the sound at `time` first."""
        self._stop()
        self._asked = document
        self._waiting = document, job.updated(format="wav", projects=())
        long = self._mix.end - self._mix.start > LONG_SECONDS
        heard = self.stems.document if self.stems else Document()
        new_guides = document.neural and _neural_inputs(document) != _neural_inputs(heard)
        if long and not (job.fx or new_guides or self.is_current(document)):
            work = partial(preview, job, self.memory, self._mix, time)
            self._previewing.start(work, partial(self._keep_preview, document))
        self._submit()

    def cancel(self) -> None:
        self._stop()
        self.preview = None

    def poll(self) -> None:
        with suppress(InputError):  # the whole fit follows, and says what is wrong
            self._previewing.poll()
        self._submit()
        if self._run and self._run[0].done and not self._loading.busy:
            (task, document, folder), self._run = self._run, None
            if result := task.result:
                self._loading.start(lambda: self._load(result, document, folder), self._keep)
            elif not task.cancelled:
                self.preview = None
                raise InputError(task.error)
        self._loading.poll()

    def finish(self) -> None:
        """Wait until the fit that is running, if any, no longer uses the memory."""
        if self._run:
            self._run[0].wait()

    def close(self) -> None:
        self.cancel()
        self._loading.close()
        self._previewing.close()

    def _stop(self) -> None:
        if self._run:
            self._run[0].cancel()
        self._run = self._waiting = None

    def _submit(self) -> None:
        if self._waiting and not self._previewing.busy:
            (document, job), self._waiting = self._waiting, None
            folder = Path(tempfile.mkdtemp(dir=self._scratch))
            self._run = self._server.submit(job, folder, memory=self.memory), document, folder

    def _keep_preview(self, document: Document, passage: tuple[int, np.ndarray] | None) -> None:
        """Lay the passage over the latest stems. With none, the rest of the mix is the last's."""
        if not (passage and self._waiting and self._waiting[0] is document):
            return
        (first, stems), old = passage, self.latest
        keys = [source.key for source in document.sources]
        if old and list(old.dry) == keys:
            dry = {k: patched(old.dry[k], first, s) for k, s in zip(keys, stems, strict=True)}
        else:
            pairs = zip(keys, stems, strict=True)
            dry = {k: patched(self._mix, first, s, float(k == keys[-1])) for k, s in pairs}
        self.preview = Stems(document, dry, dry, {})

    def _load(self, result: Result, document: Document, folder: Path) -> Stems:
        try:
            return Stems.load(result, document, self._mix.start)
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _keep(self, take: Stems) -> None:
        if not self.is_current(take.document):  # a repeat would be nothing to compare with
            self.previous = self.stems
        self.stems = take
        if not (self._run or self._waiting):
            self.preview = None


def _neural_inputs(document: Document) -> object:
    """Return all that decides whether the neural separator has to run."""
    return document.neural, [(s.name, s.role, s.guide) for s in document.sources]
