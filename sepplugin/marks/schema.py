"""Marks: what the user says about where each source sounds, in seconds and hertz."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from sepplugin.errors import InputError, describe, unknown
from sepplugin.marks.roles import Role, guess_role
from sepplugin.runtime import limits

VERSION = 1
REST = "rest"
BACKING = (REST, "band", "accompaniment")
"""Names for all that is not singled out. Each stands for the others, unless two are in use."""

Claim = Literal["absent", "dominant", "present"]
CLAIMS: tuple[Claim, ...] = get_args(Claim)
Seconds = Annotated[float, Field(ge=-limits.SECONDS, le=limits.SECONDS)]
Hertz = Annotated[float, Field(ge=0, le=1e7)]
Points = tuple[tuple[Seconds, Hertz], ...]


def source_key(name: str) -> str:
    """Return what two spellings of one source share: case and outer spaces don't matter."""
    return unicodedata.normalize("NFKC", name.strip()).casefold()


def sources_by_key(sources: Iterable[str]) -> dict[str, str]:
    """Return `sources` by the `source_key` of every name that means one of them."""
    known = {source_key(source): source for source in sources}
    backing = [known[key] for key in BACKING if key in known]
    return known | dict.fromkeys(BACKING, backing[0]) if len(backing) == 1 else known


def find_source(name: str, sources: Iterable[str]) -> str:
    """Return the one of `sources` that `name` means."""
    sources = tuple(sources)
    if (source := sources_by_key(sources).get(source_key(name))) is None:
        raise unknown("source", name, sources)
    return source


def _with_named_rest(sources: tuple[str, ...], named: Mapping[str, str]) -> tuple[str, ...]:
    """Join a lone source by `rest`, if the keys in `named` call for it."""
    if len(sources) != 1 or source_key(sources[0]) == REST:
        return sources
    names = (REST,) if source_key(sources[0]) in BACKING else BACKING
    return (*sources, named.get(REST, REST).strip()) if named.keys() & names else sources


