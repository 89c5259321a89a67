"""`sepplugin dawproject`."""

from pathlib import Path
from typing import Any

import click

from ui.console import note, progress_bar, say
from ui.options import PAIR, PATH, by_source, neural_option, settings_options


@click.command()
@click.argument("project", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE",
    help="The project to write.  [default: <name> (stems).dawproject or (cleaned), beside it]",
)
@click.option("--track", metavar="NAME", help="The track's name or number, if there are several.")
@click.option("--clip", metavar="NAME", help="Separate only the clip of this name or number.")
@click.option(
    "--debleed",
    multiple=True,
    metavar="TRACK",
    help="Give this for each of several tracks, to take their bleed out of each other.",
)
@click.option("--panel", is_flag=True, help="Open each clip in the panel, and wait for it.")
@click.option("--sources", metavar="A,B,C", help="The sources; markers that name none are skipped.")
@click.option(
    "--marks", type=PATH, multiple=True, metavar="FILE", help="More marks, for the clip's file."
)
@click.option("--fx", type=PAIR, multiple=True, metavar="SOURCE=CHAIN", help="Effects for a stem.")
@neural_option
@click.option("--mute-stems", is_flag=True, help="Mute the stems, and leave the original playing.")
@click.option("--overwrite", is_flag=True, help="Replace the project that an earlier run wrote.")
@click.option("--exchange", type=PATH, metavar="DIR", help="The exchange folder, if not the usual.")
@settings_options
def command(
    project: Path,
    output: Path | None,
    panel: bool,
    fx: tuple[tuple[str, str], ...],
    exchange: Path | None,
    **options: Any,
) -> None:
    """Separate a track of a project from Bitwig, Studio One or Cubase, by its markers.

    Writes a copy of the project, with the original muted and the stems on new tracks below it.
    After --debleed, or Remove a sound in the panel, the clips play the cleaned audio instead.
    """
    from host_bridge.daws.dawproject.round_trip import round_trip
    from host_bridge.server import default_exchange

    kind = "cleaned" if options["debleed"] else "stems"
    output = output or project.parent / f"{project.stem} ({kind}).dawproject"
    with progress_bar("Waiting for the panel" if panel else "Separating") as progress:
        notes = round_trip(
            project,
            output,
            exchange=(exchange or default_exchange()).absolute() if panel else None,
            progress=progress,
            fx=by_source(fx, "--fx"),
            **options,
        )
    for text in notes:
        note(text)
    say(str(output))
