"""Timed lyrics (LRC) and subtitles (SRT, WebVTT): the voice sounds where there are words."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import dropwhile, pairwise, takewhile
from typing import NamedTuple

from host_bridge.labels.label import (
    Label,
    checked_marks,
    located,
    names_a_source,
    parse_label,
    stretches,
)
from host_bridge.labels.points import THE_END
from host_bridge.labels.to_marks import marks_from_labels
from host_bridge.system.times import parse_time
from sepplugin.errors import InputError
from sepplugin.marks import Marks, source_key
from sepplugin.marks.roles import guess_role
from sepplugin.runtime import limits

VOCALS = "vocals"
MARGIN_SECONDS = 0.25
"""Added on both sides of a line: lyrics are timed by hand, and outside them the voice is absent."""
LINE_SECONDS = 15.0
"""The longest that an LRC line lasts when nothing ends it."""

_FASTEST_LINE_SECONDS = 0.2
_TRANSLATIONS = 3
"""So many lines may share a time."""

_STAMP = r"(\d{1,4}:[\d:.,]{1,12})"
_LRC_LINE = re.compile(r"^[ \t]{0,20}\[\d{1,4}:", re.M)
_LRC_STAMP = re.compile(rf"\s*\[{_STAMP}\]")
_LRC_CREDIT = re.compile(r"\[\d{1,4}:[\d:.,]{1,12}-\d{1,3}\]")
_LRC_LAST_STAMP = re.compile(rf"[<\[]{_STAMP}[>\]]$")
_LRC_OFFSET = re.compile(r"\[offset: ?([-+]?\d{1,7}) ?\]", re.I)
_SRT_LINE = re.compile(r"^[ \t]{0,20}\d[\d:.,]{3,15} {0,5}-->", re.M)
_NO_WORDS = re.compile(
    r"[-\s.*~#_♪♫♬…\u2013\u2014]*|\W*(?<=[(\[♪ ])(instrumental|music|interlude|solo|applause)\W+",
    re.I,
)


def is_lyrics(text: str) -> bool:
    return bool(_SRT_LINE.search(text) or _LRC_LINE.search(text))


class Line(NamedTuple):
    start: float
    end: float | None
    """None for the last line of an LRC file, if nothing ends it."""
    text: str
    longest: float = THE_END
    """How long its words can be sung for."""


def read_lyrics(
    text: str, name: str, sources: Sequence[str], roles: Mapping[str, str]
) -> tuple[Marks, list[str]]:
    """Return `present` spans of the voice or, if the texts are labels, what those say."""
    if max(text.count("["), text.count("-->")) > limits.MARKS:
        raise InputError(f"{name} has more than {limits.MARKS} timed lines, which is the limit.")
    lines = timed_lines(text, name)
    worded = [line for line in lines if not _NO_WORDS.fullmatch(line.text)]
    if _are_labels([line.text for line in worded], sources):
        marks, notes = marks_from_labels(as_labels(worded), sources, name)
        return marks, [f"{name}: the texts were read as labels, not as lyrics.", *notes]
    if worded and _are_untimed(worded):
        raise InputError(f"{name} has words but no real times. Give lyrics that are synchronised.")
    ends = ((a, min(THE_END if b is None else b, a + most)) for a, b, _, most in worded)
    sung = stretches((min(both) - MARGIN_SECONDS, max(both) + MARGIN_SECONDS) for both in ends)
    if not sung:
        raise InputError(f"{name} has times but no words. Give lyrics with text on each line.")
    span = {"source": _voice(name, sources, roles), "claim": "present", "shape": "span"}
    return checked_marks({"marks": [span | {"start": a, "end": b} for a, b in sung]}, name), []


def timed_lines(text: str, name: str) -> list[Line]:
    lines = _srt_lines(text, name) if _SRT_LINE.search(text) else _lrc_lines(text, name)
    markup = re.compile(r"<[^<>]*>|\{[^{}]*\}")
    return [line._replace(text=markup.sub("", line.text[:200]).strip()) for line in lines]


def as_labels(lines: Sequence[Line]) -> list[Label]:
    """Return a label for each row of each line's text."""
    return [
        Label(row, line.start, THE_END if line.end is None else line.end)
        for line in lines
        for row in line.text.split("\n")
    ]


