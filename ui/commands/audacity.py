"""`sepplugin audacity`."""

from pathlib import Path
from typing import Any

import click

from ui.console import note, progress_bar, say
from ui.options import PAIR, PATH, by_source, settings_options


@click.command()
@click.option("--panel", is_flag=True, help="Open the selection in the panel, and wait for it.")
@click.option("--sources", metavar="A,B,C", help="The sources; labels that name none are skipped.")
@click.option("--fx", type=PAIR, multiple=True, metavar="SOURCE=CHAIN", help="Effects for a stem.")
@click.option("--exchange", type=PATH, metavar="DIR", help="The exchange folder, if not the usual.")
@settings_options
def command(
    panel: bool,
    sources: str | None,
    fx: tuple[tuple[str, str], ...],
    exchange: Path | None,
    settings: dict[str, Any],
) -> None:
    """Separate what is selected in Audacity, by its labels, and add the stems as tracks.

    After Remove a sound in the panel, the cleaned audio replaces the selection instead.
    Run `sepplugin install-host audacity` once first.
    """
    from host_bridge.daws.audacity.round_trip import round_trip
    from host_bridge.server import default_exchange

    with progress_bar("Waiting for the panel" if panel else "Separating") as progress:
        added, notes = round_trip(
            (exchange or default_exchange()).absolute(),
            progress=progress,
            review=panel,
            sources=sources or (),
            fx=by_source(fx, "--fx"),
            settings=settings,
        )
    for text in notes:
        note(text)
    say(f"Added to Audacity: {', '.join(added)}" if added else "Replaced the selection.")
