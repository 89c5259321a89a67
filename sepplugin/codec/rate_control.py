"""The encoder's search: it runs the decoder with many sketches, and keeps the best that fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from sepplugin.codec.decoder import Segment
from sepplugin.codec.entropy import Writer
from sepplugin.codec.scorer import Scorer
from sepplugin.codec.sketch import (
    BETAS,
    ITERATIONS,
    LEVELS,
    MAX_RANK,
    MEASURES,
    TARGETS,
    TRIMS,
    WEIGHTS,
    Rule,
    Sketch,
    magnitudes,
    mean_spectrum,
)
from sepplugin.models.relevance import relevant_factors
from sepplugin.runtime.progress import Progress

_THRESHOLDS = (0.7, 1.0, 1.4, 2.0, 3.0, 5.0)
"""Against each component's own mean."""
_BITS_PER_CELL = 0.5
"""A first guess at what a binary factor costs."""
_POLISHES = 12
_FINALISTS = 3
"""How many constrained fits are polished, beside the unconstrained one."""
_LEVEL_STEP, _FACTOR_STEP = 0.6, 0.3
"""As shares of a Newton step. All values move at once, and some cross their thresholds."""

Factors = list[tuple[np.ndarray, np.ndarray]]
"""Each source's activations and templates."""


class _Binary(TypedDict):
    sounding: np.ndarray
    peaks: np.ndarray


@dataclass(frozen=True)
class _Options:
    time_threshold: float = 1.0
    band_threshold: float = 1.4
    beta: float = 1.0
    iterations: int = 8
    rule: Rule | None = None
    weight: float = WEIGHTS[0]


@dataclass(frozen=True)
class Trial:
    sketch: Sketch
    size: int
    """In bytes."""
    quality: float
    """The sources' mean SDR, as far as it can be told on the bands."""

    def merit(self, budget: float) -> tuple[float, float]:
        return min(budget - self.size, 0), self.quality


