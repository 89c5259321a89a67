"""Where hosts keep their settings, and how to change those files and nothing else in them."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from host_bridge.system.storage import atomically, file_errors, read_bytes
from sepplugin.errors import InputError

MOST_BYTES = 64 * 2**20
_FLATPAK = ".var/app"


def user_folders(*, linux: str, macos: str, windows: tuple[str, str], flatpak: str) -> list[Path]:
    """Return those of a host's usual folders for settings that exist.

    One that is missing must not be made: Ardour, for one, would take it as a sign that the settings
    of its last version have been carried over.

    `linux` starts at the XDG configuration folder, `macos` at `~/Library`, `windows` is
    `("Roaming" or "Local", path)`, and `flatpak` is the application's id.
    """
    if sys.platform == "darwin":
        folders = [Path.home() / "Library" / macos]
    elif sys.platform == "win32":
        kind, name = windows
        variable = {"Roaming": "APPDATA", "Local": "LOCALAPPDATA"}[kind]
        folders = [Path(os.environ.get(variable) or Path.home() / "AppData" / kind) / name]
    else:
        native = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
        folders = [native / linux, Path.home() / _FLATPAK / flatpak / "config" / linux]
    return [folder for folder in folders if folder.is_dir()]


def in_flatpak(folder: Path) -> bool:
    """Tell whether these are the settings of a host that Flatpak confines."""
    return folder.absolute().is_relative_to(Path.home() / _FLATPAK)


def read_settings(path: Path) -> str:
    """Return a file's text, empty if there is none. Bytes that are not UTF-8 survive a rewrite."""
    data = read_bytes(path, MOST_BYTES) if path.exists() else b""
    if b"\0" in data:
        raise InputError(f"{path} is not plain text, so it was left alone. Save it as UTF-8.")
    return data.decode(errors="surrogateescape")


def write_settings(path: Path, text: str) -> None:
    """Replace a file whole, keeping its permissions and any link to it. Empty text removes it."""
    if text == read_settings(path):
        return
    with file_errors("write", path):
        if not text and not path.is_symlink():
            path.unlink()
            return
        with atomically(path.resolve()) as draft:
            draft.write_bytes(text.encode(errors="surrogateescape"))
            with suppress(FileNotFoundError):
                shutil.copymode(path, draft)


def newline(text: str) -> str:
    """Return the line ending that `text` uses."""
    return "\r\n" if "\r\n" in text else "\n"
