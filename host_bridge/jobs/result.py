"""What a run leaves for the host: `result.json`, written last, or `error.json`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import sepplugin
from host_bridge.jobs.job import VERSION, Job
from host_bridge.system.json_files import check_version, read_json, write_json
from host_bridge.system.storage import StrPath
from sepplugin.errors import InputError

RESULT = "result.json"
ERROR = "error.json"
DRY = "dry"
"""The folder of the stems as they were before their effects."""


class Stem(NamedTuple):
    source: str
    path: Path


@dataclass(frozen=True, kw_only=True)
class Result:
    """A finished run. `job` repeats it, and `position` is the stems' place on the timeline."""

    path: Path
    position: float
    sample_rate: int
    channels: int
    samples: int
    stems: list[Stem]
    dry: list[Stem]
    projects: list[Path]
    notes: list[str]
    findings: dict[str, Any]
    job: Job
    digest: str | None = None
    """Of the content that the run read."""
    mix: Path | None = None
    """The stems' sum at the job's `gains`, if it has any. A host puts it in the clip's place."""
    mix_start: float = 0.0
    """Where the mix begins, in seconds of the job's audio file."""

    def to_json(self) -> dict[str, Any]:
        return {
            "version": VERSION,
            "sepplugin": sepplugin.__version__,
            "position": self.position,
            "sample_rate": self.sample_rate,
            "channels": self.channels,
            "samples": self.samples,
            "stems": [{"source": source, "path": str(path)} for source, path in self.stems],
            "dry": [{"source": source, "path": str(path)} for source, path in self.dry],
            **({"mix": str(self.mix), "mix_start": self.mix_start} if self.mix else {}),
            "projects": [str(path) for path in self.projects],
            "notes": self.notes,
            "findings": self.findings,
            "digest": self.digest,
            "job": self.job.to_json() | {"settings": asdict(self.job.engine_settings)},
        }


def load_result(folder: StrPath) -> Result:
    """Read the result in `folder`. Its files are looked for there, even if it has been moved."""
    folder = Path(folder).absolute()
    data = read_json(folder / RESULT)

    def stems(key: str, home: Path) -> list[Stem]:
        return [Stem(str(stem["source"]), home / _last_part(stem["path"])) for stem in data[key]]

    try:
        check_version(data["version"], VERSION)
        return Result(
            path=folder / RESULT,
            position=float(data["position"]),
            sample_rate=int(data["sample_rate"]),
            channels=int(data["channels"]),
            samples=int(data["samples"]),
            stems=stems("stems", folder),
            dry=stems("dry", folder / DRY),
            projects=[folder / _last_part(path) for path in data["projects"]],
            notes=[str(note) for note in data["notes"]],
            findings=dict(data["findings"]),
            job=Job.parse(data["job"], folder),
            digest=data.get("digest"),
            mix=folder / _last_part(data["mix"]) if data.get("mix") else None,
            mix_start=float(data.get("mix_start", 0)),
        )
    except InputError as error:
        raise InputError(f"Can't use {folder / RESULT}: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(
            f"{folder / RESULT} is damaged, or was not written by sepplugin. Separate again."
        ) from None


def save_error(folder: Path, message: str) -> None:
    write_json(folder / ERROR, {"version": VERSION, "message": message})


def _last_part(path: str) -> str:
    """Return the file's name in a path that any system wrote."""
    return path.replace("\\", "/").rpartition("/")[2]
