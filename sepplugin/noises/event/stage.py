"""The stage: judge what the marks hold, find the sound's other places, and take it out of all."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sepplugin.dsp.lazy import Derived, add_overlap
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Stft
from sepplugin.marks import Mark
from sepplugin.noises.event import search
from sepplugin.noises.event.excerpt import (
    CONTEXT_SECONDS,
    LEAD_SECONDS,
    TAIL_SECONDS,
    WINDOW_MS,
    Excerpt,
)
from sepplugin.noises.event.places import Separated, Times, least_tonal, merged, passages, separate
from sepplugin.noises.event.search import other_places
from sepplugin.noises.removal import Place, Removal, listed
from sepplugin.runtime.progress import Progress, silent, stage
from sepplugin.settings import Settings
from sepplugin.sources import Source, overlap

UNMISTAKABLE = 0.9
"""A place that is not marked is removed only if it is this likely to hold the marked sound."""
_SURELY_MUSIC = -3.0
"""What a mark holds is not sought elsewhere if its log odds of being unusual are this low."""
_SURELY_EVENT = 5.0
_JUDGED_PASSAGES, _ENOUGH_PLACES = 12, 3
"""Examples come from at most so many passages. So many places can show a source to be a part."""
_TRUSTED_ODDS = 4.0
_PHRASE_SECONDS = 3.0
"""A longer mark on a player is around a phrase."""
_MOST_MARKED = 0.9
"""A sound that is marked in more of the region than this leaves nothing to compare it with."""
_EDGE = WINDOW_MS / 2000


def remove(take: Recording, source: Source, settings: Settings, progress: Progress) -> Removal:
    """Return the event of `source`, or nothing if its marks show it to be a part."""
    source = replace(source, marks=(*source.marks, *_more_than_clicks(take, source)))
    marks, seconds = source.marks, take.samples / take.sample_rate
    if not marks:
        note = f"{source.name} has no marks here. Draw a box around the sound."
        return Removal(notes=[] if source.clicked else [note])
    spans = merged((max(mark.start, 0), min(mark.end, seconds)) for mark in marks)
    if sum(b - a for a, b in spans) > _MOST_MARKED * seconds and source.event_odds < math.inf:
        return _taken_for_a_part(source, "cover nearly all of the region")
    if source.event_odds < 0 and _says_when_it_plays(marks, seconds):
        return Removal()
    if source.event_odds < 0 and len(marks) > _ENOUGH_PLACES:
        # The first marks decide: many would cover all the source's like, and make it unusual.
        first = replace(source, marks=marks[:_ENOUGH_PLACES], only_marked=True)
        if Marked.of(take, first, silent).is_part:
            return Removal()
        source = replace(source, event_odds=math.inf)
    marked = Marked.of(take, source, stage(progress, 0, 0.3))
    if marked.is_part:
        return _taken_for_a_part(source, "hold nothing unusual")

    examples = [example for example in marked.examples if example.unusual > _SURELY_MUSIC]
    found = other_places(take, marks, examples, UNMISTAKABLE, stage(progress, 0.3, 1))
    found = [box for box in found if not any(overlap(box, mark) for mark in source.claimed)]
    judged = [place for places in marked.places.values() for place in places]
    every, usual = (*marks, *found), set()

    def sound_in(passage: Times) -> list[tuple[int, np.ndarray]]:
        places = marked.places.get(passage)
        if places is None or any(_near(mark, passage, CONTEXT_SECONDS) for mark in found):
            places = separate(take, every, passage, source.without)[1]
        for mark in (mark for mark in marks if _near(mark, passage)):
            own = [p for p in judged if _near(mark, p.times)] or places
            if max((p.unusual for p in own if _near(mark, p.times)), default=-1) < 0:
                usual.add(source.start + mark.start)
                removal.warnings[:] = [_nothing_unusual(source, sorted(usual))]
        tonal = least_tonal([*judged, *places])
        return [place.sound(take, tonal) for place in places]

    removal = Removal(_Sound(take, passages(every), sound_in), explained=marks)
    if source.event_odds < 0:
        removal.notes.append(
            f"The marks of {source.name} are unlike the rest of the recording, so it was taken for "
            "a passing noise. If it plays throughout, give it the role part."
        )
    reach = ((m.start - LEAD_SECONDS - _EDGE, m.end + TAIL_SECONDS + _EDGE) for m in every)
    for span in merged(reach):
        drawn = any(_near(mark, span) for mark in marks)
        removal.places.append(Place(max(span[0], 0), min(span[1], seconds), found=not drawn))
    return removal


@dataclass(frozen=True)
class Marked:
    """What a source's marks hold: all of them, or the first of very many."""

    places: dict[Times, list[Separated]]
    """By passage."""
    examples: list[search.Sought]
    """To search with. There are none if the source is only-marked."""
    is_part: bool

    @classmethod
    def of(cls, take: Recording, source: Source, progress: Progress) -> "Marked":
        stft, every = Stft.for_rate(take.sample_rate, WINDOW_MS), passages(source.marks)
        as_drawn = (passage for mark in source.marks for passage in every if _near(mark, passage))
        chosen = [*dict.fromkeys(as_drawn)][:_JUDGED_PASSAGES]
        places, examples = {}, []
        odds: list[float] = []
        for done, passage in enumerate(chosen, 1):
            excerpt, places[passage] = separate(take, source.marks, passage, source.without)
            if len(odds) < _ENOUGH_PLACES:
                odds += [p.unusual for p in places[passage] if _is_telling(excerpt, p)]
                decided = len(odds) >= _ENOUGH_PLACES or done == len(chosen)
                if decided and _is_part(odds, source.event_odds):
                    return cls({}, [], is_part=True)
            if not source.only_marked:
                examples += search.sought(excerpt, places[passage], stft)
            progress(done / len(chosen))
        return cls(places, search.most_different(examples), is_part=False)


