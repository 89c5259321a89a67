"""The server that `sepplugin serve` runs, and that the panel has inside."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Self

from host_bridge.jobs.inputs import Inputs
from host_bridge.jobs.job import Job
from host_bridge.jobs.result import Result
from host_bridge.jobs.runner import run_inputs
from host_bridge.server.access import Access
from host_bridge.server.exchange import Exchange
from host_bridge.server.job_queue import JobQueue, QueuedJob
from host_bridge.server.osc import Osc
from host_bridge.server.outbox import Outbox
from host_bridge.server.presence import default_exchange
from host_bridge.server.region import Listener
from host_bridge.system.storage import StrPath
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress

if TYPE_CHECKING:
    from sepplugin.pipeline.separation import Memory


class PortBusy(InputError):
    """Another program has the port, for UDP, TCP or both. The server goes on trying for it."""


class Server:
    """One queue, fed by `submit`, by OSC after `listen`, and by the exchange folder after `watch`.

    A panel passes `on_event` to hear of regions that hosts open. It is called on the server's own
    threads, and must return at once. Use the server with `with`, or `close` it.
    """

    def __init__(
        self,
        exchange: StrPath | None = None,
        *,
        access: Access | None = None,
        on_event: Listener | None = None,
    ) -> None:
        self.exchange = Path(os.path.abspath(exchange or default_exchange()))  # noqa: PTH100
        self._access, self._panel = access or Access(), on_event
        self._queue = JobQueue()
        self._outbox = Outbox(self.exchange, self._queue)
        self._folder = Exchange(self.exchange, self._outbox, self._access, on_event)
        self._osc: Osc | None = None

    def listen(self, port: int) -> int:
        """Answer OSC over UDP and TCP, and return the port. Port 0 is any that is free.

        After `PortBusy`, whichever of the two was free is served, and the other once it is.
        """
        self._osc = self._folder.osc = Osc(port, self._outbox, self._access, self._panel)
        busy = self._osc.sockets.busy_at_start
        if busy:
            free = {"UDP": "works only over TCP", "TCP": "works only over UDP"}
            effect = free[busy[0]] if len(busy) == 1 else "is off"
            raise PortBusy(
                f"Port {port} is already in use, perhaps by another sepplugin, so OSC {effect} "
                "until it is free. Stop that program, or choose another port with --port."
            )
        return self._osc.sockets.port

    @property
    def listening(self) -> bool:
        return bool(self._osc and self._osc.sockets.open_port)

    def prepare(self) -> None:
        """Start the processes that do the work now, so that the first job doesn't wait for them."""
        self._outbox.workers.start()

    def watch(self) -> bool:
        """Serve the exchange folder. False means that another process does, until it stops."""
        return self._folder.start()

    def submit(
        self, job: Job, folder: StrPath, *, memory: "Memory | None" = None, overwrite: bool = False
    ) -> QueuedJob:
        """Queue a job of the user's own, such as a preview."""
        self._queue.check_room()
        permissions = self._outbox.user_permissions()

        def work(progress: Progress) -> Result:
            inputs = Inputs(job, permissions)
            return run_inputs(inputs, folder, overwrite=overwrite, progress=progress, memory=memory)

        return self._queue.add(QueuedJob(work))

    @property
    def idle_seconds(self) -> float:
        """The time since the last job ended, or since the start."""
        return self._queue.idle_seconds

    def close(self) -> None:
        """Stop. Jobs that hosts have sent and that are unfinished run at the next start."""
        self._folder.stop()
        self._queue.close()
        if self._osc:
            self._osc.close()
            self._osc = None
        self._outbox.leave()
        self._folder.leave()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
