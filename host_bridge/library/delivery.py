"""One song's files in a folder that many songs share: whole or not at all, and made only once."""

import hashlib
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from host_bridge.batch.tasks import Outcome, Task
from host_bridge.jobs.staging import Staging
from host_bridge.library.finding import distinct_names
from host_bridge.library.receipts import (
    VERSION,
    Origin,
    Receipt,
    owners,
    read_receipt,
    receipt_path,
)
from host_bridge.system.json_files import write_json
from host_bridge.system.storage import file_errors, replace
from sepplugin.errors import InputError
from sepplugin.marks import source_key
from sepplugin.runtime.progress import Progress


@dataclass(frozen=True)
class Delivery:
    """Where the files made of `input`, a `song` or its stems, go. They begin with `name`."""

    input: Path
    song: Path
    folder: Path
    name: str
    overwrite: bool

    def task(self, work: Callable[[Progress], Outcome]) -> Task:
        return Task(self.input, work, self.folder, self._lane)

    def make(
        self,
        files: Sequence[str],
        inputs: Sequence[Path],
        options: Any,
        render: Callable[[Path], list[str]],
        copies: Mapping[str, Path],
    ) -> Outcome:
        """Deliver those `files` that were not already made from the same `inputs` and `options`.

        `render` writes them all into the scratch folder that it is given, and returns notes.
        `copies` go beside them under new names, unless the user has put a file there.
        """
        origin = Origin(inputs, options)
        paths = [self.folder / file for file in files]
        with Staging(
            self.folder,
            overwrite=self.overwrite,
            inputs=[*inputs, *copies.values()],
            lane=self._lane,
        ) as staging:
            drafts = {path: staging.path(path.name) for path in paths if self._is_due(path, origin)}
            is_rendered = bool(drafts)
            for path in (self.folder / name for name in copies):
                if not path.exists() or (self.overwrite and read_receipt(path)):
                    drafts[path] = staging.path(path.name)
            if not drafts:
                return Outcome(self.input, "skipped", paths)
            stamp = origin.stamp  # before the content is read, in case it changes meanwhile
            receipt = Receipt(str(self.song.resolve()), self.name, origin.digest, stamp)
            notes = render(staging.scratch) if is_rendered else []
            for path, draft in drafts.items():
                with file_errors("write", path):
                    if path.name in copies:
                        shutil.copyfile(copies[path.name], draft)
                    else:
                        replace(staging.scratch / path.name, draft)
                    if not path.exists():
                        receipt_path(path).unlink(missing_ok=True)
                name = receipt_path(Path(path.name))
                write_json(staging.path(name), {"version": VERSION} | receipt._asdict())
            staging.publish()
        if copied := [path.name for path in drafts if path.name in copies]:
            notes.append(f"Also written: {', '.join(copied)}.")
        return Outcome(self.input, "done", paths, notes)

    @property
    def _lane(self) -> str:
        return "-" + hashlib.sha256(ascii(source_key(self.name)).encode()).hexdigest()[:12]

    def _is_due(self, path: Path, origin: Origin) -> bool:
        earlier = None if self.overwrite else read_receipt(path)
        if earlier and not origin.matches(earlier):
            raise InputError(
                f"{path} already exists, made with other options or from files that have changed. "
                "Choose another folder, or replace it with --overwrite."
            )
        return earlier is None


def deliveries(
    wanted: Sequence[tuple[str, Path, Path]], folders: Sequence[Path], overwrite: bool
) -> list[Delivery]:
    """Give each (title, input, song) a name that no other song has in its folder."""
    groups: dict[Path, list[int]] = {}
    for index, folder in enumerate(folders):
        groups.setdefault(folder, []).append(index)
    names: dict[int, str] = {}
    for folder, indices in groups.items():
        given = distinct_names([wanted[i] for i in indices], owners(folder), followed=True)
        names.update(zip(indices, given, strict=True))
    return [
        Delivery(path, song, folders[index], names[index], overwrite)
        for index, (_, path, song) in enumerate(wanted)
    ]