class _Sound(Derived):
    """The event, which is separated a passage at a time, as it is read."""

    def __init__(
        self,
        take: Recording,
        where: list[Times],
        make: Callable[[Times], list[tuple[int, np.ndarray]]],
    ) -> None:
        super().__init__(take)
        self._passages, self._make = where, lru_cache(maxsize=4)(make)

    def read(self, start: int, stop: int) -> np.ndarray:
        out = np.zeros((self.channels, stop - start), np.float32)
        early, late = start / self.sample_rate - 2 * _EDGE, stop / self.sample_rate + 2 * _EDGE
        for passage in self._passages:
            if passage[0] < late and passage[1] > early:
                for first, audio in self._make(passage):
                    add_overlap(out, start, audio, first)
        return out


def _more_than_clicks(take: Recording, source: Source) -> list[Mark]:
    """Return the marks that still hold something unusual, now that their clicks are gone."""
    every = (*source.marks, *source.clicked)
    places = (p for passage in passages(source.clicked) for p in separate(take, every, passage)[1])
    clear = [place.times for place in places if place.unusual > _SURELY_EVENT]
    return [mark for mark in source.clicked if any(_near(mark, times) for times in clear)]


def _says_when_it_plays(marks: Sequence[Mark], seconds: float) -> bool:
    """Tell whether `marks` are too long to be around a passing noise, in a region of `seconds`."""
    ranges = sum(mark.end - mark.start for mark in marks if mark.claim == "present")
    return ranges > seconds / 3 or any(m.end - m.start > _PHRASE_SECONDS for m in marks)


def _is_part(odds: Sequence[float], prior: float) -> bool:
    """Weigh the log odds of some places against the `prior` ones.

    Each is trusted only so far. One place can show an event, but it takes several to deny one.
    """
    mean = float(np.clip(odds, -_TRUSTED_ODDS, _TRUSTED_ODDS).sum()) / max(len(odds), 1)
    return prior + mean * (_ENOUGH_PLACES if mean > 0 else min(len(odds), _ENOUGH_PLACES)) < 0


def _is_telling(excerpt: Excerpt, place: Separated) -> bool:
    """Tell whether the marks in a `place` hold any sound, and there is music to compare it with."""
    grid = excerpt.bands.grid
    frames, music = grid.frames(*place.times), (excerpt.free & excerpt.sounding).sum() * grid.step
    return bool(excerpt.marked[frames][excerpt.sounding[frames]].any() and music >= 1)


def _taken_for_a_part(source: Source, why: str) -> Removal:
    warning = (
        f"The marks of {source.name} {why}, so it was taken for a part that plays throughout. "
        "If it is a passing noise, give it the role event."
    )
    return Removal(warnings=[warning] * (source.event_odds > 0))


def _nothing_unusual(source: Source, starts: Sequence[float]) -> str:
    return (
        f"Nothing unusual is in the marks of {source.name} at {listed(starts)}. Check that they "
        "are on the sound. If it is an instrument that plays throughout, give it the role part."
    )


def _near(mark: Mark, times: Times, seconds: float = 0) -> bool:
    return mark.start - seconds <= times[1] and mark.end + seconds >= times[0]
