"""Reading a chain from its text or from a preset file."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from host_bridge.effects.built_in import check_built_in
from host_bridge.effects.effect import BuiltIn, PlugIn
from host_bridge.effects.loading import bundle_of
from host_bridge.effects.syntax import CHAIN_LENGTH, Call, parse_calls
from host_bridge.system.json_files import check_version, parse_json
from host_bridge.system.storage import file_errors, read_bytes
from host_bridge.system.text import decode
from sepplugin.errors import InputError

EFFECTS = 64
PRESET_VERSION = 1

_PLUGIN_CALLS = ("vst3plugin", "audiounitplugin", "load_plugin")
_PLUGIN_SUFFIXES = (".vst3", ".component")


@dataclass(frozen=True)
class Chain:
    effects: tuple[BuiltIn | PlugIn, ...]

    @property
    def plugins(self) -> tuple[Path, ...]:
        """The plug-ins that applying the chain would load."""
        return tuple(effect.path for effect in self.effects if isinstance(effect, PlugIn))


def parse_chain(
    text: str, base: Path = Path(), *, permit: Callable[[Path], object] | None = None
) -> Chain:
    """Check a chain, or the preset file or plug-in that `text` names. No plug-in is loaded.

    Relative paths start at `base` or, in a preset, at its folder. `permit` is called with each
    data file (a preset, an impulse response) before it is touched. It may raise, or return the
    path to read in its place.
    """
    text = text.strip()
    folder = _Folder(base, permit)
    if not _names_a_file(text):
        return _parse(text, folder)
    if Path(text).suffix.lower() in _PLUGIN_SUFFIXES:
        return Chain((PlugIn(Path(text).name, {}, folder.plugin(text)),))
    path = folder.data(text)
    content = decode(read_bytes(path, 4 * CHAIN_LENGTH), path.name)
    data = parse_json(content, path.name) if content.lstrip().startswith(("{", "[")) else content
    try:
        return _parse(_preset_chain(data), _Folder(folder.path(text).parent, permit))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _names_a_file(text: str) -> bool:
    has_suffix = bool(re.search(r"\.[A-Za-z]\w{0,9}[/\\]?$", text))
    has_folder = "(" not in text and bool(re.search(r"[/\\]", text))
    return (has_suffix or has_folder) and "\n" not in text


@dataclass(frozen=True)
class _Folder:
    """Finds the files that a chain names."""

    base: Path
    permit: Callable[[Path], object] | None

    def plugin(self, name: str) -> Path:
        return bundle_of(_existing(self.path(name)))

    def data(self, name: str) -> Path:
        path = self.path(name)
        permitted = self.permit(path) if self.permit else None
        return _existing(permitted if isinstance(permitted, Path) else path)

    def path(self, name: str) -> Path:
        with file_errors("read", name):
            path = Path(name).expanduser() if name.startswith(("~/", "~\\")) else self.base / name
            return path.absolute()


def _existing(path: Path) -> Path:
    with file_errors("read", path):
        path.stat()
    return path


def _preset_chain(data: Any) -> str:
    """Return the chain that is a file's text, or is in `{"version": 1, "chain": text or list}`."""
    if isinstance(data, str):
        return data
    if isinstance(data, dict) and "version" in data:
        check_version(data["version"], PRESET_VERSION)
        steps = data.get("chain")
        steps = steps if isinstance(steps, list) else [steps]
        if all(isinstance(step, str) for step in steps):
            return "\n".join(steps)
    raise InputError('this is not a preset. Write {"version": 1, "chain": "Gain(gain_db=-6)"}.')


def _parse(text: str, folder: _Folder) -> Chain:
    calls = parse_calls(text)
    if not calls:
        raise InputError("The effect chain is empty. Name an effect, such as Gain(gain_db=-6).")
    if len(calls) > EFFECTS:
        raise InputError(f"The chain has {len(calls)} effects; the limit is {EFFECTS}.")
    return Chain(
        tuple(
            _plug_in(call, folder)
            if call.name.lower() in _PLUGIN_CALLS
            else check_built_in(call, folder.data)
            for call in calls
        )
    )


def _plug_in(call: Call, folder: _Folder) -> PlugIn:
    settings = dict(call.settings)
    paths = list(call.values)
    if "path_to_plugin_file" in settings:
        paths.append(settings.pop("path_to_plugin_file"))
    if len(paths) != 1 or Path(str(paths[0])).suffix.lower() not in _PLUGIN_SUFFIXES:
        raise InputError(
            f"{call.name} needs the path of a .vst3 or .component, then its settings by name: "
            f'{call.name}("/path/to/Comp.vst3", makeup_db=6).'
        )
    preset, plugin_name = settings.pop("preset", None), settings.pop("plugin_name", None)
    return PlugIn(
        Path(str(paths[0])).name,
        settings,
        folder.plugin(str(paths[0])),
        None if preset is None else folder.data(str(preset)),
        None if plugin_name is None else str(plugin_name),
    )
