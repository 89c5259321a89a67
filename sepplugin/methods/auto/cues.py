"""Local cues that tell one kind of sound from another, whatever note it plays."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d

from sepplugin.methods.auto.bands import Bands, blur
from sepplugin.threads import frame_blocks, in_parallel

DROP = ()
_REPEATS, _REPEAT_SECONDS = 8, 0.7


def cues(bands: Bands, spectrum: np.ndarray) -> np.ndarray:
    """Return `(cues, frames, bands)`. None depends on the recording's level."""
    level = np.log(np.sqrt(bands.power) + np.float32(1e-4))
    makers: dict[str, Callable[[], Iterator[np.ndarray]]] = {
        "wobble": lambda: _wobble(bands, spectrum),
        "stereo": lambda: _stereo(bands),
        "repetition": lambda: _repetition(bands, level),
        "texture": lambda: _texture(level),
        "contrast": lambda: _contrast(level),
        "shape": lambda: _shape(level),
        "place": lambda: _place(bands),
    }
    groups = in_parallel(lambda make: list(make()), [m for k, m in makers.items() if k not in DROP])
    planes = [np.broadcast_to(plane, level.shape) for group in groups for plane in group]
    return np.stack(planes, dtype=np.float32)


def _later(values: np.ndarray, frames: int) -> np.ndarray:
    return values[(np.arange(len(values)) + frames).clip(0, len(values) - 1)]


def _place(bands: Bands) -> Iterator[np.ndarray]:
    height = np.log(bands.hertz + 50)
    yield height
    for hertz in (120, 250, 500, 1500, 5000):
        yield np.tanh(3 * (height - np.log(hertz)))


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
    yield blur(abs(_later(peaks, 2) - peaks), 5, 3)
    yield blur(peaks * _later(peaks, 4), 9, 5)
    yield blur(peaks**2, 3, 15)
    yield wide - blur(wide, 17)
    yield _later(wide, 2) - _later(wide, -2)


def _repetition(bands: Bands, level: np.ndarray) -> Iterator[np.ndarray]:
    """How much louder a cell is than in the most similar frames elsewhere."""
    looks = np.exp(level[:, bands.hertz < 4000] / 2)
    looks -= looks.mean(axis=0)
    looks /= np.linalg.norm(looks, axis=1, keepdims=True) + 1e-9
    frames = np.arange(len(level))
    low, middle = np.empty_like(level), np.empty_like(level)
    for block in frame_blocks(len(level)):
        alike = looks[block] @ looks.T
        alike[abs(frames - frames[block, None]) * bands.grid.step < _REPEAT_SECONDS] = -1
        alike[alike < maximum_filter1d(alike, 7, axis=1)] = -1
        count = min(_REPEATS, len(level))
        repeats = level[np.argpartition(-alike, count - 1, axis=1)[:, :count]]
        low[block], middle[block] = repeats.min(axis=1), repeats.mean(axis=1)
    yield level - low
    yield level - middle


def _wobble(bands: Bands, spectrum: np.ndarray) -> Iterator[np.ndarray]:
    """How unsteady a cell's frequency is, from the second difference of its phase over time.

    Voices glide and waver where keys and frets hold still.
    """
    sound = spectrum[:, :, bands.edges[:-1]].sum(axis=0)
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
        yield from bands.channels[1:] / bands.power
        return
    floor = np.float32(0.003)
    planes = bands.channels[0] - bands.channels[1], 2 * bands.cross.real, 2 * bands.cross.imag
    balance, likeness, phase = (plane / bands.power for plane in planes)
    width = np.log(floor + 1 - likeness)
    yield from (balance, phase, width, blur(width, 9), blur(width, 3, 15))
    around = abs(blur(bands.power, 3, 3)) + np.float32(1e-9)
    balance, likeness, phase = ((blur(plane, 3, 3) / around).clip(-1, 1) for plane in planes)
    yield from (balance, phase, np.log(floor + 1 - likeness))
    yield np.log(floor + (1 - balance**2 - likeness**2 - phase**2).clip(0))
