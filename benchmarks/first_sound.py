"""How soon the panel plays the effect of a new box, in a short recording and in long ones.

The recording is songs/so_easy, repeated. In one task, five different noises are laid over it and
boxed after Remove a sound. In the other, five boxes correct its vocals. Each box is drawn two
seconds after the one before was heard, except the fourth, which waits for the whole result. The
clock runs from the box until the speakers' programme has it. No window opens.

An hour takes 9 GB of the temporary folder.
"""

import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import soundfile
import soxr

from benchmarks import page
from benchmarks.corpus import CORPUS, Item
from host_bridge.jobs.job import Job
from host_bridge.server import Access
from sepplugin.marks import Box
from ui.panel.marking.presets import REMOVAL
from ui.panel.state.opening import OpenedJob
from ui.panel.state.session import Session
from ui.panel.state.workspace import Workspace

LONG_OVER_SHORT, SONG_OVER_WHOLE = 1.5, 0.1
SHORT_MINUTES, SONG_MINUTES = 1, 4
_NOISES = ("cough", "doorslam", "pageturn", "phone", "speech")
_FRAME_SECONDS, _PAUSE_SECONDS = 1 / 60, 2


class Waits(NamedTuple):
    heard: list[float]
    whole: float
    """For the first whole result."""


def seconds_until(workspace: Workspace, done: Callable[[], object]) -> float:
    began = time.perf_counter()
    while True:
        workspace.tick()
        if done():
            return time.perf_counter() - began
        if (notice := workspace.notices.current) and notice.error:
            raise click.ClickException(notice.text)
        time.sleep(_FRAME_SECONDS)


def after(seconds: float) -> Callable[[], bool]:
    end = time.monotonic() + seconds
    return lambda: time.monotonic() > end


def wait_for_box(workspace: Workspace, session: Session, box: Box) -> float:
    def played() -> np.ndarray:
        first, stop = map(session.opened.mix.sample, (box.start, box.end))
        return session.transport.deck.programme.render(first, stop - first)

    def is_fitted() -> bool:
        return bool(session.fitting.latest and box in session.fitting.latest.document.marks)

    before = played()
    session.edit(session.document.with_marks([box]))
    seconds = seconds_until(workspace, is_fitted)
    if (played() == before).all():
        raise click.ClickException(f"The box at {box.start:.0f} s changed nothing.")
    return seconds


def waits(job: Job, boxes: list[Box]) -> Waits:
    with Workspace(0, None, Access()) as workspace:
        session, heard, wholes = workspace.show(OpenedJob.load(job)), [], []
        whole = partial(seconds_until, workspace, lambda: not workspace.busy)
        if job.marks:
            session.transport.mixer.strips[session.document.sources[0].key].solo = True
            wholes.append(whole())
        else:
            session.use_preset(REMOVAL)
        for number, box in enumerate(boxes, 1):
            heard.append(wait_for_box(workspace, session, box))
            if number == 3:
                wholes.append(heard[-1] + whole())
            seconds_until(workspace, after(_PAUSE_SECONDS))
    return Waits(heard, wholes[0])


def places(minutes: float) -> list[float]:
    """Return five times all over the recording, each at the same bar of the song at any length."""
    return [30 * int(2 * minutes * n / 5) + 3 + 12 * n % 30 for n in range(5)]


def removing(item: Item, minutes: float, path: Path) -> Waits:
    boxes = []
    with soundfile.SoundFile(item.repeated(minutes, path), "r+") as file:
        for name, start in zip(_NOISES, places(minutes), strict=True):
            noise, rate = soundfile.read(CORPUS.with_name("sounds") / f"noises/{name}/0.flac")
            noise = soxr.resample(noise[: 2 * rate], rate, file.samplerate)
            first = file.seek(round(start * file.samplerate))
            music = file.read(len(noise), always_2d=True)
            file.seek(first)
            file.write((music + noise[:, None] * music.std() / noise.std()).clip(-1, 1))
            end = start + len(noise) / file.samplerate
            boxes.append(_box("noise", start, end, 60, 16_000))
    return waits(Job.parse({"audio": path}), boxes)


def correcting(item: Item, minutes: float, path: Path) -> Waits:
    job = Job.parse({"audio": item.repeated(minutes, path), "marks": [item.marks("boxes")]})
    rest = item.sources[-1]
    return waits(job, [_box(rest, start, start + 1, 200, 2000) for start in places(minutes)])


def _box(source: str, start: float, end: float, low: float, high: float) -> Box:
    return Box(source=source, claim="dominant", start=start, end=end, low=low, high=high)


@click.command(help=__doc__)
@click.option("--minutes", default=60.0, help="The longest recording's length.")
def main(minutes: float) -> None:
    item, rows, missed = Item("songs/so_easy"), [], False
    with tempfile.TemporaryDirectory() as home:
        os.environ["SEPPLUGIN_HOME"] = home
        for title, task in (("Removing noises", removing), ("Correcting vocals", correcting)):
            task(item, SHORT_MINUTES, Path(home, "compiling.wav"))
            for length in (SHORT_MINUTES, SONG_MINUTES, minutes):
                heard, whole = task(item, length, Path(home, "take.wav"))
                mean = float(np.mean(heard))
                if length == SHORT_MINUTES:
                    short = mean
                missed |= mean > LONG_OVER_SHORT * short
                if task is correcting and length == SONG_MINUTES:
                    missed |= mean > SONG_OVER_WHOLE * whole
                figures = (f"{figure:.2f}" for figure in (mean, max(heard), mean / short))
                rows.append([title, f"{length:g}", *figures, whole])
    headings = ["Task", "Minutes", "Mean wait, s", "Longest, s", "Mean over one minute's"]
    page.publish("first sound", page.table([*headings, "Whole result, s"], rows))
    print(
        f"The limits are {LONG_OVER_SHORT:g} times the wait in one minute, and for the vocals of "
        f"{SONG_MINUTES} minutes, {SONG_OVER_WHOLE:g} of the wait for the whole result."
    )
    raise SystemExit(int(missed))


if __name__ == "__main__":
    main()
