"""One record for each source, resolved once from its name, its role, its marks and its audio."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sepplugin.dsp.recording import Recording
from sepplugin.learning.templates import Templates
from sepplugin.marks import Mark, Marks, Pitch
from sepplugin.marks.claims import sounding_marks
from sepplugin.marks.roles import NOISES, Noise, is_backing, is_player, named_noise


@dataclass(frozen=True)
class Source:
    """What the stages know of a source. Its times are seconds from the start of the region."""

    name: str
    noises: tuple[Noise, ...] = ()
    """The kinds of noise that it may hold. A part has none."""
    certain: bool = False
    """Whether the user said which kind it is. If not, each mark is judged by what it holds."""
    marks: tuple[Mark, ...] = ()
    """Where it sounds, but for the marks that an earlier stage has explained."""
    absent: tuple[Mark, ...] = ()
    only_marked: bool = False
    examples: tuple[Recording | Templates, ...] = ()
    tracks: tuple[Recording, ...] = ()
    """Other tracks, whose bleed it is."""


def resolve(
    marks: Marks,
    start: float,
    end: float,
    *,
    guided: Collection[str] = (),
    examples: Mapping[str, Sequence[Recording | Templates]],
    bleed: Mapping[str, Sequence[Recording]],
    only_marked: Collection[str] = (),
) -> list[Source]:
    """Return the record of each source, for the region from `start` to `end` seconds."""
    inside = marks.shifted(-start, end - start)
    sounding = {name: tuple(sounding_marks(inside, name)) for name in marks.sources}

    def record(name: str) -> Source:
        own, role = sounding[name], marks.roles.get(name)
        others = [other for other in marks.sources if other != name]
        noises: tuple[Noise, ...] = ()
        if name in bleed:
            noises = ("bleed",)
        elif role in NOISES:
            noises = (role,)
        elif not own and not role and name not in guided and (named := named_noise(name)):
            noises = (named,)
        certain = bool(noises)
        known = name in guided or name in examples or any(isinstance(m, Pitch) for m in own)
        unmarked_rest = any(is_backing(other) or not sounding[other] for other in others)
        free = role in (None, "anything") and not (known or is_backing(name) or is_player(name))
        if own and free and unmarked_rest and not certain:
            noises = ("clicks", "hum", "steady", "event")
        return Source(
            name,
            noises,
            certain,
            own,
            tuple(m for m in inside.marks if m.source == name and m.claim == "absent"),
            name in only_marked,
            tuple(examples.get(name, ())),
            tuple(bleed.get(name, ())),
        )

    return [record(name) for name in marks.sources]
