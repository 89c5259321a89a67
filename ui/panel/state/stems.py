"""One result, as the panel holds it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from host_bridge.audio import open_audio
from host_bridge.display.sound import Sound
from host_bridge.jobs.result import Result, Stem
from host_bridge.jobs.runner import FOUND_MARKS
from host_bridge.labels import read_marks
from sepplugin.dsp.lazy import Difference
from sepplugin.marks import Mark
from ui.panel.marking.document import Document


@dataclass(frozen=True)
class Place:
    """Where the source with this `key` lost a noise. The rest is as in `result.json`."""

    key: int
    noise: str
    start: float
    end: float
    found: bool
    level_db: float
    change_db: float


@dataclass(frozen=True, eq=False)
class Stems:
    """By the sources' keys. `heard` has the effects on; `dry` is what is drawn."""

    document: Document
    mix: Sound
    dry: dict[int, Sound]
    heard: dict[int, Sound]
    places: tuple[Place, ...] = ()
    warnings: tuple[str, ...] = ()
    roles: dict[int, list[str]] = field(default_factory=dict)
    """What each source was taken for."""
    pan: dict[int, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    found: tuple[Mark, ...] = ()
    """Ranges that a blind method found."""
    doubted: tuple[Mark, ...] = ()
    """The document's marks that the model took for slips."""
    refits: tuple[int, ...] = ()
    """What a job needs, beside the document, to give these very stems."""

    @classmethod
    def load(cls, result: Result, document: Document, mix: Sound) -> Self:
        def sound(stem: Stem) -> Sound:
            with open_audio(stem.path, channels=[n - 1 for n in result.job.channels]) as audio:
                return Sound.load(audio, mix.start)

        keys, findings = {source.name: source.key for source in document.sources}, result.findings
        heard = {keys[stem.source]: sound(stem) for stem in result.stems if stem.source in keys}
        treated = {source.name for source in document.sources if source.fx}
        spans, marks = result.path.with_name(FOUND_MARKS), document.as_marks().marks
        return cls(
            document,
            mix,
            dry=heard | {keys[s.source]: sound(s) for s in result.dry if s.source in treated},
            heard=heard,
            places=places_in(findings, document),
            warnings=tuple(findings["warnings"]),
            roles={keys[name]: roles for name, roles in findings["roles"].items()},
            pan={keys[name]: value for name, value in findings.get("pan", {}).items()},
            notes=tuple(notes_to_tell(result, document)),
            found=read_marks(spans)[0].marks if spans.exists() else (),
            doubted=tuple(marks[index] for index in findings.get("doubted", ())),
            refits=tuple(findings.get("refits", ())),
        )

    @cached_property
    def taken_out(self) -> Sound:
        """All but the last stem: in a removal, the noises together."""
        kept = self.dry[self.document.sources[-1].key]
        return Sound(Difference(self.mix.clip, [kept.clip]), self.mix.start)


def notes_to_tell(result: Result, document: Document) -> list[str]:
    """Return the notes, but for those that a removal's list of places shows by itself."""
    from sepplugin.noises.report import summary  # loads the engine

    shown = summary(result.findings["removed"], result.samples / result.sample_rate)
    shown += result.findings["warnings"]
    return [note for note in result.notes if not (document.noises and note in shown)]


def places_in(findings: dict[str, Any], document: Document) -> tuple[Place, ...]:
    keys = {source.name: source.key for source in document.sources}
    fields = ("noise", "start", "end", "found", "level_db", "change_db")
    return tuple(Place(keys[row["source"]], *map(row.get, fields)) for row in findings["removed"])
