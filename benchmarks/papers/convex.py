"""Lefèvre, Glineur and Absil, Tables 2, 5 and 6, and the speed of the two solvers."""

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from benchmarks.page import beside, plot, publish, table
from benchmarks.papers.annotated import annotated_nmf
from benchmarks.papers.trial import SONGS, Trial, mono_stems
from sepplugin.settings import Settings
from sepplugin.solver.convex import Problem, admm, subgradient

ITERATIONS = 20
SUBGRADIENT_ITERATIONS, STEPS = 500, (1, 2, 4)
METHODS = {
    "lazy": (3.47, 4.91, 10.22),
    "NMF": (7.93, 16.19, 8.82),
    "convex": (8.78, 16.02, 9.95),
    "oracle": (12.54, 22.73, 13.03),
}
BY_SHARE = {
    0.05: (2.33, 3.35, 10.80),
    0.1: (3.85, 5.79, 9.37),
    0.2: (6.07, 9.99, 8.81),
    0.3: (7.78, 13.85, 9.23),
    0.5: (11.88, 26.58, 12.07),
}


def problem(
    trial: Trial,
    share: float,
    *,
    zero: bool = False,
    seed: int = 0,
    exponent: int = 1,
    signed: bool = False,
    together: bool = False,
) -> Problem:
    """Pin `share` of all sources' cells, as in the paper's section 5.1."""
    mix = abs(trial.spectrum[0]) ** exponent
    mix /= np.sqrt(np.square(mix).mean())
    draws = np.random.default_rng(seed).random(trial.ideal.shape)
    if together:
        draws[1:] = draws[0]
    weight = Settings().convex_weight * max(mix.shape) ** 0.5
    if zero:
        weaker = trial.ideal < trial.ideal.max(axis=0)
        return Problem(mix, weaker & (draws < share / weaker.mean()), 0 * trial.ideal, weight)
    return Problem(mix, draws < share, trial.ideal * mix, weight, signed)


def solve(task: Problem) -> np.ndarray:
    sources = next(islice(admm(task, task.lazy()), ITERATIONS - 1, None))
    return sources.clip(0) + 1e-4 * task.lazy()


def race(task: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return `(seconds, cost)` along the way for the subgradient method and for ADMM."""

    def run(iterates: Iterator[np.ndarray], count: int, every: int) -> np.ndarray:
        curve, spent = [], 0.0
        for done in range(1, count + 1):
            began = time.process_time()
            sources = next(iterates)
            spent += time.process_time() - began
            if done % every == 0:
                curve.append((spent, task.cost(sources)))
        return np.array(curve)

    # The step is tuned on short runs, as the paper advises, and that time is not counted.
    step = min(STEPS, key=lambda h: run(subgradient(task, task.lazy(), h), 60, 60)[0, 1])
    slow = run(subgradient(task, task.lazy(), step), SUBGRADIENT_ITERATIONS, 10)
    return slow, run(admm(task, task.lazy()), 40, 1)


def main() -> None:
    trials = [Trial(mono_stems(song), window_ms=32) for song in SONGS]

    def measure(weights: Callable[[Trial], np.ndarray]) -> np.ndarray:
        """Return SDR, SIR and SAR for each song, `(songs, 3)`."""
        return np.array([t.scores(t.stems(weights(t)[:, None])).mean(axis=0) for t in trials])

    def convex(share: float, **options: Any) -> np.ndarray:
        return measure(lambda trial: solve(problem(trial, share, **options)))

    def row(
        name: str, scores: np.ndarray, paper: Sequence[float | None] = (None, None, None)
    ) -> list[Any]:
        return [name, *scores[:, 0], *map(beside, scores.mean(axis=0), paper)]

    rows = []
    for name, paper in (("zeros only", 5.06), ("general", 4.52)):
        runs = [convex(0.2, zero=name != "general", seed=seed)[:, 0].mean() for seed in range(5)]
        rows.append([name, *runs, beside(np.mean(runs), paper)])
    publish("convex-targets", table(["Targets", *(f"Run {n}" for n in "12345"), "Mean"], rows))

    def nmf(trial: Trial) -> np.ndarray:
        return annotated_nmf(trial, trial.ideal, problem(trial, 0.4).pinned, 10)[:, 0]

    headings = ["SDR, tamy", "SDR, nz_tour", "SDR", "SIR", "SAR"]
    rows = [
        row("lazy", measure(lambda trial: problem(trial, 0.4).lazy()), METHODS["lazy"]),
        row("NMF", measure(nmf), METHODS["NMF"]),
        row("convex, on magnitudes", convex(0.4), METHODS["convex"]),
        row("the same, both sources pinned in the same cells", convex(0.4, together=True)),
        row("the same, without non-negativity", convex(0.4, signed=True)),
        row("convex, on powers", convex(0.4, exponent=2), METHODS["convex"]),
        row("oracle", measure(lambda trial: trial.ideal), METHODS["oracle"]),
    ]
    publish("convex-methods", table(["Method", *headings], rows))
    rows = [row(f"{p:.0%}", convex(p, zero=True), paper) for p, paper in BY_SHARE.items()]
    publish("convex-share", table(["Pinned to zero", *headings], rows))

    rows = []
    with plot("papers-convex", 2) as panels:
        for axes, song, trial in zip(panels, SONGS, trials, strict=True):
            slow, fast = race(problem(trial, 0.4))
            seconds, goal = slow[slow[:, 1].argmin()]
            reached = fast[fast[:, 1] <= goal, 0]
            ours = (
                [f"{reached[0]:.2f}", f"{seconds / reached[0]:.0f}"]
                if len(reached)
                else ["never", ""]
            )
            rows.append([song, seconds, *ours])
            for name, curve in (("subgradient", slow), ("ADMM", fast)):
                axes.semilogx(curve[:, 0], curve[:, 1] / fast[:, 1].min(), label=name)
            axes.set(
                title=song, xlabel="CPU seconds", ylabel="objective / least", ylim=(0.99, 1.25)
            )
            axes.legend(frameon=False)
    publish("convex-speed", table(["Song", "Subgradient, s", "ADMM, s", "Times sooner"], rows))
