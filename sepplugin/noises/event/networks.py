"""Two small networks that weigh the cues: which cells are the event's, and where it sounds again.

They know no kind of sound. They have learned how far to trust each cue, from mixes whose answer
is known; `benchmarks/training` makes those, and runs this same code on PyTorch's tensors.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

WEIGHTS = Path(__file__).with_name("weights.npz")
Array = Any
"""Of NumPy or of PyTorch, `(frames, bands, features)`."""


class Layers:
    """Trained layers by name. Each maps the last axis to `width` features."""

    def __init__(self, weights: dict[str, Array]) -> None:
        self.weights = weights

    def dense(self, name: str, x: Array, width: int) -> Array:
        out = x.reshape(-1, x.shape[-1]) @ self.weights[name]
        out += self.weights[f"{name} bias"]
        return out.reshape(*x.shape[:-1], width)

    def convolve(self, name: str, x: Array, step: int = 1) -> Array:
        """Look at 3 frames, `step` apart, and at 3 bands unless there is only one."""
        (frames, bands, width), side = x.shape, int(x.shape[1] > 1)
        padded = np.pad(x, [(step, step), (side, side), (0, 0)])
        kernels = self.weights[name].reshape(3, -1, width, width)
        rows, stride = padded.reshape(-1, width), padded.shape[1]
        out = np.zeros((frames * stride, width), np.float32)
        count = len(out) - 2 * side
        for frame, band in np.ndindex(kernels.shape[:2]):
            first = frame * step * stride + band
            out[:count] += rows[first : first + count] @ kernels[frame, band]
        return out.reshape(frames, stride, width)[:, :bands] + self.weights[f"{name} bias"]

    def relu(self, x: Array) -> Array:
        return np.maximum(x, np.float32(0))

    def shrink(self, x: Array) -> Array:
        """Average 2 frames by 4 bands."""
        pairs = x[::2] + x[1::2]
        return (pairs[:, ::4] + pairs[:, 1::4] + pairs[:, 2::4] + pairs[:, 3::4]) / 8

    def grow(self, x: Array) -> Array:
        return x.repeat(4, axis=1).repeat(2, axis=0)

    def residual(self, name: str, x: Array, step: int = 1) -> Array:
        return x + self.convolve(name, self.relu(x), step)


@cache
def trained() -> Layers:
    with np.load(WEIGHTS) as stored:
        return Layers({name: values.astype(np.float32) for name, values in stored.items()})


def padded(planes: np.ndarray) -> np.ndarray:
    """Extend `planes` to a size that `cell_odds` can halve and quarter twice."""
    frames, bands, _ = planes.shape
    return np.pad(planes, [(0, -frames % 4), (0, max(-bands % 16, 32 - bands)), (0, 0)], "edge")


def cell_gains(layers: Layers, cues: np.ndarray) -> tuple[np.ndarray, float]:
    """Return `cell_odds` for `cues` of any size, with gains from 0 to 1 in place of the first."""
    odds, unusual = cell_odds(layers, padded(cues))
    return sigmoid(odds[: cues.shape[0], : cues.shape[1]]), float(unusual)


def cell_odds(layers: Layers, cues: Array) -> tuple[Array, Array]:
    """Return the log odds that each cell is the event's, along its direction and aside from it;
    and the log odds that the marks, which are the first cue, hold an event at all.

    This is a U-Net (Ronneberger et al. 2015) of three levels. At each, a cell also hears the mean
    of its band, and at the coarser ones that of its frame.
    """

    def shared(name: str, x: Array, axis: int) -> Array:
        return layers.dense(name, layers.relu(x).mean(axis=axis, keepdims=True), x.shape[-1])

    def down(name: str, x: Array, width: int) -> Array:
        return layers.dense(name, layers.shrink(layers.relu(x)), width)

    def up(name: str, coarse: Array, x: Array) -> Array:
        return x + layers.grow(layers.dense(name, layers.relu(coarse), x.shape[-1]))

    def in_marks(name: str, x: Array, marked: Array) -> Array:
        total = (layers.relu(x) * marked).sum(axis=(0, 1), keepdims=True)
        return layers.dense(name, total / (marked.sum() + 0.01), 16)

    fine = layers.dense("cell 2", layers.relu(layers.dense("cell 1", cues, 32)), 16)
    fine = layers.residual("fine 1", fine)
    middle = layers.residual("middle 1", down("middle in", fine, 32))
    coarse = layers.residual("coarse 1", down("coarse in", middle, 32))
    coarse = coarse + shared("coarse band", coarse, 0) + shared("coarse frame", coarse, 1)
    coarse = layers.residual("coarse 3", layers.residual("coarse 2", coarse, 2))
    middle = up("middle up", coarse, middle) + shared("middle frame", middle, 1)
    middle = layers.residual("middle 2", middle, 2)
    fine = up("fine up", middle, fine)
    fine = layers.residual("fine 2", fine + shared("fine band", fine, 0))
    odds = layers.dense("out 2", layers.relu(layers.dense("out 1", layers.relu(fine), 16)), 2)
    held = in_marks("unusual fine", fine, cues[:, :, :1])
    held = held + in_marks("unusual middle", middle, layers.shrink(cues[:, :, :1]))
    return odds, layers.dense("unusual out", layers.relu(held), 1).sum()


def frame_odds(layers: Layers, heard: Sequence[Array], example: Sequence[Array]) -> Array:
    """Return the log odds, `(frames,)`, that each frame holds the same sound as an example.

    Both are the cues of their cells, those of their frames, weights that sum to 1 over the frames,
    and weights over the bands, `(3, bands)`.
    """

    def mean(x: Array, weights: Array) -> Array:
        return (weights @ x.reshape(len(x), -1)).reshape(1, *x.shape[1:])

    def frames(cells: Array, cues: Array, bands: Array) -> Array:
        cells = layers.relu(layers.dense("match 2", layers.relu(cells + marked), 16))
        pooled = (bands @ cells).reshape(len(cells), 1, -1)
        return layers.dense("match bands", pooled, 48) + layers.dense("match frames", cues, 48)

    own = layers.dense("match 1", example[0], 24)
    marked = layers.dense("match example bands", mean(layers.relu(own), example[2]), 24)
    x = frames(layers.dense("match 1", heard[0], 24), heard[1], heard[3])
    sought = mean(layers.relu(frames(own, example[1], example[3])), example[2])
    x = x + layers.dense("match example", sought, 48)
    for number, step in enumerate((1, 2, 4, 8, 1)):
        x = layers.residual(f"match time {number}", x, step)
        if number in (0, 2):
            x = x + layers.dense(f"match usual {number}", mean(layers.relu(x), heard[2]), 48)
    return layers.dense("match out", layers.relu(x), 1)[:, 0, 0]


def sigmoid(odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(odds / 2)
