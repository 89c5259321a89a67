"""Finding the other places where a marked event sounds, in a take of any length."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.filters import moving, runs_of
from sepplugin.dsp.grid import Grid
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Stft
from sepplugin.marks import Box, Mark
from sepplugin.noises.event.excerpt import WINDOW_MS, Excerpt, read_frames
from sepplugin.noises.event.likeness import Comparison, Example, Novelty
from sepplugin.noises.event.networks import frame_odds, sigmoid, trained
from sepplugin.noises.event.places import Separated, least_tonal
from sepplugin.noises.event.survey import EVERY, Survey
from sepplugin.runtime.progress import Progress
from sepplugin.runtime.threads import core_count, in_parallel

_BLOCK_SECONDS, _OVERLAP_FRAMES = 24.0, 16
_EXAMPLES = 4
_NO_CHANCE = -8.0
_DOUBTFUL, _AROUND_SECONDS, _FEW = (0.3, 0.9), 15.0, 4
"""So many places of such probabilities, within so many seconds, lower the log odds by 1."""
_EDGE = 0.15
"""A place extends to where its probability falls to this share of its peak."""


@dataclass(frozen=True)
class Sought:
    """An example, and how it compares with its own place."""

    example: Example
    own: Comparison
    unusual: float


def sought(excerpt: Excerpt, places: Sequence[Separated], stft: Stft) -> list[Sought]:
    """Prepare the `places` of an `excerpt` to be looked for."""
    bands = excerpt.bands
    tonal = least_tonal(places)
    heard = [(place.example(tonal), place.unusual) for place in places if place.powers.any()]
    if not heard:
        return []
    survey = Survey.of(bands.spectrum[:, ::EVERY], stft, bands.grid.times[::EVERY])
    novelty = Novelty(survey, ~excerpt.free[::EVERY])
    return [Sought(example, novelty.own(example), unusual) for example, unusual in heard]


def most_different(examples: Sequence[Sought]) -> list[Sought]:
    """Return a few `examples` that stand for all: the clearest, and then the least like those."""
    if len(examples) <= _EXAMPLES:
        return [*examples]
    shapes = np.sqrt([each.example.spectrum for each in examples])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    clear = sigmoid(np.array([each.unusual for each in examples]))
    chosen = [int(clear.argmax())]
    while len(chosen) < _EXAMPLES:
        chosen.append(int(((1 - (shapes @ shapes[chosen].T).max(axis=1)) * clear).argmax()))
    return [examples[index] for index in dict.fromkeys(chosen)]


def other_places(
    take: Recording,
    marks: Sequence[Mark],
    examples: Sequence[Sought],
    least: float,
    progress: Progress,
    rejected: Sequence[Sought] = (),
) -> list[Box]:
    """Return the places outside `marks` that are `least` likely or more to hold an example's sound.

    A place counts for less if it is more like one of the `rejected`.
    """
    if not examples:
        return []
    grid, odds = _odds_by_frame(take, [*examples, *rejected], marks, progress)
    best = odds[: len(examples)].max(axis=0)
    best -= (odds[len(examples) :].max(axis=0, initial=-np.inf) - best).clip(0)
    return [*_likely_places(grid, best - _confusion(grid, best, marks), marks, least)]


def _confusion(grid: Grid, odds: np.ndarray, marks: Sequence[Mark]) -> np.ndarray:
    """Return how much to lower each frame's `odds` for the doubtful places around it.

    Where the music nearly matches again and again, its best match proves little.
    """
    places = _likely_places(grid, odds, marks, _DOUBTFUL[0])
    times = [box.start for box in places if box.strength < _DOUBTFUL[1]]
    middle = grid.times.clip(_AROUND_SECONDS, None).clip(None, grid.times[-1] - _AROUND_SECONDS)
    first, last = np.searchsorted(times, [middle - _AROUND_SECONDS, middle + _AROUND_SECONDS])
    return ((last - first) / _FEW) ** 3


def _odds_by_frame(
    take: Recording, examples: Sequence[Sought], marks: Sequence[Mark], progress: Progress
) -> tuple[Grid, np.ndarray]:
    """Return the log odds, `(examples, frames)`, that each example sounds; and the frames' grid."""
    stft = Stft.for_rate(take.sample_rate, WINDOW_MS)
    times = stft.times(-(-take.samples // stft.hop) + 1)[::EVERY]
    grid = Grid(times, stft.frequencies, EVERY * stft.hop / take.sample_rate)
    marked = covered(grid, marks)
    count = -(-len(times) // round(_BLOCK_SECONDS / grid.step))
    blocks = [(len(times) * i // count, len(times) * (i + 1) // count) for i in range(count)]

    def analyse(first: int, last: int) -> tuple[np.ndarray, slice, slice]:
        wide = slice(max(first - _OVERLAP_FRAMES, 0), min(last + _OVERLAP_FRAMES, len(times)))
        audio = read_frames(take, stft, slice(EVERY * wide.start, EVERY * wide.stop))
        return audio, wide, slice(first - wide.start, last - wide.start)

    def judge(block: tuple[np.ndarray, slice, slice]) -> np.ndarray:
        audio, wide, kept = block
        survey = Survey.of(stft.spectra(audio, EVERY * stft.hop), stft, times[wide])
        novelty = Novelty(survey, marked[wide])
        odds = [frame_odds(trained(), novelty.compare(e.example), e.own) for e in examples]
        return np.where(novelty.sounding, np.maximum(odds, _NO_CHANCE), _NO_CHANCE)[:, kept]

    judged, at_once = [], min(2 * core_count(), 8)
    for done in range(0, count, at_once):
        progress(done / count)
        judged += in_parallel(judge, [analyse(*block) for block in blocks[done : done + at_once]])
    return grid, np.hstack(judged)


def covered(grid: Grid, marks: Sequence[Mark]) -> np.ndarray:
    """Return which frames lie in the time of one of `marks`."""
    frames = np.zeros(len(grid.times), bool)
    for mark in marks:
        frames[grid.frames(mark.start - grid.step / 2, mark.end + 2 * grid.step)] = True
    return frames


def _likely_places(
    grid: Grid, odds: np.ndarray, marks: Sequence[Mark], least: float
) -> Iterator[Box]:
    """Yield a box, in the band of `marks`, for each place that is `least` likely or more.

    Its strength is that probability. `odds` are of each frame of `grid`.
    """
    chances = sigmoid(moving(np.add, odds, 3) / 3) * ~covered(grid, marks)
    boxes = [mark for mark in marks if isinstance(mark, Box)]
    low = min((box.low for box in boxes), default=0.0)
    high = max((box.high for box in boxes), default=float(grid.frequencies[-1]))
    for run in runs_of(chances > _EDGE * least):
        for part in runs_of(chances[run] >= _EDGE * chances[run].max()):
            times, peak = grid.times[run][part], float(chances[run][part].max())
            if peak >= least and len(times) > 2:
                start, end = times[0], times[-2]  # the odds fall a frame after the sound
                shape = {"start": start, "end": end, "low": low, "high": high}
                yield Box(source=marks[0].source, claim="dominant", strength=peak, **shape)
