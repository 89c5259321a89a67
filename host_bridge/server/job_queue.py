"""The one queue. A single worker runs the jobs in order, since each one uses every core."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from host_bridge.server import limits
from sepplugin.errors import Cancelled, InputError
from sepplugin.runtime.progress import Progress, silent

log = logging.getLogger(__name__)

Work = Callable[[Progress], Any]
CANCELLED = "The job was cancelled."
_STOPPED = "The server was stopped before the job ended."
_REPORT_SECONDS = 0.1


class QueuedJob:
    """A job in the queue. It ends exactly once, with a `result` or with an `error`.

    `cancelled` says that the error came from `cancel`, and `interrupted` from the server's end.
    """

    def __init__(
        self,
        work: Work,
        on_progress: Progress = silent,
        on_end: Callable[["QueuedJob"], object] = lambda queued: None,
    ) -> None:
        self.fraction = 0.0
        self.result: Any = None
        self.error: str | None = None
        self.cancelled = self.interrupted = False
        self._waiting = [(work, on_progress, on_end)]  # whoever pops this ends the job
        self._stop_reason: str | None = None
        self._ended = threading.Event()

    @property
    def done(self) -> bool:
        return self._ended.is_set()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for the end, and tell whether it came."""
        return self._ended.wait(timeout)

    def cancel(self) -> None:
        self._stop(CANCELLED)

    def _stop(self, reason: str) -> None:
        """End a waiting job now, and a running one at its next report of progress."""
        self._stop_reason = self._stop_reason or reason
        self._run()

    def _run(self) -> None:
        try:
            work, on_progress, on_end = self._waiting.pop()
        except IndexError:
            return
        reported = -_REPORT_SECONDS

        def progress(fraction: float) -> None:
            nonlocal reported
            if self._stop_reason:
                raise Cancelled
            self.fraction = max(self.fraction, min(float(fraction), 1.0))
            if time.monotonic() - reported >= _REPORT_SECONDS:
                reported = time.monotonic()
                on_progress(self.fraction)

        try:
            progress(0)
            self.result = work(progress)
        except Cancelled:
            self.error = self._stop_reason
            self.cancelled, self.interrupted = self.error == CANCELLED, self.error == _STOPPED
        except Exception as error:
            self.error = explain(error)
        try:
            on_end(self)
        except Exception as error:
            log.error("Could not answer: %s", explain(error))
        self._ended.set()


class JobQueue:
    def __init__(self) -> None:
        self._jobs: list[QueuedJob] = []  # the first is the one that runs
        self._changed = threading.Condition()
        self._closed = False
        self._last_busy = time.monotonic()
        self._worker = threading.Thread(target=self._work, name="sepplugin jobs", daemon=True)
        self._worker.start()

    @property
    def room(self) -> int:
        with self._changed:
            return limits.QUEUE - sum(not queued.done for queued in self._jobs)

    @property
    def idle_seconds(self) -> float:
        return 0.0 if self._jobs else time.monotonic() - self._last_busy

    def check_room(self) -> None:
        """Refuse a job before anything is written for it. Once past this, it is always taken."""
        if self.room <= 0:
            raise InputError(
                f"The queue is full: {limits.QUEUE} jobs are waiting. "
                "Try again when some have ended."
            )

    def add(self, queued: QueuedJob) -> QueuedJob:
        with self._changed:
            self._jobs = [each for each in (*self._jobs, queued) if not each.done]
            self._changed.notify()
        if self._closed:
            queued._stop(_STOPPED)
        return queued

    def close(self) -> None:
        """Interrupt every job, and wait for the one that runs to tidy up."""
        with self._changed:
            self._closed = True
            jobs = list(self._jobs)
            self._changed.notify()
        for queued in reversed(jobs):
            queued._stop(_STOPPED)
        self._worker.join()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs or self._closed)
                if self._closed:
                    return
                queued = self._jobs[0]
            queued._run()
            with self._changed:
                self._last_busy = time.monotonic()
                self._jobs = [each for each in self._jobs if each is not queued]


def explain(error: Exception) -> str:
    """Word a failure for a client. One that is not the client's fault is also logged in full."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Lower block_seconds, or close a program."
    log.error("Internal error", exc_info=error)
    return f"sepplugin failed, by a fault of its own: {error!r:.200}. Please report this."
