"""The document as a job: for the autosave, a job file, and the host that asked."""

from functools import partial
from pathlib import Path

from host_bridge.jobs.job import Job, save_job
from host_bridge.server import Region
from ui.panel.marking.document import Document
from ui.panel.marking.history import History
from ui.panel.marking.jobs import as_job
from ui.panel.state.autosave import Autosave
from ui.panel.state.fitting import Fitting
from ui.panel.state.notices import Notices
from ui.panel.state.opening import OpenedJob
from ui.panel.state.stems import Stems
from ui.panel.system.background import Background


class Keeper:
    def __init__(
        self,
        opened: OpenedJob,
        region: Region | None,
        history: History,
        fitting: Fitting,
        notices: Notices,
    ) -> None:
        self.region = region
        """The host's request, if the region came from one."""
        self.answers_once = opened.job.review
        """Whether it is a job file. Over OSC, stems can be sent again."""
        self._opened, self._history, self._fitting = opened, history, fitting
        self._notices = notices
        self._autosave, self._saving = Autosave(opened.job.name), Background("autosave")
        self._saved = self._shared = opened.document
        self._own_file: Path | None = None
        self._unheard: tuple[Path, Document] | None = None
        """A job file that was saved ahead of its stems, and so lacks their refits."""

    @property
    def job(self) -> Job:
        """The job that gives the stems that are heard, once they are up to date."""
        document, stems = self._history.document, self._fitting.stems
        refits: tuple[int, ...] = ()
        if stems and self._fitting.is_current(document):
            refits = stems.refits
        elif document.fit_inputs == self._opened.document.fit_inputs:
            refits = self._opened.job.refits
        return self._job_of(document, refits)

    @property
    def busy(self) -> bool:
        return self._saving.busy or self._saved is not self._history.document

    def receive(self, document: Document) -> None:
        """Make an edit that came from the host, which therefore need not be told of it."""
        untouched = self._shared is self._history.document
        self._history.commit(document)
        if untouched:
            self._shared = self._history.document

    def save(self, path: Path) -> None:
        """Save the work as a job. Another file is replaced only if the user then agrees."""

        def write() -> None:
            save_job(self.job, path)
            document, self._own_file = self._history.document, path
            self._unheard = None if self._fitting.is_current(document) else (path, document)
            self._notices.say(f"Saved {path.name}. “sepplugin run” repeats it with no window.")

        path = path if path.suffix.lower() == ".json" else path.with_name(f"{path.name}.json")
        if path == self._own_file:
            write()
        else:
            self._notices.unless_taken(path, write)

    def autosave(self, job: Job | None = None) -> None:
        self._saving.start(partial(self._autosave.save, job or self.job))

    def follow_edits(self) -> None:
        """Autosave, and give the host's request the user's edits."""
        if self._saved is not (document := self._history.document):
            self._saved, job = document, self.job
            if self.region and self._shared is not document:
                self.region.job = job.updated(review=self._opened.job.review)
                self._shared = document
            self.autosave(job)

    def follow_stems(self, stems: Stems) -> None:
        """Add a new result's refits to the files that were saved ahead of it."""
        if self._unheard and self._fitting.is_current(self._unheard[1]):
            (path, saved), self._unheard = self._unheard, None
            save_job(self._job_of(saved, stems.refits), path)
        if self._saved.marks and self._saved.fit_inputs == stems.document.fit_inputs:
            self.autosave(self._job_of(self._saved, stems.refits))

    def poll(self) -> None:
        self._saving.poll()

    def close(self) -> None:
        with self._notices.catching():
            self.follow_edits()
            self._saving.poll(wait=True)
        self._saving.close()
        self._autosave.close()

    def _job_of(self, document: Document, refits: tuple[int, ...]) -> Job:
        job = as_job(document, self.region.job if self.region else self._opened.job)
        if edit := self._opened.edit:  # keep to the audio that the marks were made for
            unsaved = edit.source == edit.path
            job = job.updated(audio=edit.source, panel={**job.panel, "edit": unsaved})
        return job.updated(refits=refits)
