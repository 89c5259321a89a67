"""Finding the table in a text file: its separator, its header, and what each column holds."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from sepplugin.errors import InputError
from sepplugin.runtime import limits

PREAMBLE_LINES = 30
"""How far down the table may begin, blank lines aside."""
LINE_LENGTH = 10_000

_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,:']*(e[-+]?\d+)?( ?s)?", re.I)
_UNITS = (
    r"s|secs?|seconds|ms|msecs?|milliseconds|mins?|minutes|samples?|frames?|hz|khz"
    r"|(?:h+:)?m+:ss(?:[.,][smx]+)?|min:sec"
)
_UNIT = re.compile(rf"(.*?) ?[(\[ ]({_UNITS})[)\]]?")
_UNIT_ALONE = re.compile(rf"[(\[]?(?:in )?({_UNITS})[)\]]?")
_NO_UNIT = re.compile(r"[(\[]?[-\u2013\u2014]+[)\]]?")
_QUOTED_LINES = 50
_LEFT_OPEN = re.compile(r'(?:^|[\t;,|]) *"(?:[^"]|"")*$')
_CLOSED = re.compile(r'(?:[^"]|"")*"(?: *[\t;,|]| *$)')
_ROW = re.compile(r"\\\t|[\d.,:]+\t[\d.,:]+(\t|$)|[\d.,:]+;[\d.,:]+;|[\d.:]+,[\d.:]+,")
_HEADINGS = {
    "start": "start, start time, begin, begin time, onset, time, from, in, position, location",
    "end": "end, end time, stop, offset, to, out",
    "length": "length, duration",
    "low": "low, low freq, low frequency, min freq, extent start",
    "high": "high, high freq, high frequency, max freq, extent end",
    "text": "source, label, name, text, annotation, title, marker, marker name",
    "claim": "claim",
    "time format": "time format",
    "selection": "selection",
    "view": "view",
    "file": "begin file, begin path",
    "other": "#, channel, color, colour, type, description",
}
_ROLES = {heading: role for role, names in _HEADINGS.items() for heading in names.split(", ")}


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    separator: str
    titles: list[str]
    """The lines above the table."""
    header: list[str]
    """Empty if there is none."""
    rows: list[Row]

    @classmethod
    def find(cls, text: str, name: str) -> "Table":
        lines = list(_records(list(_lines(text, name))))
        if sum(not line.startswith("\\") for _, line in lines) > limits.MARKS + PREAMBLE_LINES:
            raise InputError(f"{name} has more than {limits.MARKS} labels, which is the limit.")
        for index, (number, line) in enumerate(lines[:PREAMBLE_LINES]):
            for separator in _SEPARATORS:
                cells = _split(line, separator)
                header = cells if _is_header(cells) else []
                if header or (len(cells) > 1 and all(map(is_numeric, cells[:2]))):
                    rows = [
                        Row(at, _split(content, separator))
                        for at, content in lines[index + bool(header) :]
                        if not content.startswith(("# ", "//"))
                    ]
                    rows = [row for row in rows if row.cells and row.cells != header]
                    if header and rows and (named := _with_units(header, rows[0])):
                        header, rows = named, [row for row in rows if row.cells != rows[0].cells]
                    return cls(separator, [title for _, title in lines[:index]], header, rows)
            # A line with a time in it is more likely a broken row than a title.
            if any(is_numeric(cell) for cell in re.split(r"[\t;,|]", line.strip())[:2]) or (
                is_numeric(line.split()[0]) and not re.fullmatch(r"\d+", line.split()[0])
            ):
                raise InputError(
                    f"{name}, line {number}: expected a start, an end and a name, "
                    f"not {line.strip()!r:.60}. "
                    "Correct the line, or add a header that names the columns."
                )
        raise InputError(
            f"{name} holds no marks that sepplugin knows. Give marks as JSON, a host's labels "
            "(start, end, name), regions in a WAV, MIDI, or LRC or SRT lyrics."
        )

    def columns(self) -> dict[str, tuple[int, str]]:
        """Return, for each role in the header, its first column and the unit that it states."""
        found: dict[str, tuple[int, str]] = {}
        for column, heading in enumerate(self.header):
            role, unit = read_heading(heading)
            if role:
                found.setdefault(role, (column, unit))
        return found


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like a number or a time, valid or not."""
    return bool(_NUMERIC.fullmatch(cell))


def read_heading(heading: str) -> tuple[str | None, str]:
    """Return a column's role and unit: `Begin Time (s)` gives `start` and `s`."""
    plain = " ".join(heading[:60].lower().replace("_", " ").split())
    match = _UNIT.fullmatch(plain)
    name, unit = match.groups() if match else (plain, "")
    return _ROLES.get(name), unit


def _is_header(cells: list[str]) -> bool:
    roles = {read_heading(cell)[0] for cell in cells}
    return "start" in roles and bool(roles & {"end", "length", "text"})


def _with_units(header: list[str], row: Row) -> list[str] | None:
    """Return the headings with the units that `row` gives, if that is what it holds."""
    roles = [read_heading(heading)[0] for heading in header]
    units = [_UNIT_ALONE.fullmatch(row.cell(column).lower()) for column in range(len(header))]
    start = roles.index("start")
    if not (units[start] or _NO_UNIT.fullmatch(row.cell(start))) or any(map(is_numeric, row.cells)):
        return None
    return [
        f"{heading} ({unit[1]})" if unit and role and not read_heading(heading)[1] else heading
        for heading, role, unit in zip(header, roles, units, strict=True)
    ]


def _records(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Join the lines of a quoted cell, with a space for each break.

    Audacity writes quotes as they were typed, so one that is not closed before the next row of
    times is only a character.
    """
    index = 0
    while index < len(lines):
        (number, record), index = lines[index], index + 1
        while record.count('"') % 2 and _LEFT_OPEN.search(record) and len(record) < LINE_LENGTH:
            rest = [line for _, line in lines[index : index + _QUOTED_LINES]]
            last = next(
                (n for n, line in enumerate(rest) if line.count('"') % 2 or _CLOSED.match(line)),
                None,
            )
            if last is None or not _CLOSED.match(rest[last]):
                break
            if any(map(_ROW.match, rest[: last + 1])):
                break
            record, index = " ".join([record, *rest[: last + 1]]), index + last + 1
        yield number, record


def _lines(text: str, name: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > LINE_LENGTH:
            raise InputError(
                f"{name}, line {number}: longer than the limit of {LINE_LENGTH} characters. "
                "Is it the right file?"
            )
        if line.strip():
            yield number, line


def _split(line: str, separator: str) -> list[str]:
    """Return a line's cells, without empty ones at the end. A stray quote spoils no other line."""
    if separator == " ":
        words = line.split()
        lead = next((i for i, word in enumerate(words) if i and not is_numeric(word)), len(words))
        cells = [*words[:lead], " ".join(words[lead:])] if lead > 1 else [line.strip()]
    else:
        cells = [
            c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    while cells and not cells[-1]:
        cells.pop()
    return cells
