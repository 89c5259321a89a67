"""Deciding, with no marks, which source each component belongs to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sepplugin.solver.model import Factor, Model
from sepplugin.solver.parts import LowRank, Spread

_SEARCHES = 10
_PERIODS = 3
"""Activations are compared in this many stretches of time for each source: longer than notes."""


@dataclass(frozen=True)
class Components:
    """A fitted model of `LowRank` or `Spread` parts, with its division into sources forgotten."""

    activations: np.ndarray
    """`(frames, components)`"""
    templates: np.ndarray
    """`(components, bins)`"""
    gains: np.ndarray
    """`(channels, components)`"""

    @classmethod
    def of(cls, model: Model) -> "Components":
        gains = [
            model.gains.values[:, slot] @ part.factors[2].values
            if isinstance(part, Spread)
            else model.gains.values[:, slot].repeat(len(part.factors[1].values), axis=1)
            for part, slot in model.slots.items()
        ]
        return cls(
            np.hstack([part.factors[0].values for part in model.parts]),
            np.vstack([part.factors[1].values for part in model.parts]),
            np.hstack(gains),
        )

    def by_position(self, sources: int, rng: np.random.Generator) -> np.ndarray:
        """Return each component's source, by k-means on the gains (Févotte and Ozerov 2010, 4)."""
        return k_means((self.gains / (self.gains.sum(axis=0) + 1e-30)).T, sources, rng)

    def by_turns(self, sources: int, rng: np.random.Generator) -> np.ndarray:
        """Return each component's source, by k-means on when it sounds.

        The thesis's baseline (2.6.2) minimises the group penalty instead, but that is least when
        one source takes nearly everything.
        """
        edges = np.unique(
            np.linspace(0, len(self.activations), _PERIODS * sources, endpoint=False, dtype=int)
        )
        levels = np.add.reduceat(self.activations, edges, dtype=np.float64) + 1e-30
        return k_means(np.sqrt(levels / levels.sum(axis=0)).T, sources, rng)

    def grouped(self, labels: np.ndarray, *, spread: bool) -> Model:
        """Return the same model with a part for each label: `Spread`, or else `LowRank` in mono."""
        members = [labels == source for source in range(labels.max() + 1)]
        pieces = [(g, self.activations[:, k], self.templates[k]) for g, k in enumerate(members)]
        bins = self.templates.shape[1]
        if not spread:
            return Model.mono([LowRank(*piece) for piece in pieces], bins=bins)
        parts = [Spread(*piece, self.gains[:, k]) for piece, k in zip(pieces, members, strict=True)]
        return Model(parts, spread_gains(len(self.gains), len(parts)), bins=bins)


@dataclass(frozen=True)
class OneLabel:
    """`weight * sum of sqrt(shares)`, where `shares` are the columns scaled to sum to 1.

    It is least when each column has one non-zero entry. Févotte and Ozerov (2010, 5) suggest an
    l1 penalty on their labelling matrix, but that is constant on columns of fixed sum.
    """

    weight: float

    def cost(self, values: np.ndarray) -> float:
        return self.weight * float(np.sqrt(values / values.sum(axis=0)).sum())

    def gradient(self, values: np.ndarray) -> np.ndarray:
        total = values.sum(axis=0)
        roots = np.sqrt(values / total)
        return self.weight / (2 * total) * np.stack(np.broadcast_arrays(roots.sum(0), 1 / roots))


def k_means(points: np.ndarray, groups: int, rng: np.random.Generator) -> np.ndarray:
    """Return a label for each row of `points`. No group is left empty."""
    return least_cost_labels(
        points - points.min(), groups, lambda sums, n: -(sums**2).sum(axis=-1) / n, rng
    )


def spread_gains(channels: int, parts: int) -> Factor:
    """Return the fixed gains that send each plane of `Spread` parts to its own channel."""
    return Factor(np.tile(np.eye(channels), parts), learn=False)


def firm_labels(labelling: np.ndarray) -> np.ndarray:
    """Return the largest row of each column, except that every row gets at least one column."""
    shares = labelling / labelling.sum(axis=0)
    labels = shares.argmax(axis=0)
    for source in np.setdiff1d(np.arange(len(shares)), labels):
        spare = np.bincount(labels)[labels] > 1
        labels[np.where(spare, shares[source], -1).argmax()] = source
    return labels


def reordered(model: Model, order: Sequence[int]) -> Model:
    """Return `model`, which has one part a source, with source `order[g]` as source `g`."""
    parts = [model.parts[old] for old in order]
    gains = np.hstack([model.gains.values[:, model.slots[part]] for part in parts])
    for source, part in enumerate(parts):
        part.source = source
    return Model(parts, Factor(gains, learn=model.gains.learn), bins=model.bins)


def least_cost_labels(
    points: np.ndarray,
    groups: int,
    cost: Callable[[np.ndarray, np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Label `points` so as to lower the total of `cost(sum, count)` over non-empty groups.

    Moves one point at a time while that helps (Hartigan's method), from several starts.
    """
    points = points.astype(np.float64)

    def descend(labels: np.ndarray) -> tuple[float, np.ndarray]:
        moved = True
        while moved:
            moved = False
            members = labels == np.arange(groups)[:, None]
            sums, counts = members @ points, members.sum(axis=1)
            for k, point in enumerate(points):
                if counts[labels[k]] > 1:
                    sums[labels[k]] = np.maximum(sums[labels[k]] - point, 0)
                    counts[labels[k]] -= 1
                    rise = cost(sums + point, counts + 1) - cost(sums, counts)
                    if rise.min() < rise[labels[k]] - 1e-7:
                        labels[k], moved = rise.argmin(), True
                    sums[labels[k]] += point
                    counts[labels[k]] += 1
        return float(cost(sums, counts).sum()), labels

    starts = (rng.permutation(len(points)) % groups for _ in range(_SEARCHES))
    return min(map(descend, starts), key=lambda result: result[0])[1]
