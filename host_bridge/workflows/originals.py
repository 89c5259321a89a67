"""The versions of an edited file that are kept beside it, and which of them is whose original.

A name proves nothing: `Song (Original).wav` may be another mix. So `take.wav.edits.json` lists each
original with its digests, and with those of the edits that were made from it. An edit is listed
before it replaces the file, so that the list is true after a kill at any moment.
"""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from pathlib import Path, PureWindowsPath

import numpy as np

from host_bridge.audio import open_audio
from host_bridge.audio.digests import fresh_digest, region_digest
from host_bridge.jobs.result import Result, load_result
from host_bridge.system.attributes import copy_attributes
from host_bridge.system.json_files import check_version, read_json, write_json
from host_bridge.system.storage import (
    atomically,
    file_errors,
    make_private,
    rename,
    replace,
)
from sepplugin.errors import InputError
from sepplugin.marks import source_key

VERSION = 1
LIST_ENDING = ".edits.json"
_BLOCK = 2**18


@dataclass
class _Original:
    """A file's digests are those of its bytes and of its samples, so tags are free to change."""

    name: str
    digests: list[str]
    edits: list[str]


class Originals:
    """Those of the file `path`. Only whoever holds the file's lock may change them.

    Files are written in the folder `drafts`, on the same disk, and then moved into place.
    """

    def __init__(self, path: Path, drafts: Path = Path()) -> None:
        self._drafts = drafts
        self._path, self._list = path, path.with_name(path.name + LIST_ENDING)
        self._was_listed = os.path.lexists(self._list)
        self._originals = self._read() if self._was_listed else []

    @property
    def exist(self) -> bool:
        """Whether there seems to be one to restore. This reads no audio."""
        return any(each.edits for each in self._originals) or any(self._unlisted())

    def keep(self) -> Path:
        """Copy the file, and return its new original."""
        self._list_the_unlisted()
        original = self._copy("original")
        try:
            self._originals.append(_Original(original.name, _digests(original), []))
            self._write()
        except BaseException:
            self.discard(original)
            raise
        return original

    def discard(self, original: Path) -> None:
        """Take back `keep`, when the edit has failed and the file is as it was."""
        self._originals = [each for each in self._originals if each.name != original.name]
        with suppress(OSError, InputError):
            original.unlink()
            self._write() if self._was_listed else self._list.unlink()

    def add_edit(self, original: Path, edited: Path) -> None:
        """List the file `edited` as made from `original`."""
        if not (listed := [each for each in self._originals if each.name == original.name]):
            self._originals += (listed := [_Original(original.name, _digests(original), [])])
        listed[0].edits += _digests(edited)
        self._write()

    def restore(self) -> tuple[Path, list[str]]:
        """Move the file's own original over it. Return where the edit is kept, and notes."""
        self._list_the_unlisted()
        found = self._own_original(digests := _digests(self._path))
        original, edited = self._path.with_name(found.name), self._copy("edited")
        try:
            self._write()
            with file_errors("write", self._path):
                notes = copy_attributes(self._path, original)
                if not digests[0] == fresh_digest(edited) == fresh_digest(self._path):
                    raise InputError(f"{self._path.name} is being written to. Try again.")
                replace(original, self._path)
        except BaseException:
            if original.exists():
                with suppress(OSError):
                    edited.unlink()
            raise
        with suppress(OSError, InputError):
            self._path.touch()  # a DAW reads a file anew when its date is later
            self._originals = self._read()
            self._write() if self._originals else self._list.unlink()
        return edited, notes

    def _own_original(self, digests: list[str]) -> _Original:
        name, edited = self._path.name, [each for each in self._originals if each.edits]
        if not edited:
            hint = ""
            if numbers := _numbers(self._path, "original", self._path.suffix):
                hint = f" {numbers[max(numbers)]} is not known to be one, and was left as it is."
            raise InputError(f"There is no original of {name} beside it to restore.{hint}")
        for each in reversed(edited):
            if set(each.edits) & set(digests):
                if set(each.digests) & set(_digests(self._path.with_name(each.name))):
                    return each
                raise InputError(
                    f"{each.name} has changed since it was kept, so {name} was left as it is. "
                    "If you want it all the same, rename it yourself."
                )
        raise InputError(
            f"{name} is not as an edit left it, and may be another recording, so it was left as it "
            f"is. If you want {edited[-1].name} in its place, rename that yourself."
        )

    def _copy(self, word: str) -> Path:
        target = next_beside(self._path, word, self._path.suffix)
        with file_errors("write", target):
            with atomically(draft := self._drafts / target.name, like=self._path) as part:
                shutil.copyfile(self._path, part)
            with suppress(OSError):
                os.utime(draft, ns=(self._path.stat().st_atime_ns, self._path.stat().st_mtime_ns))
            copy_attributes(self._path, draft)
            rename(draft, target)
        return target

    def _read(self) -> list[_Original]:
        """Return those that are still there. The edits of one that is gone pass to its own."""
        data = read_json(self._list)
        try:
            check_version(data["version"], VERSION)
            listed = [
                _Original(each["name"], [*map(str, each["digests"])], [*map(str, each["edits"])])
                for each in data["originals"]
            ]
            names = map(source_key, _numbers(self._path, "original", self._path.suffix).values())
            there = set(names)
            gone = [each for each in listed if source_key(each.name) not in there]
        except InputError as error:
            raise InputError(f"Can't use {self._list}: {error}") from None
        except (LookupError, TypeError, AttributeError):
            raise InputError(
                f"{self._list} is damaged, or was not written by sepplugin. Move it away."
            ) from None
        for child in reversed(gone):
            for parent in listed:
                if set(parent.edits) & set(child.digests):
                    parent.edits += [each for each in child.edits if each not in parent.edits]
        return [each for each in listed if each not in gone]

    def _write(self) -> None:
        originals = [asdict(each) for each in self._originals]
        draft = self._drafts / self._list.name
        write_json(draft, {"version": VERSION, "originals": originals})
        make_private(draft, self._path)
        with file_errors("write", self._list):
            replace(draft, self._list)

    def _unlisted(self) -> Iterator[tuple[Path, list[Result]]]:
        """Yield those of version 0.1, which kept no list, with the results that name them."""
        path, listed = self._path, {source_key(each.name) for each in self._originals}
        numbers = sorted(_numbers(path, "original", path.suffix))
        originals = [_numbered(path, "original", number, path.suffix) for number in numbers]
        originals = [p for p in originals if source_key(p.name) not in listed and p.is_file()]
        results: dict[str, list[Result]] = {}
        for number in _numbers(path, "stems", "") if originals else ():
            with suppress(InputError):
                result = load_result(_numbered(path, "stems", number, ""))
                name = PureWindowsPath(result.job.audio_files[0]).name  # with either slash
                results.setdefault(source_key(name), []).append(result)
        yield from ((p, results[key]) for p in originals if (key := source_key(p.name)) in results)

    def _list_the_unlisted(self) -> None:
        """Take each of those for the original of the next, and the last for that of the file."""
        found = [
            _Original(original.name, _digests(original), [])
            for original, results in self._unlisted()
            if any(_was_separated(original, result, self._path) for result in results)
        ]
        if not found:
            return
        numbers = _numbers(self._path, "original", self._path.suffix)
        order = {source_key(name): number for number, name in numbers.items()}
        self._originals = sorted(self._originals + found, key=lambda o: order[source_key(o.name)])
        later = [*(each.digests for each in self._originals[1:]), _digests(self._path)]
        for each, digests in zip(self._originals, later, strict=True):
            if each in found and each.digests[0] != digests[0]:  # else that edit was killed
                each.edits = [*digests]


