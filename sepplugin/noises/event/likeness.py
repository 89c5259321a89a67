"""How likely each frame of a recording is to hold the same sound as an example.

A false match is something that the music does all the time. So each frame is compared with the
example, and also with the frames elsewhere that are most like it (Rafii and Pardo 2012): a snare
is never new.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.noises.event.excerpt import SILENT
from sepplugin.noises.event.survey import Survey

_NEIGHBOURS, _APART = (3, 14), 20
"""The most similar frames are sought at least this many frames away."""
_SHAPES = 12
_TINY = np.float32(1e-20)


class Comparison(NamedTuple):
    """What `networks.frame_odds` reads."""

    cells: np.ndarray
    frames: np.ndarray
    frame_weights: np.ndarray
    band_weights: np.ndarray


@dataclass(frozen=True)
class Example:
    """A marked sound, as it was separated."""

    times: np.ndarray
    power: np.ndarray
    """`(frames, bins)`, at the recording's own level."""
    aside: np.ndarray
    """`(bins,)`: the share of its power that lies off its direction."""
    axis: np.ndarray

    @classmethod
    def of(
        cls, times: np.ndarray, powers: np.ndarray, widths: np.ndarray, axis: np.ndarray
    ) -> "Example":
        """Take `powers`, `(frames, bands, 2)`: the sound's along its `axis`, and off it."""
        total = powers.sum(axis=2)
        aside = powers[:, :, 1].sum(axis=0) / (total.sum(axis=0) + _TINY)
        return cls(times, total.repeat(widths, axis=1), aside.repeat(widths), axis)

    @cached_property
    def weights(self) -> np.ndarray:
        """`(frames,)`: how much each frame counts."""
        loudness = np.sqrt(self.power.sum(axis=1)) + _TINY
        return loudness / loudness.sum()

    @cached_property
    def spectrum(self) -> np.ndarray:
        """`(bins,)`: its mean magnitudes."""
        return self.weights @ np.sqrt(self.power) + _TINY


