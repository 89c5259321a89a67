"""Telling a file of marks by its content, and saving marks."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from host_bridge.audio import SUFFIXES
from host_bridge.audio.wav import is_wav
from host_bridge.labels.audacity import format_labels
from host_bridge.labels.cues import read_cues
from host_bridge.labels.hosts import read_labels
from host_bridge.labels.label import Label, located
from host_bridge.labels.lyrics import as_labels, is_lyrics, read_lyrics, timed_lines
from host_bridge.labels.midi_file import MIDI_BYTES, is_midi
from host_bridge.labels.points import THE_END, paired, until_the_next
from host_bridge.labels.pro_tools import is_session_text, read_session
from host_bridge.labels.to_marks import marks_from_labels
from host_bridge.system.json_files import parse_json
from host_bridge.system.storage import StrPath, read_bytes, read_head, write_atomically
from host_bridge.system.text import TEXT_BYTES, decode
from host_bridge.system.times import format_time
from sepplugin.errors import InputError, unknown
from sepplugin.marks import Marks, source_key
from sepplugin.runtime import limits

LABEL_BYTES = 8 * 2**20
LINES = 5 * limits.MARKS
"""Both are for labels and lyrics. A subtitle takes four or five lines."""

_JSON = re.compile(r"\s*(\{|\[\s*[{\]])")


def read_marks(
    path: StrPath,
    sources: Sequence[str] = (),
    *,
    roles: Mapping[str, str] | None = None,
    sample_rate: int | None = None,
) -> tuple[Marks, list[str]]:
    """Return the marks in a file of any known format, and notes to tell the user.

    With `sources`, labels and MIDI tracks that name none of them are skipped. `roles` tell which
    source sings the lyrics or plays drums. `sample_rate` is the recording's, for times in samples.
    """
    path = Path(path)
    name, content = path.name, _read(path, sources, sample_rate)
    if isinstance(content, Marks):
        return content, []
    if isinstance(content, bytes):
        from host_bridge.labels.midi import read_midi  # mido is slow to import

        return read_midi(content, name, sources, roles or {})
    if isinstance(content, str):
        return read_lyrics(content, name, sources, roles or {})
    labels, notes = content
    if not labels:
        notes.append(f"{name} holds no regions or labels.")
    marks, skips = marks_from_labels(labels, sources, name)
    return marks, notes + skips


def find_region(
    name: str, paths: Sequence[StrPath], sample_rate: int | None = None
) -> tuple[float, float | None]:
    """Return the start and end of the range or marker called `name` in any of these files.

    A marker lasts until the next one. The end is None if that is the end of the recording.
    """
    labels = [
        label
        for path in map(Path, paths)
        for label in until_the_next(paired(_labels(path, sample_rate)), lambda _: True)
        if label.text.strip()
    ]
    found = sorted({(x.start, x.end) for x in labels if source_key(x.text) == source_key(name)})
    if not labels:
        raise InputError(f"No marker or range is called {name!r:.60}. Give their file as --marks.")
    if not found:
        raise unknown("marker", name, list(dict.fromkeys(label.text[:40] for label in labels))[:20])
    if len(found) > 1:
        starts = ", ".join(format_time(start) for start, _ in found[:5])
        raise InputError(
            f"{len(found)} markers are called {name!r:.60}, at {starts}. "
            "Rename one, or give --start and --end."
        )
    start, end = sorted(found[0])
    return max(start, 0), None if end == THE_END else end


def _labels(path: Path, sample_rate: int | None) -> list[Label]:
    head = read_head(path, 12)
    if path.suffix.lower() in SUFFIXES and not is_wav(head):
        return []
    content = _read(path, (), sample_rate)
    if isinstance(content, bytes):
        from host_bridge.labels.midi_notes import read_tracks

        return [label for track in read_tracks(content, path.name) for label in track.markers]
    if isinstance(content, str):
        return as_labels(timed_lines(content, path.name))
    return [] if isinstance(content, Marks) else content[0]


def _read(
    path: Path, sources: Sequence[str], sample_rate: int | None
) -> Marks | bytes | str | tuple[list[Label], list[str]]:
    """Return marks, the bytes of a MIDI file, the text of lyrics, or labels and notes on them."""
    name, head = path.name, read_head(path, 12)
    if is_midi(head):
        return read_bytes(path, MIDI_BYTES)
    if is_wav(head):
        return read_cues(path), []
    data = read_bytes(path, TEXT_BYTES)
    # The words of lyrics don't matter, so neither does their code page.
    rough = decode(data, name, lossy=True)
    if not rough.strip():
        raise InputError(f"{name} is empty. Export the marks again.")
    is_json = _JSON.match(rough) or (path.suffix.lower() == ".json" and "{" in rough)
    if is_json and not is_lyrics(rough):  # some services write the credits in lyrics as JSON
        content = parse_json(decode(data, name), name)
        with located(name):
            return Marks.parse(_lower_keys(content))
    if len(data) > LABEL_BYTES or rough.count("\n") > LINES:
        raise InputError(
            f"{name} is past the limit for labels: {LINES} lines, or {LABEL_BYTES >> 20} MB. "
            "Is it the right file?"
        )
    if is_session_text(rough):
        return read_session(rough, name, sources, sample_rate), []
    if is_lyrics(rough):
        return rough
    return read_labels(decode(data, name), name, sources, sample_rate)


def write_marks(path: StrPath, marks: Marks) -> None:
    """Save marks as JSON, with one on each line; or, for a `.txt` path, as Audacity labels."""
    if Path(path).suffix.lower() == ".txt":
        write_atomically(path, format_labels(marks))
        return
    content = marks.to_json()
    rows = ",".join(f"\n  {json.dumps(mark, ensure_ascii=False)}" for mark in content.pop("marks"))
    opening = json.dumps(content, ensure_ascii=False).removesuffix("}")
    write_atomically(path, f'{opening}, "marks": [{rows}\n]}}\n')


def _lower_keys(content: Any) -> Any:
    """Forgive the case of field names, unless two would become one."""
    if not isinstance(content, dict):
        return content
    lowered = {key.strip().lower(): value for key, value in content.items()}
    if isinstance(lowered.get("marks"), list):
        lowered["marks"] = [_lower_keys(mark) for mark in lowered["marks"]]
    return lowered if len(lowered) == len(content) else content
