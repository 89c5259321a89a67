"""One click of the wand against one drawn box, on each recording of a noise over music.

The click is at the loudest point of a box, as the panel draws the mix. The places that Find similar
calls more likely than not are all accepted. No window opens.
"""

import click
import numpy as np

import sepplugin
from benchmarks.corpus import Item, items
from host_bridge.display import spectrum
from host_bridge.display.sound import Sound
from host_bridge.display.view import View
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Box, Mark, Marks
from sepplugin.marks.wand import Wand
from sepplugin.pipeline.search import find_marks

LIMIT_DB = 1.0


def loudest_point(mix: Sound, box: Box) -> tuple[float, float]:
    whole = mix.whole.sized(926, 548)
    box = box.model_copy(update={"low": max(box.low, whole.low), "high": min(box.high, whole.high)})
    (left, top), (right, bottom) = whole.pixels(box)
    view = View(box.start, box.end, box.low, box.high).sized(right - left, bottom - top)
    levels = spectrum.power(mix, view).sum(axis=0)
    y, x = np.unravel_index(levels.argmax(), levels.shape)
    return float(view.time(x + 0.5)), float(view.hertz(y + 0.5))


def score(item: Item, marks: tuple[Mark, ...]) -> float:
    given = Marks(sources=tuple(item.sources), marks=marks)
    stems = sepplugin.separate(item.mix, item.sample_rate, given)
    return float(np.mean([sdr(item.stems[name], stems[name]) for name in item.sources]))


def scores(item: Item, boxes: str) -> tuple[float, float, float]:
    """Return the SDR with `once.json`, with a click, and with the click and the places found."""
    mix, box = ArrayRecording(item.mix, item.sample_rate), item.marks(boxes).marks[0]
    assert isinstance(box, Box)
    clicked = Wand(mix).select(box.source, *loudest_point(Sound(mix), box))
    found = find_marks(mix, Marks(sources=tuple(item.sources), marks=clicked), box.source)
    accepted = tuple(mark.model_copy(update={"strength": 1.0}) for mark in found.marks)
    return item.score("once"), score(item, clicked), score(item, clicked + accepted)


@click.command(help=__doc__)
@click.option(
    "--box",
    type=click.Choice(["once", "boxes"]),
    default="once",
    help="The marks file whose first box is clicked in.",
)
def main(box: str) -> None:
    print(f"{'SDR in dB':<18}{'one box':>9}{'a click':>9}{'and similar':>13}")
    rows = []
    for item in items("events"):
        rows.append(scores(item, box))
        print("{:<18}{:>9.2f}{:>9.2f}{:>13.2f}".format(item.name, *rows[-1]), flush=True)
    once, clicked, similar = np.mean(rows, axis=0)
    print(f"{'mean':<18}{once:>9.2f}{clicked:>9.2f}{similar:>13.2f}")
    print(f"That is {similar - once:+.2f} dB against one box; the limit is {-LIMIT_DB:g}.")
    raise SystemExit(int(similar < once - LIMIT_DB))


if __name__ == "__main__":
    main()