class Search:
    """Finds a sketch of `stems`, `(sources, channels, samples)` at the segment's scale."""

    def __init__(self, segment: Segment, stems: np.ndarray) -> None:
        self._segment, self._scorer = segment, Scorer(segment, stems)
        self._factors: Factors = []
        self._trials: dict[_Options, Trial] = {}

    def best(self, budget: float, rules: Sequence[Rule], progress: Progress) -> Trial:
        """Return the best sketch of at most `budget` bytes or, if there is none, the smallest."""
        self._choose_components(budget)

        def merit(options: _Options) -> tuple[float, float]:
            return self._trial(options).merit(budget)

        def climb(options: _Options, **axes: Sequence[float]) -> _Options:
            for name, values in axes.items():
                while (step := max(_beside(options, name, values), key=merit)) != options:
                    options = step
            return options

        thresholds = {"time_threshold": _THRESHOLDS, "band_threshold": _THRESHOLDS}
        found = [climb(_Options(), **thresholds, beta=BETAS, iterations=ITERATIONS)]
        # A constraint keeps the fit from drifting, so it pays with more iterations.
        longer = min(2 * found[0].iterations, ITERATIONS[-1])
        for done, rule in enumerate(rules, 1):
            progress(0.6 * done / (len(rules) + 1))
            weight = 1.0 if rule.targeted and not rule.adaptive else 0.01
            options = replace(found[0], rule=rule, weight=weight, iterations=longer)
            found.append(climb(options, weight=WEIGHTS, iterations=ITERATIONS))
        # The best before polishing is often not the best after it.
        finalists = [found[0], *sorted(found[1:], key=merit, reverse=True)[:_FINALISTS]]
        polished: list[Trial] = []
        for done, options in enumerate(finalists):
            progress(0.6 + 0.4 * done / len(finalists))
            polished += self._polished(options)
        return max(polished, key=lambda trial: trial.merit(budget))

    def _polished(self, options: _Options) -> Iterator[Trial]:
        """Yield ever new trials, each with its start moved against the errors of the last.

        The sources' own factors are not the best start: it pays to overstate whatever the
        decoder's fit would give to another source.
        """
        sketch, factors = self._trial(options).sketch, self._factors
        levels = LEVELS.value(sketch.levels)
        for _ in range(_POLISHES):
            model = sketch.fit(self._segment.data)
            masks = sketch.masks(np.square(model.images()))
            yield Trial(sketch, _size(sketch), self._scorer.score(masks)[0])
            gradients = self._scorer.gradients(model, masks)
            levels *= _newton(np.hstack([a.sum(axis=1) for a, _ in gradients])) ** _LEVEL_STEP
            factors = [
                (a * _newton(da, 1) ** _FACTOR_STEP, t * _newton(dt, 1) ** _FACTOR_STEP)
                for (a, t), (da, dt) in zip(factors, gradients, strict=True)
            ]
            sketch = replace(sketch, levels=LEVELS.code(levels), **self._binary(factors, options))

    def _choose_components(self, budget: float) -> None:
        """Model each source alone, with about as many components as the budget has room for."""
        bands, audible = self._segment.bands, self._scorer.audible
        each = _BITS_PER_CELL * (bands.frames + bands.count) / 8 * max(1, audible.sum())
        most = int(np.clip(budget / each, 1, MAX_RANK))
        for _ in range(3):
            self._factors = [self._source_factors(g, most) for g in range(len(audible))]
            room = budget / _size(self._sketch(_Options()))
            most, tried = int(np.clip(most * room, 1, MAX_RANK)), most
            if 1 <= room < 1.15 or most == tried:
                break

    def _source_factors(self, source: int, most: int) -> tuple[np.ndarray, np.ndarray]:
        data, scale = magnitudes(self._scorer.powers[source].mean(axis=0))
        if not self._scorer.audible[source]:
            return np.zeros((len(data), 0)), np.zeros((0, data.shape[1]))
        activations, templates = relevant_factors(data, most, weight=0.03)
        return activations.astype(float) * (scale / self._segment.data_scale), templates

    def _sketch(self, options: _Options) -> Sketch:
        activations = np.hstack([factors[0] for factors in self._factors])
        balance = np.sqrt(self._scorer.powers.sum(axis=(2, 3)) / self._scorer.energies[:, None])
        targets = np.zeros(0)
        if options.rule and options.rule.targeted:
            targets = MEASURES[options.rule.measure](activations)[0]
        return Sketch(
            ranks=np.array([len(factors[1]) for factors in self._factors]),
            **self._binary(self._factors, options),
            levels=LEVELS.code(activations.sum(axis=0) / self._segment.data[0].size),
            balance=LEVELS.code(balance),
            trims=TRIMS.code(np.ones(len(balance))),
            beta=options.beta,
            iterations=options.iterations,
            rule=options.rule,
            weight=options.weight,
            targets=TARGETS.code(targets),
        )

    def _binary(self, factors: Factors, options: _Options) -> _Binary:
        activations = np.hstack([each[0] for each in factors])
        templates = np.vstack([each[1] for each in factors])
        spectrum = mean_spectrum(self._segment.data)
        return {
            "sounding": (activations > options.time_threshold * activations.mean(axis=0)).T,
            "peaks": templates > options.band_threshold * spectrum / spectrum.sum(),
        }

    def _trial(self, options: _Options) -> Trial:
        if options not in self._trials:
            sketch = self._sketch(options)
            powers, tried = sketch.powers(self._segment.data), []
            for _ in range(3):
                quality, gains = self._scorer.score(sketch.masks(powers))
                tried.append((quality, sketch))
                sketch = replace(sketch, trims=TRIMS.code(TRIMS.value(sketch.trims) * gains))
            quality, sketch = max(tried, key=lambda pair: pair[0])
            self._trials[options] = Trial(sketch, _size(sketch), quality)
        return self._trials[options]


def _newton(terms: np.ndarray, damping: float = 0) -> np.ndarray:
    """Return ratios from slopes and curvatures. `damping` holds back the values that do little."""
    slopes, curvatures = terms.astype(float)
    usual = curvatures.sum() / max(curvatures.size, 1)
    return np.exp(np.clip(-slopes / (curvatures + damping * usual + 1e-30), -1, 1))


def _beside(options: _Options, name: str, values: Sequence[float]) -> Iterator[_Options]:
    """Yield `options`, and then its neighbours in one of them."""
    at = values.index(getattr(options, name))
    yield options
    for near in (at - 1, at + 1):
        if 0 <= near < len(values):
            yield replace(options, **{name: values[near]})  # type: ignore[arg-type]


def _size(sketch: Sketch) -> int:
    out = Writer()
    sketch.write(out)
    return len(out.to_bytes())
