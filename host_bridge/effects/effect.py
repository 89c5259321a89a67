"""One step of a chain."""

from dataclasses import dataclass
from pathlib import Path

from sepplugin.errors import InputError

Value = float | bool | str


class EffectError(InputError):
    """An effect failed while it ran. Nothing is wrong with the audio that went into it."""


@dataclass(frozen=True)
class Effect:
    name: str
    settings: dict[str, Value]

    def failed(self, cause: str) -> EffectError:
        return EffectError(f"{self.name} failed: {cause}")


@dataclass(frozen=True)
class BuiltIn(Effect):
    """One of pedalboard's own effects. `impulse_response` is for `Convolution`."""

    impulse_response: Path | None = None


@dataclass(frozen=True)
class PlugIn(Effect):
    """A VST3 or an Audio Unit. `plugin_name` picks one from a file that holds several."""

    path: Path
    preset: Path | None = None
    plugin_name: str | None = None
