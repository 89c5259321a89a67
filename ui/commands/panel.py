"""`sepplugin panel`"""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sepplugin.errors import InputError
from ui.console import say
from ui.options import PATH, server_options

if TYPE_CHECKING:
    from host_bridge.server import Access


@click.command()
@click.argument("audio", type=PATH, required=False)
@click.option("--marks", type=PATH, multiple=True, metavar="FILE", help="Marks to start from.")
@click.option(
    "--scale",
    type=click.FloatRange(0.75, 4),
    metavar="X",
    help="Draw everything this much larger.  [default: the screen's own]",
)
@server_options
def command(
    audio: Path | None,
    marks: tuple[Path, ...],
    scale: float | None,
    port: int,
    exchange: Path | None,
    access: "Access",
) -> None:
    """Open the window: mark, listen, correct and send back.

    AUDIO is a recording, or a job file to go on with. Regions from a DAW arrive by themselves.
    """
    from ui.panel.desktop import find_screen

    if marks and not audio:
        raise InputError("--marks needs the recording too: sepplugin panel AUDIO --marks FILE.")
    screen = find_screen()

    from ui.panel.state.material import Material, job_of
    from ui.panel.state.workspace import Workspace
    from ui.panel.window import Window

    job = job_of(audio) if audio else None
    material = Material.load(job.updated(marks=(*job.marks, *marks))) if job else None
    with Workspace(port, exchange, access) as workspace:
        if workspace.port:
            with suppress(OSError):  # a DAW that starts the panel may have closed the pipe
                say(f"Listening for OSC on port {workspace.port}.")
        if material:
            workspace.show(material)
        with Window(workspace, screen._replace(scale=scale or screen.scale)) as window:
            window.run()
