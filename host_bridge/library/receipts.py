"""Hidden receipts beside finished files: which song, and which options, each was made from."""

import hashlib
import json
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from host_bridge.audio.digests import file_digest
from host_bridge.system.json_files import read_json
from host_bridge.system.storage import change_time, file_errors
from sepplugin.errors import InputError
from sepplugin.marks import source_key

VERSION = 1
RECEIPTS = ".sepplugin-receipts"
_SETTLED_NANOSECONDS = 2 * 10**9
"""Two writes this close together may leave a file the same dates."""


class Receipt(NamedTuple):
    song: str
    name: str
    digest: str
    stamp: str | None = None
    """Spares reading inputs that nothing has touched. Without it, `digest` is of their dates."""


@dataclass(frozen=True)
class Origin:
    """What a song's files are made from."""

    inputs: Sequence[Path]
    options: Any

    @cached_property
    def digest(self) -> str:
        return self._hashed(file_digest(path) for path in self.inputs)

    @cached_property
    def stamp(self) -> str:
        stamps = [(s.st_ino, s.st_size, s.st_mtime_ns, at) for _, s, at in self._statuses()]
        settled = time.time_ns() - _SETTLED_NANOSECONDS
        return self._hashed(stamps) if all(max(each[2:]) < settled for each in stamps) else ""

    def matches(self, receipt: Receipt) -> bool:
        if receipt.stamp is None:
            dates = ((p.name, s.st_size, s.st_mtime_ns // 10**6) for p, s, _ in self._statuses())
            return receipt.digest == self._hashed(dates)
        return bool(self.stamp and self.stamp == receipt.stamp) or self.digest == receipt.digest

    def _statuses(self) -> Iterator[tuple[Path, os.stat_result, int]]:
        for path in self.inputs:
            with file_errors("read", path):
                yield path, path.stat(), change_time(path)

    def _hashed(self, facts: Iterable[Any]) -> str:
        text = json.dumps([list(facts), self.options], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()


def read_receipt(file: Path) -> Receipt | None:
    """Return None for a file that is missing, or that nothing this release reads vouches for."""
    with suppress(InputError, OSError):
        match data := read_json(receipt_path(file)) if file.exists() else {}:
            case {"version": version, "song": str(song), "name": str(name), "digest": str(digest)}:
                stamp = str(data["stamp"]) if "stamp" in data else None
                return Receipt(song, name, digest, stamp) if version == VERSION else None
    return None


def owners(folder: Path) -> Callable[[str], Path | None]:
    """Return a function that gives the song whose files in `folder` begin with a name."""
    with file_errors("write to", folder):
        receipts = [read_receipt(folder / path.stem) for path in (folder / RECEIPTS).glob("*.json")]
    songs = {source_key(receipt.name): Path(receipt.song) for receipt in receipts if receipt}
    return lambda name: songs.get(source_key(name))


def receipt_path(file: Path) -> Path:
    return file.parent / RECEIPTS / f"{file.name}.json"