def _are_labels(texts: Sequence[str], sources: Sequence[str]) -> bool:
    """Whether most texts, sections aside, name a source. Any one could be sung words."""
    counts = Counter(row for text in texts for row in text.split("\n"))
    meanings = {row: meaning for row in counts if (meaning := parse_label(row))}
    # Beside "no dog", "dog" is a source too.
    claims = Counter(source for source, _ in {(source_key(s), c) for s, c in meanings.values()})
    labels = {
        row
        for row in counts
        if names_a_source(row, sources)
        or (row in meanings and claims[source_key(meanings[row][0])] > 1)
    }
    others = meanings.keys() - labels
    return sum(counts[row] for row in labels) > sum(counts[row] for row in others)


def _are_untimed(lines: Sequence[Line]) -> bool:
    """Whether the times are only filling, as when plain lyrics are saved as LRC."""
    starts = Counter(line.start for line in lines)
    crowded = len(lines) > _TRANSLATIONS and (
        max(starts.values()) > max(len(lines) / 2, _TRANSLATIONS)
        or max(starts) - min(starts) < _FASTEST_LINE_SECONDS * (len(lines) - 1)
    )
    return crowded or all(line.start <= 0 and line.end in (None, line.start) for line in lines)


def _voice(name: str, sources: Sequence[str], roles: Mapping[str, str]) -> str:
    given = {source_key(source): role for source, role in roles.items()}
    voices = [s for s in sources if (given.get(source_key(s)) or guess_role(s)) == "voice"]
    if sources and not voices:
        raise InputError(
            f"{name} holds lyrics, but no source is a voice. "
            f"Call one of them {VOCALS!r}, or give it the role voice."
        )
    return next((s for s in voices if source_key(s) == VOCALS), voices[0] if voices else VOCALS)


def _srt_lines(text: str, name: str) -> Iterator[Line]:
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    heads = [
        i for i, (_, line) in enumerate(lines) if re.match(r"\d[\d:.,]{3,15} *-+ ?>|\S+ --> ", line)
    ]
    for head, following in pairwise([*heads, len(lines)]):
        number, line = lines[head]
        start, _, end = line.partition(">")
        with located(name, number):
            times = parse_time(start.rstrip("- ")), parse_time(end.strip().partition(" ")[0])
        # After a blank line come the next cue's name, or WebVTT's comments.
        rows = dropwhile(lambda row: not row, (row for _, row in lines[head + 1 : following]))
        yield Line(*times, "\n".join(row for row in takewhile(bool, rows) if not row.isdecimal()))


def _lrc_lines(text: str, name: str) -> Iterator[Line]:
    lines: list[tuple[float, float, str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if _LRC_CREDIT.match(line.strip()):
            continue
        with located(name, number):
            starts, words = [], line.strip()[:2000]
            while stamp := _LRC_STAMP.match(words):
                starts.append(_lrc_time(stamp[1]))
                words = words[stamp.end() :]
            if not starts and _LRC_LINE.match(line):
                raise InputError(f"{words!r:.30} does not begin with a time such as [01:24.50].")
            last = _LRC_LAST_STAMP.search(words) if len(starts) == 1 else None
            length = _lrc_time(last[1]) - starts[0] if last else 0
        lines += [(start, length, words) for start in starts]
    times = sorted({start for start, _, _ in lines})
    following = dict(pairwise(times))
    offset = _LRC_OFFSET.search(text)
    early = int(offset[1]) / 1000 if offset else 0
    for start, length, words in lines:
        if length > 0:
            yield Line(start - early, start + length - early, words)
        else:
            end = following[start] - early if start in following else None
            yield Line(start - early, end, words, LINE_SECONDS)


def _lrc_time(stamp: str) -> float:
    """In LRC, `01:24:50` is 84.5 seconds."""
    return parse_time(re.sub(r"^(\d+:\d+):(\d+)$", r"\1.\2", stamp))
