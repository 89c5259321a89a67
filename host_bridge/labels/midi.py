"""A MIDI file as marks: a pitch line for each note, and a span for each stretch of playing."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from host_bridge.labels.label import (
    checked_marks,
    known_sources,
    skipped,
    stretches,
)
from host_bridge.labels.midi_notes import Channel, Note, PlayedTrack, read_tracks
from host_bridge.labels.to_marks import marks_from_labels
from sepplugin.errors import InputError
from sepplugin.marks import Marks, source_key
from sepplugin.marks.roles import guess_role
from sepplugin.runtime import limits

LEAD_SECONDS = 0.05
RELEASE_SECONDS = 0.25
"""A span starts this much before its first note, and ends this much after its last."""
RING_SECONDS = 1.0
"""How long a drum sounds at least: the length of its note says nothing."""
LOWEST_KEY = 21
"""A piano's lowest. Sample libraries use the keys below it as switches."""

_DRUM_CHANNEL = 9
_BEND_POINTS = 32
# General MIDI's programs, by the first of each run that has one name.
_PROGRAMS = {
    0: "piano", 8: "mallets", 16: "organ", 24: "guitar", 32: "bass", 40: "violin", 41: "viola",
    42: "cello", 43: "contrabass", 44: "strings", 46: "harp", 47: "timpani", 48: "strings",
    52: "choir", 55: "orchestra", 56: "trumpet", 57: "trombone", 58: "tuba", 59: "trumpet",
    60: "horn", 61: "brass", 64: "saxophone", 68: "oboe", 70: "bassoon", 71: "clarinet",
    72: "flute", 80: "synth", 88: "pad", 96: "synth", 104: "folk", 112: "percussion",
    120: "effects",
}  # fmt: skip

_Part = list[tuple[int, Channel]]
"""The channels that one source plays on, each with its number."""


def read_midi(
    data: bytes, name: str, sources: Sequence[str], roles: Mapping[str, str]
) -> tuple[Marks, list[str]]:
    """Return the marks of each track (among `sources`, if given), and notes for the user."""
    tracks = read_tracks(data, name)
    named, markers = list(_parts(tracks)), [label for track in tracks for label in track.markers]
    if not named and not markers:
        raise InputError(f"{name} has no notes or markers. Export the tracks that play.")
    if not named:
        return marks_from_labels(markers, sources, name)
    known = known_sources(sources)
    given = {source_key(source): role for source, role in roles.items()}
    parts: dict[str, _Part] = {}
    spellings: dict[str, str] = {}
    strangers = [title for title, _ in named if known and source_key(title) not in known]
    for title, part in named:
        key = source_key(title)
        if key in known or not known:
            parts.setdefault(spellings.setdefault(key, known.get(key, title)), []).extend(part)
    if sum(len(channel.notes) for part in parts.values() for _, channel in part) > limits.MARKS:
        raise InputError(f"{name} has more than {limits.MARKS} notes, the limit. Export fewer.")
    marks: list[dict[str, Any]] = []
    drums = {}
    for source, part in parts.items():
        role = given.get(source_key(source))
        found = _marks(source, part, (role or guess_role(source)) == "drums")
        if found and not role and all(number == _DRUM_CHANNEL for number, _ in part):
            drums[source] = "drums"
        marks += found
    notes = skipped(name, "tracks that name no source", strangers)
    played = checked_marks({"marks": marks, "roles": drums}, name)
    # Beside notes, markers are mostly rehearsal marks: only those that name a source are taken.
    marked, more = marks_from_labels(markers, sources or played.sources, name)
    return (Marks.merge([played, marked]), notes + more) if marked.marks else (played, notes)


def _parts(tracks: list[PlayedTrack]) -> Iterator[tuple[str, _Part]]:
    """Yield each named track, and each channel of the others under the name of its instrument."""
    # In a type 0 file, the name of the one track is the song's.
    whole = [t for t in tracks if t.name and (len(tracks) > 1 or len(t.channels) == 1)]
    taken = {source_key(track.name) for track in whole if track.channels}
    numbering: dict[str, Iterator[int]] = {}
    kept = set(map(id, whole))
    for place, track in enumerate(tracks, 1):
        if id(track) in kept and track.channels:
            printable = "".join(each for each in track.name if each.isprintable())
            title = printable[: limits.NAME_LENGTH].strip() or f"track {place}"
            yield title, list(track.channels.items())
            continue
        for number, channel in track.channels.items():
            unnamed = f"track {place}" if len(track.channels) == 1 else f"channel {number + 1}"
            title = kind = _instrument(number, channel) or unnamed
            while title in taken:
                title = f"{kind} {next(numbering.setdefault(kind, count(2)))}"
            taken.add(title)
            yield title, [(number, channel)]


def _instrument(number: int, channel: Channel) -> str | None:
    if number == _DRUM_CHANNEL:
        return "drums"
    if channel.program is None:
        return None
    return _PROGRAMS[max(first for first in _PROGRAMS if first <= channel.program)]


def _marks(source: str, part: _Part, is_drums: bool) -> list[dict[str, Any]]:
    present = {"source": source, "claim": "present"}
    sounding, lines = [], []
    for number, channel in part:
        for note in channel.notes:
            if is_drums or number == _DRUM_CHANNEL:
                sounding.append((note.start, max(note.end, note.start + RING_SECONDS)))
            elif note.key >= LOWEST_KEY:
                sounding.append((note.start, note.end))
                if note.end > note.start:
                    lines.append(_pitch_line(note, channel.bends))
    spans = stretches((start - LEAD_SECONDS, end + RELEASE_SECONDS) for start, end in sounding)
    return [present | {"shape": "span", "start": start, "end": end} for start, end in spans] + [
        present | {"shape": "pitch", "points": points} for points in sorted(lines)
    ]


def _pitch_line(note: Note, bends: list[tuple[float, float]]) -> list[tuple[float, float]]:
    first = bisect_right(bends, note.start, key=lambda bend: bend[0])
    stop = max(first, bisect_left(bends, note.end, key=lambda bend: bend[0]))
    steps = [(note.start, bends[first - 1][1])]
    for time, semitones in bends[first : stop : (stop - first) // _BEND_POINTS + 1]:
        if time - steps[-1][0] > 0.05:  # a bend holds until the next; a line would glide to it
            steps.append((time - 0.01, steps[-1][1]))
        steps.append((time, semitones))
    steps.append((note.end, bends[stop - 1][1]))
    return [
        (round(time, 6), round(max(440 * 2 ** ((note.key + semitones - 69) / 12), 8), 3))
        for time, semitones in steps
    ]
