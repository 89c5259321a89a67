"""The user's work on one region: everything that undo brings back and that a job file keeps."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from host_bridge.display.pictures import COLOURS
from sepplugin.errors import InputError
from sepplugin.marks import REST, Mark, Marks, source_key, sources_by_key
from sepplugin.marks.roles import Noise, Role
from sepplugin.settings import Settings

MOST_SOURCES = len(COLOURS)


@dataclass(frozen=True)
class Source:
    """One stem to be. `key` outlives its name and colour; a `stand_in` is only the panel's idea."""

    key: int
    name: str
    colour: int
    role: Role | None = None
    guide: Path | None = None
    examples: tuple[Path, ...] = ()
    bleed: tuple[Path, ...] = ()
    fx: str = ""
    only_marked: bool = False
    stand_in: bool = False

    @property
    def noise(self) -> Noise | None:
        """The kind of noise that it is, if that needs no mark."""
        if self.bleed:
            return "bleed"
        return next((kind for kind in ("hum", "clicks", "steady") if kind == self.role), None)

    @property
    def has_evidence(self) -> bool:
        """Whether it can be found with no mark."""
        return bool(self.noise or self.guide or self.examples)


@dataclass(frozen=True)
class Document:
    """Never changed in place: each edit returns a new one."""

    sources: tuple[Source, ...] = ()
    marks: tuple[Mark, ...] = ()
    suggestions: tuple[Mark, ...] = ()
    settings: Settings = field(default_factory=Settings)
    neural: str | Path | None = None
    removal: bool = False
    """Whether the first source is to be taken out, and the last one kept."""
    amount_db: float = math.inf
    """How far a removal turns its noises down."""

    def as_marks(self) -> Marks:
        """Return the marks for the engine. In a removal, what is to be kept is no noise."""
        marks: Iterable[Mark] = self.marks
        if kept := self.kept:
            noises = self.active_noises or self.noises[:1]
            marks = [
                said
                for mark in marks
                for said in (
                    [mark.model_copy(update={"source": s.name, "claim": "absent"}) for s in noises]
                    if mark.source == kept.name and mark.claim != "absent"
                    else [mark]
                )
            ]
        roles = {s.name: s.role for s in self.sources if s.role}
        return Marks.parse({"sources": self.names, "roles": roles, "marks": marks})

    @cached_property
    def noises(self) -> tuple[Source, ...]:
        """In a removal, what is taken out: the sound to mark, and a source for each switch."""
        removing = self.removal and all(source.noise for source in self.sources[1:-1])
        return self.sources[:-1] if removing else ()

    @cached_property
    def active_noises(self) -> tuple[Source, ...]:
        """Those of them that there is something to go by for."""
        marked = {mark.source for mark in self.marks if mark.claim != "absent"}
        return tuple(s for s in self.noises if s.name in marked or s.has_evidence)

    @property
    def unwanted(self) -> Source | None:
        """In a removal, the sound that the user marks."""
        return self.noises[0] if self.noises else None

    @property
    def kept(self) -> Source | None:
        """In a removal, what is left."""
        return self.sources[-1] if self.noises else None

    @property
    def removal_gains(self) -> dict[str, float]:
        """The factor on each noise in the cleaned sound."""
        return {source.name: 10 ** (-self.amount_db / 20) for source in self.active_noises}

    @property
    def is_blank(self) -> bool:
        return not self.has_evidence and all(source.stand_in for source in self.sources)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(source.name for source in self.sources)

    @cached_property
    def mark_counts(self) -> Counter[str]:
        return Counter(mark.source for mark in self.marks)

    @property
    def fit_inputs(self) -> object:
        """Equal for two documents that give the same stems."""
        sources = [replace(source, colour=0, stand_in=False) for source in self.sources]
        return sources, self.marks, self.settings, self.neural, self.kept is None

    @property
    def has_evidence(self) -> bool:
        if self.noises:
            return bool(self.active_noises)
        return bool(self.marks or self.neural) or any(s.has_evidence for s in self.sources)

    def source(self, key: int) -> Source:
        """Return the source with this key, or the first if it is gone."""
        return next((source for source in self.sources if source.key == key), self.sources[0])

    def named(self, name: str) -> Source | None:
        meant = sources_by_key(self.names).get(source_key(name))
        return next((source for source in self.sources if source.name == meant), None)

    def with_source(self, name: str | None = None) -> Self:
        """Add a source, unless there is one of that very name."""
        if name and source_key(name) in map(source_key, self.names):
            return self
        if len(self.sources) == MOST_SOURCES:
            raise InputError(
                f"The panel holds up to {MOST_SOURCES} sources. For more, use `sepplugin separate`."
            )
        numbered = (f"source {n}" for n in range(len(self.sources) + 1, 99))
        source = Source(
            key=max((source.key for source in self.sources), default=-1) + 1,
            name=name or next(free for free in numbered if not self.named(free)),
            colour=min(set(range(MOST_SOURCES)) - {source.colour for source in self.sources}),
        )
        return replace(self, sources=(*self.sources, source))

    def with_changed(self, key: int, **changes: Any) -> Self:
        changes.setdefault("stand_in", False)
        sources = (replace(s, **changes) if s.key == key else s for s in self.sources)
        return replace(self, sources=tuple(sources))

    def with_colour(self, key: int, colour: int) -> Self:
        """Set a colour. A source that had it takes this one's, so that no two look alike."""
        swap = {colour: self.source(key).colour, self.source(key).colour: colour}
        sources = (replace(s, colour=swap.get(s.colour, s.colour)) for s in self.sources)
        return replace(self, sources=tuple(sources))

    def with_name(self, key: int, name: str) -> Self:
        old, name = self.source(key).name, name.strip()
        if name == old:
            return self
        renamed = self.with_changed(key, name=name)
        Marks.parse({"sources": renamed.names})

        def follow(marks: tuple[Mark, ...]) -> tuple[Mark, ...]:
            return tuple(given_to(name, m) if m.source == old else m for m in marks)

        return replace(renamed, marks=follow(self.marks), suggestions=follow(self.suggestions))

    def without_source(self, key: int) -> Self:
        """Remove a source and its marks. One left alone is joined by `rest`."""
        name = self.source(key).name
        rest = self.without([m for m in self.marks + self.suggestions if m.source == name])
        sources = tuple(source for source in self.sources if source.key != key)
        removal = self.removal and self.source(key) in self.sources[1:-1]
        return replace(rest, sources=sources, removal=removal)._paired()

    def with_marks(self, marks: Iterable[Mark]) -> Self:
        return replace(self, marks=(*self.marks, *marks))

    def with_suggestions(self, marks: Iterable[Mark]) -> Self:
        """Offer marks to accept or reject, in place of any earlier ones."""
        return replace(self, suggestions=tuple(m for m in marks if m.source in self.names))

    def with_replaced(self, changes: Mapping[int, Iterable[Mark]]) -> Self:
        """Put other marks, or none, in the place of each mark whose `id` is in `changes`."""

        def changed(marks: tuple[Mark, ...]) -> tuple[Mark, ...]:
            return tuple(new for mark in marks for new in changes.get(id(mark), (mark,)))

        return replace(self, marks=changed(self.marks), suggestions=changed(self.suggestions))

    def without(self, marks: Iterable[Mark]) -> Self:
        return self.with_replaced({id(mark): () for mark in marks})

    def without_any_like(self, marks: Iterable[Mark]) -> Self:
        unwanted = set(marks)
        return self.without(mark for mark in self.marks if mark in unwanted)

    def rebased(self, old: "Document", new: "Document") -> Self:
        """Return this work, begun from a host's `old` marks, as if begun from its `new` ones."""
        own = self.without_any_like(old.marks + new.marks)
        joined = own.joined(Marks.parse({"marks": new.marks})) if new.marks else own
        return replace(joined, marks=joined.marks[len(own.marks) :] + own.marks)

    def joined(self, incoming: Marks) -> Self:
        """Add marks from a file or a host. New sources take the place of unused stand-ins."""
        known = {*map(source_key, incoming.sources)} <= {*map(source_key, self.names)}
        document = self.used(keep=[s for s in self.sources if known or not s.stand_in])
        layers = [Marks.parse({"sources": names}) for names in (document.names, incoming.sources)]
        for name in Marks.merge(layers).sources:
            document = document.with_source(name)
        proper = {name: s for name in incoming.sources if (s := document.named(name))}
        for name, source in proper.items():
            document = document.with_changed(source.key, role=incoming.roles.get(name, source.role))
        marks = (given_to(proper[mark.source].name, mark) for mark in incoming.marks)
        return document.with_marks(marks)._paired()

    def used(self, keep: Iterable[Source] = ()) -> Self:
        """Drop the sources, other than `keep`, that have no marks, files or effects."""
        wanted = {m.source for m in self.marks + self.suggestions} | {s.name for s in keep}
        sources = (
            s for s in self.sources if s.name in wanted or s.guide or s.examples or s.bleed or s.fx
        )
        return replace(self, sources=tuple(sources))

    def _paired(self) -> Self:
        if len(self.sources) != 1:
            return self
        paired = self.with_source("other" if source_key(self.names[0]) == REST else REST)
        return paired.with_changed(paired.sources[-1].key, stand_in=True)


def given_to(source: str, mark: Mark) -> Mark:
    return mark if mark.source == source else mark.model_copy(update={"source": source})
