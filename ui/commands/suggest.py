"""`sepplugin suggest`: marks to accept or delete."""

from pathlib import Path
from typing import Any

import click

from ui.console import note, progress_bar, say
from ui.options import PATH, TIME, channel_options, settings_options

_EXAMPLES = """\b
Example:
  sepplugin suggest song.wav --sources vocals,rest -o suggested.json
  sepplugin panel song.wav --marks suggested.json
"""


@click.command(epilog=_EXAMPLES)
@click.argument("audio", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    metavar="FILE",
    help="Marks as JSON, or as Audacity labels if the name ends in .txt.",
)
@click.option("--marks", type=PATH, multiple=True, metavar="FILE", help="Marks that you have.")
@click.option("--sources", metavar="A,B,C", help="The sources' names.")
@click.option("--start", type=TIME, help="Where the region starts: seconds, or m:ss.sss.")
@click.option("--end", type=TIME, help="Where the region ends.")
@channel_options
@click.option("--overwrite", is_flag=True, help="Replace an existing file.")
@settings_options
def command(output: Path, overwrite: bool, **fields: Any) -> None:
    """Suggest marks where a source is clearly silent or clearly dominates.

    They come from a separation's surest areas, or from an --annotator. Only new marks are written.
    """
    from host_bridge.jobs.job import Job
    from host_bridge.workflows.suggestion import suggest

    job = Job.parse(fields)
    # An annotator is asked directly, whatever the method.
    for text in job.engine_settings.notes(name for name in job.settings if name != "annotator"):
        note(text)
    with progress_bar(f"Listening to {job.name}") as progress:
        marks = suggest(job, output, overwrite=overwrite, progress=progress)
    if not marks.marks:
        advice = "Add a few marks of your own, and try again."
        if job.engine_settings.annotator:
            advice = "Train the annotator on more songs like this one."
        note(f"No source stands out where there is no mark yet. {advice}")
    say(f"{output}: {len(marks.marks)} mark{'' if len(marks.marks) == 1 else 's'}")
