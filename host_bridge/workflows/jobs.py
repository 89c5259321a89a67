"""Any number of job files, each into a folder of its own."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from host_bridge.batch.runner import Batch
from host_bridge.batch.tasks import Outcome, Task
from host_bridge.jobs.inputs import is_current
from host_bridge.jobs.job import load_job
from host_bridge.jobs.report_file import report_path
from host_bridge.jobs.result import RESULT
from host_bridge.jobs.runner import run_job
from host_bridge.library.finding import Places, distinct_names, find_inputs
from host_bridge.library.stems import result_in
from host_bridge.neural.models import find_model
from host_bridge.system.storage import StrPath
from host_bridge.workflows.originals import LIST_ENDING
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress, silent, stage


def run_jobs(
    jobs: Places,
    folder: StrPath = "separated",
    *,
    report: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    on_outcome: Callable[[Outcome], object] | None = None,
) -> list[Outcome]:
    """Separate each of `jobs` (files, folders or patterns) into `folder/<its name>/`.

    The options are those of `sepplugin run`; see docs/scripting.md.
    """
    folder = Path(folder).absolute()
    wanted = _jobs_among(find_inputs(jobs, {".json"}, folder))

    def owner(name: str) -> Path | None:
        result = result_in(folder / name)
        return result.job.audio_files[0].resolve() if result else None

    tasks = [
        Task(path, partial(_run, path, folder / name, report, overwrite), folder / name)
        for (_, path, _), name in zip(wanted, distinct_names(wanted, owner), strict=True)
    ]
    return Batch(workers, scheduler, progress, on_outcome).run(tasks)


def _jobs_among(paths: list[Path]) -> list[tuple[str, Path, Path]]:
    """Return each job's name, file and recording. What jobs use, or `edit` keeps, is no job."""
    songs, used = {}, set()
    for path in paths:
        with suppress(InputError):  # a bad job fails in its turn
            job = load_job(path)
            songs[path] = job.audio_files[0]
            used |= {Path(os.path.normpath(each)) for each in job.inputs}
            if job.neural:
                find_model(job.neural)  # which tells a download's terms, as a worker can't
    return [
        (path.parent.name if path.name == RESULT else path.stem, path, songs.get(path, path))
        for path in paths
        if path in songs or not (path in used or path.name.endswith(LIST_ENDING))
    ]


def _run(path: Path, folder: Path, report: bool, overwrite: bool, progress: Progress) -> Outcome:
    job = load_job(path)
    result = None if overwrite else result_in(folder)
    finished = result is not None and is_current(result, job)
    separated = 0.9 if report else 1
    if result is None or not finished:
        result = run_job(job, folder, overwrite=overwrite, progress=stage(progress, 0, separated))
    files = [*(stem.path for stem in result.stems), *result.projects]
    if report:
        from host_bridge.report import write_report

        files.append(report_path(folder))
        if not (finished and files[-1].exists()):
            finished = False
            write_report(result, progress=stage(progress, separated, 1))
    return (
        Outcome(path, "skipped", files) if finished else Outcome(path, "done", files, result.notes)
    )
