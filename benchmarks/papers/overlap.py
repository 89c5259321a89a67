"""Lefèvre 2012, Table 2.3: blind group sparsity, as two sources overlap more and more."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from benchmarks.page import publish, table
from benchmarks.papers.trial import Trial, mono_stems
from sepplugin.methods import group_sparse
from sepplugin.methods.classic import ClassicMethod
from sepplugin.solver.grouping import Components, least_cost_labels
from sepplugin.solver.model import Model

PAIRS = {"bands/nz_tour": ("bass", "other"), "songs/tamy": ("accompaniment", "vocals")}
# Group sparsity, grouping after the fit, ideal grouping and a random mask: bass and guitar.
PAPER = {
    0: [(8.88, 13.60), (-67.53, 3.77), (8.86, 13.94), (-8.55, -2.19)],
    0.33: [(4.33, 9.77), (-4.60, -7.40), (4.56, 9.90), (-8.74, -2.02)],
    0.66: [(1.47, 7.72), (-5.29, -8.11), (3.12, 8.68), (-9.08, -1.94)],
    1: [(-5.13, -0.21), (-4.16, -2.68), (2.54, 8.09), (-9.02, -2.02)],
}


def overlapping(truth: np.ndarray, share: float) -> np.ndarray:
    """Mute the end of the first source and the start of the second (Eq. 2.58)."""
    position = np.linspace(0, 1, truth.shape[2])
    return truth * np.array([position <= (1 + share) / 2, position >= (1 - share) / 2])[:, None]


def ideal_grouping(trial: Trial, model: Model) -> list[Any]:
    """Give each component to the source whose true mask it overlaps most, by energy."""
    parts, total = Components.of(model), model.images().sum(axis=(0, 1))
    owned = trial.ideal * abs(trial.spectrum) ** 2 / total
    labels = ((owned @ parts.templates.T) * parts.activations).sum(axis=1).argmax(axis=0)
    return _images(parts, labels)


def penalty_grouping(model: Model, rng: np.random.Generator) -> list[Any]:
    """The thesis's baseline: the grouping of a plain fit that has the least group penalty."""
    parts = Components.of(model)
    loudness = (parts.activations * parts.templates.sum(axis=1)).T
    offset = 1e-4 * model.bins
    labels = least_cost_labels(loudness, 2, lambda sums, _: np.log(offset + sums).sum(axis=-1), rng)
    return _images(parts, labels)


def _images(parts: Components, labels: np.ndarray) -> list[Any]:
    return [[(parts.activations * (labels == g)) @ parts.templates] for g in range(2)]


def measure(trial: Trial) -> list[np.ndarray]:
    """Return the two SDRs of each column, paired with the truth as suits them best."""
    estimate = group_sparse.estimate(trial.scene())
    chosen = estimate.state.method
    scene, found = trial.scene(), []
    for sparsity in (chosen.sparsity, 0):
        method = ClassicMethod(
            gains="none",
            rank=chosen.rank,
            sparsity=sparsity,
            sparsity_offset=chosen.sparsity_offset,
        )
        model = method.fit(scene).model
        found.append(model.images())
    coins = scene.rng.random(trial.spectrum.shape) < 0.5
    after = penalty_grouping(model, scene.rng), ideal_grouping(trial, model)
    columns = [estimate.state.model.images(), found[1], found[0], *after, [coins, ~coins]]
    usual_offset = trial.scene(rank=chosen.rank, sparsity=chosen.sparsity)
    columns.append(group_sparse.METHOD.fit(usual_offset).model.images())
    return [
        max((trial.scores(s)[:, 0] for s in (stems, stems[::-1])), key=sum)
        for stems in (trial.stems(c) for c in columns)
    ]


def _pairs(figures: Iterable[Sequence[float]], style: str = "") -> list[str]:
    return [f"{style}{first:.1f}, {second:.1f}{style}" for first, second in figures]


def main() -> None:
    rows = []
    for share, paper in PAPER.items():
        for name, sources in PAIRS.items():
            trial = Trial(overlapping(mono_stems(name, sources), share))
            rows.append([f"{share:.0%}", name.split("/")[1], *_pairs(measure(trial))])
        rows.append([f"{share:.0%}", "*thesis*", "", "", *_pairs(paper, "*"), ""])
    headings = ["`group-sparse`", "`nmf`", "Random start", "Baseline", "Ideal", "Random mask"]
    publish("overlap", table(["Overlap", "Pair", *headings, "Offset not chosen"], rows))
