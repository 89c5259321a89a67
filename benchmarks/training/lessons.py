"""What the networks learn from: the cues of a random mix, with the right answers."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from benchmarks.training.mixes import random_mix
from benchmarks.training.sounds import RATE, Sounds
from sepplugin.dsp.bands import Bands
from sepplugin.dsp.filters import runs_of
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.dsp.stft import Stft, power
from sepplugin.marks import Box
from sepplugin.marks.shapes import cover
from sepplugin.noises.event import cues
from sepplugin.noises.event.excerpt import WINDOW_MS, Excerpt, analyse
from sepplugin.noises.event.survey import Survey

STEPS = 40
"""Cues are kept as bytes, with this many steps to 1."""
_DISPENSABLE = "usual", "edges", "repeats", "fit", "phase", "direction"
"""These cues are withheld now and then, so that the network can do without any one of them."""
Holds = Literal["noise", "nothing", "music"]


@dataclass(frozen=True)
class Place:
    cues: np.ndarray
    powers: np.ndarray
    """`(frames, bands, 2)`: the mix's energy along the event's direction, and aside from it."""
    shares: np.ndarray
    """Likewise: the gains that bring the mix nearest to the noise."""
    energy: float
    """Of the noise, of which even those gains miss some."""
    open: np.ndarray
    times: np.ndarray
    axis: np.ndarray
    boxes: list[Box]
    """All that were drawn, here and elsewhere."""
    holds: Holds
    """What the box was drawn around."""


@dataclass(frozen=True)
class Lesson:
    places: list[Place]
    survey: Survey
    times: np.ndarray
    """`(times, 2)`: when the noise starts and ends."""


def lesson(sounds: Sounds, seed: int) -> Lesson:
    """Mix a take, and mark it in several ways: once, everywhere, and where there is no noise."""
    rng = np.random.default_rng(seed)
    mix, stft = random_mix(sounds, rng), Stft.for_rate(RATE, WINDOW_MS)
    scale = 1 / mix.audio.std()
    take, boxes = ArrayRecording(np.float32(mix.audio * scale), RATE), mix.boxes
    bands = analyse(take, [], 0, take.samples / RATE)

    def places(drawn: list[Box], count: int, holds: Holds = "noise") -> list[Place]:
        excerpt = Excerpt.of(bands, drawn)
        pieces = [*cues.pieces(excerpt)]
        return [
            place(excerpt, pieces[i], drawn, holds) for i in rng.permutation(len(pieces))[:count]
        ]

    def place(excerpt: Excerpt, piece: slice, drawn: list[Box], holds: Holds) -> Place:
        found = cues.gather(excerpt, piece, [name for name in _DISPENSABLE if rng.random() < 0.025])
        frames, lead = found.frames, min(found.frames.start, 2)
        stretch = mix.noise[:, (frames.start - lead) * stft.hop : (frames.stop + 2) * stft.hop]
        heard = bands.spectrum[:, frames]
        noise = stft.forward(np.float32(stretch * scale))[:, lead : lead + heard.shape[1]]
        along, own = (np.tensordot(found.axis, x, 1) for x in (heard, noise))
        totals = power(heard).sum(axis=0), (noise * heard.conj()).real.sum(axis=0)
        parts = power(along), (own * along.conj()).real
        powers, shared = (
            np.stack([bands.pool(x) * bands.widths for x in (part, total - part)], axis=2)
            for part, total in zip(parts, totals, strict=True)
        )
        powers = powers.clip(1e-12) * np.float32([1, len(heard) > 1]) + np.float32(1e-12)
        return Place(
            np.round(found.planes * STEPS).astype(np.int8),
            powers,
            (shared / powers * np.float32([1, len(heard) > 1])).clip(-9, 9).astype(np.float16),
            float(power(noise[:, excerpt.open[frames]]).sum()),
            excerpt.open[frames],
            bands.grid.times[frames],
            found.axis,
            drawn,
            holds,
        )

    made = places([boxes[rng.integers(len(boxes))]], 1)
    if len(boxes) > 1:
        if rng.random() < 0.3:  # as found places do, they all have the first one's band
            boxes = [
                b.model_copy(update={"low": boxes[0].low, "high": boxes[0].high}) for b in boxes
            ]
        made += places([box for box in boxes if rng.random() < 0.93] or boxes, 2)
    times, length = bands.grid.times, boxes[0].end - boxes[0].start
    quiet = ~((times[:, None] > mix.times[:, 0] - 0.3) & (times[:, None] < mix.times[:, 1] + 0.3))
    gaps = [r for r in runs_of(quiet.all(axis=1)) if times[r][-1] - times[r][0] > length]
    if gaps and rng.random() < 0.2:
        gap = times[gaps[rng.integers(len(gaps))]]
        start = rng.uniform(gap[0], gap[-1] - length)
        made += places(
            [boxes[0].model_copy(update={"start": start, "end": start + length})], 1, "nothing"
        )
    if gaps and rng.random() < 0.5:
        made += places([_on_the_music(bands, gaps, rng)], 1, "music")
    survey = Survey.of(bands.spectrum[:, ::2], stft, times[::2])
    return Lesson(made, replace(survey, roots=survey.roots.astype(np.float16)), mix.times)


def _on_the_music(bands: Bands, gaps: list[slice], rng: np.random.Generator) -> Box:
    """Draw a box of some size where the music catches the eye, and no noise sounds."""
    length, octaves = np.exp(rng.uniform(np.log([0.2, 0.4]), np.log([3, 9])))

    def anywhere() -> Box:
        gap = bands.grid.times[gaps[rng.integers(len(gaps))]]
        start = rng.uniform(gap[0], max(gap[-1] - length, gap[0]))
        low = 40 * 2 ** rng.uniform(0, max(7 - octaves, 0))
        edges = {"start": start, "end": min(start + length, gap[-1]), "low": low}
        return Box(source="noise", claim="dominant", high=low * 2**octaves, **edges)

    def ink(box: Box) -> float:
        frames, columns, _ = cover(box, bands.grid)
        return float(np.sqrt(bands.power[frames, columns]).sum() / np.sqrt(box.high))

    return max((anywhere() for _ in range(rng.choice([3, 30]))), key=ink)
