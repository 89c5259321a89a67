"""Tasks for a batch's workers, which import them by name."""

import os
import time

from host_bridge.batch.tasks import Outcome, Task
from host_bridge.jobs.staging import Staging
from sepplugin import InputError


def trial_tasks(folder, *kinds):
    return [
        Task(folder / f"{n}-{kind}", TrialWork(folder / f"{n}-{kind}", kind), folder, str(n))
        for n, kind in enumerate(kinds)
    ]


class TrialWork:
    def __init__(self, path, kind):
        self.path, self.kind = path, kind

    def __call__(self, progress):
        with Staging(self.path.parent, lane=self.path.name.partition("-")[0]) as staging:
            staging.path(self.path.name).write_text(f"{os.getpid()}")
            progress(0.5)
            getattr(self, self.kind)(progress)
            staging.publish()
        return Outcome(self.path, "done", [self.path], [os.environ["SEPPLUGIN_THREADS"]])

    def fine(self, progress):
        os.write(1, b"what a library prints")

    def bad(self, progress):
        raise InputError("It is bad.")

    def faulty(self, progress):
        raise ZeroDivisionError

    def fatal(self, progress):
        os._exit(1)

    def fatal_once(self, progress):
        if not self.path.with_name(".died").exists():
            self.path.with_name(".died").touch()
            os._exit(1)

    def endless(self, progress):
        for _ in range(2400):
            time.sleep(0.05)
            progress(0.5)
