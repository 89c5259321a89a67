"""Finding the other places where a marked sound occurs.

This is the energy detector for a random signal in noise (Kay 1998, chapter 5). Each band counts by
the marked sound's Wiener gain there, and each cell by how near it lies to that sound's direction.
"""

from dataclasses import dataclass, replace

import numpy as np

from sepplugin.dsp.bands import Bands, blur
from sepplugin.dsp.filters import gaussian, runs_of
from sepplugin.dsp.harmonics import smooth_envelopes
from sepplugin.marks.claims import Claims
from sepplugin.methods.auto import tuning

_PROFILE_SIZE, _SMOOTH_OCTAVES, _TINY = 32, 0.1, np.float32(1e-20)
_ADJOINING_SECONDS = 0.2


@dataclass(frozen=True)
class Place:
    frames: slice
    strength: float
    """From 0 to 1. At 0.5, it is as likely to be the marked sound as not."""
    adjoins: bool
    """Whether it is just the start or the tail of a marked sound."""


@dataclass(frozen=True)
class Detector:
    """What one source's marks hold. It can be applied to any part of the same recording."""

    axes: np.ndarray
    """The sound's own direction among the channels, and one for all else."""
    off_axis: float
    """The share of its power that lies off that direction."""
    usual: np.ndarray
    """`(bands,)`: the power of the sound and its background together."""
    weights: np.ndarray
    loudness: float
    """The `Bands.loudness` that `usual` is relative to."""
    covered: np.ndarray
    """`(bands,)`: whether any of the marks reaches each band."""
    contrast: float = 1.0
    """How far the marked frames score over the background."""
    accepted: np.ndarray | None = None
    """`(examples, profile)`: the coarse spectra of the marked places."""
    rejected: np.ndarray | None = None
    """The same of places that sound like them, but are marked as something else."""

    @classmethod
    def learn(cls, bands: Bands, claims: Claims, source: int) -> "Detector | None":
        """Learn from the marks of `source`; `None` if they hold no sound."""
        marked = marked_cells(claims, source)
        inside = marked.max(axis=1) > 0
        if not inside.any():
            return None
        outside = ~inside if not inside.all() else inside
        floor = 2 * blur(_quantile(bands.power[outside], 0.5)[None], 1, 3)
        excess = np.square((bands.power - floor).clip(0)) / bands.power * marked
        if not (energy := excess * bands.widths).any():
            return None
        axes = bands.principal_axes(energy)[:2]
        channels, when = bands.along(axes), energy.sum(axis=1) / energy.sum()
        sound = _smooth(when @ excess, bands)
        usual = sound + _smooth(_quantile(channels[0], 0.4), bands) + _TINY
        loud = energy > 1e-4 * energy.max()
        off = np.quantile(
            _off_axis(channels)[loud], 0.5, weights=energy[loud], method="inverted_cdf"
        )
        weights = sound / usual * np.sqrt(sound) * bands.widths
        detector = cls(axes, float(off), usual, weights, bands.loudness, marked.max(axis=0) > 0)

        scores, profiles = detector._measure(bands, channels, inside)
        detector = replace(detector, contrast=max(float(when @ scores), 1e-20))
        scores /= detector.contrast
        refused = (
            claims.of("absent")[source] + _others(claims, source)
        ) @ weights > weights.sum() / 2
        wrong = runs_of(refused & ~inside & (scores > tuning.DETECTION_EDGE))
        return replace(
            detector,
            accepted=_profiles(profiles, when, runs_of(inside)),
            rejected=_profiles(profiles, scores**2, wrong) if wrong else None,
        )

    def places(self, bands: Bands, claims: Claims, source: int) -> list[Place]:
        """Return the places, in order, that may be the sound and that no mark speaks of."""
        inside = marked_cells(claims, source).max(axis=1) > 0
        scores, profiles = self._measure(bands, bands.along(self.axes), inside)
        scores /= self.contrast
        refused = (claims.of("absent")[source] + _others(claims, source)) @ self.weights
        runs = runs_of(
            (scores > tuning.DETECTION_EDGE) & ~inside & (refused <= self.weights.sum() / 2)
        )
        if not runs or self.accepted is None:
            return []
        found = _profiles(profiles, scores**2, runs)
        alike = (found @ self.accepted.T).max(axis=1)
        score = np.array([min(scores[run].max(), 1) for run in runs]) * alike
        if self.rejected is not None:  # the nearer of the two kinds of example decides
            unlike = 1.01 - (found @ self.rejected.T).max(axis=1)
            score *= np.minimum(unlike / (1.01 - alike), 1) ** 2
        threshold = np.interp(score.max(), *tuning.DETECTION)
        strengths = score**2 / (score**2 + threshold**2)
        brief, edges = _ADJOINING_SECONDS / bands.grid.step, np.pad(inside, 1)
        return [
            Place(
                run,
                float(s),
                run.stop - run.start < brief and any(edges[[run.start, run.stop + 1]]),
            )
            for run, s in zip(runs, strengths, strict=True)
        ]

    def _measure(
        self, bands: Bands, channels: np.ndarray, inside: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each frame's score and its coarse spectrum, both less the background's."""
        heard = np.sqrt(channels[0]) * np.float32(np.clip(bands.loudness / self.loudness, 0, 1e6))
        reach = np.float32(tuning.OFF_AXIS * self.off_axis + tuning.LEAST_OFF_AXIS)
        heard /= 1 + np.square(_off_axis(channels) / reach)
        scores = gaussian(heard @ (self.weights / np.sqrt(self.usual)), 0.8)
        basis = smooth_envelopes(bands.hertz, _PROFILE_SIZE) * bands.widths
        profiles = heard @ basis.T / np.sqrt(basis.sum(axis=1))
        outside = ~inside if not inside.all() else inside
        profiles = (profiles - _quantile(profiles[outside], 0.4)).clip(0)
        return scores - _quantile(scores[outside], 0.3), profiles


def marked_cells(claims: Claims, source: int) -> np.ndarray:
    """Return `(frames, bands)`: the strength of the marks that say that `source` sounds."""
    return claims.of("dominant")[source] + claims.of("present")[source]


def _others(claims: Claims, source: int) -> np.ndarray:
    return np.delete(claims.of("dominant"), source, axis=0).sum(axis=0)


def _off_axis(channels: np.ndarray) -> np.ndarray:
    if len(channels) == 1:
        return np.zeros_like(channels[0])
    return blur(channels[1], 3, 7) / (blur(channels.sum(axis=0), 3, 7) + _TINY)


def _quantile(values: np.ndarray, share: float) -> np.ndarray:
    values = values[:: 1 + len(values) // 400]
    return np.sort(values, axis=0)[int(share * len(values))]


def _smooth(spectrum: np.ndarray, bands: Bands) -> np.ndarray:
    octaves = np.log2(bands.hertz + 60) / np.float32(_SMOOTH_OCTAVES)
    window = np.exp(-0.5 * np.minimum((octaves[:, None] - octaves) ** 2, 50)) * bands.widths
    return window @ spectrum / window.sum(axis=1)


def _profiles(profiles: np.ndarray, weight: np.ndarray, runs: list[slice]) -> np.ndarray:
    means = np.array([weight[run] @ profiles[run] for run in runs], np.float64)
    return means / (np.linalg.norm(means, axis=1, keepdims=True) + 1e-300)
