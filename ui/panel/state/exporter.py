"""The ways out for stems: to the host, to a folder, or into a drag."""

import itertools
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from host_bridge.display.pictures import COLOURS
from host_bridge.jobs.job import Job
from host_bridge.jobs.result import Result
from host_bridge.server import Region, Server, Task
from host_bridge.system.storage import file_name
from sepplugin.errors import InputError
from ui.panel.state.files import Files, show_in_folder
from ui.panel.state.fitting import Fitting
from ui.panel.state.folders import starting_folder
from ui.panel.state.notices import Action, Notices, counted


class Exporter:
    """One at a time, through the server's queue and with the memory of what was heard."""

    def __init__(
        self, name: str, server: Server, fitting: Fitting, notices: Notices, files: Files
    ) -> None:
        self.sending = self.sent = False
        self._name, self._server, self._fitting = name, server, fitting
        self._notices, self._files = notices, files
        self._run: tuple[Task, Callable[[Result], object]] | None = None
        self._exported: tuple[Job, Result] | None = None

    @property
    def busy(self) -> bool:
        return self._run is not None

    @property
    def fraction(self) -> float:
        return self._run[0].fraction if self._run else 1.0

    def send(self, region: Region, job: Job, advice: Callable[[], str]) -> None:
        """Answer a host. `advice` is called once that has worked, and adds to the message."""

        def report(result: Result) -> None:
            self.sent = True
            self._tell(f"Sent {counted(len(result.stems), 'stem')} to the host.{advice()}", result)

        self._run, self.sending = (region.send(job, memory=self._fitting.memory), report), True

    def export(
        self, job: Job, parent: Path, then: Callable[[Result], object] | None = None
    ) -> None:
        """Write the stems to a new folder in `parent`."""

        def report(result: Result) -> None:
            self._exported = job, result
            text = f"Exported {counted(len(result.stems), 'stem')} to {result.path.parent}"
            show = "Show in folder", partial(show_in_folder, result.stems[0].path)
            self._tell(text, result, show)
            if then:
                then(result)

        name = f"{file_name(self._name)} stems"
        names = itertools.chain([name], (f"{name} {n}" for n in itertools.count(2)))
        folder = next(parent / name for name in names if not (parent / name).exists())
        self._run = self._server.submit(job, folder, memory=self._fitting.memory), report

    def drag_out(self, job: Job, colours: Mapping[str, int]) -> None:
        """Offer the stems to be dragged. A DAW goes on reading them, so they are exported first."""

        def offer(result: Result) -> None:
            self._files.show(
                [(name, path, COLOURS[colours.get(name, -1)]) for name, path in result.stems]
            )

        last_job, last = self._exported or (None, None)
        if last and last_job == job and all(stem.path.exists() for stem in last.stems):
            offer(last)
        else:
            self.export(job, starting_folder(job.audio_files[0].parent), offer)

    def cancel(self) -> None:
        if self._run:
            self._run[0].cancel()

    def poll(self) -> None:
        if self._run and self._run[0].done:
            (task, report), self._run, self.sending = self._run, None, False
            if task.result:
                report(task.result)
            elif not task.cancelled:
                raise InputError(task.error)

    def _tell(self, text: str, result: Result, action: Action | None = None) -> None:
        told = self._fitting.stems.notes if self._fitting.stems else ()
        self._notices.tell([text, *(note for note in result.notes if note not in told)], action)
