"""`sepplugin find`: the other places where a marked sound occurs."""

from pathlib import Path
from typing import Any

import click

from ui.console import note, progress_bar, say
from ui.options import PATH, TIME, channel_options, output_option

_EXAMPLES = """\b
Example:
  sepplugin find take.wav --marks bark.json --source dog -o found.json
  sepplugin separate take.wav --marks bark.json --marks found.json --only-marked dog
"""


@click.command(epilog=_EXAMPLES)
@click.argument("audio", type=PATH)
@click.option(
    "--marks",
    type=PATH,
    multiple=True,
    required=True,
    metavar="FILE",
    help="Marks with at least one example of the source. Its 'absent' marks rule places out.",
)
@click.option("--source", required=True, metavar="NAME", help="The source to look for.")
@output_option("found.json", "Marks as JSON, or as Audacity labels if it ends in .txt.", "FILE")
@click.option(
    "--least", metavar="X", help="The lowest strength to list, from 0 to 1.  [default: 0.5]"
)
@click.option("--sources", metavar="A,B,C", help="The sources' names; other labels are skipped.")
@click.option("--start", type=TIME, help="Where the search starts: seconds, or m:ss.sss.")
@click.option("--end", type=TIME, help="Where the search ends.")
@channel_options
@click.option("--overwrite", is_flag=True, help="Replace an existing file.")
def command(source: str, output: Path, least: str | None, overwrite: bool, **fields: Any) -> None:
    """List the other places that sound like a source's marks, best first.

    Each becomes a 'dominant' box, whose strength says how likely it is the same sound.
    """
    from host_bridge.jobs.inputs import Inputs
    from host_bridge.jobs.job import Job
    from host_bridge.jobs.search import LEAST, find_places
    from host_bridge.system.times import format_time

    lowest, job = LEAST.parse("--least", least), Job.parse(fields)
    with progress_bar(f"Searching {job.name}") as progress:
        _, found, notes = find_places(
            Inputs(job), source, output, least=lowest, overwrite=overwrite, progress=progress
        )
    for text in notes:
        note(text)
    for mark in found.marks:
        say(f"{format_time(mark.start)} to {format_time(mark.end)}  strength {mark.strength:.2f}")
    count = len(found.marks)
    if not count:
        note(
            f"Nothing else sounds like {source}. Mark another example, or lower --least. "
            "A steady sound, such as hum, has no places: `separate` takes it from the whole region."
        )
    say(f"{output}: {count} {'place' if count == 1 else 'places'}")
