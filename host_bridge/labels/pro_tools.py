"""The markers and clips in Pro Tools' File > Export > Session Info as Text."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from host_bridge.labels.label import Label, located, names_a_source, parse_label
from host_bridge.system.times import parse_time
from sepplugin.errors import InputError

_SIGNATURE = re.compile(r"\s*SESSION NAME: ?\t|.*^M A R K E R S +L I S T I N G", re.S | re.M)
_TIME_CODE = re.compile(r"(\d{1,2}):(\d\d):(\d\d)[:;](\d{2,3})(\.\d\d)?")
_CLOCK = re.compile(r"\d{1,6}:\d\d([.,]\d{1,3})?")
_WIDTH = re.compile(r" \((Mono|Stereo|LCRS?|Quad|\d\.\d(\.\d)?)\)$")

_Row = dict[str, str]


def is_session_text(text: str) -> bool:
    return bool(_SIGNATURE.match(text))


@dataclass(frozen=True)
class _Clock:
    """Reads times, in seconds from the start of the session."""

    header: dict[str, str]
    sample_rate: int | None

    def seconds(self, cell: str) -> float:
        if re.fullmatch(r"\d{1,15}", cell):
            if not (rate := self._number("SAMPLE RATE") or self.sample_rate):
                raise InputError("the times are in samples, and the session's rate is not given.")
            return int(cell) / rate
        if _CLOCK.fullmatch(cell):
            return parse_time(cell)
        start = self.header.get("SESSION START TIMECODE", "")
        return round(self._time_code(cell) - self._time_code(start or "00:00:00:00"), 9)

    def _time_code(self, cell: str) -> float:
        code, rate = _TIME_CODE.fullmatch(cell), self._number("TIMECODE FORMAT")
        if not code or rate < 1:
            raise InputError(
                f"{cell!r:.40} can't be turned into seconds. Export the session again with the "
                "time format Samples, Min:Secs or Timecode."
            )
        hours, minutes, seconds, frame = map(int, code.groups()[:4])
        minutes, counted = 60 * hours + minutes, round(rate)
        frames = (60 * minutes + seconds) * counted + frame + float(code[5] or 0)
        if "drop" in re.sub(r"non.?drop", "", self.header["TIMECODE FORMAT"].lower()):
            frames -= counted // 15 * (minutes - minutes // 10)
        return frames / (rate if rate == counted else counted / 1.001)

    def _number(self, field: str) -> float:
        match = re.match(r"\d{1,7}(\.\d{1,9})?", self.header.get(field, "").replace(",", "."))
        return float(match[0]) if match else 0.0


def read_session(
    text: str, name: str, sources: Sequence[str], sample_rate: int | None
) -> list[Label]:
    """Return the markers, as points, and the clips that stand for a source."""
    header: dict[str, str] = {}
    clips: dict[Label, Label] = {}
    clock, markers = _Clock(header, sample_rate), []
    for line, row in _rows(text, header):
        with located(name, line):
            if row.get("#") and "LOCATION" in row:
                in_samples = row.get("UNITS") == "Samples"
                time = clock.seconds(
                    row.get("TIME REFERENCE", "") if in_samples else row["LOCATION"]
                )
                markers.append(Label(row.get("NAME", ""), time, time, line=line))
            elif row.get("EVENT") and "END TIME" in row and row.get("STATE") != "Muted":
                start, end = (
                    clock.seconds(row.get(f"{side} TIME", "")) for side in ("START", "END")
                )
                track = _WIDTH.sub("", header.get("TRACK NAME", ""))
                title = row.get("CLIP NAME", row.get("REGION NAME", ""))
                # A clip group that is named as a label says more than its track does.
                meaning = parse_label(title, sources=sources)
                is_label = meaning and (sources or meaning[1] != "present")
                label = Label(title if is_label else track, start, end)
                clips.setdefault(label, replace(label, line=line))  # once for all its channels
    if not sources and any(names_a_source(marker.text) for marker in markers):
        return markers  # the tracks may be the mix itself
    return [*clips.values(), *markers]


def _rows(text: str, header: dict[str, str]) -> Iterator[tuple[int, _Row]]:
    """Yield each row of the tables by its headings, keeping `header` up with the lines above it."""
    headings: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = [cell.strip() for cell in line.split("\t")]
        if cells[0].endswith(":"):
            header[cells[0][:-1].upper()], headings = "".join(cells[1:2]), []
        elif cells[0].upper() in ("#", "CHANNEL"):
            headings = [cell.upper() for cell in cells]
        elif len(cells) > 1:
            yield number, dict(zip(headings, cells, strict=False))
