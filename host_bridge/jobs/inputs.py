"""The files that a run reads: which they are, what they hold, and that they stay as they were."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from host_bridge.audio import AudioFile
from host_bridge.audio.digests import file_digest, file_stamp, region_digest
from host_bridge.jobs.job import Job, job_marks
from host_bridge.jobs.permissions import Permissions, permitted_job
from host_bridge.jobs.result import Result
from host_bridge.neural.models import find_model
from sepplugin.errors import InputError

if TYPE_CHECKING:
    from host_bridge.effects import Chain


class Inputs:
    """What a job reads, each piece checked once and then used as it was checked.

    `job` is as it was given, and `permitted` has the paths to open. `chains` holds its effects by
    source, `model` its neural separator, and `files` every file but for plug-ins and models.
    """

    def __init__(self, job: Job, permissions: Permissions | None = None) -> None:
        permissions = permissions or Permissions()
        self.job, self.permitted = job, permitted_job(job, permissions)
        self.files = self.permitted.inputs
        # Marks are read once, and copied into the result, so their files are free to change.
        self._stamps = {path: file_stamp(path) for path in self.permitted.updated(marks=()).inputs}
        self.model = find_model(neural) if (neural := self.permitted.neural) else None
        self._stamps |= {
            path: file_stamp(path) for path in (self.model.files if self.model else ())
        }
        self.chains = {
            source: self._chain(text, permissions.for_chain(text))
            for source, text in job.fx.items()
            if text.strip()
        }
        self._digest: str | None = None

    def open_audio(self) -> AudioFile:
        return self.permitted.open_audio()

    def digest(self, region: str) -> str:
        """Return a digest of all the content, given the `region_digest` of the audio."""
        return self.digest_with(lambda: region)()

    def digest_with(self, region: Callable[[], str]) -> Callable[[], str]:
        """Read the other files now. Return a function that gives the `digest` of `region()`."""
        paths = [path for path in self._stamps if path not in self.permitted.audio_files]
        others = [*map(file_digest, paths)]

        def finish() -> str:
            self._digest = hashlib.sha256(" ".join([region(), *others]).encode()).hexdigest()
            return self._digest

        return finish

    def check_unchanged(self) -> None:
        """Raise `InputError` if a file has been written to or replaced since it was checked."""
        stamps = {path: file_stamp(path) for path in self._stamps}
        touched = [path for path, stamp in stamps.items() if stamp != self._stamps[path]]
        for path in touched:
            if not (now := stamps[path]) or now[:-1] != (self._stamps[path] or ())[:-1]:
                raise _changed(path)
        if touched and (before := self._digest):  # new permissions, or a date that was set back
            with suppress(InputError), self.open_audio() as audio:
                if self.digest(region_digest(audio)) == before:
                    self._stamps = stamps
                    return
            self._digest = before
            raise _changed(touched[0])

    @contextmanager
    def blaming_changes(self) -> Iterator[None]:
        """If reading fails because a file is being overwritten, give that as the cause."""
        try:
            yield
        except InputError:
            if all(self._stamps.values()):
                self.check_unchanged()
            raise

    def _chain(self, text: str, permissions: Permissions) -> "Chain":
        from host_bridge.effects import Chain, parse_chain
        from host_bridge.effects.effect import PlugIn

        def permit(path: Path) -> Path:
            path = permissions.file(path)
            self._stamps.setdefault(path, file_stamp(path))
            self.files.append(path)
            return path

        return Chain(
            tuple(
                replace(each, path=permissions.plugin(each.path))
                if isinstance(each, PlugIn)
                else each
                for each in parse_chain(text, self.job.folder, permit=permit).effects
            )
        )


def is_current(result: Result, job: Job) -> bool:
    """Say whether `result` came of `job` and of what its files hold now, and is complete."""
    files = [*(stem.path for stem in (*result.stems, *result.dry)), *result.projects]
    files += [result.mix] if result.mix else []
    with suppress(InputError, OSError):
        repeated = job.updated(marks=[job_marks(job)[0]], review=False, refits=result.job.refits)
        if repeated.to_json() != result.job.to_json() or not all(map(Path.exists, files)):
            return False
        inputs = Inputs(result.job)
        if not result.digest:  # from before results had one
            written = result.path.stat().st_mtime
            return all(path.stat().st_mtime <= written for path in inputs.files)
        with inputs.open_audio() as audio:
            return inputs.digest(region_digest(audio)) == result.digest
    return False


def _changed(path: Path) -> InputError:
    return InputError(
        f"{path.name} changed while it was being used, so nothing was written. "
        "Wait until the file is complete, and try again."
    )
