"""Separating in the background, and the last two results."""

import shutil
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

from host_bridge.display.sound import Sound
from host_bridge.jobs.job import Job
from host_bridge.jobs.result import Result
from host_bridge.server import QueuedJob, Server
from sepplugin.errors import InputError
from sepplugin.pipeline.memory import Memory
from ui.panel.marking.document import Document
from ui.panel.state.preview import LONG_SECONDS, preview_parts, preview_removal
from ui.panel.state.stems import Stems
from ui.panel.system.background import Background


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
        self.asked: Document | None = None
        """What the last run was started for."""
        self._server, self._mix, self._scratch = server, mix, scratch
        self._previewing = Background("preview")
        self._waiting: tuple[Document, Job] | None = None
        self._run: tuple[QueuedJob, Document, Path] | None = None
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
        if self.asked is None:
            return self.live and document.has_evidence
        changed = document is not self.asked and document.fit_inputs != self.asked.fit_inputs
        return self.live and changed

    def start(self, document: Document, job: Job, time: float) -> None:
        """Fit the document, and first the sound at `time`, or at a removal's new mark."""
        self._stop()
        self.asked, job = document, job.updated(format="wav", projects=(), gains=None)
        self._waiting = document, job
        long = self._mix.end - self._mix.start > LONG_SECONDS
        heard = self.stems.document if self.stems else Document()
        new_guides = document.neural and _neural_inputs(document) != _neural_inputs(heard)
        if long and not (job.fx or new_guides or self.is_current(document)):
            if (sound := document.unwanted) and sound in document.active_noises:
                work = partial(preview_removal, document, self._mix, self.latest)
            else:
                work = partial(
                    preview_parts, document, self._mix, self.latest, job, self.memory, time
                )
            self._previewing.start(work, self._keep_preview)
        self._submit()

    def cancel(self) -> None:
        self._stop()
        self.preview = None

    def clear(self) -> None:
        """Go back to having no result."""
        self.cancel()
        self._loading.drop()
        self.stems = self.previous = self.asked = None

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

    def _keep_preview(self, stems: Stems | None) -> None:
        if stems and self._waiting and self._waiting[0] is stems.document:
            self.preview = stems

    def _load(self, result: Result, document: Document, folder: Path) -> Stems:
        try:
            return Stems.load(result, document, self._mix)
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _keep(self, stems: Stems) -> None:
        if not self.is_current(stems.document):  # a repeat would be nothing to compare with
            self.previous = self.stems
        self.stems = stems
        if not (self._run or self._waiting):
            self.preview = None


def _neural_inputs(document: Document) -> object:
    """Return all that decides whether the neural separator has to run."""
    return document.neural, [(s.name, s.role, s.guide) for s in document.sources]
