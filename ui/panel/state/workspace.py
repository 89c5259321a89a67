"""The panel as a whole: the server inside it, and the region that is open."""

import math
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Self

from host_bridge.jobs.job import Job, load_job
from host_bridge.neural import DEFAULT_MODEL
from host_bridge.server import Access, Region, RegionChange, Server
from sepplugin.errors import InputError
from ui.panel.marking.jobs import configured
from ui.panel.state import autosave
from ui.panel.state.files import Files
from ui.panel.state.notices import Notice, Notices
from ui.panel.state.opening import OpenedJob, demo_job, dog_job, holds_marks, is_edit, job_of
from ui.panel.state.session import Session
from ui.panel.system.background import Background, with_low_priority

_FIRST_STEPS = "Choose a source on the left, then drag boxes where you hear it. Space plays."
_CHOOSE = "On the left, choose what to do with it. Space plays."
_SILENT = "This region is silent. Check the track and the selection."


class Workspace:
    """A context manager. Call `tick` once a frame; everything here belongs to that thread."""

    def __init__(self, port: int, exchange: Path | None, access: Access) -> None:
        self.notices = Notices()
        self.files = Files(self.notices, self.open_files)
        self.session: Session | None = None
        self.waiting: list[Region] = []
        """Regions that hosts still wait for, other than the open one."""
        self.arrived_at = -math.inf
        """When a host last sent a region, by `time.monotonic`."""
        self.port: int | None = None
        self.recent = autosave.recent()
        self.model = next(iter(access.models), DEFAULT_MODEL)
        """The neural separator that the switch turns on."""
        self._wanted_port = port
        self._events: SimpleQueue[RegionChange] = SimpleQueue()
        self._server = with_low_priority(
            lambda: Server(exchange, access=access, on_event=self._events.put)
        )
        self._opening = Background("opening")
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        scratch = tempfile.TemporaryDirectory(prefix="sepplugin-", ignore_cleanup_errors=True)
        self._scratch = Path(self._stack.enter_context(scratch))
        self._stack.enter_context(self._server)
        with self.notices.catching():
            self.port = self._server.listen(self._wanted_port)
        with self.notices.catching():
            self._server.watch()
        if crashed := next((saved for saved in self.recent if saved.crashed), None):
            text = f"The panel stopped while “{crashed.name}” was open. Its marks were saved."
            self.notices.show(Notice(text, action=("Restore", lambda: self.restore(crashed))))
        return self

    def __exit__(self, *_: object) -> None:
        self._opening.close()
        self.files.close()
        self.close_session()
        for region in self.waiting:
            region.dismiss()
        for saved in self.recent:
            saved.settle()
        self._stack.close()

    @property
    def opening(self) -> bool:
        return self._opening.busy

    @property
    def busy(self) -> bool:
        return self.opening or (self.session is not None and self.session.busy)

    def open(self, make_job: Callable[[], Job], region: Region | None = None) -> None:
        """Open a job in the background. Until it is ready, and if it fails, the old one stays."""

        def load() -> OpenedJob:
            try:
                return OpenedJob.load(make_job())
            except Exception:
                if region:
                    region.dismiss()
                raise

        self._load(load, lambda opened: self.show(opened, region))

    def open_file(self, path: Path) -> None:
        """Open audio or a job, or add a file's marks to the open region."""
        self.open_files([path])

    def open_files(self, paths: Sequence[Path]) -> None:
        """Open what was dropped: one recording or job, with any files of marks."""
        marks = [path for path in paths if holds_marks(path)]
        match [path for path in paths if path not in marks]:
            case [path]:
                self.open(lambda: job_of(path, marks))
            case [] if not marks:
                raise InputError("What was dropped is not a file. Export it, and drop the file.")
            case [] if self.session:
                self.session.sources.add_marks(*marks)
            case []:
                raise InputError(f"{marks[0].name} holds marks. Open their recording first.")
            case several:
                raise InputError(f"Those are {len(several)} recordings. Open one at a time.")

    def open_demo(self) -> None:
        self.open(demo_job)

    def open_dog_demo(self) -> None:
        self.open(dog_job)

    def open_waiting(self) -> None:
        region = self.waiting[0]
        self.open(lambda: region.job, region)
        self.waiting.remove(region)

    def restore(self, saved: autosave.Saved) -> None:
        """Go on with saved work. If its region is open, a host may be waiting: that is kept."""

        def resume(opened: OpenedJob) -> None:
            saved.settle()
            if self.session and self.session.opened.is_same_region(opened):
                self.session.edit(opened.document)
            else:
                self.show(replace(opened, earlier=None))

        self._load(lambda: OpenedJob.load(load_job(saved.path)), resume)

    def restore_original(self) -> None:
        """Undo the last Save back, and open the file again with the same work."""
        if not (self.session and self.session.save_back):
            return
        edit, job = self.session.save_back.edit, self.session.opened.job
        document = self.session.document

        def load() -> OpenedJob:
            edit.restore()
            return replace(OpenedJob.load(job), earlier=None, notes=[f"Restored {job.name}."])

        def resume(opened: OpenedJob) -> None:
            self.show(opened).edit(document)

        self._load(load, resume)

    def show(self, opened: OpenedJob, region: Region | None = None) -> Session:
        if old := self.session:
            self.notices.withdraw()
            old.close()
            if old.keeper.region and old.exporter.is_awaited:
                self.waiting.append(old.keeper.region)
        self.session = Session(
            opened, region, self._server, self.notices, self.files, self._scratch
        )
        again = old and opened.job.review and old.opened.is_same_region(opened)
        if old and again:
            self.session.edit(old.document.rebased(old.opened.document, opened.document))
        document = self.session.document
        if notes := [_SILENT] * (not opened.peaks.any()) + opened.notes:
            self.notices.tell(notes)
        elif not again and opened.earlier and not self.notices.current:
            restore = partial(self.restore, opened.earlier)
            self.notices.show(
                Notice("This region has been marked before.", action=("Restore", restore))
            )
        elif not (document.has_evidence or document.unwanted or self.notices.current):
            self.notices.say(_CHOOSE if document.is_blank else _FIRST_STEPS)
        return self.session

    def close_session(self) -> None:
        """Go back to the empty window. A host that still waits is told."""
        if session := self.session:
            self.notices.withdraw()
            session.close()
            if session.keeper.region:
                session.keeper.region.dismiss()
            self.session, self.recent = None, autosave.recent()

    def tick(self) -> None:
        for poll in (self._opening.poll, self.files.poll):
            with self.notices.catching():
                poll()
        # Events wait while a region opens, since they may be about it.
        while not (self.opening or self._events.empty()):
            with self.notices.catching():
                self._handle(self._events.get())
        if self.session:
            self.session.tick()

    def _load(self, load: Callable[[], OpenedJob], then: Callable[[OpenedJob], object]) -> None:
        if self.opening:
            raise InputError("Another region is still opening. Try again in a moment.")
        self._opening.start(load, then)

    def _handle(self, event: RegionChange) -> None:
        session, region = self.session, event.region
        if event.kind == "opened":
            self.arrived_at = time.monotonic()
            job = region.job
            if is_edit(job):  # a second launch has handed its file over, and waits for nothing
                region.dismiss()
                self.open(lambda: job.updated(review=False))
            else:
                self.open(lambda: region.job, region)
        elif session is None or session.keeper.region is not region:
            if event.kind == "closed" and region in self.waiting:
                self.waiting.remove(region)
        elif event.kind == "closed":
            session.keeper.region = None
        elif event.kind == "changed":
            session.keeper.receive(configured(session.document, region.job))
        elif event.marks:
            # Marks that came while the region opened are in its job already.
            session.keeper.receive(
                session.document.without_any_like(event.marks.marks).joined(event.marks)
            )
