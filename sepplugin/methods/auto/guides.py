"""What guide stems and examples say of the shares."""

import numpy as np

from sepplugin.dsp.bands import Bands
from sepplugin.dsp.filters import gaussian
from sepplugin.dsp.masks import masks
from sepplugin.dsp.stft import power
from sepplugin.learning.templates import Templates
from sepplugin.marks.claims import Claims
from sepplugin.methods.auto import tuning
from sepplugin.scene import Scene, Stems
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.model import Model
from sepplugin.solver.objective import Objective
from sepplugin.solver.parts import LowRank, random_factors

_FREE_RANK, _ITERATIONS = 8, 20


def guide_shares(scene: Scene, bands: Bands) -> np.ndarray | None:
    """Return each guide's share of each cell. Where a source has none, it gets what is left."""
    if not scene.guides:
        return None
    rest = scene.spectrum
    if any(len(guide) < len(rest) for guide in scene.guides.values()):
        rest = rest.mean(axis=0, keepdims=True)
    levels = {}
    for source, guide in scene.guides.items():
        guide = guide if len(guide) == len(rest) else guide.mean(axis=0, keepdims=True)
        guide = guide * scene.guided[source]
        levels[source], rest = bands.powers(guide).sum(axis=0), rest - guide
    left = bands.powers(rest).sum(axis=0) * ~scene.guided.all(axis=0) + np.float32(1e-20)
    own = [np.where(known, levels.get(g, 0), left) for g, known in enumerate(scene.guided)]
    return np.array(own) / sum(levels.values(), left)


def evidence_gates(scene: Scene, bands: Bands, guided: np.ndarray | None) -> np.ndarray | float:
    """Return `(sources, frames, bands)`: soft gates from the `guided` shares and the examples."""
    gates: np.ndarray | float = 1.0
    if guided is not None:
        gates = (
            masks(guided ** np.float32(tuning.GUIDE_POWER)) + np.float32(0.01)
        ) ** tuning.GUIDE_GATE
    if scene.examples:
        gates = gates * _spectrum_gates(scene, bands) ** tuning.SPECTRUM_GATE
        gates = gates * (_example_shares(scene, bands) + np.float32(0.01)) ** tuning.EXAMPLE_GATE
    return gates


def with_guides(
    scene: Scene, bands: Bands, ours: Stems, shares: np.ndarray, claims: Claims, dispute: float
) -> Stems:
    """Move each guided stem towards its guide, which knows phases that no filter can restore.

    Not where the user has marked the cell: that is where a guide is wrong.
    """
    channels = len(scene.spectrum)
    guides = {g: guide for g, guide in scene.guides.items() if len(guide) == channels}
    if not guides:
        return ours
    leak = min(_leak(guide, scene.spectrum) for guide in guides.values())
    trust = np.float32(
        np.interp(leak, *tuning.TRUST_BY_LEAK) * np.interp(dispute, *tuning.TRUST_BY_DISPUTE)
    )
    marked = np.maximum(tuning.MARK_YIELD * claims.of("dominant"), claims.of("absent")).max(axis=0)
    blend = bands.spread(trust * (1 - marked))
    moves = {
        g: blend * scene.guided[g] * (guide - np.asarray(ours(g))) for g, guide in guides.items()
    }
    excess = sum(moves.values())
    # The sources without a guide make up the difference, if there are any.
    takers = masks(shares * np.where(scene.guided, np.float32(1e-4), np.float32(1)))
    return lambda g: np.asarray(ours(g)) + moves.get(g, 0) - bands.spread(takers[g]) * excess


def _leak(stem: np.ndarray, mix: np.ndarray) -> float:
    """Return the sound that a stem has in common with the rest, as a share of the lesser one.

    Two unrelated sounds meet at all phases, while the parts of one lie in line.
    """
    stem, rest = stem[:, ::4], mix[:, ::4] - stem[:, ::4]
    product = stem * rest.conj()
    common = ((product.real**2 - product.imag**2) / (abs(product) + np.float32(1e-12))).sum()
    return float(common / (min(power(stem).sum(), power(rest).sum()) + 1e-12))


def _spectrum_gates(scene: Scene, bands: Bands) -> np.ndarray:
    """Return `(sources, 1, bands)`: each example's long-term spectrum against the mix's."""

    def smoothed(power: np.ndarray) -> np.ndarray:
        smooth = gaussian(power, 8)
        return smooth / (smooth.sum() + 1e-30) + 1e-9

    gates = np.ones((scene.sources, 1, len(bands.hertz)), np.float32)
    for source, examples in scene.examples.items():
        own = sum(smoothed(_mean_power(example, bands.hertz)) for example in examples) / len(
            examples
        )
        gates[source] = (own / smoothed(bands.power.mean(axis=0))).clip(0.01, 2)
    return gates


def _mean_power(example: Templates, hertz: np.ndarray) -> np.ndarray:
    levels = example.activations * example.spectra.sum(axis=1, dtype=np.float64)
    return np.square(levels).sum(axis=0) @ np.square(example.at(hertz))


def _example_shares(scene: Scene, bands: Bands) -> np.ndarray:
    """Explain the mix by the examples' fixed templates, and free ones for the other sources.

    Every source gets the same share on average.
    """
    data = np.sqrt(bands.power)
    parts = []
    for source in range(scene.sources):
        known = [example.at(bands.hertz) for example in scene.examples.get(source, ())]
        rank = sum(map(len, known)) or _FREE_RANK
        activations, templates = random_factors(data, rank, scene.rng, share=1 / scene.sources)
        parts.append(LowRank(source, activations, np.vstack(known) if known else templates))
        parts[-1].templates.learn = not known
    model = Model.mono(parts, bins=data.shape[1])
    Solver(Objective(data[None], 1), model, Schedule(iterations=_ITERATIONS)).run()
    shares = masks(model.images()[:, 0])
    held = np.tensordot(shares, bands.weight, 2) / bands.weight.sum()
    shares /= (scene.sources * held + np.float32(1e-6))[:, None, None]
    # Free templates take much of what is not theirs, so beside them this is only a hint.
    return shares if len(scene.examples) == scene.sources else shares ** np.float32(0.05)
