"""Files, effects, jobs and hosts: everything between the engine and a DAW.

The names in `__all__` are the public interface, and load on first use; see docs/scripting.md.
"""

from typing import TYPE_CHECKING

from sepplugin.runtime.lazy import lazy_exports

if TYPE_CHECKING:
    from host_bridge.jobs.job import Job, load_job
    from host_bridge.jobs.runner import run_job
    from host_bridge.report import write_report
    from host_bridge.workflows.cleaning import clean
    from host_bridge.workflows.debleed import debleed
    from host_bridge.workflows.jobs import run_jobs
    from host_bridge.workflows.karaoke import karaoke
    from host_bridge.workflows.remix import remix

__all__ = [
    "Job",
    "clean",
    "debleed",
    "karaoke",
    "load_job",
    "remix",
    "run_job",
    "run_jobs",
    "write_report",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "Job": "jobs.job",
        "clean": "workflows.cleaning",
        "debleed": "workflows.debleed",
        "karaoke": "workflows.karaoke",
        "load_job": "jobs.job",
        "remix": "workflows.remix",
        "run_job": "jobs.runner",
        "run_jobs": "workflows.jobs",
        "write_report": "report",
    },
)
