"""Walking through folders, for the file dialogs."""

from collections.abc import Collection
from pathlib import Path

from host_bridge.storage import file_errors

MOST_LISTED = 500


def listing(folder: Path, suffixes: Collection[str] | None) -> list[tuple[Path, bool]]:
    """Return the subfolders, and the files with these suffixes or any; each with which it is."""
    with file_errors("read", folder):
        visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    entries = [(path, _is_folder(path)) for path in visible]
    if suffixes is not None:
        entries = [entry for entry in entries if entry[1] or entry[0].suffix.lower() in suffixes]
    return sorted(entries, key=lambda entry: (not entry[1], entry[0].name.casefold()))


def typed(folder: Path, text: str) -> tuple[Path, bool]:
    """Return the path that typed or pasted text means, and whether it is a folder."""
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    path = Path.home() / text[2:] if Path(text).parts[:1] == ("~",) else folder / text
    return path, _is_folder(path)


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:
        return False