def _joined(layers: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    """Return each source that any layer names, as it is first spelled."""
    named: dict[str, str] = {}
    apart = False
    for layer in layers:
        apart |= sum(source_key(name) in BACKING for name in layer) > 1
        for name in layer:
            named.setdefault(source_key(name), name)
    backing = [key for key in named if key in BACKING]
    repeats = () if apart or len(backing) == len(named) else backing[1:]
    return tuple(name for key, name in named.items() if key not in repeats)


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class _Mark(_Strict):
    source: str
    claim: Claim
    strength: float = Field(1.0, ge=0, le=1)


class _Range(_Mark):
    start: Seconds
    end: Seconds

    @model_validator(mode="after")
    def _put_in_order(self) -> Self:
        for first, second in (("start", "end"), ("low", "high")):
            if first in self.__dict__ and self.__dict__[first] > self.__dict__[second]:
                self.__dict__.update({first: self.__dict__[second], second: self.__dict__[first]})
        return self


class _Path(_Mark):
    points: Points = Field(min_length=1, max_length=limits.POINTS, fail_fast=True)

    @property
    def start(self) -> float:
        return min(time for time, _ in self.points)

    @property
    def end(self) -> float:
        return max(time for time, _ in self.points)


class Span(_Range):
    """A range of time, at all frequencies."""

    shape: Literal["span"] = "span"


class Box(_Range):
    """A range of time and of frequency."""

    shape: Literal["box"] = "box"
    low: Hertz
    high: Hertz


class Stroke(_Path):
    """The trail of a brush: an ellipse `brush_seconds` wide and `brush_octaves` high."""

    shape: Literal["stroke"] = "stroke"
    brush_seconds: float = Field(0.1, gt=0, le=limits.SECONDS)
    brush_octaves: float = Field(0.25, gt=0, le=20)


class Polygon(_Path):
    """The inside of an outline whose edges are straight on a log-frequency axis."""

    shape: Literal["polygon"] = "polygon"
    points: Points = Field(min_length=3, max_length=limits.POINTS, fail_fast=True)


class Pitch(_Path):
    """A fundamental's line, standing for all its harmonics."""

    shape: Literal["pitch"] = "pitch"

    @field_validator("points")
    @classmethod
    def _audible(cls, points: Points) -> Points:
        if min(hertz for _, hertz in points) < 8:
            raise ValueError("a pitch must be at least 8 Hz; end the line where the note ends")
        return points


Mark = Annotated[Span | Box | Stroke | Polygon | Pitch, Field(discriminator="shape")]


class Marks(_Strict):
    """Sources and their marks, oldest first: where marks contradict each other, the later wins.

    `sources` may be left out, and then lists the sources as the marks first name them.
    """

    version: int = VERSION
    sources: tuple[str, ...] = Field((), fail_fast=True)
    roles: dict[str, Role] = Field(default_factory=dict)
    marks: tuple[Mark, ...] = Field((), max_length=limits.MARKS, fail_fast=True)

    @classmethod
    def parse(cls, data: "Marks | Mapping[str, Any]") -> "Marks":
        """Check marks given as the JSON format's objects, or raise `InputError`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(f"Bad marks: {describe(error)}") from None

    @classmethod
    def merge(cls, layers: Iterable["Marks"], sources: Iterable[str] = ()) -> "Marks":
        """Join sets of marks in order. If `sources` are given, the marks may name no others."""
        layers = list(layers)
        named = _joined(layer.sources for layer in layers)
        chosen = _with_named_rest(tuple(sources) or named, {source_key(n): n for n in named})
        keys = sources_by_key(chosen)
        roles = {k: v for layer in layers for k, v in layer.roles.items() if source_key(k) in keys}
        marks = [mark for layer in layers for mark in layer.marks]
        return cls.parse({"sources": chosen, "roles": roles, "marks": marks})

    def role(self, source: str) -> Role:
        """Return the role set for `source`, or the one that its name suggests."""
        role = self.roles.get(source, "part")
        return guess_role(source) if role == "part" else role

    def with_rest(self) -> "Marks":
        """Return marks with at least two sources: a lone one is joined by `rest`."""
        if not self.sources:
            raise InputError("No source is named. Give marks, or name the sources: vocals,rest.")
        if len(self.sources) > 1:
            return self
        rest = "other" if source_key(self.sources[0]) == REST else REST
        return self.model_copy(update={"sources": (*self.sources, rest)})

    def with_bleed(self, sources: Iterable[str]) -> "Marks":
        """Return marks that name these `sources` of bleed too, and `rest` if it is needed."""
        bleeding = {source_key(name): name for name in sources}
        own = [key for key in map(source_key, self.sources) if key not in bleeding]
        new = [name for key, name in bleeding.items() if key not in sources_by_key(self.sources)]
        if not bleeding or (own and not new):
            return self
        lone = not own or (len(self.sources) == 1 and own != [REST])
        names = (*self.sources, *new, *[REST] * (lone and REST not in bleeding))
        return self.model_copy(update={"sources": Marks.parse({"sources": names}).sources})

    def shifted(self, seconds: float, end: float) -> "Marks":
        """Return the marks moved `seconds` later, without those that then miss 0 to `end`."""
        kept = (m for m in self.marks if m.end + seconds >= 0 and m.start + seconds <= end)
        return self.model_copy(update={"marks": tuple(_moved(m, seconds) for m in kept)})

    def of_sources(self, sources: Iterable[str]) -> "Marks":
        """Return only what is said of these `sources`."""
        kept = tuple(sources)
        roles = {name: role for name, role in self.roles.items() if name in kept}
        marks = tuple(mark for mark in self.marks if mark.source in kept)
        return self.model_copy(update={"sources": kept, "roles": roles, "marks": marks})

    def to_json(self) -> dict[str, Any]:
        """Return the JSON format's objects."""
        return self.model_dump(mode="json", exclude=set() if self.roles else {"roles"})

    @model_validator(mode="before")
    @classmethod
    def _forgive_case(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            raise ValueError('expected an object with "sources" and "marks"')
        data = dict(data)
        if data.get("version", VERSION) not in (VERSION, str(VERSION)):
            raise ValueError(
                f"version {data['version']!r:.20} is not one that this sepplugin reads "
                f"(it reads {VERSION}); update sepplugin"
            )
        if isinstance(data.get("marks"), list | tuple):
            if len(data["marks"]) > limits.MARKS:
                raise ValueError(f"there are more than {limits.MARKS} marks, which is the limit")
            data["marks"] = [
                {k: _lower(v) if k in ("shape", "claim") else v for k, v in mark.items()}
                if isinstance(mark, Mapping)
                else mark
                for mark in data["marks"]
            ]
        if isinstance(data.get("roles"), Mapping):
            data["roles"] = {name: _lower(role) for name, role in data["roles"].items()}
        return data

    @model_validator(mode="after")
    def _match_sources(self) -> Self:
        if sum(len(mark.points) for mark in self.marks if isinstance(mark, _Path)) > limits.POINTS:
            raise ValueError(f"the marks have more than {limits.POINTS} points, which is the limit")
        spellings = dict.fromkeys(mark.source for mark in self.marks)
        first: dict[str, str] = {}
        for name in spellings:
            first.setdefault(source_key(name), name)
        sources = tuple(name.strip() for name in self.sources or first.values())
        sources = _with_named_rest(sources, first)
        _check_names(sources)
        proper = {name: find_source(name, sources) for name in spellings}
        self.__dict__.update(
            sources=sources,
            roles={find_source(name, sources): role for name, role in self.roles.items()},
            marks=tuple(
                mark
                if mark.source == proper[mark.source]
                else mark.model_copy(update={"source": proper[mark.source]})
                for mark in self.marks
            ),
        )
        return self


def _moved(mark: Mark, seconds: float) -> Mark:
    if not seconds:
        return mark
    if isinstance(mark, _Path):
        return mark.model_copy(update={"points": tuple((t + seconds, f) for t, f in mark.points)})
    return mark.model_copy(update={"start": mark.start + seconds, "end": mark.end + seconds})


def _check_names(sources: tuple[str, ...]) -> None:
    if len(sources) > limits.SOURCES:
        raise ValueError(f"{len(sources)} sources are named; the limit is {limits.SOURCES}")
    seen: dict[str, str] = {}
    for name in sources:
        unprintable = any(unicodedata.category(each) in ("Cc", "Cs") for each in name)
        if not 0 < len(name) <= limits.NAME_LENGTH or unprintable:
            raise ValueError(
                f"the source name {name!r:.70} must be 1 to {limits.NAME_LENGTH} printable "
                "characters"
            )
        if source_key(name) in seen:
            raise ValueError(
                f"the sources {seen[source_key(name)]!r} and {name!r} have the same name "
                "(case doesn't count); rename one"
            )
        seen[source_key(name)] = name
