"""How soon the panel plays a corrected stem of a long song, against a cold fit of that song.

The song is songs/so_easy, repeated, with its boxes. The clock runs from the end of a new box until
the programme that the speakers are fed from has it. No window opens.
"""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np

from benchmarks.corpus import Item
from host_bridge.jobs.job import Job
from host_bridge.jobs.runner import run_job
from host_bridge.server import Access
from sepplugin.marks import Box
from ui.panel.state.opening import OpenedJob
from ui.panel.state.workspace import Workspace

LIMIT = 0.1
_FRAME_SECONDS = 1 / 60


def seconds_until(workspace: Workspace, done: Callable[[], object]) -> float:
    began = time.perf_counter()
    while True:
        workspace.tick()
        if done():
            return time.perf_counter() - began
        if (notice := workspace.notices.current) and notice.error:
            raise click.ClickException(notice.text)
        time.sleep(_FRAME_SECONDS)


def correct(workspace: Workspace, start: float) -> tuple[float, float]:
    """Give a second of the vocals to the rest. Time its first sound, and the whole refit."""
    session = workspace.session
    assert session
    deck, first = session.transport.deck, session.opened.mix.sample(start)
    before = deck.programme.render(first, 4096)
    box = Box(
        source="rest", claim="dominant", start=start - 0.5, end=start + 0.5, low=200, high=2e3
    )
    session.edit(session.document.with_marks([box]))
    heard = seconds_until(workspace, lambda: (deck.programme.render(first, 4096) != before).any())
    return heard, heard + seconds_until(workspace, lambda: not workspace.busy)


@click.command(help=__doc__)
@click.option("--minutes", default=4.0, help="The song's length.")
@click.option("--corrections", default=3)
def main(minutes: float, corrections: int) -> None:
    item = Item("songs/so_easy")
    with tempfile.TemporaryDirectory() as home:
        os.environ["SEPPLUGIN_HOME"] = home
        song = item.repeated(minutes, Path(home, "song.wav"))
        job = Job.parse({"audio": song, "marks": [item.marks("boxes")]})
        run_job(job.updated(end=10), Path(home, "compiled"))
        with Workspace(0, None, Access()) as workspace:
            session = workspace.show(OpenedJob.load(job))
            vocals = session.document.named("vocals")
            assert vocals
            session.transport.mixer.strips[vocals.key].solo = True
            began = time.perf_counter()
            run_job(job, Path(home, "cold"))
            cold = time.perf_counter() - began
            first = seconds_until(workspace, lambda: session.fitting.latest)
            seconds_until(workspace, lambda: not workspace.busy)
            places = np.linspace(0, 60 * minutes, corrections + 2)[1:-1] + 3
            heard, whole = np.median([correct(workspace, at) for at in places.tolist()], axis=0)
    print(f"{'':<34}{'seconds':>8}{'ratio':>7}")
    for name, seconds in (
        ("cold fit", cold),
        ("first sound of the first fit", first),
        ("first sound of a correction", heard),
        ("the whole of a correction", whole),
    ):
        print(f"{name:<34}{seconds:>8.2f}{seconds / cold:>7.3f}")
    print(f"The limit for a correction's first sound is {LIMIT:g}.")
    raise SystemExit(int(heard / cold > LIMIT))


if __name__ == "__main__":
    main()