class Novelty:
    """What is new in each cell of a `survey`, beside its frames that are not `marked`."""

    def __init__(self, survey: Survey, marked: np.ndarray) -> None:
        self.survey, energy = survey, survey.power[:, 1:].sum(axis=1)
        self.sounding = sounding = energy >= SILENT * energy.mean()
        self._free = np.flatnonzero(next(f for f in (sounding & ~marked, sounding) if f.any()))
        self._floor = np.float32(1e-7) * survey.power[sounding].mean() + _TINY
        self._level, self._between = self._log(survey.power), self._valleys(survey.roots)
        low, self._usual, high = self._quantiles(self._level, 0.2, 0.5, 0.9)
        near, far = self._neighbours()
        smooth = moving(np.add, self._level, 3, 0) / 3
        dips = -moving(np.maximum, -smooth, 15, 0)
        index = np.arange(len(dips))
        planes = [
            *(self._level - guess for guess in (low, self._usual, high)),
            *(self._level - dips[(index + shift).clip(0, index[-1])] for shift in (-8, 8)),
            *(x - chosen @ x for x in (self._level, self._between) for chosen in (near, far)),
            self._between - self._quantiles(self._between, 0.5)[0],
            self._level - self._between,
        ]
        self._planes = np.array(planes, np.float32)
        self._excess = (survey.roots - self._quantiles(survey.roots, 0.5)[0]).clip(0)

    def compare(self, example: Example) -> Comparison:
        survey, filters = self.survey, self.survey.filters
        power, spectrum = example.power[:, : len(filters)], example.spectrum[: len(filters)]
        level = self._log(example.weights @ power @ filters)
        between = self._valleys(example.weights @ np.sqrt(np.sqrt(power)))
        peaks = filters * np.square(spectrum / spectrum.max())[:, None] + _TINY * filters
        aside = own_aside = np.zeros_like(self._level)
        if survey.stereo is not None:
            left, right = example.axis
            off = np.tensordot([right * right, -2 * left * right, left * left], survey.stereo, 1)
            aside = np.log(off.clip(0) / (survey.power + self._floor) + 1e-3) / 3
            own_aside = np.log(example.aside[: len(filters)] @ filters + 1e-3) / 3
        planes = [
            self._level - level,
            self._between - between,
            self._valleys(survey.roots, peaks / peaks.sum(axis=0)) - self._between,
            aside,
            aside - self._quantiles(aside, 0.5)[0],
            *(own_aside, level - level.max(), level - self._usual, level - between),
            np.arange(len(level)) / 20 - 1,
        ]
        cells = np.empty((len(self._planes) + len(planes), *self._level.shape), np.float32)
        cells[: len(self._planes)] = self._planes
        for plane, values in zip(cells[len(self._planes) :], planes, strict=True):
            plane[:] = values

        shapes = np.sqrt(np.sqrt(power[np.argsort(-example.weights)[:_SHAPES]]))
        shapes = _unit(np.vstack([np.sqrt(spectrum), shapes]) ** 2)
        matches = self._excess @ shapes.T
        strongest = matches[:, 1:].max(axis=1)
        scale = np.sqrt(spectrum) @ shapes[0] + _TINY
        frames = [x / y for x in (matches[:, 0], strongest) for y in (scale, self._lengths)]
        bands = np.exp([0 * level, level - level.max(), (level - self._usual).clip(-4, 1)])
        weights = np.zeros(len(self._level), np.float32)
        weights[self._free] = 1 / len(self._free)
        return Comparison(
            np.ascontiguousarray(cells.clip(-3, 3).transpose(1, 2, 0)),
            (3 * np.array(frames).T[:, None].clip(0, 1.3) - 1).astype(np.float32),
            weights,
            (bands / bands.sum(axis=1, keepdims=True)).astype(np.float32),
        )

    def own(self, example: Example, compared: Comparison | None = None) -> Comparison:
        """Compare an `example` with its own frames, which must be in the survey."""
        cells, frames, _, bands = compared or self.compare(example)
        weights = np.interp(self.survey.times, example.times, example.weights, 0, 0)
        chosen = np.flatnonzero(weights >= 0.05 * weights.max())
        weights = (weights[chosen] + 1e-20).astype(np.float32)
        return Comparison(cells[chosen], frames[chosen], weights / weights.sum(), bands)

    @cached_property
    def _lengths(self) -> np.ndarray:
        return np.sqrt(np.einsum("nf,nf->n", self._excess, self._excess)) + _TINY

    def _log(self, power: np.ndarray) -> np.ndarray:
        return np.log(power + self._floor) / 3

    def _valleys(self, roots: np.ndarray, filters: np.ndarray | None = None) -> np.ndarray:
        """Return the level between a band's partials, where a noise shows first."""
        return self._log((roots @ (self.survey.filters if filters is None else filters)) ** 4)

    def _quantiles(self, values: np.ndarray, *shares: float) -> np.ndarray:
        sample = np.sort(values[self._free[:: 1 + len(self._free) // 200]], axis=0)
        return sample[(np.array(shares) * len(sample)).astype(int)]

    def _neighbours(self) -> list[np.ndarray]:
        """Return matrices that average, for each frame, the free frames most like it over 0.2 s."""
        shapes = np.exp((np.hstack([self._level, self._between]) - np.tile(self._usual, 2)) / 3)
        index = np.arange(len(shapes))
        shapes = np.hstack([shapes[(index + shift).clip(0, index[-1])] for shift in (-2, 0, 2)])
        shapes = np.log1p(shapes)
        others = shapes[self._free]
        distances = np.square(others).sum(axis=1) / 2 - shapes @ others.T
        distances[abs(index[:, None] - self._free) < _APART] += 1e4
        count = min(max(_NEIGHBOURS), len(others))
        nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
        order = np.take_along_axis(distances, nearest, 1).argsort(axis=1)
        nearest = self._free[np.take_along_axis(nearest, order, 1)]
        means = np.zeros((len(_NEIGHBOURS), len(index), len(index)), np.float32)
        for mean, number in zip(means, _NEIGHBOURS, strict=True):
            mean[index[:, None], nearest[:, :number]] = 1 / min(number, count)
        return [*means]


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + _TINY)
