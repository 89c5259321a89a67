"""Which files, plug-ins and models a job may use."""

from pathlib import Path

from host_bridge.jobs.job import Job
from sepplugin.settings import PARAMETERS


class Permissions:
    """Allows everything. A stricter kind raises `InputError`, or returns what to open instead."""

    def file(self, path: Path) -> Path:
        return path

    def plugin(self, path: Path) -> Path:
        return path

    def model(self, model: str | Path) -> str | Path:
        return model

    def for_chain(self, text: str) -> "Permissions":
        return self


def permitted_job(job: Job, permissions: Permissions) -> Job:
    file = permissions.file
    return job.updated(
        audio=tuple(map(file, job.audio_files)),
        marks=[file(layer) if isinstance(layer, Path) else layer for layer in job.marks],
        guides={source: file(path) for source, path in job.guides.items()},
        examples={source: tuple(map(file, paths)) for source, paths in job.examples.items()},
        bleed={source: tuple(map(file, paths)) for source, paths in job.bleed.items()},
        settings={
            name: str(file(Path(value))) if PARAMETERS[name].is_file else value
            for name, value in job.settings.items()
        },
        neural=job.neural and permissions.model(job.neural),
    )
