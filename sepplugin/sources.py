"""One record for each source, resolved once from its name, its role, its marks and its audio."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from sepplugin.dsp.recording import Recording
from sepplugin.learning.templates import Templates
from sepplugin.marks import Box, Mark, Marks, Pitch, Span, Stroke
from sepplugin.marks.claims import REACH_SECONDS, bounded_sources, sounding_marks
from sepplugin.marks.roles import NOISES, Noise, is_backing, is_player, is_singer, named_noise

_EVENT_ODDS, _PLAYER_ODDS, _SINGER_ODDS = 8.5, -1.5, -11.0
"""The log odds for an event before its marks are heard, which can add or take 12.

Without a player's name it takes three marks to overturn them: one or two may just have missed a
noise, and to take a noise for a part does far more harm than the reverse. A singer's highest or
loudest notes are often unlike the rest of a song, so there every mark must be plainly unusual.
"""
_RIVAL_ODDS, _HOPELESS_ODDS = -13.0, -12.0
"""What is added if the other parts are marked too, and the odds that no marks can overturn."""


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
    absent: Sequence[Mark] = ()
    """Where it is not to be removed: its own `absent` marks, and where the music dominates."""
    claimed: Sequence[Mark] = ()
    """The marks of other noises that are still in the take. It is not sought there."""
    only_marked: bool = False
    examples: tuple[Recording | Templates, ...] = ()
    tracks: tuple[Recording, ...] = ()
    """Other tracks, whose bleed it is."""
    event_odds: float = math.inf
    """The log odds that it is a noise and not a part, by all but what its marks hold."""
    start: float = 0.0
    """Where the region begins in the file, for notes."""
    without: Collection[str] = ()
    """The stages and cues that a benchmark leaves out."""
    clicked: Sequence[Mark] = ()
    """The marks that were explained by clicks, but have room for an event too."""


class _Brushed(Stroke):
    """A stroke whose times take in the width of its brush."""

    @property
    def start(self) -> float:
        return super().start - self.brush_seconds / 2

    @property
    def end(self) -> float:
        return super().end + self.brush_seconds / 2


def resolve(
    marks: Marks,
    start: float,
    end: float,
    *,
    guided: Collection[str] = (),
    examples: Mapping[str, Sequence[Recording | Templates]],
    bleed: Mapping[str, Sequence[Recording]],
    only_marked: Collection[str] = (),
    partial: bool = False,
    correcting: bool = False,
    without: Collection[str] = (),
) -> list[Source]:
    """Return the record of each source, for the region from `start` to `end` seconds.

    While the user is `correcting` a split that they have heard, its singer stays a part.
    """
    inside = marks.shifted(-start, end - start)
    drawn = (
        _Brushed.model_construct(**dict(m)) if m.shape == "stroke" else m for m in inside.marks
    )
    inside = inside.model_copy(update={"marks": tuple(drawn)})
    sounding = {name: tuple(sounding_marks(inside, name)) for name in marks.sources}

    def record(name: str) -> Source:
        own, role = sounding[name], marks.roles.get(name)
        others = [other for other in marks.sources if other != name]
        noises: tuple[Noise, ...] = ()
        if name in bleed:
            noises = ("bleed",)
        elif role in NOISES:
            noises = (role,)
        elif not (own or role or name in guided) and (named := named_noise(name)):
            unopposed = any(map(is_backing, others)) or not marks.of_sources(others).marks
            noises = (named,) if unopposed else ()
        certain, odds = bool(noises), math.inf
        known = name in guided or name in examples or any(isinstance(m, Pitch) for m in own)
        has_rest = any(is_backing(other) or not sounding[other] for other in others)
        is_rest = is_backing(name) and all(sounding[o] for o in others if is_backing(o))
        if has_rest and role in (None, "anything") and not (certain or known or is_rest):
            player = is_player(name) and not (is_backing(name) or named_noise(name))
            singer = -math.inf if correcting else _SINGER_ODDS
            odds = singer if is_singer(name) else _PLAYER_ODDS
            if not player:
                odds = _EVENT_ODDS
            elif next((m.claim for m in marks.marks if m.source == name), "") == "absent":
                odds = -math.inf  # to begin by saying when a player rests is to split a part
            if all(sounding[other] for other in others):
                odds += _RIVAL_ODDS
            elsewhere = sounding_marks(marks, name) and not inside.of_sources([name]).marks
            if (own and odds > _HOPELESS_ODDS) or (elsewhere and odds >= _EVENT_ODDS):
                noises = ("event",) if player else ("clicks", "hum", "steady", "event")
        return Source(
            name,
            noises,
            certain,
            own,
            tuple(_barred(inside.marks, name)),
            (),
            name in only_marked or (not partial and name in bounded_sources(inside)),
            tuple(examples.get(name, ())),
            tuple(bleed.get(name, ())),
            odds,
            start,
            without,
        )

    return [record(name) for name in marks.sources]


def _barred(marks: Sequence[Mark], name: str) -> Iterator[Mark]:
    """Yield the marks that keep `name` out, but for the times in which a later one lets it in."""
    for number, mark in enumerate(marks):
        own, music = mark.source == name, is_backing(mark.source) or is_player(mark.source)
        if not (mark.claim == "absent" if own else mark.claim == "dominant" and music):
            continue
        later = [m for m in marks[number:] if m.source == name and m.claim != "absent"]
        start, cut = mark.start, sorted((m.start, m.end) for m in later if overlap(m, mark))
        if not cut:
            yield mark
        elif isinstance(mark, Span | Box):
            for first, last in [*cut, (math.inf, math.inf)]:
                if (end := min(first - REACH_SECONDS, mark.end)) > start:
                    yield mark.model_copy(update={"start": start, "end": end})
                start = max(start, last + REACH_SECONDS)


def overlap(one: Mark, other: Mark) -> bool:
    """Tell whether two marks share a time and, if both are boxes, a frequency."""
    together = one.start < other.end and other.start < one.end
    if isinstance(one, Box) and isinstance(other, Box):
        return together and one.low < other.high and other.low < one.high
    return together
