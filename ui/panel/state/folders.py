"""Walking through folders, for the file dialogs."""

import tempfile
from collections.abc import Collection
from pathlib import Path

from platformdirs import user_music_path

from host_bridge.library.hidden import is_hidden
from host_bridge.system.storage import file_errors, home
from ui.panel.system.desktop import drives

MOST_LISTED = 500


def listing(folder: Path, suffixes: Collection[str] | None) -> list[tuple[Path, bool]]:
    """Return the subfolders, and the files with these suffixes or any; each with which it is."""
    with file_errors("read", folder):
        visible = [path for path in folder.iterdir() if not is_hidden(path.name)]
    entries = [(path, _is_folder(path)) for path in visible]
    if suffixes is not None:
        entries = [entry for entry in entries if entry[1] or entry[0].suffix.lower() in suffixes]
    entries.sort(key=lambda entry: (not entry[1], entry[0].name.casefold()))
    others = [drive for drive in drives() if drive != folder] if folder == folder.parent else []
    return [(drive, True) for drive in others] + entries


def starting_folder(wanted: Path) -> Path:
    """Return where a dialog starts: never among scratch files, where work would not be found.

    Nor among the files that an Ardour session manages; it has a folder for exports.
    """
    if wanted.parts[-3::2] == ("interchange", "audiofiles"):
        session = wanted.parents[2]
        wanted = session / "export" if _is_folder(session / "export") else session
    scratch = wanted.is_relative_to(home()) or wanted == Path(tempfile.gettempdir())
    usable = [user_music_path()] if scratch else [wanted, user_music_path()]
    return next(filter(_is_folder, usable), Path.home())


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
