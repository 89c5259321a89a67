"""The actions that a Lua host gets, each put together as one script.

A script stands alone, since Ardour loads no modules: its `require` finds the parts pasted above.
"""

import re
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from host_bridge.daws.launch import server_command
from host_bridge.daws.preferences import in_flatpak

ACTIONS = {
    "Separate with sepplugin": "separate",
    "Open in sepplugin panel": "panel",
    "Remove bleed with sepplugin": "bleed",
}
"""Each action's name in the menu, and in the scripts."""

_REQUIRE = re.compile(r'require\("(\w+)"\)')
_OPENING = """\
-- Written by `sepplugin install-host`, which replaces any change made here.
local modules = {}
local function require(name) return modules[name] end
"""


def script(
    host: str, main: str, folder: Path, exchange: Path, python: Path, **options: object
) -> str:
    """Return the script `main` of the `host` whose settings are in `folder`, with all it requires.

    It finds `options` in the module `setup`.
    """
    setup = {
        "host": host,
        "exchange": str(exchange),
        "flatpak": in_flatpak(folder),
        "commands": {
            "serve": server_command(exchange, review=False, python=python),
            "panel": server_command(exchange, review=True, python=python),
        },
    }
    modules = {"setup": f"return {lua_literal(setup | options)}\n"}

    def load(name: str) -> str:
        code = _code(host, name)
        for required in _REQUIRE.findall(code):
            if required not in modules:
                modules[required] = load(required)
        return code

    code = load(main)
    parts = [f"modules.{name} = (function()\n{text}end)()\n" for name, text in modules.items()]
    return "\n".join([_OPENING, *parts, code])


def lua_literal(value: object) -> str:
    """Return Lua's notation for a truth value, a string, or a list or mapping of them, in ASCII."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        fields = (f"[{lua_literal(key)}] = {lua_literal(item)}" for key, item in value.items())
        return f"{{ {', '.join(fields)} }}"
    if isinstance(value, list):
        return f"{{ {', '.join(map(lua_literal, value))} }}"
    characters = (
        chr(byte) if 32 <= byte < 127 and byte not in b'"\\' else f"\\{byte:03}"
        for byte in str(value).encode(errors="surrogateescape")
    )
    return f'"{"".join(characters)}"'


def _code(host: str, name: str) -> str:
    folder = files("host_bridge.daws") / "lua"
    own = folder / host / f"{name}.lua"
    return (own if own.is_file() else folder / f"{name}.lua").read_text(encoding="utf-8")
