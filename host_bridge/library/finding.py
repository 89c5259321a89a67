"""From the files, folders and patterns that a user names, to inputs whose results can't collide."""

import glob
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from fnmatch import fnmatch
from itertools import count
from pathlib import Path

from host_bridge.library.hidden import LITTER, is_hidden, notes_on_hidden
from host_bridge.library.stems import result_in
from host_bridge.system.storage import StrPath, file_errors, file_name
from sepplugin.errors import InputError
from sepplugin.marks import source_key

INPUTS = 100_000
"""The most songs or jobs in one batch."""

_SYSTEM_FOLDERS = {"lost+found", "system volume information", "$recycle.bin", "#recycle", "@eadir"}

Places = StrPath | Iterable[StrPath]


def find_inputs(
    places: Places,
    suffixes: Collection[str],
    output: Path,
    *,
    folders_whole: bool = False,
    hidden: list[Path] | None = None,
) -> list[Path]:
    """Return absolute paths, each once. One that can't be read is kept, to fail in its turn.

    Folders are searched to any depth for `suffixes`, past hidden files, folders of stems, and the
    `output` folder. With `folders_whole`, a folder is itself an input. Hidden files that might
    have been meant join `hidden`.
    """

    def fits(path: Path) -> bool:
        if path.suffix.lower() not in suffixes or path.name.startswith(LITTER):
            return False
        if is_hidden(path.name) and hidden is not None:
            hidden.append(path)
        return not is_hidden(path.name)

    def is_wanted(folder: Path) -> bool:
        unseen = is_hidden(folder.name) or folder.name.lower() in _SYSTEM_FOLDERS
        return not (unseen or _real(folder) == made or result_in(folder))

    def search(folder: Path) -> Iterator[Path]:
        if folders_whole:
            yield folder
            return
        refusals: list[OSError] = []
        seen: set[Path] = set()
        for root, below, names in os.walk(folder, onerror=refusals.append, followlinks=True):
            if (real := _real(Path(root))) in seen:  # a link that leads back up
                below.clear()
                continue
            seen.add(real)
            below[:] = sorted(name for name in below if is_wanted(Path(root, name)))
            yield from filter(fits, (Path(root, name) for name in sorted(names)))
        yield from (Path(refusal.filename) for refusal in refusals)

    def expand(place: str) -> Iterator[Path]:
        if is_folder(Path(place)):
            yield from search(Path(place))
        elif os.path.lexists(place) or not (matches := _matches(place)):
            yield Path(place)
        else:
            for match in matches:
                yield from search(match) if is_folder(match) else filter(fits, [match])

    with file_errors("write to", output):
        made = _real(output)
    found: dict[Path, Path] = {}
    for place in listed(places):
        with file_errors("read", place):
            for path in expand(os.path.expanduser(place)):  # noqa: PTH111 (it takes any name)
                found.setdefault(_real(path), Path(os.path.normpath(path.absolute())))
                if len(found) > INPUTS:
                    raise InputError(f"A batch takes at most {INPUTS} files. Split it up.")
    if not found:
        advice = " ".join(notes_on_hidden(hidden or [])) or "Check their paths."
        raise InputError(f"There is nothing to work on in those folders. {advice}")
    return list(found.values())


def listed(places: Places) -> list[StrPath]:
    return [places] if isinstance(places, str | os.PathLike) else list(places)


def subfolders(paths: Sequence[Path], places: Places) -> list[Path]:
    """Return the folders that lead to each of `paths` from the folder or pattern that found it."""
    roots = set()
    for place in map(os.path.expanduser, listed(places)):
        root = Path(os.path.normpath(Path(place).absolute()))
        if not os.path.lexists(root):  # a pattern, which starts at its last real folder
            root = next(filter(is_folder, root.parents), root)
        roots.add(root)
    return [
        next((path.parent.relative_to(p) for p in path.parents[::-1] if p in roots), Path())
        for path in paths
    ]


def is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112 (unlike `Path.is_dir`, it takes any name)


def _matches(pattern: str) -> list[Path]:
    """Brackets are first tried as a pattern's, then as part of a name: "Live [1999]/*.flac"."""
    dotted = [part for part in Path(pattern).parts if part.startswith(".")]

    def is_meant(path: Path) -> bool:
        hidden = filter(is_hidden, path.parts)
        return all(any(part == d or fnmatch(part, d) for d in dotted) for part in hidden)

    for each in (pattern, pattern.replace("[", "[[]")):
        matches = glob.glob(each, recursive=True, include_hidden=True)  # noqa: PTH207 (may be absolute)
        if found := sorted(filter(is_meant, map(Path, matches))):
            return found
    return []


def distinct_names(
    wanted: Sequence[tuple[str, Path, Path]],
    owner: Callable[[str], Path | None],
    *,
    followed: bool = False,
) -> list[str]:
    """Give each (name, input, song) a name that no other song has, in this run or an earlier one.

    `owner` gives the song whose result has a name now. A second "Intro" becomes "Intro - Album"
    after its input's folder, and a third "Intro - Album 2". With `followed`, more will follow each
    name in a file's, so "B.U.S." may keep its last dot.
    """
    namesakes: dict[tuple[str, str], list[int]] = {}
    for index in sorted(range(len(wanted)), key=lambda index: wanted[index][1]):
        name, path, song = wanted[index]
        plain = _shortened(name, 120)
        if followed and name.rstrip().endswith(".") and owner(plain) != _real(song):
            plain = _shortened(f"{name.rstrip()}x", 121).removesuffix("x")
        namesakes.setdefault((plain, _shortened(path.parent.name, 30)), []).append(index)
    names: dict[int, str] = {}
    taken: set[str] = set()

    def give(index: int, name: str) -> None:
        names[index] = name
        taken.add(source_key(name))

    for group, indices in namesakes.items():
        earlier: dict[Path | None, list[str]] = {}
        for option in _options(*group):
            earlier.setdefault(owner(option), []).append(option)
            if len(earlier.get(None, ())) > len(indices) + 2:
                break
        for index in indices:
            held = earlier.get(_real(wanted[index][2]), ())
            if name := next((each for each in held if source_key(each) not in taken), ""):
                give(index, name)
    for group, indices in namesakes.items():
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
