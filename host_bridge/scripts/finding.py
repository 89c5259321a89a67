"""From the files, folders and patterns that a user names, to inputs whose results can't collide."""

import glob
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import count, islice
from pathlib import Path

from host_bridge.storage import StrPath, file_errors, file_name
from sepplugin.errors import InputError
from sepplugin.marks import source_key

INPUTS = 100_000
"""The most songs or jobs in one batch."""

Places = StrPath | Iterable[StrPath]


def find_inputs(
    places: Places, suffixes: Collection[str], output: Path, *, folders_whole: bool = False
) -> list[Path]:
    """Return absolute paths, each once. One that doesn't exist is kept, to fail in its turn.

    Folders are searched to any depth for `suffixes`, past hidden files and the `output` folder.
    With `folders_whole`, a folder is itself an input.
    """

    def fits(path: Path) -> bool:
        return path.suffix.lower() in suffixes and not path.name.startswith(".")

    def search(folder: Path) -> Iterator[Path]:
        if folders_whole:
            yield folder
            return
        for root, below, names in os.walk(folder):
            below[:] = sorted(
                name
                for name in below
                if not name.startswith(".") and Path(root, name).resolve() != output.resolve()
            )
            yield from filter(fits, (Path(root, name) for name in sorted(names)))

    def expand(place: Path) -> Iterator[Path]:
        if os.path.isdir(place):  # noqa: PTH112 (unlike Path's, it takes any name)
            yield from search(place)
        elif os.path.lexists(place) or not set("*?[") & set(str(place)):
            yield place
        else:
            for match in map(Path, sorted(glob.iglob(str(place), recursive=True))):  # noqa: PTH207
                yield from search(match) if match.is_dir() else filter(fits, [match])

    found: dict[Path, Path] = {}
    for place in [places] if isinstance(places, str | os.PathLike) else places:
        with file_errors("read", place):
            paths = list(islice(expand(Path(os.path.expanduser(place))), INPUTS + 1))  # noqa: PTH111
            if not paths:
                raise InputError(f"There is nothing to work on in {place}. Check the path.")
            for path in paths:
                found.setdefault(_real(path), Path(os.path.abspath(path)))  # noqa: PTH100
        if len(found) > INPUTS:
            raise InputError(f"A batch takes at most {INPUTS} files. Split it into several.")
    if not found:
        raise InputError("There is nothing to work on. Name a file, a folder or a pattern.")
    return list(found.values())


def distinct_names(
    wanted: Sequence[tuple[str, Path, Path]], owner: Callable[[str], Path | None]
) -> list[str]:
    """Give each (name, input, song) a name that no other song has, in this run or an earlier one.

    `owner` gives the song whose result has a name now. A second "Intro" becomes "Intro - Album"
    after its input's folder, and a third "Intro - Album 2".
    """
    twins: dict[tuple[str, str], list[int]] = {}
    for index in sorted(range(len(wanted)), key=lambda index: wanted[index][1]):
        name, path, _ = wanted[index]
        twins.setdefault((_shortened(name, 120), _shortened(path.parent.name, 30)), []).append(
            index
        )
    names: dict[int, str] = {}
    taken: set[str] = set()

    def give(index: int, name: str) -> None:
        names[index] = name
        taken.add(source_key(name))

    for group, indices in twins.items():
        earlier: dict[Path | None, list[str]] = {}
        for option in _options(*group):
            earlier.setdefault(owner(option), []).append(option)
            if len(earlier.get(None, ())) > len(indices) + 2:
                break
        for index in indices:
            held = earlier.get(_real(wanted[index][2]), ())
            if name := next((each for each in held if source_key(each) not in taken), ""):
                give(index, name)
    for group, indices in twins.items():
        free = (
            option
            for option in _options(*group)
            if source_key(option) not in taken and not os.path.lexists(owner(option) or "")
        )
        for index in indices:
            if index not in names:
                give(index, next(free))
    return [names[index] for index in range(len(wanted))]


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _options(name: str, folder: str) -> Iterator[str]:
    yield name
    yield f"{name} - {folder}"
    yield from (f"{name} - {folder} {number}" for number in count(2))


def _shortened(name: str, size: int) -> str:
    """Return a file name that leaves room for an ending such as " (karaoke).flac"."""
    return file_name(file_name(name).encode()[:size].decode(errors="ignore"))
