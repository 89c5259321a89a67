"""Lefèvre 2012, 2.6.1: on synthetic data, does the KS statistic find the best penalty weight?"""

import numpy as np

from benchmarks.page import plot, publish, table
from sepplugin.dsp.stft import Stft
from sepplugin.marks import Marks
from sepplugin.methods.classic import ClassicMethod
from sepplugin.methods.group_sparse import GroupSparse, ks_statistic
from sepplugin.runtime.progress import silent
from sepplugin.scene import Scene
from sepplugin.settings import Settings

BINS, RANK = 100, 10
DATA_SETS = {100: 10, 1000: 5, 10_000: 1}
"""How many are drawn, by their number of frames."""
WEIGHTS = 1, 2, 3, 5, 10, 30, 100
VARIANTS = {
    "random start": (ClassicMethod, 1),
    "solo start": (GroupSparse, 1),
    "solo start, blocks of 2": (GroupSparse, 2),
}


def measure(
    frames: int, weight: float, seed: int, kind: type[ClassicMethod], block: int
) -> tuple[float, float]:
    """Return the statistic, and the share of frames whose set of active sources is found wrong."""
    rng = np.random.default_rng(seed)
    active = np.array([np.arange(frames) < frames / 2, np.arange(frames) >= frames / 2])
    activations = rng.exponential(size=(2, frames, RANK)) * active[:, :, None]
    variances = (activations @ rng.gamma(0.5, size=(2, RANK, BINS))).sum(axis=0)
    spectrum = np.sqrt(rng.exponential(variances), dtype=np.float32)[None]
    stft = Stft(1000, 2 * (BINS - 1))
    marks, settings = Marks(sources=("a", "b")), Settings(sparsity_frames=block)
    scene = Scene(spectrum, stft, stft.times(frames), marks, settings, silent)
    method = kind(gains="none", rank=RANK, sparsity=weight / BINS, iterations=100)
    fitted = ClassicMethod.fit_cold(method, scene, blind=True)  # at this weight, with no selection
    model = fitted.model
    found = model.loudness() > 0.05 * model.loudness().sum(axis=0)
    error = min((found != truth).any(axis=0).mean() for truth in (active, active[::-1]))
    return ks_statistic(scene, fitted), error


def main() -> None:
    rows = []
    with plot("papers-selection", len(VARIANTS)) as panels:
        for axes, (name, variant) in zip(panels, VARIANTS.items(), strict=True):
            for colour, (frames, count) in enumerate(DATA_SETS.items()):
                runs = [[measure(frames, w, s, *variant) for s in range(count)] for w in WEIGHTS]
                statistic, error = np.mean(runs, axis=1).T
                chosen, best = statistic.argmin(), error.argmin()
                cells = [f"{error[at]:.1%} at λ = {WEIGHTS[at]:g}" for at in (chosen, best)]
                rows.append([name, str(frames), *cells])
                axes.loglog(WEIGHTS, statistic, color=f"C{colour}", label=f"{frames} frames")
                axes.loglog(WEIGHTS, np.maximum(error, 1e-3), ":", color=f"C{colour}")
            axes.set(title=name, xlabel="λ", ylim=(8e-4, 1.2))
        panels[0].set_ylabel("statistic, and error (dotted)")
        panels[0].legend(frameon=False)
    headings = ["Fit", "Frames", "Error where the statistic is least", "Least error"]
    publish("selection", table(headings, rows))
