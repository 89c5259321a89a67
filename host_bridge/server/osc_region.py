"""A region that an OSC client has opened: its runs and searches, and their answers."""

import shutil
import uuid
from functools import partial
from typing import TYPE_CHECKING

from host_bridge.jobs.job import Job
from host_bridge.jobs.permissions import Permissions
from host_bridge.jobs.search import Found
from host_bridge.server import limits
from host_bridge.server.job_queue import QueuedJob
from host_bridge.server.outbox import Outbox
from host_bridge.server.region import DISMISSED, Region
from host_bridge.server.sockets import Sender
from host_bridge.server.tickets import Ticket
from sepplugin.marks import Box
from sepplugin.runtime.progress import Progress

if TYPE_CHECKING:
    from sepplugin.pipeline.separation import Memory


class OscRegion(Region):
    """A region that `/sep/open` made. Its `name` is the id, and `sender` last spoke of it."""

    def __init__(self, id: str, job: Job, sender: Sender, outbox: Outbox) -> None:
        super().__init__(id, job)
        self.sender, self._outbox = sender, outbox
        self.runs: list[QueuedJob] = []
        self._has_run = False
        self.held_marks = 0
        self.sample_rate = 0
        self._key = uuid.uuid4()  # stands for the region among the worker's fits

    def send(self, job: Job, memory: "Memory | None" = None) -> QueuedJob:
        self.job = job
        return self.run(job, self._outbox.user_permissions(), memory)

    def dismiss(self) -> None:
        if not self._has_run:
            self.sender.refuse(DISMISSED, self.name)

    def run(
        self,
        job: Job,
        permissions: Permissions,
        memory: "Memory | None" = None,
        resumed: Ticket | None = None,
    ) -> QueuedJob:
        outbox, sender = self._outbox, self.sender
        if not resumed:
            outbox.queue.check_room()
        client = {"id": self.name, "address": sender.udp_address}
        ticket = resumed or outbox.reserve(f"osc-{self.name}", job, client)

        def end(queued: QueuedJob) -> None:
            try:
                if queued.interrupted:  # this error is the client's one final answer
                    ticket.client = client | {"address": None}
                    ticket.record(ticket.tries)
                outbox.settle(ticket, queued)
            finally:
                self.report(queued, sender)

        queued = outbox.run(
            ticket,
            job,
            permissions,
            region=self._key,
            memory=memory,
            on_progress=partial(sender.reply, "/sep/progress", self.name),
            on_end=end,
        )
        self._has_run = True
        return self._keep(queued)

    def find(self, source: str, least: float, permissions: Permissions) -> QueuedJob:
        """Queue a search. It has no ticket: nothing is lost if it must be asked for again."""
        outbox, sender, job = self._outbox, self.sender, self.job
        outbox.queue.check_room()

        def work(progress: Progress) -> Found:
            path = outbox.new_folder(f"osc-{self.name}-found") / "found.json"
            try:
                return outbox.workers.find(job, permissions, source, path, least, progress)
            except BaseException:
                shutil.rmtree(path.parent, ignore_errors=True)
                raise

        on_progress = partial(sender.reply, "/sep/progress", self.name)
        queued = QueuedJob(work, on_progress, partial(self.report, sender=sender))
        return self._keep(outbox.queue.add(queued))

    def report(self, queued: QueuedJob, sender: Sender) -> None:
        """Tell `sender` how a job has ended, or how far it is."""
        if queued.error:
            sender.refuse(queued.error, self.name)
        elif isinstance(found := queued.result, Found):
            for box in found.marks.marks[: limits.PLACES]:
                assert isinstance(box, Box)
                numbers = box.start, box.end, box.low, box.high, box.strength
                sender.reply("/sep/place", self.name, box.source, *numbers)
            sender.reply("/sep/found", self.name, str(found.path))
        elif result := queued.result:
            for source, path in result.stems:
                place = result.position, repr(result.position)
                sender.reply("/sep/stem", self.name, source, str(path), *place)
            sender.reply("/sep/done", self.name, str(result.path))
        else:
            sender.reply("/sep/progress", self.name, queued.fraction)

    def _keep(self, queued: QueuedJob) -> QueuedJob:
        with self._lock:
            self.runs = [*(each for each in self.runs if not each.done), queued]
        return queued
