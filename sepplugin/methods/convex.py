"""Nuclear-norm separation of the channels' mean magnitude (Lefèvre, Glineur and Absil)."""

import numpy as np

from sepplugin.methods.classic import fit_progress, share_out
from sepplugin.methods.targets import scene_targets
from sepplugin.scene import Estimate, Scene
from sepplugin.solver import convex

WINDOW_MS = 93.0
_SOLVERS = {"admm": (convex.admm, 20), "subgradient": (convex.subgradient, 200)}
_BAND_RATIO = 1.01
"""Bins are merged into bands about this wide, as the work grows with their number cubed."""
_SURE = 0.5
"""Targets are hard constraints, so weaker marks are left out."""


def estimate(scene: Scene[np.ndarray]) -> Estimate[np.ndarray]:
    """Solve the problem. The state is the sources' magnitudes, `(sources, frames, bands)`.

    A block of a long region gains rows that stand for the excerpts, with every source pinned.
    """
    settings, (_, frames, bins) = scene.settings, scene.spectrum.shape
    edges = np.unique(
        np.r_[0, _BAND_RATIO ** np.arange(np.log(bins) / np.log(_BAND_RATIO))].astype(int)
    )
    widths = np.diff(edges, append=bins)

    def merged(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, edges, axis=-1) / widths.astype(np.float32)

    mix = merged(abs(scene.spectrum).mean(axis=0))
    mix /= max(np.sqrt(np.square(mix).mean()), np.float32(1e-18))
    pinned, targets = np.zeros((2, scene.sources, *mix.shape), np.float32)
    if known := scene_targets(scene, exponent=1):
        shares, pinned = merged(known.shares), merged(known.trust)
        if settings.convex_targets == "zero":
            pinned *= shares < shares.max(axis=0)
        else:
            targets = shares * mix
    if scene.start.excerpts is not None:
        learned = np.array([convex.principal_rows(source) for source in scene.start.excerpts])
        mix = np.vstack([mix, learned.sum(axis=0)])
        pinned, targets = np.hstack([pinned, np.ones_like(learned)]), np.hstack([targets, learned])
    weight = settings.convex_weight * max(mix.shape) ** 0.5
    problem = convex.Problem(mix, pinned >= _SURE, targets, weight, settings.convex_signed)

    solver, iterations = _SOLVERS[settings.convex_solver]
    iterations, sources = settings.iterations or iterations, problem.lazy()
    if scene.start.previous is not None:
        sources[:, :frames] = scene.start.previous
    for done, new in zip(range(iterations), solver(problem, sources), strict=False):
        fit_progress(scene)(done / iterations)
        change, sources = np.linalg.norm(new - sources), new
        # Near the minimum, the cost changes as the square of the step.
        if change <= settings.tolerance**0.5 * np.linalg.norm(sources):
            break
    # Where the penalty has shrunk every source to nothing, the marks alone decide.
    images = (sources.clip(0) + 1e-4 * problem.lazy())[:, None, :frames].repeat(widths, axis=3)
    answer = share_out(scene, images, exponent=1, state=sources[:, :frames])
    if scene.examples:
        answer.notes.append("Examples have no effect on the method convex, which has no templates.")
    if not problem.pinned.any():
        answer.notes.append(
            "The convex method needs 'dominant' or 'absent' marks of strength 0.5 or more. "
            "There are none here, so each stem is an equal share of the mix."
        )
    return answer
