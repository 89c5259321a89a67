"""REAPER's actions: script files, and their lines in its list of actions."""

import hashlib
import re
import sys
from contextlib import suppress
from pathlib import Path

from host_bridge.daws.launch import windowless_python
from host_bridge.daws.preferences import newline, read_settings, user_folders, write_settings
from host_bridge.daws.scripts import ACTIONS, script
from sepplugin.errors import InputError

NEXT_STEP = "In REAPER, select an item, open the action list and run 'Separate with sepplugin'."

_ACTIONS = {name: {"action": action, "takes": False} for name, action in ACTIONS.items()} | {
    f"{name} (as takes)": {"action": action, "takes": True}
    for name, action in ACTIONS.items()
    if action != "bleed"
}
_OUR_LINE = re.compile(
    rf'^SCR .*sepplugin[/\\]({"|".join(map(re.escape, _ACTIONS))})\.lua"[ \t]*\r?\n?', re.MULTILINE
)


def folders() -> list[Path]:
    """Return REAPER's resource folders."""
    return user_folders(
        linux="REAPER",
        macos="Application Support/REAPER",
        windows=("Roaming", "REAPER"),
        flatpak="fm.reaper.Reaper",
    )


def install(folder: Path, exchange: Path) -> None:
    """Add the actions. A line that is already there stays, since shortcuts refer to its id."""
    for path in (sys.executable, str(exchange)):
        if '"' in path:
            raise InputError(f"REAPER can't pass on a path that holds a \". Rename {path}.")
    actions = read_settings(folder / "reaper-kb.ini")
    for name, options in _ACTIONS.items():
        file = f"sepplugin/{name}.lua"
        code = script(
            "reaper", "action", folder, exchange, windowless_python(), name=name, **options
        )
        write_settings(folder / "Scripts" / file, code)
        if name not in _OUR_LINE.findall(actions):
            key = hashlib.sha1(file.encode()).hexdigest()
            line = f'SCR 4 0 RS{key} "Custom: {name}.lua" "{file}"{newline(actions)}'
            end = actions.rfind("\n") + 1  # of the last whole line
            actions = actions[:end] + line + actions[end:]
    write_settings(folder / "reaper-kb.ini", actions)


def uninstall(folder: Path) -> None:
    """Remove the actions."""
    actions = folder / "reaper-kb.ini"
    write_settings(actions, _OUR_LINE.sub("", read_settings(actions)))
    for name in _ACTIONS:
        write_settings(folder / "Scripts" / "sepplugin" / f"{name}.lua", "")
    with suppress(OSError):
        (folder / "Scripts" / "sepplugin").rmdir()