def next_beside(path: Path, word: str, suffix: str) -> Path:
    """Return the next of `take (word)`, `take (word 2)`, ... beside `take.wav`."""
    return _numbered(path, word, max(_numbers(path, word, suffix), default=0) + 1, suffix)


def _digests(path: Path) -> list[str]:
    found = [fresh_digest(path)]
    with suppress(InputError), open_audio(path) as audio:
        found.append(region_digest(audio))
    return found


def _numbered(path: Path, word: str, number: int, suffix: str) -> Path:
    return path.with_name(f"{path.stem} ({word}{f' {number}' * (number > 1)}){suffix}")


def _numbers(path: Path, word: str, suffix: str) -> dict[int, str]:
    """Return the names of that kind that are taken, in any case, by their numbers."""
    pattern = re.compile(rf"{re.escape(source_key(path.stem))} \({word}(?: (\d+))?\)(.*)")
    with file_errors("read", path.parent):
        matches = [(pattern.fullmatch(source_key(p.name)), p.name) for p in path.parent.iterdir()]
    return {int(m[1] or 1): name for m, name in matches if m and m[2] == suffix.lower()}


def _was_separated(original: Path, result: Result, edited: Path) -> bool:
    """Say whether `original` has the shape of `edited`, and is the sum of the result's stems."""
    paths = [stem.path for stem in result.dry or result.stems]
    with suppress(InputError), ExitStack() as stack:
        audio = stack.enter_context(open_audio(original, result.job.start))
        other = stack.enter_context(open_audio(edited))
        shape = result.sample_rate, result.channels
        if {(each.sample_rate, each.channels) for each in (audio, other)} != {shape}:
            return False
        if audio.file_samples != other.file_samples:
            return False
        if not all(map(Path.exists, paths)):  # the user has freed the space
            return True
        stems = [stack.enter_context(open_audio(path)) for path in paths]
        samples = min(each.samples for each in (audio, *stems))
        blocks = ((at, min(at + _BLOCK, samples)) for at in range(0, samples, _BLOCK))
        return all((stem.sample_rate, stem.channels) == shape for stem in stems) and all(
            np.allclose(sum(stem.read(*block) for stem in stems), audio.read(*block), atol=1e-4)
            for block in blocks
        )
    return False
