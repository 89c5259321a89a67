"""How long the panel's frames take with a long song, many marks and a fit, against an empty window.

It opens the real window. With no screen: xvfb-run -s "-screen 0 1400x900x24" python -m ...
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
import dearpygui.dearpygui as dpg
import numpy as np

from host_bridge.audio import AudioWriter
from host_bridge.jobs.job import Job
from host_bridge.server import Access
from sepplugin.marks import Box, Mark, Marks, Pitch, Polygon, Span, Stroke
from ui.demo_song import RATE, demo_stems
from ui.panel.marking.gestures import Tool
from ui.panel.state.opening import OpenedJob
from ui.panel.state.session import Session
from ui.panel.state.workspace import Workspace
from ui.panel.system.desktop import find_screen
from ui.panel.window import Window

LIMIT = 2.0
WAND_FRAMES = 2


def long_job(folder: Path, seconds: float, count: int) -> Job:
    """Return the demo song, repeated, with random marks of every shape."""
    stems = demo_stems()
    song = np.sum(list(stems.values()), axis=0)
    with AudioWriter(folder / "long.wav", RATE, 2) as writer:
        writer.write(song[:, np.arange(round(seconds * RATE)) % song.shape[1]])
    random = np.random.default_rng(0)

    def mark(index: int) -> Mark:
        source = random.choice(list(stems)).item()
        start, low = random.uniform(0, seconds - 4), 80 * 2 ** random.uniform(0, 5)
        wander = low * 2 ** np.cumsum(random.normal(0, 0.05, 40))
        points = tuple(zip(np.linspace(start, start + 4, 40), wander, strict=True))
        return (
            Box(source=source, claim="dominant", start=start, end=start + 4, low=low, high=3 * low),
            Stroke(source=source, claim="dominant", points=points, brush_seconds=0.5),
            Polygon(source=source, claim="absent", points=(*points, (start + 2, 4 * low))),
            Pitch(source=source, claim="present", points=points),
            Span(source=source, claim="absent", start=start, end=start + 1),
        )[index % 5]

    marks = Marks(sources=tuple(stems), marks=tuple(map(mark, range(count))))
    return Job.parse({"audio": folder / "long.wav", "marks": [marks]})


def frame_times(window: Window, going: Callable[[], object]) -> list[float]:
    """Return the milliseconds of each frame, drawn as fast as while the mouse moves."""
    times = []
    while going():
        began = time.perf_counter()
        window.frame()
        times.append(1000 * (time.perf_counter() - began))
        window.rest(in_use=True)
    return times


def wand_lags(window: Window, session: Session, moves: int) -> tuple[list[int], list[float]]:
    """Jump the real pointer about with the wand in hand, by xdotool.

    Return how many frames each jump took to show its preview, and their milliseconds.
    """

    def previews(click: object) -> bool:
        return session.editor.wand.previewed == click

    session.editor.tool = Tool.WAND
    left, top = dpg.get_viewport_pos()
    lags, times = [], []
    for x, y in np.random.default_rng(0).integers((400, 250), (900, 520), (moves, 2)).tolist():
        unchanged = partial(previews, session.editor.wand.previewed)
        subprocess.run(["xdotool", "mousemove", str(left + x), str(top + y)], check=True)
        moving = frame_times(window, unchanged)
        drawing = frame_times(window, iter([True, False]).__next__)
        times += moving + drawing
        lags.append(len(moving) + 1)
    session.editor.tool = Tool.BOX
    return lags, times


def lasting(seconds: float) -> Callable[[], bool]:
    end = time.monotonic() + seconds
    return lambda: time.monotonic() < end


@click.command(help=__doc__)
@click.option("--seconds", default=300.0, help="The song's length.")
@click.option("--marks", default=500)
@click.option("--watch", default=20.0, help="The most seconds of frames to time in each state.")
def main(seconds: float, marks: int, watch: float) -> None:
    screen = find_screen()
    with tempfile.TemporaryDirectory() as home:
        os.environ["SEPPLUGIN_HOME"] = home
        opened = OpenedJob.load(long_job(Path(home), seconds, marks))
        with Workspace(0, None, Access()) as workspace, Window(workspace, screen) as window:
            frame_times(window, lasting(2))
            empty = frame_times(window, lasting(watch / 4))
            session = workspace.show(opened)
            session.separate()
            in_time = lasting(watch)

            def fitting() -> bool:
                session.transport.seek(time.monotonic() * 10 % seconds)  # a moving playhead
                return session.fitting.busy and in_time()

            loaded = frame_times(window, fitting)
            session.cancel()
            frame_times(window, lasting(2))
            lags, pointing = wand_lags(window, session, round(3 * watch))
            if (notice := workspace.notices.current) and notice.error:
                raise click.ClickException(notice.text)
            workspace.close_session()
            frame_times(window, lasting(3))  # while the fit stops
            empty += frame_times(window, lasting(watch / 4))
    print(f"{'ms a frame':<14}{'frames':>8}{'median':>8}{'mean':>8}{'95%':>8}{'longest':>9}")
    for name, times in (("empty", empty), ("during a fit", loaded), ("with the wand", pointing)):
        middle, high, top = np.percentile(times, (50, 95, 100))
        print(
            f"{name:<14}{len(times):>8}{middle:>8.1f}{np.mean(times):>8.1f}{high:>8.1f}{top:>9.1f}"
        )
    ratio = np.mean(loaded) / np.mean(empty)
    print(f"Frames take {ratio:.2f} times as long on average; the limit is {LIMIT:g}.")
    print(f"The wand's preview lags by up to {max(lags)} frames; the limit is {WAND_FRAMES}.")
    raise SystemExit(int(ratio > LIMIT or max(lags) > WAND_FRAMES))


if __name__ == "__main__":
    main()
