"""Audacity's label track: reading its rows, and writing marks as one."""

from dataclasses import replace

from host_bridge.labels.label import TOP_HERTZ, located, parse_label
from host_bridge.labels.table import Row, Table, is_numeric
from sepplugin.errors import InputError
from sepplugin.marks import Box, Mark, Marks, Span

_BOX_HEADER = ["start", "end", "low", "high", "label"]
_WORDINGS = ("{}", "no {}", "-{}", "only {}", "{} solo", "{claim} {}")


def is_box(row: Row) -> bool:
    return all(is_numeric(row.cell(column)) for column in range(4))


def with_header(table: Table, name: str) -> Table:
    """Lay out the rows of Audacity, and of Sonic Visualiser without a header, as boxes."""
    rows: list[Row] = []
    for row in table.rows:
        with located(name, row.line):
            if row.cells[0] == "\\":  # Audacity: the frequencies of the label above
                if len(row.cells) != 3 or not rows or rows[-1].cell(2):
                    raise InputError("expected \\, a low and a high frequency, under a label.")
                rows[-1].cells[2:4] = row.cells[1:]
            elif is_box(row):
                rows.append(row)
            elif len(row.cells) in (2, 3) and row.cells[1]:
                rows.append(Row(row.line, [*row.cells[:2], "", "", row.cell(2)]))
            else:
                raise InputError(
                    "expected a start, an end and a name. "
                    "Correct the line, or add a header that names the columns."
                )
    if table.separator == "," and all(map(_may_be_two_decimals, rows)):
        raise InputError(
            f"{name}, line {table.rows[0].line}: can't tell decimal commas from the commas between "
            f"columns. Write decimals with a point, or add the header {','.join(_BOX_HEADER)}."
        )
    return replace(table, header=_BOX_HEADER, rows=rows)


def _may_be_two_decimals(row: Row) -> bool:
    """Whether a box `1,5,2,25` could also be the range from 1.5 to 2.25."""
    cells = row.cells[:4]
    return all(cell.isdecimal() for cell in cells) and float(cells[0]) <= float(cells[2])


def format_labels(marks: Marks) -> str:
    """Return the text of a label file, or refuse if a mark would be lost or changed in it."""
    lines = []
    for number, mark in enumerate(marks.marks, 1):
        text = _wording(mark, marks)
        if not text:
            raise InputError(
                f"Mark #{number} can't be an Audacity label: labels hold only spans and boxes "
                "that have a size, at full strength. Save the marks as .json."
            )
        if text.startswith('"'):  # or it would be read as a spreadsheet's quoted cell
            text = '"{}"'.format(text.replace('"', '""'))
        lines.append(f"{_decimal(mark.start)}\t{_decimal(mark.end)}\t{text}\n")
        if isinstance(mark, Box):
            high = -1 if mark.high == TOP_HERTZ else mark.high
            lines.append(f"\\\t{_decimal(mark.low)}\t{_decimal(high)}\n")
    return "".join(lines)


def _wording(mark: Mark, marks: Marks) -> str | None:
    if not isinstance(mark, Span | Box) or mark.strength != 1:
        return None
    box = isinstance(mark, Box)
    if mark.start == mark.end or (isinstance(mark, Box) and mark.low == mark.high):
        return None
    for wording in _WORDINGS:
        text = wording.format(mark.source, claim=mark.claim)
        # The file doesn't list its sources, so it must read alike with and without them.
        meanings = {parse_label(text, box=box, sources=given) for given in ((), marks.sources)}
        if meanings == {(mark.source, mark.claim)}:
            return text
    return None


def _decimal(value: float) -> str:
    """Audacity's six places, or more where those would move the mark."""
    return f"{value:.{6 if round(value, 6) == round(value, 12) else 12}f}"
