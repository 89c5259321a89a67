"""Where a batch's tasks run: in this process, in a pool, or on Dask."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from host_bridge.batch.pool import run_in_pool
from host_bridge.batch.tasks import Outcome, Tally, Task
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress, silent
from sepplugin.settings import Parameter

_WORKERS = Parameter(int, None, "Songs to work on at once.", 1, 1024)


@dataclass(frozen=True)
class Batch:
    """Where tasks run, and who hears of them. Either callback may raise to stop the batch."""

    workers: int | None = None
    scheduler: str | None = None
    progress: Progress = silent
    on_outcome: Callable[[Outcome], object] | None = None

    def run(self, tasks: Sequence[Task], notes: Sequence[str] = ()) -> list[Outcome]:
        """Return an outcome for each task, in order. The first to end tells the batch's `notes`."""
        workers = _WORKERS.parse("workers", self.workers)
        tally = Tally(len(tasks), self.progress, self.on_outcome or (lambda _: None), notes)
        if self.scheduler is not None:
            if workers:
                raise InputError("With a scheduler, Dask's workers do the work. Drop --workers.")
            from host_bridge.batch.cluster import run_on_cluster

            run_on_cluster(tasks, self.scheduler, tally)
        elif len(tasks) == 1:
            tally.hear(0, tasks[0].attempt(lambda fraction: tally.hear(0, fraction)))
        else:
            run_in_pool(tasks, workers, tally)
        return [tally.outcomes[index] for index in range(len(tasks))]
