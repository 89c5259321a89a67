"""Finding the other places where a job's source sounds, and saving them as marks."""

from pathlib import Path
from typing import NamedTuple

from host_bridge.jobs.inputs import Inputs
from host_bridge.jobs.job import job_marks
from host_bridge.jobs.staging import Staging
from host_bridge.labels import write_marks
from host_bridge.system.storage import file_name
from sepplugin.marks import Marks
from sepplugin.runtime.progress import Progress, silent
from sepplugin.settings import Parameter

LEAST = Parameter(float, 0.5, "The lowest strength to list, from 0 to 1.", 0, 1)


class Found(NamedTuple):
    """`marks` has a box for each place, best first, and is saved at `path`."""

    path: Path
    marks: Marks
    notes: list[str]


def find_places(
    inputs: Inputs,
    source: str,
    output: Path,
    *,
    least: float = LEAST.default,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Found:
    """Search the job's region. `output` appears whole or not at all, and is never an input."""
    job, lane = inputs.permitted, f"-{file_name(output.name)}"
    with (
        inputs.blaming_changes(),
        inputs.open_audio() as audio,
        Staging(output.parent, overwrite=overwrite, inputs=inputs.files, lane=lane) as staging,
    ):
        draft = staging.path(output.name)
        marks, notes = job_marks(job, audio.sample_rate)
        from sepplugin.pipeline.search import find_marks

        settings, start = job.engine_settings, audio.start
        found = find_marks(
            audio, marks, source, start=start, settings=settings, least=least, progress=progress
        )
        write_marks(draft, _at_full_strength(found) if output.suffix.lower() == ".txt" else found)
        inputs.check_unchanged()
        staging.publish()
    return Found(staging.folder / output.name, found, [*audio.notes, *notes])


def _at_full_strength(marks: Marks) -> Marks:
    """Audacity's labels have no strength."""
    boxes = tuple(mark.model_copy(update={"strength": 1.0}) for mark in marks.marks)
    return marks.model_copy(update={"marks": boxes})
