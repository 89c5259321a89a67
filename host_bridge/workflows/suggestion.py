"""Suggested marks for a job, as a file to edit."""

from pathlib import Path
from tempfile import TemporaryDirectory

from host_bridge.jobs.job import Job, job_marks
from host_bridge.jobs.runner import run_job
from host_bridge.jobs.staging import Staging
from host_bridge.labels import write_marks
from host_bridge.system.storage import file_name
from host_bridge.workflows.multitrack import Multitrack
from sepplugin.errors import InputError
from sepplugin.marks import Marks
from sepplugin.pipeline.suggest import suggest_marks
from sepplugin.runtime.progress import Progress, silent

LONGEST_SECONDS = 1200
"""The region's stems are held in memory."""


def suggest(
    job: Job, output: Path, *, overwrite: bool = False, progress: Progress = silent
) -> Marks:
    """Write marks to add to the job's own: from its annotator, or else from a separation."""
    lane = f"-{file_name(output.name)}"
    with Staging(output.parent, overwrite=overwrite, inputs=job.inputs, lane=lane) as staging:
        draft = staging.path(output.name)
        marks = _suggested(job, progress)
        write_marks(draft, marks)
        staging.publish()
    return marks


def _suggested(job: Job, progress: Progress) -> Marks:
    annotator = job.engine_settings.annotator
    with job.open_audio() as audio:
        rate, start = audio.sample_rate, audio.start
        if audio.samples > LONGEST_SECONDS * rate:
            raise InputError(
                f"Marks are suggested for up to {LONGEST_SECONDS // 60} minutes at a time. "
                "Choose a region with --start and --end."
            )
        marks = job_marks(job, rate)[0].with_rest()
        if annotator:  # it looks only at the stems' sum
            stems = dict.fromkeys(marks.sources, audio.read(0, audio.samples))
    if not annotator:
        with TemporaryDirectory(prefix="sepplugin-") as scratch:
            result = run_job(job, scratch, progress=progress)
            files = {stem.source: [stem.path] for stem in result.stems[: len(marks.sources)]}
            stems = Multitrack(Path(scratch), None, files).read()[0]
    found = suggest_marks(stems, rate, marks, start, annotator=annotator)
    return marks.model_copy(update={"marks": tuple(found)})
