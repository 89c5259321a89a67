"""The page, written as it is made. Every text from outside passes through `escape`."""

import hashlib
import tempfile
from base64 import b64encode
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from host_bridge.audio import open_audio
from host_bridge.display.pictures import COLOURS, Ink
from host_bridge.jobs.report_file import report_path
from host_bridge.jobs.result import Result
from host_bridge.library.stems import Stems
from host_bridge.mixing.mixer import Fader, Mix
from host_bridge.report import figures
from host_bridge.report.figures import Figures
from host_bridge.report.preview import FULL_QUALITY_SECONDS, write_preview
from host_bridge.system.storage import atomically, file_errors
from host_bridge.system.times import format_time
from sepplugin.dsp.recording import Recording
from sepplugin.marks import Marks, source_key
from sepplugin.runtime.progress import Progress, silent, stage

_CHUNK = 3 * 2**18
"""A multiple of three, so that chunks of base64 join up."""


def write_report(result: Result, *, progress: Progress = silent) -> Path:
    """Write `report.html` beside a run's stems, in place of an earlier report. Return its path."""
    path = report_path(result.path.parent)
    wet = {source_key(source) for source in result.job.fx}
    extras = {f"{s}, with effects": file for s, file in result.stems if source_key(s) in wet}
    write_page(path, result.job.name, Stems.of(result), extras, result.notes, progress)
    return path


@dataclass(frozen=True)
class Section:
    """A player and its spectrogram, in the colour of `source` if there is one."""

    name: str
    audio: Recording
    drawn: Figures
    source: str | None = None
    marks: Marks | None = None
    """Only the mix has them."""


def inks_of(names: Iterable[str]) -> dict[str, Ink]:
    return {name: Ink(COLOURS[n % len(COLOURS)], n + 1) for n, name in enumerate(names)}


def write_page(
    path: Path,
    title: str,
    stems: Stems,
    extras: Mapping[str, Path],
    notes: Sequence[str],
    progress: Progress,
) -> None:
    """Show the sum of `stems` with their marks, then each of them, then the files `extras`."""
    with ExitStack() as stack:
        audio = stack.enter_context(stems.opened())
        mix = Mix([Fader(stem) for stem in audio.values()])
        drawn = Figures(mix, stems.start, inks_of(stems.paths))
        sections = [
            Section("Mix", mix, drawn, marks=stems.marks),
            *(Section(source, stem, drawn, source) for source, stem in audio.items()),
            *(Section(n, stack.enter_context(open_audio(f)), drawn) for n, f in extras.items()),
        ]
        layout = {1: "mono", 2: "stereo"}.get(mix.channels, f"{mix.channels} channels")
        facts = f"{mix.sample_rate / 1000:g} kHz · {layout}"
        like = next(iter(stems.paths.values()))
        write_sections(path, title, facts, notes, sections, progress, like=like)


def write_sections(
    path: Path,
    title: str,
    facts: str,
    notes: Sequence[str],
    sections: Sequence[Section],
    progress: Progress,
    *,
    like: Path,
    opening: str = "",
) -> None:
    """Write a page as private as the file `like`. `opening` is HTML, to go before the sections."""
    view = sections[0].drawn.view
    small = len(sections) * view.seconds > FULL_QUALITY_SECONDS
    facts = f"{format_time(view.start)} to {format_time(view.end)} · {facts}"
    head, foot = _frame(title, facts, view.seconds, notes, small=small)
    with (
        atomically(path, like=like) as draft,
        file_errors("write", path),
        tempfile.TemporaryDirectory() as folder,
        draft.open("w", encoding="utf-8", errors="replace", newline="\n") as page,
    ):
        preview = Path(folder, "preview.mp3")
        page.write(head + opening)
        for done, section in enumerate(sections):
            step = stage(progress, done / len(sections), (done + 1) / len(sections))
            write_preview(section.audio, preview, step, small=small)
            page.writelines(_section(section, preview))
        page.write(foot)


def _frame(
    title: str, facts: str, seconds: float, notes: Sequence[str], *, small: bool
) -> tuple[str, str]:
    """Return what goes before the tracks, and what goes after."""
    page, style, script = (
        (files(__package__) / f"page.{kind}").read_text(encoding="utf-8")
        for kind in ("html", "css", "js")
    )
    values = {
        "title": escape(title),
        "facts": escape(facts),
        "notes": "".join(f"<li>{escape(note)}</li>" for note in notes),
        "seconds": seconds,
        "quality": "low-rate mono MP3" if small else "MP3",
        "style": style,
        "script": script,
        "script_hash": b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    head, foot = (Template(part).substitute(values) for part in page.split("<!-- tracks -->"))
    return head, foot


def _section(track: Section, preview: Path) -> Iterator[str]:
    name, drawn, inks = escape(track.name), track.drawn, track.drawn.inks
    height = figures.STEM_HEIGHT if track.marks is None else figures.MIX_HEIGHT
    number = "" if track.source is None else badge(inks[track.source])
    yield f"<section>\n<header><h2>{number}<bdi>{name}</bdi></h2>\n"
    yield f'<audio controls preload="metadata" aria-label="{name}" src="data:audio/mpeg;base64,'
    with preview.open("rb") as file:
        while chunk := file.read(_CHUNK):
            yield b64encode(chunk).decode()
    yield '"></audio></header>\n<figure>\n'
    yield _image(drawn.spectrogram(track.audio, height, track.source), f"Spectrogram of {name}")
    if track.marks and track.marks.marks:
        yield _image(drawn.marks(track.marks), "The marks", 'id="marks" ')
    yield from _ticks("hertz", "top", figures.frequency_ticks(drawn.view))
    yield from _ticks("time", "left", figures.time_ticks(drawn.view))
    yield '<div class="playhead"></div>\n</figure>\n'
    if track.marks and track.marks.marks:
        yield _legend(track.marks, inks)
    yield "</section>\n"


def _image(webp: bytes, escaped_text: str, more: str = "") -> str:
    data = b64encode(webp).decode()
    return f'<img {more}alt="{escaped_text}" src="data:image/webp;base64,{data}">\n'


def _ticks(kind: str, side: str, ticks: Iterable[tuple[float, str]]) -> Iterator[str]:
    return (f'<span class="{kind}" style="{side}:{at:.2%}">{text}</span>' for at, text in ticks)


def badge(ink: Ink) -> str:
    return f'<span class="badge" style="background:rgb{ink.colour}">{ink.number}</span>'


def _legend(marks: Marks, inks: Mapping[str, Ink]) -> str:
    counts = Counter(mark.source for mark in marks.marks)
    items = "".join(
        f"<span>{badge(ink)}<bdi>{escape(source)}</bdi>: {counts[source]}</span>"
        for source, ink in inks.items()
    )
    return (
        '<p class="legend"><label><input id="show-marks" type="checkbox" checked> Marks</label>'
        f"{items}<span>Washed: the source sounds here. Hatched: it doesn't.</span></p>\n"
    )
