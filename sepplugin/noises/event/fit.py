"""The cluster NTF of one place, in its semi-supervised form (Smaragdis, Raj and Shashanka 2007).

The background's templates are frames of the unmarked audio, and are held. The event's are learned,
behind the gate of its marks. The two channels are the event's own direction, and all else.
"""

from dataclasses import dataclass

import numpy as np

from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.model import Factor, Model
from sepplugin.solver.objective import Objective
from sepplugin.solver.parts import LowRank, random_factors

_RANK, _ITERATIONS, _BACKGROUND_ITERATIONS = 5, 10, 5
_OUT_OF_BAND = 0.3
"""The gate above and below a mark, and just before and after it."""


@dataclass(frozen=True)
class Fit:
    """Powers, each `(channels, frames, bands)`."""

    alone: np.ndarray
    """The background's best attempt to explain everything."""
    background: np.ndarray
    event: np.ndarray


def fit_place(
    powers: np.ndarray, examples: np.ndarray, marked: np.ndarray, opened: np.ndarray
) -> Fit:
    """Fit `powers`, `(channels, frames, bands)`, with `examples` of the background, likewise."""
    data = np.sqrt(powers)
    scale = data.mean() + np.float32(1e-20)
    data /= scale
    magnitudes = np.sqrt(examples) + np.float32(1e-6) * scale
    templates = magnitudes.sum(axis=0)
    templates /= templates.sum(axis=1, keepdims=True)
    level = data.mean(axis=0).sum(axis=1, keepdims=True) + np.float32(1e-6)
    activations = np.repeat(level / len(templates), len(templates), axis=1)
    background = LowRank(0, activations, templates)
    background.templates.learn = False
    gains = magnitudes.mean(axis=(1, 2))[:, None] / magnitudes.mean()

    model = Model([background], Factor(gains, learn=False), bins=data.shape[2])
    plan = Schedule(iterations=_BACKGROUND_ITERATIONS, momentum=0)
    Solver(Objective(data, 1.0, floor=1e-6), model, plan).run()
    alone = model.images()[0]

    gate = np.maximum(marked, np.float32(_OUT_OF_BAND) * opened[:, None])
    hint = ((data - alone / 2).clip(0).mean(axis=0) + np.float32(0.01) * data.mean(axis=0)) * gate
    event = LowRank(1, *random_factors(hint, _RANK, np.random.default_rng(0)))
    background.activations.values /= 2
    aside = np.where(np.arange(len(data))[:, None], 0.5, 1)
    model = Model(
        [background, event], Factor(np.hstack([gains, gains * aside])), bins=data.shape[2]
    )
    objective = Objective(data, 1.0, floor=1e-6, gates=np.array([np.ones_like(gate), gate]))
    Solver(objective, model, Schedule(iterations=_ITERATIONS, momentum=0)).run()
    images = model.images()
    return Fit(*(np.square(image * scale) for image in (alone, images[0], images[1] * gate)))
