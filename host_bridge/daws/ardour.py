"""Ardour's actions, as script files and in free slots of its Lua Scripts menu, and their hook.

Ardour keeps that menu in `ui_scripts` as a Lua program, in base64, which fills a table `scripts`.
The program is never parsed here. A passage is added to its end, and taken off again. A hook
is an element of its own in that file.
"""

import base64
import binascii
import ctypes
import re
import sys
from pathlib import Path

from host_bridge.daws.launch import windowless_python
from host_bridge.daws.preferences import read_settings, user_folders, write_settings
from host_bridge.daws.scripts import ACTIONS, lua_literal, script
from host_bridge.system.storage import file_errors
from sepplugin.errors import InputError

NEXT_STEP = "In Ardour, select a region and choose Edit > Lua Scripts > Separate with sepplugin."

_VERSIONS = range(7, 13)
_EMPTY_MENU = """\
<?xml version="1.0" encoding="UTF-8"?>
<UIScripts>
  <ActionScript lua="Lua 5.3">c2NyaXB0cyA9IHt9IA==</ActionScript>
  <ActionHooks/>
</UIScripts>
"""
_PROGRAM = re.compile(r"<ActionScript\b[^>]*>([A-Za-z0-9+/=\s]+)</ActionScript>")
_HOOK_NAME = "sepplugin: wait for results"
_OUR_HOOK = re.compile(rf'<LuaCallback\b[^>]*name="{_HOOK_NAME}"[^>]*>[^<]*</LuaCallback>')
_ADDED_HOOKS = "<!-- sepplugin --><ActionHooks>%s</ActionHooks>"
_SIGNALS = "1" * 8 + "0" * 120
"""Ardour reads as many digits as it has signals, the last signal first. Its timers are among the
last few in every version, but their numbers differ."""
_TIMER = "function signals() return LuaSignal.Set():add({ [LuaSignal.LuaTimerDS] = true }) end"
_PASSAGE = b"\n-- Added by sepplugin install-host\n"
_FREE_OUR_SLOTS = f"""\
for slot, action in pairs(scripts) do
  if ({lua_literal(dict.fromkeys(ACTIONS, True))})[action.n] then scripts[slot] = nil end
end
"""
_FILL_A_SLOT = """\
do
  local action, chosen = %s, nil
  for slot = 32, 1, -1 do
    if not scripts[slot] then chosen = slot end
    if scripts[slot] and scripts[slot].n == action.n then chosen = slot break end
  end
  if chosen then scripts[chosen] = action end
end
"""
"""Takes the first free slot, or the one that the action has, since shortcuts refer to slots."""


def folders() -> list[Path]:
    """Return the settings folder of each Ardour from version 7 that has been started here."""
    return [
        folder
        for version in _VERSIONS
        for folder in user_folders(
            linux=f"ardour{version}",
            macos=f"Preferences/Ardour{version}",
            windows=("Local", f"Ardour{version}"),
            flatpak="org.ardour.Ardour",
        )
    ]


def install(folder: Path, exchange: Path) -> None:
    """Add the actions, in place of any that an earlier install left."""
    python, orders = windowless_python(), folder
    if sys.platform == "win32":
        with file_errors("write", exchange):
            exchange.mkdir(parents=True, exist_ok=True)
        python = _in_ascii(python, r"Install sepplugin in a folder such as C:\sepplugin.")
        orders = exchange = _in_ascii(exchange, r"Add --exchange C:\sepplugin-exchange.")

    def code(main: str, **options: str) -> str:
        return script("ardour", main, folder, exchange, python, orders=str(orders), **options)

    actions = [
        _record("EditorAction", name, f"return function()\n{code('action', action=action)}end\n")
        for name, action in ACTIONS.items()
    ]
    passage = "".join(_FILL_A_SLOT % lua_literal(action) for action in actions)
    hook = f"s = {lua_literal(_record('EditorHook', _HOOK_NAME, code('hook'), _TIMER))}"
    _change_menu(folder / "ui_scripts", passage, hook)
    for name, action in zip(ACTIONS, actions, strict=True):
        write_settings(_script_path(folder, name), str(action["s"]))


def uninstall(folder: Path) -> None:
    """Remove the actions."""
    _change_menu(folder / "ui_scripts", "", "")
    for name in ACTIONS:
        write_settings(_script_path(folder, name), "")


def _record(kind: str, name: str, factory: str, more: str = "") -> dict[str, object]:
    """Return a script as Ardour stores it: its name, source, factory and arguments."""
    heading = {"type": kind, "name": name, "author": "sepplugin", "license": "GPL-3.0"}
    source = f"ardour {lua_literal(heading)}\n{more}\nfunction factory() {factory}end\n"
    return {"n": name, "s": source, "f": factory, "a": []}


def _in_ascii(path: Path, advice: str) -> Path:
    """On Windows, Ardour's Lua opens files and starts programs only by paths in ASCII."""
    if str(path).isascii():
        return path
    short = _short_path(path.parent) / path.name if path.name.isascii() else _short_path(path)
    if not str(short).isascii():
        raise InputError(f"Ardour can't use {path}, which has characters outside ASCII. {advice}")
    return short


def _short_path(path: Path) -> Path:
    """Return the 8.3 form of an existing path, where the disk keeps such names."""
    name = ctypes.create_unicode_buffer(2**15)
    if sys.platform == "win32":
        ctypes.windll.kernel32.GetShortPathNameW(str(path), name, len(name))
    return Path(name.value or path)


def _script_path(folder: Path, name: str) -> Path:
    return folder / "scripts" / f"{name}.lua"


def _change_menu(path: Path, passage: str, hook: str) -> None:
    text = read_settings(path) or _EMPTY_MENU
    found = _PROGRAM.search(text)
    try:
        program = base64.b64decode(found[1] if found else "")
    except binascii.Error:
        program = b""
    if not found or not program.startswith(b"scripts"):
        raise InputError(
            f"{path} is not a list of scripts as Ardour writes it, so it was left alone. "
            "Move it away, and try again."
        )
    program = program.partition(_PASSAGE)[0]
    if any(name.encode() in program for name in ACTIONS):
        passage = passage or _FREE_OUR_SLOTS  # Ardour has saved the menu since, in its own words
    if passage:
        program += _PASSAGE + passage.encode()
    text = text[: found.start(1)] + base64.b64encode(program).decode() + text[found.end(1) :]
    text = _with_hook(text, hook)
    write_settings(path, "" if text == _EMPTY_MENU else text)


def _with_hook(text: str, hook: str) -> str:
    """Return the file with `hook` in place of ours. Without one, it is as it was before that."""
    text = _OUR_HOOK.sub("", text).replace(_ADDED_HOOKS % "", "")
    text = text.replace("<ActionHooks></ActionHooks>", "<ActionHooks/>")
    if not hook:
        return text
    element = (
        f'<LuaCallback lua="Lua 5.3" id="57400" name="{_HOOK_NAME}" signals="{_SIGNALS}">'
        f"{base64.b64encode(hook.encode()).decode()}</LuaCallback>"
    )
    text = text.replace("<ActionHooks/>", "<ActionHooks></ActionHooks>")
    if "<ActionHooks>" in text:
        return text.replace("<ActionHooks>", f"<ActionHooks>{element}")
    return text.replace("</ActionScript>", f"</ActionScript>{_ADDED_HOOKS % element}")
