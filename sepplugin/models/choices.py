"""Where a method's fit takes in the models and constraints that the user chose."""

from collections.abc import Callable, Sequence

import numpy as np

from sepplugin.dsp.constant_q import ConstantQ
from sepplugin.errors import InputError
from sepplugin.models.arma import Arma
from sepplugin.models.constraints import Constraint, Measure, continuity, sparseness
from sepplugin.models.convolutive import Convolutive
from sepplugin.models.harmonic import Halca, Harmonic
from sepplugin.models.partials import Piano, RelaxedPiano, Vibrato
from sepplugin.models.penalties import L1, L21, Entropy, GeneralisedGaussian, OnLevels, Smoothness
from sepplugin.models.structured import Setup
from sepplugin.models.syntax import Choice, parse_choices
from sepplugin.scene import Scene
from sepplugin.solver.model import Part, Penalty
from sepplugin.solver.objective import Objective
from sepplugin.solver.parts import LowRank

PARTS: dict[str, Callable[[Setup, Choice], Part]] = {
    "harmonic": lambda setup, _: Harmonic(setup),
    "piano": lambda setup, choice: RelaxedPiano(setup) if choice.relaxed else Piano(setup),
    "vibrato": lambda setup, _: Vibrato(setup),
    "arma": lambda setup, choice: Arma(setup, poles=choice.poles, zeros=choice.zeros),
    "halca": lambda setup, _: Halca(setup),
    "convolutive": lambda setup, _: Convolutive(setup),
}
_MEASURES: dict[str, Measure] = {"continuity": continuity, "sparseness": sparseness}
_ON_LEVELS = L1, GeneralisedGaussian, L21, Entropy
_RANK = 8


def chosen_part(
    scene: Scene, source: int, hint: np.ndarray, frequencies: np.ndarray, power: float
) -> Part | None:
    """Return the part that the setting `model` names for `source`, if it names one.

    `hint`, `(frames, bins)`, is a rough idea of the source's magnitudes to `power`.
    """
    named = {
        each.source: each for each in parse_choices(scene.settings, "model", scene.marks.sources)
    }
    if (choice := named.get(source) or named.get(None)) is None:
        return None
    if source in scene.examples:  # start from their mean spectrum
        spectrum = _example_spectra(scene, source, frequencies, power).mean(axis=0)
        hint = hint * (spectrum * hint.sum() / (hint.sum(axis=0) + np.float32(1e-18)))
    rank, bands = scene.settings.rank or _RANK, constant_q(scene)
    setup = Setup(source, hint, frequencies, scene.stft, power, rank, scene.rng, bands)
    return PARTS[choice.name](setup, choice)


def constant_q(scene: Scene) -> ConstantQ | None:
    """Return the transform that the model is fitted on, if the user chose it over the STFT."""
    return ConstantQ(scene.stft) if scene.settings.in_effect().constant_q else None


def constrain(
    scene: Scene, parts: Sequence[Part], objective: Objective, frequencies: np.ndarray, power: float
) -> None:
    """Add the penalties that the setting `constraint` names to newly made `parts`."""
    for choice in parse_choices(scene.settings, "constraint", scene.marks.sources):
        chosen = [
            part
            for part in parts
            if choice.source in (part.source, None)
            and (isinstance(part, LowRank) or not choice.templates)
        ]
        if not chosen:
            raise InputError(
                f"{choice.name}:templates has nothing to act on: the model follows a pitch and has "
                "no templates. Leave out :templates."
            )
        for part in chosen:
            factor = part.factors[choice.templates]
            targets = _targets(scene, choice, part, frequencies, power)
            penalty = _penalty(choice, part, objective.data.size / scene.sources, targets)
            if isinstance(penalty, _ON_LEVELS) and isinstance(part, LowRank):
                penalty = OnLevels(penalty, part.activations, part.templates)
                part.templates.penalties.append(penalty)
            factor.penalties.append(penalty)


def _penalty(
    choice: Choice, part: Part, cells: float, targets: np.ndarray | float | None
) -> Penalty:
    """Weights are set against the source's share of the data, `cells`, whose mean is 1."""
    axis, weight = int(choice.templates), choice.weight
    factor = part.factors[axis]
    match choice.name:
        case "l1":
            return L1(weight)
        case "lp":  # at the mean level, it costs what l1 does
            lengths = (
                np.linalg.norm(part.templates.values, axis=1) if isinstance(part, LowRank) else 1
            )
            scale = float((factor.values * lengths).mean()) + 1e-12
            return GeneralisedGaussian(weight * scale, scale, choice.p)
        case "l21":
            return L21(weight)
        case "entropy":
            return Entropy(0.02 * weight * cells)
        case "smoothness":
            floor = 0.03 * float(factor.values.mean()) + 1e-12
            return Smoothness(0.1 * weight * cells / factor.values.size, floor, axis)
    usual = 0.03 if targets is None else 1.0
    weight *= usual * cells / factor.values.shape[1 - axis]
    return Constraint(_MEASURES[choice.name], weight, choice.adaptive, targets, int(choice.p), axis)


def _example_spectra(scene: Scene, source: int, hertz: np.ndarray, power: float) -> np.ndarray:
    return np.vstack([example.at(hertz, power) for example in scene.examples[source]])


def _targets(
    scene: Scene, choice: Choice, part: Part, frequencies: np.ndarray, power: float
) -> np.ndarray | float | None:
    """An example gives a target for each component if they are the part's, or else its median."""
    if not isinstance(choice.target, str):
        return choice.target
    if choice.templates:
        columns = [_example_spectra(scene, part.source, frequencies, power).T]
    else:
        columns = []
        for example in scene.examples[part.source]:
            times = np.arange(len(example.activations)) * example.step
            ours = np.arange(0, times[-1] + example.step / 2, scene.grid.step)
            columns += [np.interp(ours, times, c)[:, None] ** power for c in example.activations.T]
    values = np.concatenate([_MEASURES[choice.name](c.astype(float))[0] for c in columns])
    own = len(values) == part.factors[0].values.shape[1]
    return values if own else float(np.median(values))
