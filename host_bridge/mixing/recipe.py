"""What a remix does to each stem and to their sum, from flags or from a file."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from host_bridge.effects import Chain, parse_chain
from host_bridge.jobs.job import BySource
from host_bridge.system.json_files import check_version, parse_json
from host_bridge.system.storage import StrPath, read_bytes
from host_bridge.system.text import decode
from sepplugin.errors import InputError, describe, unknown
from sepplugin.marks import source_key, sources_by_key
from sepplugin.runtime import limits
from sepplugin.settings import Parameter

VERSION = 1
RECIPE_BYTES = 2**20

_RANGES = {
    "gain": (-120, 60, "db"),
    "guide_vocal": (-120, 0, "db"),
    "amount": (0, 120, "db"),
    "pan": (-1, 1, ""),
    "key": (-24, 24, "semitones?|st"),
    "loudness": (-60, -5, "lufs|lkfs"),
    "ceiling": (-30, 0, "dbtp|db"),
}


def number(name: str, value: Any) -> float | None:
    """Check the amount `name`, which may be text as people type it: "-3,5 dB"."""
    low, high, unit = _RANGES[name]
    if isinstance(value, str):
        plain = value.strip().lower().replace("\u2212", "-").replace("\u2013", "-")
        if match := re.fullmatch(rf"([-+]?\d{{0,9}}[.,]?\d{{1,20}})\s?(?:{unit})?", plain):
            value = match[1].replace(",", ".")
    return Parameter(float, None, "", low, high).parse(name.replace("_", " "), value)


def _amount(value: Any, info: ValidationInfo) -> float | None:
    return number(str(info.field_name), value)


def _effects(value: Any, info: ValidationInfo) -> Any:
    """Check a chain now, and keep the folder that its paths start at."""
    if isinstance(value, list) and all(isinstance(step, str) for step in value):
        value = "\n".join(value)
    if not isinstance(value, str):
        raise ValueError('expected a chain such as "Gain(gain_db=-6)+Reverb()"')
    if not value.strip():
        return None
    effects = Effects(text=value, folder=(info.context or {})["base"])
    effects.chain()
    return effects


class Effects(BaseModel):
    text: str
    folder: Path

    def chain(self, seen: Callable[[Path], object] | None = None) -> Chain:
        """`seen` is told of each preset and impulse response that the chain reads."""
        return parse_chain(self.text, self.folder, permit=seen)


_Amount = Annotated[float, BeforeValidator(_amount)]
_Effects = Annotated[Effects | None, BeforeValidator(_effects)]


class _Fields(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            raise ValueError(f"expected an object with any of: {', '.join(cls.model_fields)}")
        fields = {re.sub("[ -]", "_", str(key).strip().lower()): v for key, v in data.items()}
        if len(fields) < len(data):
            raise ValueError("a field is given twice (case doesn't count); remove one")
        check_version(fields.get("version", VERSION), VERSION)
        for key in fields:
            if key not in cls.model_fields:
                raise unknown("field", key, cls.model_fields)
        return {key: value for key, value in fields.items() if value is not None}


class Strip(_Fields):
    """One stem's channel strip. Its effects come first, then its gain in dB, then its pan."""

    gain: _Amount = 0.0
    pan: _Amount = 0.0
    mute: bool = False
    fx: _Effects = None


class Recipe(_Fields):
    """A remix; see docs/scripting.md. `minus_one` names stems to leave out, one in each file."""

    version: int = VERSION
    stems: BySource[Strip] = Field(default_factory=dict)
    master: _Effects = None
    tail: bool = False
    minus_one: tuple[str, ...] = Field((), max_length=limits.SOURCES)
    loudness: _Amount | None = None
    ceiling: _Amount | None = None

    @classmethod
    def parse(cls, data: Any, base: Path = Path(), name: str = "the recipe") -> Self:
        """Check a recipe's fields, whose paths start at `base`, or raise `InputError`."""
        try:
            return cls.model_validate(data, context={"base": base.absolute()})
        except ValidationError as error:
            raise InputError(f"Can't use {name}: {describe(error)}") from None

    def overlaid(self, other: "Recipe") -> Self:
        """Return this recipe with whatever `other` states in place of its own."""
        spellings = sources_by_key(self.stems)
        stems = dict(self.stems)
        for source, strip in other.stems.items():
            source = spellings.get(source_key(source), source)
            stems[source] = stems.get(source, strip).model_copy(update=_stated(strip))
        return self.model_copy(update=_stated(other) | {"stems": stems})

    @field_validator("minus_one", mode="before")
    @classmethod
    def _listed(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names


def _stated(fields: BaseModel) -> dict[str, Any]:
    return {name: getattr(fields, name) for name in fields.model_fields_set}


def load_recipe(path: StrPath) -> Recipe:
    path = Path(path)
    data = parse_json(decode(read_bytes(path, RECIPE_BYTES), path.name), path.name)
    recipe = Recipe.parse(data, path.parent, path.name)
    if "version" not in recipe.model_fields_set:
        raise InputError(f'Can\'t use {path.name}: it has no version. Add "version": 1.')
    return recipe
