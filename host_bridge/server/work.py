"""What the server leaves to other processes, so that no file or job can take it down.

One process separates. A second one opens and checks, so that a client gets its answer meanwhile.
"""

import functools
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from host_bridge.jobs.inputs import Inputs
from host_bridge.jobs.job import Job, job_marks
from host_bridge.jobs.permissions import Permissions
from host_bridge.jobs.result import Result
from host_bridge.jobs.runner import run_inputs
from host_bridge.jobs.search import Found, find_places
from host_bridge.server import limits
from host_bridge.system.worker import Worker, WorkerDied
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress

if TYPE_CHECKING:
    from sepplugin.pipeline.separation import Memory

T = TypeVar("T")


class Workers:
    def __init__(self) -> None:
        self.separator = Worker(preload=[__name__, "sepplugin.pipeline.separation"])
        self._checker = Worker(preload=[__name__])

    def start(self) -> None:
        self._checker.start()
        self.separator.start()

    def close(self) -> None:
        self._checker.close()
        self.separator.close()

    def check(self, job: Job, permissions: Permissions) -> None:
        """Refuse a job with a bad effect, or one that would use what the user hasn't allowed."""
        if job.fx:
            self._ask(functools.partial(_check, job, permissions))
        else:
            Inputs(job, permissions)

    def probe(self, job: Job, permissions: Permissions, *, to_end: bool = False) -> int:
        """Open a job's region and marks, and return the sample rate."""
        return self._ask(functools.partial(_probe, job, permissions, to_end))

    def find(
        self,
        job: Job,
        permissions: Permissions,
        source: str,
        path: Path,
        least: float,
        progress: Progress,
    ) -> Found:
        try:
            return self.separator.call(
                functools.partial(_find, job, permissions, source, path, least), progress
            )
        except WorkerDied:
            raise InputError(
                "The search crashed or was killed. If memory ran out, close a program."
            ) from None

    def _ask(self, work: Callable[[Progress], T]) -> T:
        try:
            return self._checker.call(work)
        except WorkerDied:
            raise InputError(
                "Reading this job's files crashed. Export them again, as WAV or FLAC."
            ) from None


def separate(
    job: Job, permissions: Permissions, folder: Path, region: Hashable, progress: Progress
) -> Result:
    """Run a job. A later one with the same `region` is a warm refit."""
    return run_inputs(Inputs(job, permissions), folder, progress=progress, memory=_memory(region))


@functools.lru_cache(limits.WARM_REGIONS)
def _memory(region: Hashable) -> "Memory":
    from sepplugin.pipeline.separation import Memory

    return Memory()


def _find(
    job: Job, permissions: Permissions, source: str, path: Path, least: float, progress: Progress
) -> Found:
    inputs = Inputs(job.updated(fx={}, neural=None), permissions)
    return find_places(inputs, source, path, least=least, progress=progress)


def _check(job: Job, permissions: Permissions, progress: Progress) -> None:
    Inputs(job, permissions)


def _probe(job: Job, permissions: Permissions, to_end: bool, progress: Progress) -> int:
    inputs = Inputs(job.updated(fx={}), permissions)
    with inputs.open_audio() as audio:
        job_marks(inputs.permitted, audio.sample_rate)
        if to_end:
            audio.all_channels.check_whole()
        return audio.sample_rate
