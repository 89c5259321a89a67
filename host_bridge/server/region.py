"""Regions that a host has opened, as the panel sees them."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

from host_bridge.jobs.job import Job
from host_bridge.server.job_queue import QueuedJob
from sepplugin.errors import InputError
from sepplugin.marks import Marks
from sepplugin.runtime import limits

if TYPE_CHECKING:
    from sepplugin.pipeline.separation import Memory

DISMISSED = "The region was closed in the panel, and no stems were sent."


class Region(ABC):
    """A job that is still being marked, and the way back to the host that waits for its stems.

    Assign `job` after each edit: it is what runs when the host asks. Any thread may.
    """

    def __init__(self, name: str, job: Job) -> None:
        self.name = name
        self._lock = threading.RLock()
        self.job = job

    @property
    def job(self) -> Job:
        with self._lock:
            if self._added:
                layers, last = list(self._job.marks), []
                if layers and isinstance(layers[-1], Marks):
                    last = [layers.pop()]
                merged = Marks.merge([*last, *self._added])  # type: ignore[list-item]
                self.job = self._job.updated(marks=[*layers, merged])
            return self._job

    @job.setter
    def job(self, job: Job) -> None:
        inline = [layer for layer in job.marks if isinstance(layer, Marks)]
        with self._lock:
            self._job = job
            self._added: list[Marks] = []  # merged only when asked for, so adding one is quick
            self._count = sum(len(layer.marks) for layer in inline)
            self._named = [Marks(sources=layer.sources) for layer in inline]

    def add_marks(self, marks: Marks) -> None:
        with self._lock:
            if self._count + len(marks.marks) > limits.MARKS:
                raise InputError(f"A region can have at most {limits.MARKS} marks.")
            Marks.merge([marks], self._job.sources)
            self._named = [Marks.merge([*self._named, Marks(sources=marks.sources)])]
            self._count += len(marks.marks)
            self._added.append(marks)

    @abstractmethod
    def send(self, job: Job, memory: "Memory | None" = None) -> QueuedJob:
        """Run `job` into a new folder of the outbox, and give the stems to the host."""

    @abstractmethod
    def dismiss(self) -> None:
        """Tell the host, if it still waits, that no stems will come."""


class RegionChange(NamedTuple):
    """What a host did to a region. `marks` holds only the new ones of a "marked" change."""

    kind: Literal["opened", "marked", "changed", "closed"]
    region: Region
    marks: Marks | None = None


Listener = Callable[[RegionChange], object]
