"""Lefèvre 2012, 2.6.1: on synthetic data, does the KS statistic find the best penalty weight?"""

import numpy as np

from benchmarks.papers.page import plot, publish, table
from sepplugin.marks import Marks
from sepplugin.methods.group_sparse import GroupSparse, ks_statistic
from sepplugin.parameters import Settings
from sepplugin.progress import silent
from sepplugin.scene import Scene
from sepplugin.stft import Stft

BINS, RANK = 100, 10
DATA_SETS = {100: 10, 1000: 5, 10_000: 1}
"""How many are drawn, by their number of frames."""
WEIGHTS = 0.1, 1, 2, 3, 5, 8, 13, 30, 100


def measure(frames: int, weight: float, seed: int) -> tuple[float, float]:
    """Return the statistic, and the share of frames whose set of active sources is found wrong."""
    rng = np.random.default_rng(seed)
    active = np.array([np.arange(frames) < frames / 2, np.arange(frames) >= frames / 2])
    activations = rng.exponential(size=(2, frames, RANK)) * active[:, :, None]
    variances = (activations @ rng.gamma(0.5, size=(2, RANK, BINS))).sum(axis=0)
    spectrum = np.sqrt(rng.exponential(variances), dtype=np.float32)[None]
    stft = Stft(1000, 2 * (BINS - 1))
    scene = Scene(spectrum, stft, stft.times(frames), Marks(sources=("a", "b")), Settings(), silent)
    recipe = GroupSparse(gains="none", rank=RANK, sparsity=weight / BINS, iterations=100)
    objective = recipe.objective(scene)
    model = recipe.fit(scene, objective)
    found = model.loudness() > 0.05 * model.loudness().sum(axis=0)
    error = min((found != truth).any(axis=0).mean() for truth in (active, active[::-1]))
    return ks_statistic(objective, model.images()), error


def main() -> None:
    rows = []
    with plot("papers-selection", len(DATA_SETS)) as panels:
        for axes, (frames, count) in zip(panels, DATA_SETS.items(), strict=True):
            runs = [[measure(frames, w, seed) for seed in range(count)] for w in WEIGHTS]
            statistic, error = np.mean(runs, axis=1).T
            chosen, best = statistic.argmin(), error.argmin()
            cells = [[f"{WEIGHTS[at]:g}", f"{error[at]:.1%}"] for at in (chosen, best)]
            rows.append([str(frames), *cells[0], *cells[1]])
            axes.loglog(WEIGHTS, statistic, label="KS statistic")
            axes.loglog(WEIGHTS, np.maximum(error, 1e-3), "--", label="support error")
            axes.set(title=f"{frames} frames", xlabel="λ")
        panels[0].legend(frameon=False)
    headings = ["Frames", "λ of least statistic", "Its error", "λ of least error", "That error"]
    publish("selection", table(headings, rows))
