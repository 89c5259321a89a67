"""Lefèvre 2012, Tables 4.1 and 4.2: annotated NMF with ideal marks, some of them spoiled."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.page import beside, plot, publish, table
from benchmarks.papers.trial import SONGS, Trial, mono_stems
from sepplugin.methods.classic import ClassicMethod, schedule
from sepplugin.methods.targets import LEAST_SHARE
from sepplugin.solver.objective import Targets

METHOD = ClassicMethod(gains="none", rank=20, iterations=60)
# Each the mean of the thesis's two sources: SDR, SIR, SAR.
BY_SHARE = {
    0.001: (-0.31, 5.16, 2.98),
    0.01: (0.47, 5.42, 3.62),
    0.05: (None, None, None),
    0.1: (6.70, 15.05, 7.68),
    1: (10.41, 20.38, 10.94),
}
WRONG = 0, 0.05, 0.1, 0.2, 0.5
BY_WEIGHT = {
    0.1: (0.11, -0.08, -1.76, -1.47, -1.47),
    1: (5.59, 4.10, 3.50, 2.29, 1.20),
    10: (7.59, 6.53, 5.32, 3.43, 0.59),
    100: (7.07, 5.66, 4.54, 3.15, 0.77),
}


def annotated_nmf(
    trial: Trial, shares: np.ndarray, marked: np.ndarray, weight: float
) -> np.ndarray:
    """Return the model's images, for targets `shares` where `marked`."""
    scene = trial.scene()
    shares = np.where(marked, np.maximum(shares, LEAST_SHARE), 1 / len(shares)).astype(np.float32)
    trust = np.broadcast_to(marked, shares.shape) * np.float32(weight)
    objective = replace(METHOD.objective(scene), targets=Targets(shares, trust))
    return METHOD.best_start(scene, objective, schedule(scene.settings, METHOD.iterations)).images()


@cache
def _trial(song: str) -> Trial:
    return Trial(mono_stems(song))


@cache
def score(song: str, share: float, wrong: float, weight: float) -> np.ndarray:
    """Return the mean SDR, SIR and SAR. A wrong mark is a uniform draw, as in the thesis."""
    trial, rng = _trial(song), np.random.default_rng(0)
    marked, spoiled, noise = rng.random((3, *trial.ideal.shape[1:]))
    shares = np.where(spoiled < wrong, [noise, 1 - noise], trial.ideal)
    images = annotated_nmf(trial, shares, marked < share, weight)
    return trial.scores(trial.stems(images)).mean(axis=0)


def main() -> None:
    rows = []
    for share, paper in BY_SHARE.items():
        scores = np.array([score(song, share, 0, 10) for song in SONGS])
        rows.append([f"{share:.1%}", *scores[:, 0], *map(beside, scores.mean(axis=0), paper)])
    publish("share", table(["Marked", "SDR, tamy", "SDR, nz_tour", "SDR", "SIR", "SAR"], rows))
    rows = []
    with plot("papers-annotated") as axes:
        for colour, (weight, paper) in enumerate(BY_WEIGHT.items()):
            ours = [np.mean([score(song, 0.1, p, weight)[0] for song in SONGS]) for p in WRONG]
            rows.append([f"{weight:g}", *map(beside, ours, paper)])
            axes.plot(WRONG, ours, "o-", color=f"C{colour}", label=f"λ = {weight:g}", markersize=3)
            axes.plot(WRONG, paper, ":", color=f"C{colour}")
        axes.set(xlabel="share of wrong marks (dotted: thesis)", ylabel="SDR, dB")
        axes.legend(frameon=False, ncols=2)
    publish("wrong", table(["λ", *(f"{p:.0%} wrong" for p in WRONG)], rows))
