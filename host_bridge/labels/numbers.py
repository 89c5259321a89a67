"""The times and frequencies in a table's cells. What could be read two ways is refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from host_bridge.system.times import parse_time
from sepplugin.errors import InputError

SAMPLES_FROM = 10_000
"""Times with no stated unit are samples if all are whole numbers and one reaches this."""

_GROUPED = re.compile(
    r"[1-9]\d{0,2}(?P<group>[,.' \xa0\u202f])\d{3}(?:(?P=group)\d{3})*(?P<rest>[.,]\d+)?"
)
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"[-+]?(\d{1,20}(\.\d*)?|\.\d+)(e[-+]?\d{1,2})?", re.I)
_TIME_CODE = re.compile(r"(\d+:\d\d:\d\d)[:;](\d{1,3})")
_BARS = re.compile(r"\d+[.:]\d{1,2}\.\d\d|\d+\|\d+(\|\d+)?")
_LOWEST_TOP_HERTZ = 25


@dataclass(frozen=True)
class Numbers:
    """How one file writes its numbers."""

    decimal_signs: frozenset[str]
    sample_rate: int | None

    @classmethod
    def of(cls, cells: Sequence[str], sample_rate: int | None) -> "Numbers":
        """Learn the decimal sign from those cells in which it can't be separating thousands."""
        sure = (cell for cell in cells if not _TWO_WAYS.fullmatch(cell))
        signs = (re.search(r"[.,](?=\d*$)", _ungroup(cell)[-40:]) for cell in sure)
        return cls(frozenset(sign[0] for sign in signs if sign), sample_rate)

    def seconds(self, cell: str, unit: str) -> float:
        """Read a time. `unit` is from a heading (`ms`) or from Audition (`48000 hz`, `25 fps`)."""
        if stated := re.fullmatch(r"([1-9]\d{2,5}) ?hz", unit):
            return self._number(cell) / int(stated[1])
        if unit.startswith(("sample", "frame")):
            if not self.sample_rate:
                raise InputError("the times are in samples. Export them in seconds.")
            return self._number(cell) / self.sample_rate
        if re.fullmatch("ms|msecs?|milliseconds", unit):
            return self._number(cell) / 1000
        if re.fullmatch("mins?|minutes", unit) and ":" not in cell:
            return self._number(cell) * 60
        code, rate = _TIME_CODE.fullmatch(cell), re.fullmatch(r"([1-9]\d{0,2}) ?fps", unit)
        if code and rate:
            return parse_time(code[1]) + int(code[2]) / int(rate[1])
        in_bars = "bars" in unit or (_BARS.fullmatch(cell) and not re.search(":s|^min", unit))
        if code or "fps" in unit or in_bars:
            raise InputError(
                f"{cell!r:.40} is in frames or in bars and beats, and the file does not give "
                "the exact frame rate or tempo. Set the ruler to seconds, and export again."
            )
        return parse_time(self._plain(cell))

    def hertz(self, cell: str, unit: str, *, top: bool) -> float | None:
        """Read a side of a box; an empty or negative one is open."""
        if not cell:
            return None
        value = self._number(cell) * (1000 if unit == "khz" else 1)
        if top and 0 < value < _LOWEST_TOP_HERTZ and _TWO_WAYS.fullmatch(cell):
            raise _two_ways(cell)
        return value if value >= 0 else None

    def _number(self, cell: str) -> float:
        plain = self._plain(cell).replace(",", ".").replace("\u2212", "-")
        if not _NUMBER.fullmatch(plain):
            raise InputError(f"{cell!r:.40} is not a number. Correct it, or remove the line.")
        return float(plain)

    def _plain(self, cell: str) -> str:
        if not _TWO_WAYS.fullmatch(cell):
            return _ungroup(cell)
        if self.decimal_signs - {cell[-4]}:
            raise _two_ways(cell)
        return cell


def look_like_samples(times: Sequence[str]) -> bool:
    whole = all(re.fullmatch(r"-?\d{1,20}", time) for time in times)
    return whole and any(int(time) >= SAMPLES_FROM for time in times)


def _ungroup(cell: str) -> str:
    match = _GROUPED.fullmatch(cell)
    if not match or (match["rest"] or "").startswith(match["group"]):
        return cell
    return cell.replace(match["group"], "")


def _two_ways(cell: str) -> InputError:
    return InputError(
        f"{cell!r} could be {cell[:-4]}{cell[-3:]} or a decimal. "
        "Use one decimal sign throughout, and no separator of thousands."
    )
