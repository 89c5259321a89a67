"""The user's work on one region: everything that undo brings back and that a job file keeps."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from host_bridge.display.pictures import COLOURS
from host_bridge.jobs.job import Job
from sepplugin.errors import InputError
from sepplugin.marks import REST, Mark, Marks, source_key, sources_by_key
from sepplugin.marks.roles import Role
from sepplugin.settings import Settings

VERSION = 1

MOST_SOURCES = len(COLOURS)
REMOVAL = "Remove a sound"
PRESETS = {
    REMOVAL: ("noise", REST),
    "Karaoke": ("vocals", REST),
    "Band": ("vocals", "drums", "bass", "other"),
    "Dialogue": ("dialogue", "music", "noise"),
}


@dataclass(frozen=True)
class Source:
    """One stem to be. `key` outlives its name and colour; a `stand_in` is only the panel's idea."""

    key: int
    name: str
    colour: int
    role: Role | None = None
    guide: Path | None = None
    examples: tuple[Path, ...] = ()
    fx: str = ""
    only_marked: bool = False
    stand_in: bool = False


@dataclass(frozen=True)
class Document:
    """Never changed in place: each edit returns a new one."""

    sources: tuple[Source, ...] = ()
    marks: tuple[Mark, ...] = ()
    suggestions: tuple[Mark, ...] = ()
    settings: Settings = field(default_factory=Settings)
    neural: str | Path | None = None
    removal: bool = False
    """Whether the work began with the preset `REMOVAL`."""

    @classmethod
    def of(cls, job: Job, marks: Marks) -> Self:
        """Return the work that a job and its marks hold."""
        if job.panel.get("version", VERSION) != VERSION:
            raise InputError("This job was saved by a newer panel. Update sepplugin.")
        document = cls().joined(marks).configured(job)
        if not document.sources:
            document = document.with_preset("Karaoke")
            document = replace(
                document, sources=tuple(replace(s, stand_in=True) for s in document.sources)
            )
        colours = job.panel.get("colours")
        for source in document.sources if isinstance(colours, dict) else ():
            if (colour := job.panel["colours"].get(source.name)) in range(MOST_SOURCES):
                document = document.with_colour(source.key, int(colour))
        offered = {"sources": document.names, "marks": job.panel.get("suggestions", ())}
        removal = job.panel.get("removal") is True
        return replace(document, suggestions=Marks.parse(offered).marks, removal=removal)

    def job(self, region: Job) -> Job:
        """Return the job for `region`'s audio that holds this work."""
        unmarked = None if self.has_evidence else self.unwanted  # then nothing is taken out
        return region.updated(
            marks=[self.as_marks()],
            only_marked=[s.name for s in self.sources if s.only_marked or s is unmarked],
            neural=self.neural,
            sources=(),
            roles={},
            guides={s.name: s.guide for s in self.sources if s.guide},
            examples={s.name: s.examples for s in self.sources if s.examples},
            fx={s.name: s.fx for s in self.sources if s.fx},
            settings=self.settings.changed(),
            review=False,
            panel={
                "version": VERSION,
                "colours": {s.name: s.colour for s in self.sources},
                "suggestions": [mark.model_dump(mode="json") for mark in self.suggestions],
                "removal": self.removal,
            },
        )

    def as_marks(self) -> Marks:
        roles = {s.name: s.role for s in self.sources if s.role}
        return Marks.parse({"sources": self.names, "roles": roles, "marks": self.marks})

    @property
    def unwanted(self) -> Source | None:
        """The sound to take out, for as long as the work is no more than that."""
        return self.sources[0] if self.removal and len(self.sources) == 2 else None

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
        sources = [
            (s.key, s.name, s.role, s.guide, s.examples, s.fx, s.only_marked) for s in self.sources
        ]
        return sources, self.marks, self.settings, self.neural

    @property
    def has_evidence(self) -> bool:
        return bool(self.marks or self.neural) or any(s.guide or s.examples for s in self.sources)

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
        return replace(rest, sources=tuple(s for s in self.sources if s.key != key))._paired()

    def with_preset(self, preset: str) -> Self:
        """Take a preset's sources, and keep those that the user has put work into."""
        document = self._used()
        for name in PRESETS[preset]:
            document = document if document.named(name) else document.with_source(name)
        unwanted = document.named(PRESETS[REMOVAL][0])
        return replace(document, removal=preset == REMOVAL and unwanted == document.sources[0])

    def with_marks(self, marks: Iterable[Mark]) -> Self:
        return replace(self, marks=(*self.marks, *marks))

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
        document = self._used(keep=[s for s in self.sources if known or not s.stand_in])
        layers = [Marks.parse({"sources": names}) for names in (document.names, incoming.sources)]
        for name in Marks.merge(layers).sources:
            document = document.with_source(name)
        proper = {name: s for name in incoming.sources if (s := document.named(name))}
        for name, source in proper.items():
            document = document.with_changed(source.key, role=incoming.roles.get(name, source.role))
        marks = (given_to(proper[mark.source].name, mark) for mark in incoming.marks)
        return document.with_marks(marks)._paired()

    def configured(self, job: Job) -> Self:
        """Take a job's settings, and whatever it says of each source."""
        named = (*job.sources, *job.roles, *job.guides, *job.examples, *job.fx, *job.only_marked)
        unique = {source_key(name): name for name in reversed(named)}
        document = self.joined(Marks.parse({"sources": list(unique.values())[::-1]}))
        given: dict[str, dict[str, Any]] = {
            "role": job.roles,
            "guide": job.guides,
            "examples": job.examples,
            "fx": job.fx,
            "only_marked": dict.fromkeys(job.only_marked, True),
        }
        for field_name, values in given.items():
            for name, value in values.items():
                if source := document.named(name):
                    document = document.with_changed(source.key, **{field_name: value})
        return replace(document, settings=job.engine_settings, neural=job.neural)

    def _used(self, keep: Iterable[Source] = ()) -> Self:
        """Drop the sources, other than `keep`, that have no marks, files or effects."""
        wanted = {m.source for m in self.marks + self.suggestions} | {s.name for s in keep}
        sources = (s for s in self.sources if s.name in wanted or s.guide or s.examples or s.fx)
        return replace(self, sources=tuple(sources))

    def _paired(self) -> Self:
        if len(self.sources) != 1:
            return self
        paired = self.with_source("other" if source_key(self.names[0]) == REST else REST)
        return paired.with_changed(paired.sources[-1].key, stand_in=True)


def given_to(source: str, mark: Mark) -> Mark:
    return mark if mark.source == source else mark.model_copy(update={"source": source})
