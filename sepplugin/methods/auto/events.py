"""Sounds that are marked against an unmarked background: a bark, a cough, a hum.

This is the fit in its semi-supervised form (Smaragdis, Raj and Shashanka 2007). The background's
cluster is learned where no event sounds, and then held while the events' clusters take what it
can't explain. The channels are the events' own direction, and all else.
"""

from dataclasses import dataclass, field

import numpy as np

from sepplugin.dsp.bands import Bands, blur
from sepplugin.dsp.masks import masks
from sepplugin.methods.auto import tuning
from sepplugin.methods.auto.detector import Detector, marked_cells
from sepplugin.methods.auto.priors import Priors
from sepplugin.methods.auto.roles import steady_spectrum
from sepplugin.methods.auto.sparsity import penalty
from sepplugin.scene import Scene
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.model import Factor, Model
from sepplugin.solver.objective import Objective
from sepplugin.solver.parts import LowRank, random_factors

_MOST_FRAMES = 800
"""The background is learned from at most this many."""


@dataclass(frozen=True)
class LearnedEvents:
    """What holds for any part of the recording."""

    steady: dict[int, np.ndarray]
    """The magnitudes of each steady sound, `(bands,)`, at the recording's own level."""
    detectors: dict[int, Detector]
    model: Model | None = None
    """Its first part is the background."""


@dataclass(frozen=True)
class Events:
    shares: dict[int, np.ndarray] = field(default_factory=dict)
    """By source: `(frames, bands)`."""
    learned: LearnedEvents | None = None

    @property
    def remainder(self) -> np.ndarray | float:
        """The share of each cell that is left for the other sources."""
        return np.maximum(1 - sum(self.shares.values()), 0) if self.shares else 1.0


def fit_events(scene: Scene, bands: Bands, priors: Priors, start: LearnedEvents | None) -> Events:
    """Find where each event source sounds, and return its share of each cell."""
    if not priors.cast.events:
        return Events()
    start = start or _learn(bands, priors)
    shares = {g: np.zeros_like(bands.power) for g in priors.cast.events}
    gates = {g: _gate(bands, priors, g, detector, scene) for g, detector in start.detectors.items()}
    model = start.model
    if gates and (sounding := np.max([*gates.values()], axis=(0, 2)) > 0).any():
        axes = next(iter(start.detectors.values())).axes
        model, fitted = _fit(scene, bands.along(axes), [*gates.values()], sounding, model)
        for source, share in zip(gates, fitted, strict=True):
            shares[source][sounding] = share
    for source, magnitudes in start.steady.items():
        noise = np.square(magnitudes / np.float32(bands.loudness))
        share = noise / np.maximum(blur(bands.power, 3, 1), noise + np.float32(1e-20))
        shares[source] = share * priors.allowed[source] * Events(shares).remainder
    return Events(shares, LearnedEvents(start.steady, start.detectors, model))


def _learn(bands: Bands, priors: Priors) -> LearnedEvents:
    steady, detectors = {}, {}
    for source in priors.cast.events:
        if (power := steady_spectrum(bands, marked_cells(priors.claims, source))) is not None:
            steady[source] = np.sqrt(power) * np.float32(bands.loudness)
        elif detector := Detector.learn(bands, priors.claims, source):
            detectors[source] = detector
    return LearnedEvents(steady, detectors)


def _gate(
    bands: Bands, priors: Priors, source: int, detector: Detector, scene: Scene
) -> np.ndarray:
    """Return the gate of an event: open in its marks and where it is found, and in their tails."""
    marked = np.minimum(2 * marked_cells(priors.claims, source), 1)
    found = [] if source in scene.only_marked else detector.places(bands, priors.claims, source)
    free = np.count_nonzero(~marked.any(axis=1)) - tuning.LEAST_BACKGROUND * len(marked)
    lead, tail = (round(t / bands.grid.step) for t in (tuning.EVENT_LEAD, tuning.EVENT_TAIL))
    for place in sorted(found, key=lambda place: -place.strength):
        free -= place.frames.stop - place.frames.start + lead + tail
        if place.strength >= 0.5 and free > 0:
            marked[place.frames] = detector.covered
    gate = marked.copy()
    for lag in range(1, max(lead, tail) + 1):
        np.maximum(gate[lag:], marked[:-lag] * (lag <= tail), out=gate[lag:])
        np.maximum(gate[:-lag], marked[lag:] * (lag <= lead), out=gate[:-lag])
    gate = np.maximum(gate, np.float32(tuning.OUT_OF_BAND) * gate.max(axis=1, keepdims=True))
    return gate * priors.dominance.apply(priors.allowed, tuning.MOST_ODDS)[source]


def _fit(
    scene: Scene,
    powers: np.ndarray,
    gates: list[np.ndarray],
    sounding: np.ndarray,
    start: Model | None,
) -> tuple[Model, np.ndarray]:
    """Return the model of the `sounding` frames, and the events' shares of those."""
    settings, data = scene.settings, np.sqrt(powers)
    data /= data.mean()
    beta = 1.0 if settings.beta is None else settings.beta
    quiet = data[:, ~sounding if not sounding.all() else sounding]
    quiet = quiet[:, :: 1 + quiet.shape[1] // _MOST_FRAMES]
    background = LowRank(0, *random_factors(quiet.mean(axis=0), tuning.BACKGROUND_RANK, scene.rng))
    if start is not None:
        background.templates.values = start.parts[0].factors[1].values.copy()
        background.templates.learn = (~sounding).mean() > tuning.LEAST_BACKGROUND / 2
    level = quiet.mean(axis=(1, 2))[:, None] + np.float32(1e-12)
    alone = Model([background], Factor(level / level.mean(), learn=False), bins=data.shape[2])
    plan = Schedule(iterations=settings.iterations or tuning.BACKGROUND_ITERATIONS, momentum=0)
    Solver(Objective(quiet, beta, floor=1e-6), alone, plan).run()

    data, opened = data[:, sounding], np.array([np.ones_like(gates[0]), *gates])[:, sounding]
    usual = np.tile(background.activations.values.mean(axis=0), (data.shape[1], 1))
    parts = [LowRank(0, usual, background.templates.values)]
    parts[0].templates.learn = False
    excess = (data - quiet.mean(axis=1, keepdims=True)).clip(0).mean(axis=0)
    for number, gate in enumerate(opened[1:], 1):
        hint = excess * gate + np.float32(0.01) * data.mean(axis=0)
        rank = settings.rank or tuning.EVENT_RANK
        parts.append(LowRank(number, *random_factors(hint, rank, scene.rng, share=0.5)))
    gains = np.repeat(alone.gains.values, len(parts), axis=1)
    gains[1:, 1:] /= 2
    model = Model(parts, Factor(gains), bins=data.shape[2])
    sparsity = penalty(
        tuning.SPARSITIES[0] if settings.sparsity is None else settings.sparsity, data
    )
    objective = Objective(data, beta, floor=1e-6, gates=opened, sparsity=sparsity)
    plan = Schedule(iterations=settings.iterations or tuning.EVENT_ITERATIONS, momentum=0)
    Solver(objective, model, plan).run()
    return model, masks(np.square(model.images()[:, 0] * opened))[1:]
