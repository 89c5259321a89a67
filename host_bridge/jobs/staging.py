"""Several files that appear in a folder together, or not at all."""

import json
import shutil
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from itertools import takewhile
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from host_bridge.jobs.result import RESULT
from host_bridge.system.storage import StrPath, file_errors, make_private, replace, write_atomically
from sepplugin.errors import InputError

HIDDEN = ".sepplugin-partial"


class Staging:
    """Use with `with`: write to `path(name)`, then `publish()`. Without that, nothing is left.

    Publishing first moves every old file away and then moves every new one in. `result.json` is
    the first to go and the last to come, so that even a kill never leaves a mixture of two runs,
    nor a result without its stems. The next use of the folder puts back what a kill left aside.

    Existing files are replaced only with `overwrite`, and `inputs` never. Writers in different
    `lane`s may share a folder at one time. `scratch` names a folder that is never published.
    All that is written is as private as the first of `inputs`, which is the recording.
    """

    def __init__(
        self,
        folder: StrPath,
        *,
        overwrite: bool = False,
        inputs: Iterable[Path] = (),
        lane: str = "",
        busy: str = "",
    ) -> None:
        self.folder = Path(folder).absolute()
        self._overwrite, self._inputs = overwrite, list(inputs)
        self._busy = busy or (
            f"Another run is writing to {self.folder}. Wait, or choose another folder."
        )
        self._hidden = self.folder / (HIDDEN + lane)
        self.drafts, self._old = self._hidden / "new", self._hidden / "old"
        self.scratch, self._plan = self._hidden / "scratch", self._hidden / "plan.json"

    def __enter__(self) -> Self:
        with ExitStack() as stack, file_errors("write to", self.folder):
            missing = takewhile(lambda path: not path.exists(), self._hidden.parents)
            stack.callback(_remove_empty, [self._hidden, *missing])
            self._hidden.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self._hidden / "lock", blocking=False)
            try:
                stack.enter_context(lock)
            except Timeout:
                raise InputError(self._busy) from None
            stack.callback(_remove_file, Path(lock.lock_file))
            stack.callback(self._clear)
            stack.callback(self._clear)  # twice, since Ctrl-C may strike during the first
            self._clear()
            self._make_private(self._hidden)
            self.drafts.mkdir()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):  # name a file as the user would know it
            for hidden in (self.drafts, self.scratch, self._plan):
                error.args = (str(error).replace(str(hidden), str(self.folder)),)
        with file_errors("write to", self.folder):
            self._stack.close()

    def path(self, name: StrPath) -> Path:
        """Return where to write the file `name`, having checked that it may be published."""
        self._check(self.folder / name)
        with file_errors("write to", self.folder):
            (self.drafts / name).parent.mkdir(parents=True, exist_ok=True)
        return self.drafts / name

    def publish(self, stale: Iterable[Path] = ()) -> None:
        """Move all drafts into the folder. With `overwrite`, its `stale` files go too."""
        with file_errors("write to", self.folder):
            new = _files(self.drafts)
            for name in new:
                self._check(self.folder / name)
                self._make_private(self.drafts / name)
            unwanted = [
                path.relative_to(self.folder)
                for path in stale
                if self._overwrite and not self.is_input(path)
            ]
            old = [name for name in {*new, *unwanted} if (self.folder / name).is_file()]
            write_atomically(self._plan, json.dumps({"version": 1, "new": list(map(str, new))}))
            _move(reversed(_result_last(old)), self.folder, self._old)
            _move(new, self.drafts, self.folder)
            self._plan.unlink()
        _remove_empty(self.folder / name.parent for name in old if name.parent.name)

    def _make_private(self, path: Path) -> None:
        if self._inputs:
            make_private(path, self._inputs[0])

    def _check(self, target: Path) -> None:
        with file_errors("write", target):
            if target.is_dir():
                raise InputError(f"{target} is a folder. Move it, or choose another folder.")
            if not target.exists():
                return
        if self.is_input(target):
            raise InputError(
                f"{target} is an input of this run, and would be replaced. Choose another folder."
            )
        if not self._overwrite:
            raise InputError(
                f"{target} already exists. Choose another folder, or replace it with --overwrite."
            )

    def is_input(self, path: Path) -> bool:
        return path.exists() and any(each.exists() and path.samefile(each) for each in self._inputs)

    def _clear(self) -> None:
        """Undo an unfinished `publish`, and delete the drafts. This may itself be cut short."""
        if self._plan.exists():
            if _files(self.drafts):
                names = map(Path, json.loads(self._plan.read_bytes())["new"])
                inside = [name for name in names if not name.anchor and ".." not in name.parts]
                gone = [name for name in inside if not (self.drafts / name).exists()]
                _move([n for n in gone if (self.folder / n).exists()], self.folder, self.drafts)
                _move(_files(self._old), self._old, self.folder)
            self._plan.unlink()
        for leftover in (self.drafts, self._old, self.scratch):
            shutil.rmtree(leftover, ignore_errors=True)
        for leftover in self._hidden.glob(".*"):
            _remove_file(leftover)


def clear_drafts(folder: Path, lane: str = "") -> None:
    """Remove what a killed run left hidden in `folder`, unless another run is writing there."""
    with suppress(InputError), Staging(folder, lane=lane):
        pass


def _result_last(names: Iterable[Path]) -> list[Path]:
    return sorted(names, key=lambda name: (name.name == RESULT, -len(name.parts), name))


def _files(folder: Path) -> list[Path]:
    return _result_last(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def _move(names: Iterable[Path], source: Path, target: Path) -> None:
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        replace(source / name, target / name)


def _remove_file(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _remove_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
