"""Switching Audacity's mod-script-pipe on in `audacity.cfg`, and back to what it was."""

import os
import re
import sys
from datetime import datetime
from pathlib import Path

from host_bridge.daws.audacity.pipe import FLATPAK, VERSION_4
from host_bridge.daws.preferences import newline, read_settings, user_folders, write_settings
from sepplugin.errors import InputError

NEXT_STEP = "In Audacity, select some audio; then run: sepplugin audacity"
CAVEAT = VERSION_4

_MODULE = "mod-script-pipe"
_ENABLED = "1"
_UNDO = "sepplugin"
"""Our own section of the file, which keeps the values that we replaced."""
_SECTIONS = ("Module", "ModulePath", "ModuleDateTime")


def folders() -> list[Path]:
    """Return the folders of `audacity.cfg`. On Linux, one left by a version before 3.2 wins."""
    legacy = Path.home() / ".audacity-data"
    if sys.platform == "linux" and legacy.is_dir():
        return [legacy]
    found = user_folders(
        linux="audacity",
        macos="Application Support/audacity",
        windows=("Roaming", "audacity"),
        flatpak=FLATPAK,
    )
    return [folder for folder in found if (folder / "audacity.cfg").exists()]  # Audacity 4 has none


def install(folder: Path, exchange: Path) -> None:
    """Enable the module. Audacity trusts that only if it also knows the module's path and date."""
    text = read_settings(folder / "audacity.cfg")
    values = {"Module": _ENABLED}
    if _get(text, "ModulePath", _MODULE) is None:
        module = _find_module()
        changed = datetime.fromtimestamp(module.stat().st_mtime)
        values["ModulePath"] = str(module).replace("\\", "\\\\")
        values["ModuleDateTime"] = changed.isoformat(timespec="seconds")
    for section, value in values.items():
        if _get(text, _UNDO, section) is None:
            text = _set(text, _UNDO, section, _get(text, section, _MODULE) or "")
        text = _set(text, section, _MODULE, value)
    write_settings(folder / "audacity.cfg", text)


def uninstall(folder: Path) -> None:
    """Put back the values that `install` replaced."""
    text = read_settings(folder / "audacity.cfg")
    for section in _SECTIONS:
        if (before := _get(text, _UNDO, section)) is not None:
            text = _set(_set(text, section, _MODULE, before or None), _UNDO, section, None)
    write_settings(folder / "audacity.cfg", text)


def _find_module() -> Path:
    programs = Path(os.environ.get("PROGRAMFILES", "C:/Program Files"))
    places = [
        *(Path(top) / "audacity" for top in ("/usr/lib", "/usr/lib64", "/usr/local/lib")),
        Path("/Applications/Audacity.app/Contents"),
        programs / "Audacity",
    ]
    for place in places:
        for module in place.glob(f"modules/{_MODULE}.*"):
            return module
    raise InputError("Audacity's settings aren't there yet. Start it once, quit it, and try again.")


def _section(text: str, name: str) -> re.Match[str] | None:
    """Match a section: its heading, and its entries."""
    return re.search(rf"^(\[{name}\]\r?\n)((?:(?!\[).*\n)*)", text, re.MULTILINE)


def _get(text: str, section: str, key: str) -> str | None:
    found = _section(text.removesuffix("\n") + "\n", section)
    entry = found and re.search(rf"^{key}=([^\r\n]*)", found[2], re.MULTILINE)
    return entry[1] if entry else None


def _set(text: str, section: str, key: str, value: str | None) -> str:
    """Return `text` with an entry changed or added. None removes it, and a section it empties."""
    end = newline(text)
    if text and not text.endswith("\n"):
        text += end
    line = "" if value is None else f"{key}={value}{end}"
    found = _section(text, section)
    if not found:
        return text + (line and f"[{section}]{end}{line}")
    entries, count = re.subn(rf"^{key}=.*\n", lambda _: line, found[2], flags=re.MULTILINE)
    entries = entries if count else line + entries
    return text[: found.start()] + (entries and found[1] + entries) + text[found.end() :]
