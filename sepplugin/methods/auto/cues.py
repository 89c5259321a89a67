"""Local cues that tell one kind of sound from another, whatever note it plays."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.bands import Bands, blur
from sepplugin.dsp.filters import moving
from sepplugin.runtime.threads import frame_blocks, in_parallel

_REPEATS, _REPEAT_SECONDS = 8, 0.7
_STEPS = 20
"""Cues are kept in bytes, with this many steps to 1. They all lie within about 6 of 0."""


@dataclass(frozen=True)
class Cues:
    """None of them depends on the recording's level."""

    planes: np.ndarray
    """Int8 `(cues, frames, bands)`."""
    novelty: np.ndarray
    """How much louder each cell is than in similar frames elsewhere, as a standard score."""
    percussion: np.ndarray
    """How much more each cell stands out in time than in frequency, likewise."""

    @classmethod
    def of(cls, bands: Bands, elsewhere: Bands | None = None) -> "Cues":
        """Repeats are looked for `elsewhere` in the recording too."""
        level = _level(bands, bands)
        makers: list[Callable[[], Iterator[np.ndarray]]] = [
            lambda: _repetition(bands, level, elsewhere),
            lambda: _wobble(bands),
            lambda: _stereo(bands),
            lambda: _texture(level),
            lambda: _contrast(level),
            lambda: _shape(level),
            lambda: _place(bands),
        ]
        groups = in_parallel(lambda make: [_in_bytes(plane) for plane in make()], makers)
        planes = [np.broadcast_to(plane, level.shape) for group in groups for plane in group]
        weight = bands.power ** np.float32(0.7) * bands.widths
        novelty = _standard(planes[0] / np.float32(_STEPS), weight)
        percussion = _standard(blur(level, 1, 5) - blur(level, 13), weight)
        return cls(np.stack(planes), novelty, percussion)


def _level(bands: Bands, reference: Bands) -> np.ndarray:
    """Return the log magnitudes of `bands`, on the scale of `reference`."""
    gain = np.float32(np.clip(bands.loudness / reference.loudness, 1e-6, 1e6))
    return np.log(gain * np.sqrt(bands.power) + np.float32(1e-4))


def _in_bytes(plane: np.ndarray) -> np.ndarray:
    return np.rint(plane * _STEPS).clip(-127, 127).astype(np.int8)


def _standard(plane: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Take off each band's mean, and scale to a spread near 1, both by `weight`."""
    plane = plane - (plane * weight).sum(axis=0) / weight.sum(axis=0)
    return plane / (np.sqrt(np.vdot(plane * plane, weight) / weight.sum()) + np.float32(0.1))


def _later(values: np.ndarray, frames: int) -> np.ndarray:
    return values[(np.arange(len(values)) + frames).clip(0, len(values) - 1)]


def _place(bands: Bands) -> Iterator[np.ndarray]:
    height = np.log(bands.hertz + 50)
    yield 2 * (height - 7)
    for hertz in (120, 250, 500, 1500, 5000):
        yield 4 * np.tanh(3 * (height - np.log(hertz)))


def _contrast(level: np.ndarray) -> Iterator[np.ndarray]:
    """How far a cell stands out in time, as a drum does, and in frequency, as a partial does."""
    yield level - level.mean(axis=0)
    for frames, bands in ((5, 1), (17, 1), (61, 1), (1, 5), (1, 21)):
        yield level - blur(level, frames, bands)


def _shape(level: np.ndarray) -> Iterator[np.ndarray]:
    """Attack and decay."""
    for frames in (-6, -2, 2, 6):
        yield _later(level, frames) - level


def _texture(level: np.ndarray) -> Iterator[np.ndarray]:
    """How much the partials nearby move, hold and stand out, and how the wider band changes."""
    peaks, wide = level - blur(level, 1, 9), blur(level, 1, 21)
    yield 3 * blur(abs(_later(peaks, 2) - peaks), 5, 3)
    yield 3 * blur(peaks * _later(peaks, 4), 9, 5)
    yield 3 * blur(peaks**2, 3, 15)
    yield 2 * (wide - blur(wide, 17))
    yield 2 * (_later(wide, 2) - _later(wide, -2))


def _repetition(bands: Bands, level: np.ndarray, elsewhere: Bands | None) -> Iterator[np.ndarray]:
    """How much louder a cell is than in the most similar frames at other times."""
    known, times = level, bands.grid.times
    if elsewhere is not None:
        outside = (elsewhere.grid.times < times[0]) | (elsewhere.grid.times > times[-1])
        known = np.vstack([level, _level(elsewhere, bands)[outside]])
        times = np.concatenate([times, elsewhere.grid.times[outside]])
    looks = np.exp(known[:, bands.hertz < 4000] / 2)
    looks -= looks.mean(axis=0)
    looks /= np.linalg.norm(looks, axis=1, keepdims=True) + 1e-9
    count = min(_REPEATS, len(known))
    low, middle = np.empty_like(level), np.empty_like(level)
    for block in frame_blocks(len(level)):
        alike = looks[block] @ looks.T
        alike[abs(times - times[block, None]) < _REPEAT_SECONDS] = -1
        alike[alike < moving(np.maximum, alike, 7)] = -1
        repeats = known[np.argpartition(-alike, count - 1, axis=1)[:, :count]]
        low[block], middle[block] = repeats.min(axis=1), repeats.mean(axis=1)
    yield level - middle
    yield level - low


def _wobble(bands: Bands) -> Iterator[np.ndarray]:
    """How unsteady a cell's frequency is, from the second difference of its phase over time.

    Voices glide and waver where keys and frets hold still.
    """
    sound = bands.spectrum[:, :, bands.edges[:-1]].sum(axis=0)
    size = abs(sound) + np.float32(1e-12)
    turn = sound / size
    bend = _later(turn, 1) * _later(turn, -1) * turn.conj() ** 2
    yield np.log(abs(np.angle(bend)) + np.float32(0.03))
    for frames in (5, 15):
        steady = blur(bend.real * size, frames, 3) / (blur(size, frames, 3) + np.float32(1e-9))
        yield np.log(np.float32(1.01) - steady.clip(-1, 1))


def _stereo(bands: Bands) -> Iterator[np.ndarray]:
    """Where a cell sits among the channels; in stereo also its phase, width and coherence."""
    if bands.cross is None:
        by_level = np.argsort(bands.channels.sum(axis=(1, 2)))  # whatever their order in the file
        yield from 6 * bands.channels[by_level[1:]] / bands.power
        return
    floor = np.float32(0.003)
    planes = bands.channels[0] - bands.channels[1], 2 * bands.cross.real, 2 * bands.cross.imag
    balance, likeness, phase = (plane / bands.power for plane in planes)
    width = np.log(floor + 1 - likeness)
    yield from (6 * balance, 6 * phase, width, blur(width, 9), blur(width, 3, 15))
    around = blur(bands.power, 3, 3) + np.float32(1e-9)
    balance, likeness, phase = ((blur(plane, 3, 3) / around).clip(-1, 1) for plane in planes)
    yield from (6 * balance, 6 * phase, np.log(floor + 1 - likeness))
    yield np.log(floor + (1 - balance**2 - likeness**2 - phase**2).clip(0))
