"""The default method, step by step. `docs/quality.md` shows what each step adds."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from sepplugin.evidence.claims import Claims
from sepplugin.marks import Mark
from sepplugin.methods.auto import guidance, sources
from sepplugin.methods.auto.bands import Bands
from sepplugin.methods.auto.classifier import Classifier
from sepplugin.methods.auto.cues import cues
from sepplugin.methods.auto.gates import Pressure, role_gates
from sepplugin.methods.auto.pitch import Tracker, drawn_lines
from sepplugin.methods.auto.stereo import Points, spatial_filter
from sepplugin.methods.recipe import Recipe, schedule
from sepplugin.models.choices import constrain
from sepplugin.progress import stage
from sepplugin.scene import Estimate, Scene, masks
from sepplugin.solver.fit import Solver, best_of
from sepplugin.solver.model import Factor, Model, Part
from sepplugin.solver.objective import Objective

WINDOW_MS = 93.0
ITERATIONS, ROUNDS = 12, 3
TRACKING_ODDS, FIRST_ODDS, CUE_ODDS = 3.3, 3.0, 3.3
SHARPNESS = 1.1
CUE_BLEND = 0.5
CUE_WEIGHT = 0.5
CHANNELS = False
DOUBTED = 1.0
LESSON = 0.3
MOMENTUM = 0


@dataclass
class Hearing:
    """What is taken from the sound alone, and so outlasts any change of marks."""

    bands: Bands
    cues: np.ndarray
    points: Points | None
    opinions: np.ndarray | float

    @classmethod
    def of(cls, scene: Scene) -> "Hearing":
        bands = Bands(scene)
        opinions = guidance.opinion_gates(scene, bands)
        return cls(bands, cues(bands, scene.spectrum), Points.find(bands), opinions)


@dataclass
class State:
    """What a warm refit continues from, and what excerpts teach the blocks of a long region."""

    hearing: Hearing
    tracker: Tracker
    model: Model
    classifier: Classifier
    marks: frozenset[Mark]
    corrections: frozenset[Mark]
    """Marks made after hearing a result. They contradict the model on purpose."""


def estimate(scene: Scene) -> Estimate:
    """Track pitches, fit the sources, learn their cues, and filter the mix."""
    previous: State | None = scene.previous
    hearing = previous.hearing if previous else Hearing.of(scene)
    bands, marks = hearing.bands, frozenset(scene.marks.marks)
    corrections = previous.corrections | (marks - previous.marks) if previous else frozenset()
    scene.progress(0.2)

    claims = Claims(scene.marks, bands.grid, partial=scene.settings.partial)
    pressure = Pressure(scene.marks, claims, bands, corrections)
    allowed = 1 - claims.of("absent")
    prior = allowed * role_gates(scene.marks, bands.hertz) * hearing.opinions
    classes = _classes(scene)
    if scene.lesson is not None:
        prior *= (scene.lesson.classifier.predict(hearing.cues)[classes] + 0.01) ** LESSON
    prior /= prior.max(axis=0) + np.float32(1e-20)

    tracker = copy(previous.tracker) if previous else Tracker(bands)
    lines = [drawn_lines(scene.marks, name, bands.grid) for name in scene.marks.sources]
    paths = tracker.follow(
        scene.marks,
        {g: line for g, line in enumerate(lines) if _one_note_at_a_time(scene, g, line[1])},
        (pressure.push(prior, TRACKING_ODDS), claims.of("dominant")),
        scene.rng,
        stage(scene.progress, 0.2, 0.5),
    )
    for source, path in paths.items():
        lines[source] = path[None], np.ones((1, len(path)), np.float32)
    model, shares = _fit(scene, bands, prior, pressure, lines, set(paths))

    taught = np.array([shares[classes == c].sum(axis=0) for c in range(classes.max() + 1)])
    start = previous.classifier if previous else None
    weight = bands.power**CUE_WEIGHT * bands.widths
    classifier = Classifier.train(hearing.cues, taught, weight, scene.rng, start)
    heard = classifier.predict(hearing.cues)[classes] * allowed
    if len(taught) < len(shares):
        heard *= (shares + 1e-9) / (taught[classes] + 1e-9)
    heard = masks(pressure.push(heard, pressure.believed(CUE_ODDS)))
    shares += CUE_BLEND * (heard - shares)
    scene.progress(0.95)

    spectrum = spatial_filter(scene.spectrum, bands, shares, allowed, hearing.points)
    if scene.guides:
        marked = np.maximum(guidance.MARK_YIELD * claims.of("dominant"), 1 - allowed).max(axis=0)
        spectrum = guidance.with_guides(scene, bands, spectrum, shares, marked)
    state = State(hearing, tracker, model, classifier, marks, corrections)
    return Estimate(spectrum, state, notes=[_doubt(mark) for mark in pressure.doubted()])


def _classes(scene: Scene) -> np.ndarray:
    """Return each source's class for the cues, which can't tell melody instruments apart."""
    pitched = [scene.marks.role(name) == "pitched" for name in scene.marks.sources]
    labels = [pitched.index(True) if alike else g for g, alike in enumerate(pitched)]
    return np.unique(labels, return_inverse=True)[1]


def _one_note_at_a_time(scene: Scene, source: int, strengths: np.ndarray) -> bool:
    """Go by the role, unless the source's lines or MIDI notes often make chords."""
    sounding = (strengths > 0).sum(axis=0)
    chords = (sounding > 1).sum() > 0.3 * (sounding > 0).sum()
    return (
        scene.marks.role(scene.marks.sources[source]) in ("voice", "pitched", "bass") and not chords
    )


