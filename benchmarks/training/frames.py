"""The cost by which the network learns where a marked sound occurs again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch

from benchmarks.training.lessons import STEPS, Lesson
from benchmarks.training.sounds import RATE
from sepplugin.dsp.bands import Bands
from sepplugin.dsp.grid import Grid
from sepplugin.dsp.stft import Stft
from sepplugin.noises.event.excerpt import KNEE_HZ, WINDOW_MS
from sepplugin.noises.event.likeness import Comparison, Example, Novelty
from sepplugin.noises.event.networks import Layers, cell_gains, frame_odds

_HERTZ = Stft.for_rate(RATE, WINDOW_MS).frequencies
_BANDS = Bands(np.ones((1, 1, len(_HERTZ)), "F"), Grid(np.zeros(1), _HERTZ, 1), knee_hz=KNEE_HZ)


@dataclass(frozen=True)
class Search:
    heard: Comparison
    own: Comparison
    sounding: np.ndarray
    counted: np.ndarray
    """Not the marked frames, nor those just before and after the noise."""


def searches(layers: Layers, lesson: Lesson) -> Iterator[Search]:
    """Separate each place of a `lesson` with trained `layers`, and compare all frames with it."""
    survey = replace(lesson.survey, roots=lesson.survey.roots.astype(np.float32))

    def within(spans: np.ndarray, before: float, after: float) -> np.ndarray:
        times = survey.times[:, None]
        return ((times > spans[:, 0] - before) & (times < spans[:, 1] + after)).any(axis=1)

    for place in lesson.places:
        if len(place.boxes) > 8 or place.holds == "music":
            continue
        spans = np.array([(box.start, box.end) for box in place.boxes])
        spans = spans[(spans[:, 1] > place.times[0]) & (spans[:, 0] < place.times[-1])]
        gains, _ = cell_gains(layers, place.cues.astype(np.float32) / STEPS)
        powers = np.square(gains) * place.powers / _BANDS.widths[:, None]
        example = Example.of(
            place.times, powers * place.open[:, None, None], np.diff(_BANDS.edges), place.axis
        )
        marked = within(spans, 0.02, 0.08)
        novelty = Novelty(survey, marked)
        heard = novelty.compare(example)
        sounding = within(lesson.times, 0.02, 0.02) & (place.holds == "noise")
        edges = within(lesson.times, 0.06, 0.15) & ~sounding & (place.holds == "noise")
        kept = heard._replace(cells=heard.cells.astype(np.float16))
        if (counted := ~marked & ~edges).any():
            yield Search(kept, novelty.own(example, heard), sounding, counted)


def frame_loss(layers: Layers, search: Search, rng: np.random.Generator) -> torch.Tensor:
    """Return the cross-entropy, so that the odds mean what they say."""
    heard, own = (
        [torch.from_numpy(x).float() for x in side] for side in (search.heard, search.own)
    )
    if rng.random() < 0.2:  # a lower sample rate
        top = rng.integers(26, heard[0].shape[1])
        for side in (heard, own):
            side[0], side[3] = side[0][:, :top], side[3][:, :top] / side[3][:, :top].sum(1, True)
    odds = frame_odds(layers, heard, own).float()[search.counted]
    answers = torch.from_numpy(search.sounding[search.counted]).float()
    return torch.nn.functional.binary_cross_entropy_with_logits(odds, answers)
