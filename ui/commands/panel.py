"""`sepplugin panel`"""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sepplugin.errors import InputError
from ui.console import say
from ui.options import PATH, channel_options, server_options

if TYPE_CHECKING:
    from host_bridge.jobs.job import Job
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
@channel_options
@server_options
def command(
    audio: Path | None,
    marks: tuple[Path, ...],
    scale: float | None,
    sound_track: int | None,
    channels: str | None,
    port: int,
    exchange: Path | None,
    access: "Access",
) -> None:
    """Open the window: mark, listen, correct and send back.

    AUDIO is a recording, or a job file to go on with. Regions from a DAW arrive by themselves.
    """
    from ui.panel.state.opening import job_of

    if marks and not audio:
        raise InputError("--marks needs the recording too: sepplugin panel AUDIO --marks FILE.")
    job = job_of(audio, marks) if audio else None
    if sound_track or channels:
        if not job:
            raise InputError("--sound-track and --channels need the recording too.")
        job = job.updated(
            sound_track=sound_track or job.sound_track, channels=channels or job.channels
        )
    open_panel(job, exchange, port=port, access=access, scale=scale)


def open_panel(
    job: "Job | None",
    exchange: Path | None = None,
    *,
    port: int | None = None,
    access: "Access | None" = None,
    scale: float | None = None,
) -> None:
    """Show the window, with `job` open in it, until the user closes it."""
    from ui.panel.system.desktop import find_screen

    screen = find_screen()

    from host_bridge.server import Access
    from host_bridge.server.limits import DEFAULT_PORT
    from ui.panel.state.opening import OpenedJob
    from ui.panel.state.workspace import Workspace
    from ui.panel.window import Window

    opened = OpenedJob.load(job) if job else None
    port = DEFAULT_PORT if port is None else port
    with Workspace(port, exchange, access or Access()) as workspace:
        if workspace.port:
            with suppress(OSError):  # a DAW that starts the panel may have closed the pipe
                say(f"Listening for OSC on port {workspace.port}.")
        if opened:
            workspace.show(opened)
        with Window(workspace, screen._replace(scale=scale or screen.scale)) as window:
            window.run()
