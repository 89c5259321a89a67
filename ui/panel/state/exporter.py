"""The ways out for stems: to the host, to a folder, or into a drag."""

import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path

from host_bridge.display.pictures import COLOURS
from host_bridge.jobs.job import Job
from host_bridge.jobs.result import Result
from host_bridge.server import QueuedJob, Server
from host_bridge.system.storage import file_name
from sepplugin.errors import InputError
from ui.panel.marking.history import History
from ui.panel.state.files import Files, show_in_folder
from ui.panel.state.fitting import Fitting
from ui.panel.state.folders import starting_folder
from ui.panel.state.keeper import Keeper
from ui.panel.state.notices import Action, Notices, counted
from ui.panel.state.stems import notes_to_tell

NOTHING_OUT = "Nothing is taken out yet. Click the sound first, or turn a switch on."


class Exporter:
    """One at a time, through the server's queue and with the memory of what was heard."""

    def __init__(
        self,
        history: History,
        keeper: Keeper,
        fitting: Fitting,
        server: Server,
        notices: Notices,
        files: Files,
    ) -> None:
        self.format = keeper.job.format
        self._history, self._keeper, self._fitting = history, keeper, fitting
        self._server, self._notices, self._files = server, notices, files
        self._sending = self._sent = False
        self._run: tuple[QueuedJob, Callable[[Result], object]] | None = None
        self._exported: tuple[Job, Result] | None = None

    @property
    def busy(self) -> bool:
        return self._run is not None

    @property
    def fraction(self) -> float:
        return self._run[0].fraction if self._run else 1.0

    @property
    def is_awaited(self) -> bool:
        """Whether a host has asked for stems, and none are on their way."""
        return self._keeper.region is not None and not (self._sent or self._sending)

    def send(self) -> None:
        """Answer the host that asked."""

        def report(result: Result) -> None:
            self._sent, text = True, f"Sent {_contents(result)} to the host."
            if self._keeper.answers_once:
                self._keeper.region = None
                text += " To send again, run its action again: the marks stay."
            self._tell(text, result)

        if (region := self._keeper.region) and not self.busy:
            self._run = region.send(self._job(), memory=self._fitting.memory), report
            self._sending = True

    def export(self, parent: Path, then: Callable[[Result], object] | None = None) -> None:
        """Write the stems, and after a removal the cleaned sound, to a new folder in `parent`."""

        def report(result: Result) -> None:
            self._exported = job, result
            show = "Show in folder", partial(show_in_folder, result.mix or result.stems[0].path)
            self._tell(f"Exported {_contents(result)} to {result.path.parent}", result, show)
            if then:
                then(result)

        job = self._job().updated(format=self.format)
        name = f"{file_name(job.name)} stems"
        names = itertools.chain([name], (f"{name} {n}" for n in itertools.count(2)))
        folder = next(parent / name for name in names if not (parent / name).exists())
        self._run = self._server.submit(job, folder, memory=self._fitting.memory), report

    def drag_out(self) -> None:
        """Offer the stems to be dragged. A DAW goes on reading them, so they are exported first."""

        def offer(result: Result) -> None:
            colours = {source.name: COLOURS[source.colour] for source in document.sources}
            files = [(name, path, colours.get(name, COLOURS[-1])) for name, path in result.stems]
            if result.mix and document.kept:
                files = [("Cleaned audio", result.mix, colours[document.kept.name])]
            self._files.show(files)

        document, job = self._history.document, self._job().updated(format=self.format)
        last_job, last = self._exported or (None, None)
        paths = [last.mix, *(stem.path for stem in last.stems)] if last else []
        if last and last_job == job and all(path.exists() for path in paths if path):
            offer(last)
        else:
            self.export(starting_folder(job.audio_files[0].parent), offer)

    def cancel(self) -> None:
        if self._run:
            self._run[0].cancel()

    def poll(self) -> None:
        if self._run and self._run[0].done:
            (task, report), self._run, self._sending = self._run, None, False
            if task.result:
                report(task.result)
            elif not task.cancelled:
                raise InputError(task.error)

    def _job(self) -> Job:
        if self._history.document.noises and not self._history.document.has_evidence:
            raise InputError(NOTHING_OUT)
        return self._keeper.job

    def _tell(self, text: str, result: Result, action: Action | None = None) -> None:
        stems = self._fitting.stems
        told = stems.notes if stems else ()
        news = [note for note in notes_to_tell(result, self._history.document) if note not in told]
        self._notices.tell([text, *news], action)


def _contents(result: Result) -> str:
    return "the cleaned audio" if result.mix else counted(len(result.stems), "stem")