def _fit(
    scene: Scene,
    bands: Bands,
    prior: np.ndarray,
    pressure: Pressure,
    lines: list[tuple[np.ndarray, np.ndarray]],
    tracked: set[int],
) -> tuple[Model, np.ndarray]:
    """Fit in a few rounds, setting the marks' pressure anew after each. Return the shares too."""
    settings = scene.settings
    data = (bands.channels if CHANNELS else bands.power[None]) ** np.float32(sources.POWER / 2)
    data /= data.mean() + np.float32(1e-20)
    beta = 1 if settings.beta is None else settings.beta
    objective = Objective(data, beta, floor=1e-6, gates=pressure.push(prior, FIRST_ODDS))
    objective = Recipe(gains="none").under(settings).penalised(objective, settings.sparsity_frames)
    hint = data.mean(axis=0) / scene.sources

    def start() -> Model:
        parts: list[Part] = []
        for g, line in enumerate(lines):
            parts += sources.source_parts(scene, bands, g, hint, line, tracked=g in tracked)
        constrain(scene, parts, objective, bands.hertz, sources.POWER)
        gains = Factor(np.ones((len(data), len(parts))), learn=len(data) > 1)
        model = Model(parts, gains, bins=data.shape[2])
        if earlier := scene.previous or scene.lesson:
            sources.carry_over(model, earlier.model, same_frames=scene.previous is not None)
        return model

    rounds = 1 if scene.previous else ROUNDS
    plan = schedule(settings, -(-(settings.iterations or ITERATIONS) // ROUNDS))
    plan = replace(plan, momentum=MOMENTUM)
    for done in range(rounds):
        progress = stage(scene.progress, 0.5 + 0.3 * done / rounds, 0.5 + 0.3 * (done + 1) / rounds)
        if not done:
            model = best_of(settings.restarts, objective, start, plan, progress)
        else:
            objective.gates = pressure.push(prior, odds)
            Solver(objective, model, plan).run(progress)
        weights = (
            model.images().sum(axis=1) ** np.float32(SHARPNESS / sources.POWER) + 1e-12
        ) * prior
        odds = pressure.odds(weights)
    return model, masks(pressure.push(weights, np.maximum(odds, DOUBTED)))


def _doubt(mark: Mark) -> str:
    return (
        f"The mark for {mark.source} from {mark.start:.2f} to {mark.end:.2f} s sounds like another "
        "source, so it counted for little. If it is right, mark the place a second time."
    )
