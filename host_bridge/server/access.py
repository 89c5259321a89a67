"""Who may ask, and which files, plug-ins and models a job from outside may use."""

import hmac
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path

from host_bridge.effects.loading import bundle_of
from host_bridge.jobs.job import Job
from host_bridge.jobs.permissions import Permissions
from host_bridge.server import limits
from sepplugin.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Access(Permissions):
    """By default: programs on this computer, any of the user's files, and no plug-in or model.

    `plugins` holds plug-ins or folders of them. With `folders`, only files inside those are read.
    `models` holds the names and folders of neural separators.
    """

    host: str = "127.0.0.1"
    secret: str | None = field(default=None, repr=False)
    folders: tuple[Path, ...] = ()
    plugins: tuple[Path, ...] = ()
    models: tuple[str | Path, ...] = ()

    def __post_init__(self) -> None:
        try:
            local = self.host == "localhost" or ip_address(self.host).is_loopback
        except ValueError:
            raise InputError(
                f"--host must be an IP address such as 127.0.0.1, not {self.host!r:.60}."
            ) from None
        if not local and not (self.secret and self.folders):
            raise InputError(
                f"Other computers could reach {self.host}, so listening there needs "
                "--secret-file and at least one --allow-folder."
            )
        if self.secret is not None and len(self.secret) < limits.SECRET_LENGTH:
            raise InputError(f"The secret must have at least {limits.SECRET_LENGTH} characters.")
        for path in (*self.folders, *self.plugins, *self._model_folders):
            if not os.path.exists(path):  # noqa: PTH110 (it never raises)
                raise InputError(f"Can't allow {path}: it doesn't exist. Check the path.")

    def admits(self, secret: object) -> bool:
        """Tell whether a message's first argument is the shared secret."""
        return hmac.compare_digest(str(secret).encode(), str(self.secret).encode())

    def file(self, path: Path) -> Path:
        if not self.folders:
            return path
        if real := _inside(path, self.folders):
            return real
        raise InputError(
            f"{path!s:.300} is outside the folders that this server may read. "
            "Move it into one, or start the server with another --allow-folder."
        )

    def plugin(self, path: Path) -> Path:
        if real := _inside(path, map(bundle_of, self.plugins)):
            return real
        raise InputError(
            f"The plug-in {path} is not allowed. Start the server with --allow-plugin and its path."
        )

    def model(self, model: str | Path) -> str | Path:
        if isinstance(model, str) and model in self.models:
            return model
        if isinstance(model, Path) and (real := _inside(model, self._model_folders)):
            return real
        raise InputError(
            f"The model {model!s:.300} is not allowed. "
            "Start the server with --allow-model and its name or folder."
        )

    @property
    def _model_folders(self) -> list[Path]:
        return [model for model in self.models if isinstance(model, Path)]


class UserPermissions(Permissions):
    """For the user's own job, which may use anything, except in the parts that a host wrote.

    `from_hosts` has each such part, as `parts_of` names it, with the access that it came under.
    """

    def __init__(self, from_hosts: Mapping[object, Access]) -> None:
        self._from_hosts = from_hosts

    def file(self, path: Path) -> Path:
        return self._for(path).file(path)

    def model(self, model: str | Path) -> str | Path:
        return self._for(model).model(model)

    def for_chain(self, text: str) -> Permissions:
        return self._for(text.strip())

    def _for(self, part: object) -> Permissions:
        return self._from_hosts.get(part) or Permissions()


def parts_of(job: Job) -> list[object]:
    """Return everything in a job that leads to a file."""
    return [*job.inputs, *map(str.strip, job.fx.values()), job.neural]


def _inside(path: Path, allowed: Iterable[Path]) -> Path | None:
    """Return the path with its links followed, so that one can't be moved after the check."""
    real = Path(os.path.realpath(path))
    return real if any(real.is_relative_to(os.path.realpath(each)) for each in allowed) else None
