"""Cluster NTF in which sources tend to take turns (Lefèvre 2012, 2.4 and 2.5)."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from sepplugin.marks import Marks
from sepplugin.marks.spans import spans
from sepplugin.methods.classic import ClassicMethod, Fitted, is_blind, share_out
from sepplugin.runtime.progress import stage
from sepplugin.scene import Estimate, Scene
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.grouping import k_means
from sepplugin.solver.model import Model
from sepplugin.solver.objective import Objective

WINDOW_MS = 93.0
RANKS = 3, 6, 12, 24
SPARSITIES = 0.003, 0.01, 0.03
"""Heavier weights silence a source even where both play, and the statistic can't tell."""
MARKED_SPARSITIES = 0.0003, 0.001, 0.003
"""Marks have said who plays where, so the penalty has less to decide."""
OFFSETS = 1e-6, 1e-4, 1e-2
_FLOOR = Objective.floor
_BLOCK_FRAMES = 20
_TURN_SECONDS = 1.0
"""Timbre is averaged over this long when looking for solos."""
_SOLO_SHARE = 0.4
_BANDS = 40
_PLAYING = 0.05
"""A source plays where it holds this share of the mix."""


class GroupSparse(ClassicMethod):
    def start(self, scene: Scene, objective: Objective) -> Model:
        """With no marks, first fit each source to the frames that are most likely its solos.

        From the thesis's random start, the penalty rarely moves a component to another source.
        """
        model = super().start(scene, objective)
        if not is_blind(scene):
            return model
        if (solos := _solos(objective.data, scene)) is None:
            return model
        rows = np.flatnonzero(solos.any(axis=0))
        levels = [part.factors[0].values for part in model.parts]
        for part, level, solo in zip(model.parts, levels, solos, strict=True):
            part.factors[0].values = (level * solo[:, None])[rows]
        excerpt = Model(model.parts, model.gains, bins=model.bins)
        of_solos = Objective(objective.data[:, rows], self.beta)
        Solver(of_solos, excerpt, Schedule(iterations=20)).run(stage(scene.progress, 0, 0))
        for part, level in zip(model.parts, levels, strict=True):
            part.factors[0].values = level
        return model

    def fit_cold(self, scene: Scene, *, blind: bool) -> Fitted:
        """Choose the rank, the weight and the offset in turn, each by the least statistic.

        What the user set is kept, and the offset goes with the weight. With marks the rank is kept
        too: the statistic favours a high one, whose templates can fit any source.
        """
        grid: dict[str, tuple[float, ...]] = {}
        if blind and scene.settings.rank is None:
            grid["rank"] = RANKS
        if scene.settings.sparsity is None:
            grid["sparsity"] = SPARSITIES if blind else MARKED_SPARSITIES
            grid["sparsity_offset"] = OFFSETS
        steps = sum(map(len, grid.values())) - len(grid) + 1
        if steps == 1:
            return super().fit_cold(scene, blind=blind)
        statistics: dict[ClassicMethod, float] = {}
        for name, values in grid.items():
            method = min(statistics, key=statistics.__getitem__, default=self)
            for trial in (replace(method, **{name: value}) for value in values):  # type: ignore[arg-type]
                if trial not in statistics:
                    done = len(statistics)
                    report = stage(scene.progress, done / steps, (done + 1) / steps)
                    fitted = ClassicMethod.fit_cold(
                        trial, replace(scene, progress=report), blind=blind
                    )
                    statistics[trial] = ks_statistic(scene, fitted)
                    if statistics[trial] == min(statistics.values()):
                        best = fitted
        return best

    def estimate(self, scene: Scene[Fitted]) -> Estimate[Fitted]:
        """Also report what was chosen and, with no marks, where each source plays."""
        fitted = self.fit(scene)
        method = fitted.method
        answer = share_out(scene, fitted.model.images(), method.exponent, state=fitted)
        answer.findings = {
            "rank": method.rank,
            "sparsity": method.sparsity,
            "sparsity_offset": method.sparsity_offset,
            "ks_statistic": round(ks_statistic(scene, fitted), 5),
        }
        answer.found_marks = None if scene.marks.marks else _playing(scene, fitted.model)
        return answer


METHOD = GroupSparse(gains="source", marked_beta=1, sparsity=0.03, sparsity_frames=_BLOCK_FRAMES)
estimate = METHOD.estimate


def ks_statistic(scene: Scene, fitted: Fitted) -> float:
    """Return the Kolmogorov-Smirnov distance of the data from the model's Gaussian law (2.5.1).

    Under that law, a cell's power over its variance is exponential. Cells of digital silence are
    left out. The thesis has no model of magnitudes: for one, the ratios are scaled to the mean
    that the law gives them, `sqrt(pi / 4)`, or else a penalty would win just by shrinking it.
    scipy's `ks_1samp` takes ten times as long on a million cells.
    """
    data, model = fitted.method.data(scene), fitted.model.images().sum(axis=0)
    sounding = data > _FLOOR
    ratios = np.sort(data[sounding] / (model[sounding] + _FLOOR))
    if not (count := len(ratios)):
        return 0.0
    if fitted.method.exponent == 1:
        ratios = np.pi / 4 * np.square(ratios / ratios.mean(dtype=float))
    gaps = -np.expm1(-ratios) - np.arange(count) / count
    return float(max(gaps.max(), 1 / count - gaps.min()))


def _solos(data: np.ndarray, scene: Scene) -> np.ndarray | None:
    """Cluster frames by timbre and position; mark the clearest, `(sources, frames)`."""
    edges = np.unique(np.geomspace(1, data.shape[2] - 1, _BANDS).astype(int))
    bands = np.hstack(list(np.add.reduceat(data, edges, axis=2)))
    audible = np.flatnonzero(bands.sum(axis=1) > 1e-3 * bands.sum(axis=1).mean())
    if len(audible) < 4 * scene.sources:
        return None
    timbres = np.log(bands[audible] / bands[audible].sum(axis=1, keepdims=True) + 1e-6)
    timbres = uniform_filter1d(timbres, max(1, round(_TURN_SECONDS / scene.grid.step)), axis=0)
    sample = timbres[:: -(-len(timbres) // 100)]
    labels = k_means(sample, scene.sources, scene.rng)
    centres = np.array([sample[labels == g].mean(axis=0) for g in range(scene.sources)])
    distances = np.square(timbres - centres[:, None]).sum(axis=2)
    solos = np.zeros((scene.sources, data.shape[1]), bool)
    for source, own in enumerate(distances):
        margin = np.delete(distances, source, axis=0).min(axis=0) - own
        count = max(1, round(_SOLO_SHARE * (margin > 0).sum()))
        solos[source, audible[np.argsort(-margin)[:count]]] = True
    return solos


def _playing(scene: Scene, model: Model) -> Marks:
    loudness = uniform_filter1d(model.loudness(), 5, axis=1)
    total = loudness.sum(axis=0)
    audible = abs(scene.spectrum).any(axis=(0, 2)) & (total > 1e-4 * total.mean())
    marks = [
        span
        for name, level in zip(scene.marks.sources, loudness, strict=True)
        for span in spans(
            name,
            "present",
            audible & (level > _PLAYING * total),
            scene.times,
            shortest=0.2,
            bridge=0.4,
        )
    ]
    return scene.marks.model_copy(update={"marks": tuple(marks)})
