"""The encoder's search: it runs the decoder with many sketches, and keeps the best that fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sepplugin.codec.decoder import Segment
from sepplugin.codec.entropy import Writer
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
from sepplugin.progress import Progress
from sepplugin.stft import power

_THRESHOLDS = (0.7, 1.0, 1.4, 2.0, 3.0, 5.0)
"""Against each component's own mean."""
_BITS_PER_CELL = 0.5
"""A first guess at what a binary factor costs."""
_SILENT = 1e-12
"""A source with less than this share of the mix's energy gets no components."""


@dataclass(frozen=True)
class _Knobs:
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


class Search:
    """Finds a sketch of `stems`, `(sources, channels, samples)` at the segment's scale."""

    def __init__(self, segment: Segment, stems: np.ndarray) -> None:
        self._segment, bands = segment, segment.bands
        pooled = [
            (bands.pool(power(spectrum)), bands.pool((spectrum * segment.spectrum.conj()).real))
            for spectrum in map(bands.stft.forward, stems)
        ]
        self._powers, self._agreements = (np.stack(each) for each in zip(*pooled, strict=True))
        self._energies = self._powers.sum(axis=(1, 2, 3), dtype=np.float64)
        self._heard = self._energies > _SILENT * segment.power.sum()
        self._factors: list[tuple[np.ndarray, np.ndarray]] = []
        self._trials: dict[_Knobs, Trial] = {}

    def best(self, budget: float, rules: Sequence[Rule], progress: Progress) -> Trial:
        """Return the best sketch of at most `budget` bytes or, if there is none, the smallest."""
        self._choose_components(budget)

        def merit(knobs: _Knobs) -> tuple[float, float]:
            trial = self._trial(knobs)
            return min(budget - trial.size, 0), trial.quality

        def climb(knobs: _Knobs, **options: Sequence[float]) -> _Knobs:
            for name, values in options.items():
                while (step := max(_beside(knobs, name, values), key=merit)) != knobs:
                    knobs = step
            return knobs

        thresholds = {"time_threshold": _THRESHOLDS, "band_threshold": _THRESHOLDS}
        found = [climb(_Knobs(), **thresholds, beta=BETAS, iterations=ITERATIONS)]
        for done, rule in enumerate(rules, 1):
            progress(done / (len(rules) + 1))
            knobs = replace(found[0], rule=rule, weight=1.0 if rule.targeted else 0.01)
            found.append(climb(knobs, weight=WEIGHTS, iterations=ITERATIONS))
        return self._trial(max(found, key=merit))

    def _choose_components(self, budget: float) -> None:
        """Model each source alone, with about as many components as the budget has room for."""
        bands = self._segment.bands
        each = _BITS_PER_CELL * (bands.frames + bands.count) / 8 * max(1, self._heard.sum())
        most = int(np.clip(budget / each, 1, MAX_RANK))
        for _ in range(3):
            self._factors = [self._source_factors(g, most) for g in range(len(self._powers))]
            room = budget / _size(self._sketch(_Knobs()))
            most, tried = int(np.clip(most * room, 1, MAX_RANK)), most
            if 1 <= room < 1.15 or most == tried:
                break

    def _source_factors(self, source: int, most: int) -> tuple[np.ndarray, np.ndarray]:
        data, scale = magnitudes(self._powers[source].mean(axis=0))
        if not self._heard[source]:
            return np.zeros((len(data), 0)), np.zeros((0, data.shape[1]))
        activations, templates = relevant_factors(data, most, pressure=0.03)
        return activations.astype(float) * (scale / self._segment.data_scale), templates

    def _sketch(self, knobs: _Knobs) -> Sketch:
        activations = np.hstack([factors[0] for factors in self._factors])
        templates = np.vstack([factors[1] for factors in self._factors])
        spectrum = mean_spectrum(self._segment.data)
        balance = np.sqrt(self._powers.sum(axis=(2, 3)) / (self._energies[:, None] + 1e-30))
        targets = np.zeros(0)
        if knobs.rule and knobs.rule.targeted:
            targets = MEASURES[knobs.rule.measure](activations)[0]
        return Sketch(
            ranks=np.array([len(factors[1]) for factors in self._factors]),
            sounding=(activations > knobs.time_threshold * activations.mean(axis=0)).T,
            peaks=templates > knobs.band_threshold * spectrum / spectrum.sum(),
            levels=LEVELS.code(activations.sum(axis=0) / self._segment.data[0].size),
            balance=LEVELS.code(balance),
            trims=TRIMS.code(np.ones(len(balance))),
            beta=knobs.beta,
            iterations=knobs.iterations,
            rule=knobs.rule,
            weight=knobs.weight,
            targets=TARGETS.code(targets),
        )

    def _trial(self, knobs: _Knobs) -> Trial:
        if knobs not in self._trials:
            sketch = self._sketch(knobs)
            powers, options = sketch.powers(self._segment.data), []
            for _ in range(3):
                quality, gains = self._judge(sketch.masks(powers))
                options.append((quality, sketch))
                sketch = replace(sketch, trims=TRIMS.code(TRIMS.value(sketch.trims) * gains))
            quality, sketch = max(options, key=lambda option: option[0])
            self._trials[knobs] = Trial(sketch, _size(sketch), quality)
        return self._trials[knobs]

    def _judge(self, masks: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the quality of `masks`, and the gain that would best mend each."""
        hit = np.einsum("gcnf,gcnf->gn", masks, self._agreements).sum(axis=1, dtype=float)
        taken = np.einsum("gcnf,gcnf->gn", masks, masks * self._segment.power).sum(1, dtype=float)
        energies = self._energies + 1e-30
        errors = np.maximum(energies - 2 * hit + taken, 1e-5 * energies)
        ratios = 10 * np.log10(energies / errors) * self._heard
        return float(ratios.sum() / max(1, self._heard.sum())), (abs(hit) + 1e-30) / (taken + 1e-30)


def _beside(knobs: _Knobs, name: str, values: Sequence[float]) -> Iterator[_Knobs]:
    """Yield `knobs`, and then its neighbours in one of them."""
    at = values.index(getattr(knobs, name))
    yield knobs
    for near in (at - 1, at + 1):
        if 0 <= near < len(values):
            yield replace(knobs, **{name: values[near]})  # type: ignore[arg-type]


def _size(sketch: Sketch) -> int:
    out = Writer()
    sketch.write(out)
    return len(out.to_bytes())
