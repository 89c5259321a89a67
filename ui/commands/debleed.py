"""`sepplugin debleed`: the microphones of one performance in, each without the others out."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ui.batch import amount_option, short_path
from ui.console import note, progress_bar, say
from ui.options import channel_options, output_option

if TYPE_CHECKING:
    from host_bridge.workflows.debleed import Debleeded

_EXAMPLES = """\b
Examples:
  sepplugin debleed vocal.wav guitar.wav
  sepplugin debleed "Take 3/" -o cleaned --amount 12 --report
  sepplugin debleed recorder.wav --channels 3-8 --stereo 7
"""


@click.command(epilog=_EXAMPLES)
@click.argument("tracks", nargs=-1, required=True, metavar="TRACK...")
@output_option("without-bleed", "Where the files go.")
@amount_option
@click.option(
    "--stereo",
    type=click.IntRange(1),
    multiple=True,
    metavar="N",
    help="Take this channel of a file and the next for one stereo track.",
)
@channel_options
@click.option("--report", is_flag=True, help="Also write a web page with the table and players.")
@click.option("--overwrite", is_flag=True, help="Replace files that are already in DIR.")
def command(tracks: tuple[str, ...], output: Path, **flags: Any) -> None:
    """Take the other players out of each microphone of one performance.

    TRACK is 2 to 16 files, a folder of them, or one file with a microphone in each channel. Writes
    a copy of each file into DIR, with its own name, format and metadata. No input is changed.
    """
    from host_bridge.workflows.debleed import debleed

    with progress_bar("Removing bleed") as progress:
        result = debleed(tracks, output, progress=progress, **flags)
    for text in result.notes:
        note(text)
    for line in _table(result):
        say(line)
    for path in filter(None, [*result.files, result.report]):
        say(short_path(path))


def _table(result: "Debleeded") -> Iterator[str]:
    """Yield a row for each track. Columns bear the rows' numbers, so that sixteen fit."""
    width, count = max(map(len, result.tracks)), len(result.tracks)
    yield "Each row is a microphone: how loud each numbered track was in it, in dB from its level:"
    yield " " * (width + 4) + "".join(f"{n + 1:>5}" for n in range(count)) + "  Change in level"
    for index, name in enumerate(result.tracks):
        cells = [round(db) if math.isfinite(db) else "none" for db in result.found_db[index]]
        cells[index] = "-"
        change = round(result.change_db[index], 1) + 0
        row = "".join(f"{cell:>5}" for cell in cells)
        yield f"{index + 1:>2}  {name:<{width}}{row}  {change:>5.1f} dB"
    yield ""
