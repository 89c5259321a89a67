"""The settings `model` and `constraint`, read: `[SOURCE=]NAME[:OPTION]...`, with commas between."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from sepplugin.errors import InputError, unknown
from sepplugin.marks import find_source, source_key, sources_by_key
from sepplugin.settings import PARAMETERS, Parameter, Settings

EXAMPLE = "example"
MAX_CHOICES = 256

_WEIGHT = {"weight": Parameter(float, 1.0, "Against the usual weight.", 0, 1e4)}
_AXIS = {"templates": Parameter(bool, False, "Along each template, not each activation.")}
_STEERING = {
    "adaptive": Parameter(bool, False, "Strongest on the components that already comply."),
    "target": Parameter(float, None, "Steer the measure to this, not to its least.", 0, 2),
    "p": Parameter(int, 2, "The power of the distance from the target.", 1, 2),
}
_ORDER = Parameter(int, 2, "The order of the filter's denominator or numerator.", 0, 32)

MODELS: dict[str, dict[str, Parameter]] = {
    "harmonic": {},
    "piano": {"relaxed": Parameter(bool, False, "Let each partial stray from the string's law.")},
    "vibrato": {},
    "arma": {"poles": _ORDER, "zeros": _ORDER},
    "halca": {},
    "convolutive": {},
}
CONSTRAINTS = {
    "continuity": _WEIGHT | _AXIS | _STEERING,
    "sparseness": _WEIGHT | _AXIS | _STEERING,
    "smoothness": _WEIGHT | _AXIS,
    "l1": _WEIGHT,
    "lp": _WEIGHT | {"p": Parameter(float, 0.5, "The generalised Gaussian's shape.", 0.1, 2)},
    "l21": _WEIGHT,
    "entropy": _WEIGHT,
}
"""Both give the options that each name takes."""


@dataclass(frozen=True)
class Choice:
    """One entry of a setting. It is for all sources if `source` is `None`."""

    name: str
    source: int | None = None
    weight: float = 1.0
    templates: bool = False
    adaptive: bool = False
    target: float | str | None = None
    """A number, or `EXAMPLE`."""
    p: float = 2
    relaxed: bool = False
    poles: int = 2
    zeros: int = 2


def parse_choices(settings: Settings, setting: str, sources: Sequence[str]) -> list[Choice]:
    """Return what `setting` asks for: nothing if the method doesn't use it."""
    entries = [entry for entry in getattr(settings, setting).split(",") if entry.strip()]
    if len(entries) > MAX_CHOICES:
        raise InputError(f"{setting} has {len(entries)} entries; the limit is {MAX_CHOICES}.")
    known = CONSTRAINTS if setting == "constraint" else MODELS
    found = []
    for entry in entries:
        source, entry = _split(entry, sources)
        name, *options = (word.strip() for word in entry.lower().split(":"))
        if name not in known:
            raise unknown(setting, name, known)
        choice = Choice(name, source, **{key: row.default for key, row in known[name].items()})
        for option in options:
            choice = _with_option(choice, option, known[name])
        found.append(choice)
    return found if settings.method in PARAMETERS[setting].methods else []


def choices_for(settings: Settings, sources: Sequence[str], kept: Collection[str]) -> Settings:
    """Return `settings` with only the entries that are for one of the `kept` `sources`."""

    def wanted(entry: str) -> bool:
        source = _split(entry, sources)[0]
        return bool(kept) if source is None else sources[source] in kept

    model, constraint = (
        ",".join(filter(wanted, text.split(","))) for text in (settings.model, settings.constraint)
    )
    return replace(settings, model=model, constraint=constraint)


def check_choices(settings: Settings, sources: Sequence[str], exemplified: Collection[int]) -> None:
    """Refuse what can't be granted. `exemplified` are the sources that have examples."""
    modelled = [choice.source for choice in parse_choices(settings, "model", sources)]
    if len(set(modelled)) < len(modelled):
        raise InputError("A source can have only one model. Name each once, as SOURCE=NAME.")
    for choice in parse_choices(settings, "constraint", sources):
        for source, name in enumerate(sources):
            if choice.target == EXAMPLE and choice.source in (source, None):
                if source not in exemplified:
                    raise InputError(f"target=example needs an example of {name!r}. Give one.")
                if choice.templates and {source, None} & set(modelled):
                    raise InputError(f"The model of {name!r} has no spectra like an example's.")


def _split(entry: str, sources: Sequence[str]) -> tuple[int | None, str]:
    head, equals, tail = entry.partition("=")
    if equals and (":" not in head or source_key(head) in sources_by_key(sources)):
        return sources.index(find_source(head, sources)), tail
    return None, entry


def _with_option(choice: Choice, option: str, allowed: Mapping[str, Parameter]) -> Choice:
    key, given, value = (word.strip() for word in option.partition("="))
    if not allowed:
        raise InputError(f"The model {choice.name} takes no options. Leave out {option!r:.40}.")
    if key not in allowed:
        raise unknown(f"option of {choice.name}", key, allowed)
    if (key, value) == ("target", EXAMPLE):
        return replace(choice, target=EXAMPLE)
    return replace(choice, **{key: allowed[key].parse(key, value if given else "true")})
