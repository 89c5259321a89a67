"""What a host's label says: `vocals`, `no vocals`, `only vocals`, over a range or a box."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, get_args

from sepplugin.errors import InputError
from sepplugin.marks import REST, Claim, Marks, source_key, sources_by_key
from sepplugin.marks.roles import is_telling
from sepplugin.runtime import limits

TOP_HERTZ = limits.SAMPLE_RATES[1] / 2
"""Stands for the top of a box that is open above."""

_WORDINGS: tuple[tuple[Claim, re.Pattern[str]], ...] = (
    # First, so that any name at all can follow a claim: "present guitar solo".
    *((claim, re.compile(rf"{claim}\s(.+)", re.I)) for claim in get_args(Claim)),
    ("absent", re.compile(r"(?:no\s|[-\u2013\u2014\u2212])(.+)", re.I)),
    ("dominant", re.compile(r"only\s(.+)", re.I)),
    ("dominant", re.compile(r"(.+)\ssolo", re.I)),
    *((claim, re.compile(rf"(.+)\s{claim}", re.I)) for claim in get_args(Claim)),
)
_NEGATIONS = ("no", "non", "minus", "without")
_SECTION = re.compile(
    r"(intro|verse|(pre|post)?[- ]?chorus|refrain|hook|bridge|break|interlude|outro|coda|range)"
    r" ?\d*[a-d]?",
    re.I,
)


@dataclass(frozen=True)
class Label:
    """Seconds from the start of the audio file, and hertz. A side that is None is open."""

    text: str
    start: float
    end: float
    low: float | None = None
    high: float | None = None
    claim: Claim | None = None
    """Set where the file states it apart from the text."""
    line: int | None = None

    @property
    def is_point(self) -> bool:
        return self.start == self.end


def parse_label(
    text: str, *, box: bool = False, sources: Sequence[str] = ()
) -> tuple[str, Claim] | None:
    """Return the source and claim of a label, or None if it names none (of `sources`, if given)."""
    return parse_known(text, box, known_sources(sources))


def names_a_source(text: str, sources: Sequence[str] = ()) -> bool:
    """Tell a label from words that may be anything, such as lyrics or the name of a marker."""
    if sources and parse_label(text, sources=sources):
        return True
    meaning = parse_label(text[:200])
    return bool(meaning and is_instrument(meaning[0]))


def is_instrument(name: str) -> bool:
    """Whether `name` is like "drums", "lead vox" or "guitar 2", and unlike "feel the beat"."""
    words = [word for word in re.findall(r"[^\W\d_]+", name) if word.lower() not in _NEGATIONS]
    return 0 < len(words) <= 2 and is_telling(words[-1])


def parse_known(text: str, box: bool, known: dict[str, str]) -> tuple[str, Claim] | None:
    """Do as `parse_label`, given what `known_sources` returns."""
    text = text.strip()
    name = text
    claim: Claim = "dominant" if box else "present"
    if source_key(text) not in known:  # a source may itself be called "guitar solo"
        for meaning, wording in _WORDINGS:
            if match := wording.fullmatch(text):
                name, claim = match[1].strip(), meaning
                break
    if not known and _SECTION.fullmatch(text):
        return None
    source = known.get(source_key(name)) if known else name
    return (source, claim) if source else None


def known_sources(sources: Sequence[str]) -> dict[str, str]:
    """Return the sources that a file may name, by their keys. A lone source brings `rest`."""
    lone = len(sources) == 1 and source_key(sources[0]) != REST
    return sources_by_key([*(source.strip() for source in sources), *[REST] * lone])


def checked_marks(data: dict[str, Any], name: str) -> Marks:
    """Check marks whose sources are whatever names a file happens to hold."""
    count = len({source_key(mark["source"]) for mark in data["marks"]})
    if count > limits.SOURCES:
        raise InputError(
            f"{name} has {count} different names; the limit is {limits.SOURCES} sources. "
            "Name the sources that you want, and the others are skipped."
        )
    with located(name):
        return Marks.parse(data)


def skipped(name: str, what: str, texts: Sequence[str]) -> list[str]:
    """Return the note on what was left out of a file, if anything was."""
    distinct = list(dict.fromkeys(text.strip() for text in texts))
    shown = ", ".join(repr(text[:40]) for text in distinct[:5])
    more = f" and {len(distinct) - 5} more" if len(distinct) > 5 else ""
    return [f"{name}: skipped {what}: {shown}{more}."] if texts else []


def stretches(ranges: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """Join ranges of time that touch or overlap, and drop what lies before zero."""
    joined: list[tuple[float, float]] = []
    for start, end in sorted(ranges):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((start, end))
    return [(round(max(start, 0), 6), round(end, 6)) for start, end in joined if end > 0]


@contextmanager
def located(name: str, line: int | None = None) -> Iterator[None]:
    """Begin the message of any `InputError` with the file and line."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}{f', line {line}' if line else ''}: {error}") from None
