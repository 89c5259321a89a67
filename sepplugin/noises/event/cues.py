"""All that the recording says of each cell of a place, as planes for the classifier.

Most planes are a guess at the music under the event, as a log ratio to what the cell holds: what
is usual in its band, what sounds just before and after, what the music's repeats hold (Rafii and
Pardo 2012), and what the fit makes of it.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.bands import Bands, blur
from sepplugin.dsp.filters import runs_of
from sepplugin.dsp.stft import power
from sepplugin.noises.event.excerpt import Excerpt
from sepplugin.noises.event.fit import fit_place

_LONGEST, _OVERLAP = 140, 6
"""Frames of a piece, and frames on each side of it that are looked at too."""
_EXAMPLES, _NEIGHBOURS, _REPEATS = 40, 4, 3
_QUANTILES = 0.2, 0.5, 0.85, 0.98
_TINY = np.float32(1e-20)


@dataclass(frozen=True)
class Cues:
    frames: slice
    """Of the excerpt. They include the overlap."""
    axis: np.ndarray
    """The event's direction among the channels."""
    planes: np.ndarray
    """`(frames, bands, cues)`."""


def pieces(excerpt: Excerpt) -> Iterator[slice]:
    """Yield the runs of frames in which the event may sound, the long ones cut up."""
    for run in runs_of(excerpt.open):
        count = -(-(run.stop - run.start) // _LONGEST)
        edges = np.linspace(run.start, run.stop, count + 1).round().astype(int).tolist()
        yield from map(slice, edges, edges[1:])


def gather(excerpt: Excerpt, piece: slice, without: Collection[str] = ()) -> Cues:
    """Return the cues of a `piece`. Those that are named in `without` are left at zero."""
    bands, free = excerpt.bands, np.flatnonzero(excerpt.free)
    frames = slice(max(piece.start - _OVERLAP, 0), min(piece.stop + _OVERLAP, len(bands.power)))
    marked, opened, total = excerpt.marked[frames], excerpt.open[frames], bands.power[frames]
    split = np.searchsorted(free, (piece.start + piece.stop) // 2)
    nearby = free[max(split - 30, 0) : split + 30]
    before = free[max(np.searchsorted(free, piece.start + 3) - 3, 0) :][:3]
    after = free[: np.searchsorted(free, piece.stop - 6) + 3][-3:]
    sample = np.sort(bands.power[free[:: 1 + len(free) // 300]], axis=0)
    usual = sample[(np.array(_QUANTILES) * len(sample)).astype(int)]

    excess = (total - np.maximum(usual[2], 2 * bands.power[nearby].mean(axis=0))).clip(0)
    axis = _direction(excerpt, frames, np.square(excess / total) * (marked + np.float32(0.01)))
    similar, repeats, likeness = _similar_frames(excerpt, frames)
    ranked, first = np.unique(similar.T, return_index=True)
    examples = np.union1d(ranked[np.argsort(first)[:_EXAMPLES]], [*before, *after, *nearby[::8]])
    powers, known = _along(excerpt, frames, axis), _along(excerpt, examples, axis)
    fit = fit_place(powers, known, marked, opened)

    floor = np.float32(1e-8) * total.mean() + _TINY
    own, whole = np.log(powers[0] + floor), np.log(total + floor)
    smooth = blur(total, 3, 1)

    def over(guess: np.ndarray, level: np.ndarray = whole) -> np.ndarray:
        return (np.log(guess + floor) - level) / 4

    def held(edge: np.ndarray, order: int) -> np.ndarray:
        """A partial that goes on from an edge is no louder than any cell on its way."""
        least = np.minimum.accumulate(smooth[::order], axis=0)[::order]
        return over(np.minimum(least, 2 * bands.power[edge].mean(axis=0)))

    def nearness(edge: int) -> np.ndarray:
        return np.exp(-abs(bands.grid.times[frames, None] - bands.grid.times[edge]) / 0.4)

    def aside(values: np.ndarray) -> np.ndarray:
        return np.log((values[1:].sum(axis=0) + floor) / (values.sum(axis=0) + floor) + 1e-3) / 4

    repeated = np.where(excerpt.free[repeats, None], bands.power[repeats], usual[1])
    groups = {
        "marks": [marked, marked.max(axis=1, keepdims=True), opened[:, None]],
        "shape": [
            np.log2(bands.hertz / 1000 + 0.03) / 3,
            (whole + np.log(bands.widths / ((total * bands.widths).mean() + _TINY))) / 6,
            over(blur(total, 3, 3)),
            (blur(whole, 1, 11) - whole) / 4,
            (blur(whole, 9, 1) - whole) / 4,
        ],
        "phase": _phase(bands, np.tensordot(axis, bands.spectrum[:, frames], 1)),
        "usual": [
            *map(over, usual),
            over(bands.power[nearby].mean(axis=0)),
            *(4 * excerpt.character - 1.5),
        ],
        "edges": [
            *(over(bands.power[edge].mean(axis=0)) for edge in (before, after)),
            *(held(before, 1), held(after, -1), nearness(before[-1]), nearness(after[0])),
        ],
        "repeats": [
            *(over(repeated[0]), over(repeated.mean(axis=0)), likeness[:, None]),
            over(bands.power[similar].mean(axis=1)),
        ],
        "fit": [
            *(over(model[0], own) for model in (fit.alone, fit.background, fit.event)),
            fit.event[0] / (fit.event[0] + fit.background[0] + floor),
        ],
        "direction": [aside(powers), aside(known.mean(axis=1)), aside(fit.event.sum(axis=1))],
    }
    planes = np.zeros((sum(map(len, groups.values())), *total.shape), np.float32)
    named = ((name, values) for name, group in groups.items() for values in group)
    for plane, (name, values) in zip(planes, named, strict=True):
        if name not in without:
            np.clip(values, -3, 3, out=plane, casting="unsafe")
    return Cues(frames, axis, np.ascontiguousarray(planes.transpose(1, 2, 0)))


def _phase(bands: Bands, sound: np.ndarray) -> list[np.ndarray]:
    """Tell a held partial, whose phase turns evenly, from a gliding one, a noise and a knock."""

    def coherence(products: np.ndarray, frames: int, width: int) -> np.ndarray:
        sums = blur(bands.pool(products), frames, width)
        return sums / (blur(bands.pool(abs(products)), frames, width) + _TINY)

    sound = sound * np.sqrt(bands.scale)
    back = np.square(sound.conj()) / (power(sound) + _TINY)
    around = np.pad(sound, [(2, 2), (0, 1)], "edge")
    near = coherence(around[1:-3, :-1] * around[3:-1, :-1] * back, 1, 1)
    far = coherence(around[:-4, :-1] * around[4:, :-1] * back, 3, 1)
    delay = coherence(around[2:-2, 1:] * sound.conj(), 1, 5)
    steady = (np.log(np.float32(1.01) - bend.real) / 2 + 0.5 for bend in (near, far))
    return [*steady, near.imag, 2 * delay.real + 1, 2 * delay.imag]


def _direction(excerpt: Excerpt, frames: slice, weight: np.ndarray) -> np.ndarray:
    """Return the principal axis of the cells with `weight`, each counted by its magnitude."""
    bands = excerpt.bands
    sound = bands.spectrum[:, frames].reshape(len(bands.spectrum), -1)
    weighted = sound * bands.spread(weight / np.sqrt(bands.power[frames])).ravel()
    return np.linalg.eigh((weighted @ sound.conj().T).real)[1][:, -1].astype(np.float32)


def _along(excerpt: Excerpt, frames: slice | np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Return the power along `axis` and, if there are several channels, all the rest."""
    bands, total = excerpt.bands, excerpt.bands.power[frames]
    if len(axis) == 1:
        return total[None]
    along = bands.pool(power(np.tensordot(axis, bands.spectrum[:, frames], 1))) * bands.scale
    return np.array([along, (total - along).clip(0)])


def _similar_frames(excerpt: Excerpt, frames: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the free frames that are most like each of `frames`, `(frames, neighbours)`; the
    stretches that are most like all of them, `(repeats, frames)`; and the best one's likeness."""
    shapes = excerpt.shapes
    likeness = np.where(excerpt.free, shapes[frames] @ shapes.T, np.float32(-0.2))
    count, rows = len(shapes), np.arange(len(likeness))
    free = np.flatnonzero(excerpt.free)
    candidates = likeness[:, free]
    similar = []
    for _ in range(_NEIGHBOURS):
        similar.append(best := candidates.argmax(axis=1))
        candidates[rows, best] = -2
    starts = np.arange(count - len(rows) + 1)
    sums = np.sum([likeness[row, row : row + len(starts)] for row in rows], axis=0)
    repeats = []
    for _ in range(_REPEATS):
        repeats.append(rows + sums.argmax())
        sums[abs(starts - repeats[-1][0]) < 5] = -np.inf
    return free[np.array(similar).T], np.array(repeats), likeness[rows, repeats[0]]
