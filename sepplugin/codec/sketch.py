"""What the file says of a segment's sources, and the fit that makes masks of it.

Every number here is part of the format, so none is left to a default of the solver's.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sepplugin.codec.bands import MelBands
from sepplugin.codec.entropy import Reader, Writer
from sepplugin.models.constraints import Constraint, continuity, sparseness
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.model import Factor, Model
from sepplugin.solver.objective import Objective
from sepplugin.solver.parts import LowRank

MAX_RANK = 32
BETAS = (0.0, 0.5, 1.0, 2.0)
ITERATIONS = (2, 4, 8, 16, 32, 64)
WEIGHTS = tuple(10 ** (half / 2) for half in range(-6, 4))
MEASURES = (continuity, sparseness)
_LEAK = 0.03
"""The start of a value under its threshold, against 1. From the paper's 0 it could never rise."""
_FLOOR = 1e-4


@dataclass(frozen=True)
class Scale:
    """Positive numbers in 8 bits: down from `top`, in `steps` to the octave."""

    top: float
    steps: int

    def code(self, values: np.ndarray) -> np.ndarray:
        octaves = np.log2(self.top / np.maximum(values, 1e-30))
        return np.clip(np.round(self.steps * octaves), 0, 255).astype(np.int32)

    def value(self, codes: np.ndarray) -> np.ndarray:
        return self.top * 2.0 ** (-codes / self.steps)


LEVELS, TARGETS, TRIMS = Scale(4, 8), Scale(2, 24), Scale(16, 8)


@dataclass(frozen=True)
class Rule:
    """A constraint on the activations. With targets, p is 2: 1 would let rounding steer the fit."""

    measure: int
    adaptive: bool
    targeted: bool


RULES = (None, *(Rule(m, a, t) for m in (0, 1) for a in (False, True) for t in (False, True)))


@dataclass(frozen=True, kw_only=True)
class Sketch:
    """The sources' components, one after another. Arrays of numbers hold 8-bit codes."""

    ranks: np.ndarray
    """How many components each source has: none if it is silent."""
    sounding: np.ndarray
    """Binary `(components, frames)`."""
    peaks: np.ndarray
    """Binary `(components, bands)`: where a component stands out from the mix's mean spectrum."""
    levels: np.ndarray
    """Each component's share of the mix."""
    balance: np.ndarray
    """`(sources, channels)`"""
    trims: np.ndarray
    """A last gain for each source, before the masks are taken."""
    beta: float
    iterations: int
    rule: Rule | None
    weight: float
    targets: np.ndarray
    """For each component if the rule is targeted."""

    def write(self, out: Writer) -> None:
        out.plain(self.ranks, MAX_RANK + 1)
        out.runs(self.sounding)
        out.runs(self.peaks)
        out.choice(self.beta, BETAS)
        out.choice(self.iterations, ITERATIONS)
        out.choice(self.rule, RULES)
        out.choice(self.weight, WEIGHTS)
        for codes in (self.levels, self.balance, self.trims, self.targets):
            out.plain(codes, 256)

    @classmethod
    def read(cls, bits: Reader, sources: int, channels: int, bands: MelBands) -> "Sketch":
        ranks = bits.plain(sources, MAX_RANK + 1)
        count = int(ranks.sum())
        return cls(
            ranks=ranks,
            sounding=bits.runs(count, bands.frames),
            peaks=bits.runs(count, bands.count),
            beta=bits.choice(BETAS),
            iterations=bits.choice(ITERATIONS),
            rule=(rule := bits.choice(RULES)),
            weight=bits.choice(WEIGHTS),
            levels=bits.plain(count, 256),
            balance=bits.plain(sources * channels, 256).reshape(sources, channels),
            trims=bits.plain(sources, 256),
            targets=bits.plain(count if rule and rule.targeted else 0, 256),
        )

    def powers(self, data: np.ndarray) -> np.ndarray:
        """Return the sources as `fit` finds them, `(sources, channels, frames, bands)`."""
        return np.square(self.fit(data).images())

    def fit(self, data: np.ndarray) -> Model:
        """Fit `data`, the mix's `magnitudes`, with a part for each source."""
        _, frames, bands = data.shape
        activations = np.where(self.sounding.T, 1, _LEAK)
        templates = np.where(self.peaks, 1, _LEAK) * mean_spectrum(data)
        masses = LEVELS.value(self.levels) * frames * bands
        activations *= masses / activations.sum(axis=0)
        templates /= templates.sum(axis=1, keepdims=True)
        own = [slice(*ends) for ends in pairwise(np.r_[0, np.cumsum(self.ranks)])]
        parts = [LowRank(g, activations[:, k], templates[k]) for g, k in enumerate(own)]
        for part, k in zip(parts, own, strict=True):
            if self.rule and k.stop > k.start:
                targets = TARGETS.value(self.targets[k]) if self.rule.targeted else None
                weight, measure = self.weight * data.size / len(masses), MEASURES[self.rule.measure]
                part.activations.penalties.append(
                    Constraint(measure, weight, self.rule.adaptive, targets, p=2, axis=0)
                )
        gains = LEVELS.value(self.balance)
        model = Model(parts, Factor(gains.T / gains.mean(axis=1), learn=False), bins=bands)
        schedule = Schedule(iterations=self.iterations, tolerance=0, exponent=1, momentum=0)
        Solver(Objective(data, self.beta, floor=_FLOOR), model, schedule).run()
        for part, k in zip(parts, own, strict=True):  # the fit finds shapes; the levels are known
            found = part.activations.values.sum(axis=0) * part.templates.values.sum(axis=1)
            part.activations.values *= masses[k] / (found + 1e-20)
        return model

    def masks(self, powers: np.ndarray) -> np.ndarray:
        """Return the Wiener masks of `powers` under the trims."""
        audible = (self.ranks > 0) | (not self.ranks.any())
        gains = (TRIMS.value(self.trims) * audible).astype(np.float32)
        weights = (powers + np.float32(1e-20)) * gains[:, None, None, None]
        return weights / weights.sum(axis=0)


def magnitudes(pooled_power: np.ndarray) -> tuple[np.ndarray, float]:
    """Return what the model is fitted to, with a mean of 1, and the scale taken off."""
    data = np.sqrt(pooled_power)
    scale = float(data.mean(dtype=np.float64)) or 1.0
    return data / np.float32(scale), scale


def mean_spectrum(data: np.ndarray) -> np.ndarray:
    return data.mean(axis=(0, 1), dtype=np.float64) + _FLOOR
