"""Labels from Audacity, REAPER, Audition, Sonic Visualiser and Raven, which are all tables."""

from collections.abc import Sequence

from host_bridge.labels.audacity import is_box, with_header
from host_bridge.labels.label import Label, located, parse_label, skipped
from host_bridge.labels.numbers import Numbers, look_like_samples
from host_bridge.labels.table import Table, is_numeric, read_heading
from sepplugin.errors import InputError, unknown
from sepplugin.marks import CLAIMS, Claim

_CLAIMS: dict[str, Claim | None] = {"": None} | {claim: claim for claim in CLAIMS}


def read_labels(
    text: str, name: str, sources: Sequence[str] = (), sample_rate: int | None = None
) -> tuple[list[Label], list[str]]:
    """Return the labels in a host's export, and notes on how it was read."""
    table = Table.find(text, name)
    notes = skipped(name, "the lines above the table", table.titles)
    # Audacity's own layout is always in seconds; every other may follow a ruler set to samples.
    always_seconds = not table.header and not any(is_box(row) for row in table.rows)
    if not table.header:
        table = with_header(table, name)
    columns = table.columns()
    if text_column := _text_column(table, name, sources):
        columns["text"] = text_column

    def cells(*roles: str) -> list[str]:
        found = (row.cell(columns[r][0]) for r in roles if r in columns for row in table.rows)
        return [cell for cell in found if cell]

    if len(set(cells("file"))) > 1:
        raise InputError(f"{name} covers several recordings. Export the selections of just one.")
    numbers = Numbers.of(cells("start", "end", "length", "low", "high"), sample_rate)
    no_unit = not columns["start"][1] and "time format" not in columns and not always_seconds
    unit = "samples" if no_unit and look_like_samples(cells("start", "end", "length")) else ""
    if unit:
        notes.append(f"{name}: the times were read as samples at {sample_rate} Hz.")
    labels: dict[object, Label] = {}
    for row in table.rows:
        with located(name, row.line):
            if len(row.cells) > len(table.header):
                raise InputError(
                    "there are more cells than columns. "
                    f"Put quotes around any cell that holds a {table.separator!r}."
                )
            fields = {role: (row.cell(at), stated) for role, (at, stated) in columns.items()}
            label = _label(fields, numbers, unit, row.line)
        # Raven repeats a selection for each view and channel; the spectrogram's has its box.
        repeats = "selection" in fields and "view" in fields
        key = (fields["selection"][0], label.start, label.end) if repeats else row.line
        if key not in labels or "spectrogram" in fields["view"][0].lower():
            labels[key] = label
    return list(labels.values()), notes


def _label(fields: dict[str, tuple[str, str]], numbers: Numbers, unit: str, line: int) -> Label:
    """Read a row, given as each role's cell and the unit in its heading."""

    def field(role: str) -> tuple[str, str]:
        return fields.get(role, ("", ""))

    def time(role: str) -> float:
        cell, stated = field(role)
        stated = stated or field("start")[1] or field("time format")[0].lower()
        return numbers.seconds(cell, stated or unit)

    start = end = time("start")
    if field("end")[0]:
        end = time("end")
    elif field("length")[0]:
        end = round(start + time("length"), 12)
    claim = field("claim")[0].lower()
    if claim not in _CLAIMS:
        raise unknown("claim", claim, CLAIMS)
    low, high = numbers.hertz(*field("low"), top=False), numbers.hertz(*field("high"), top=True)
    return Label(field("text")[0], start, end, low, high, _CLAIMS[claim], line)


def _text_column(table: Table, name: str, sources: Sequence[str]) -> tuple[int, str] | None:
    """Find the labels among the columns, which in Raven can have any heading."""
    texts: dict[int, set[str]] = {}
    for row in table.rows:
        for column, cell in enumerate(row.cells[: len(table.header)]):
            if cell:
                texts.setdefault(column, set()).add(cell)
    roles = {column: read_heading(table.header[column])[0] for column in sorted(texts)}
    named = [column for column, role in roles.items() if role == "text"]
    free = [c for c, role in roles.items() if not role and not all(map(is_numeric, texts[c]))]
    if sources:
        for column in named + free:
            if any(parse_label(text, sources=sources) for text in texts[column]):
                return column, ""
    if not named and len(free) > 1 and not sources:
        headings = ", ".join(repr(table.header[column][:30]) for column in free[:5])
        raise InputError(
            f"{name}: can't tell which column names the source ({headings}). "
            "Name the sources, or give that column the heading Label."
        )
    return next(((column, "") for column in named + free), None)
