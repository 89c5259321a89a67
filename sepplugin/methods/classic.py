"""The papers' annotated, group-sparse factorisation, which the classic methods vary."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from sepplugin.dsp.consistent import consistent
from sepplugin.methods.targets import has_targets, scene_audio, scene_targets
from sepplugin.models.choices import chosen_part, constant_q, constrain
from sepplugin.runtime.progress import Progress, stage
from sepplugin.scene import Estimate, Scene, State, wiener
from sepplugin.settings import Settings
from sepplugin.solver.fit import Schedule, Solver, best_of
from sepplugin.solver.grouping import Components, reordered, spread_gains
from sepplugin.solver.model import Factor, Model, Part
from sepplugin.solver.objective import GroupSparsity, Objective, Targets
from sepplugin.solver.parts import LowRank, Spread, random_factors


@dataclass(frozen=True)
class Fitted:
    """A fit, as a warm refit or the blocks of a long region start from it."""

    model: Model
    method: "ClassicMethod"
    """With all that was chosen for this recording."""
    blind: bool


@dataclass(frozen=True, kw_only=True)
class ClassicMethod:
    """A method's defaults. Settings of the same names replace them."""

    gains: Literal["none", "source", "component"]
    """What has a position among the channels."""
    beta: float = 0.0
    marked_beta: float | None = None
    """Takes the place of `beta` unless the fit is blind."""
    rank: int = 8
    iterations: int = 40
    mark_weight: float = 1.0
    sparsity: float = 0.0
    sparsity_offset: float = 1e-4
    """A source counts as silent under this share of the mix's mean level: the thesis's `a`."""
    sparsity_frames: int = 1

    def estimate(self, scene: Scene[Fitted]) -> Estimate[Fitted]:
        """Fit the model, and share out the mix by it."""
        fitted = self.fit(scene)
        return share_out(scene, fitted.model.images(), fitted.method.exponent, state=fitted)

    def fit(self, scene: Scene[Fitted]) -> Fitted:
        """Fit a block, refit warm, or fit cold, as `scene.start` says. Nothing else reads that.

        A block is never refitted warm, since the fit of the excerpts may have changed. Nor are the
        first marks: they would hardly move components that were grouped blind.
        """
        excerpts, previous, blind = scene.start.excerpts, scene.start.previous, is_blind(scene)
        if excerpts is not None:
            return replace(excerpts, model=excerpts.method.fit_block(scene, excerpts.model))
        if previous is not None and previous.blind == blind:
            return replace(previous, model=previous.method.fit_warm(scene, previous.model))
        beta = self.beta if blind or self.marked_beta is None else self.marked_beta
        return replace(self, beta=beta).under(scene.settings).fit_cold(scene, blind=blind)

    def fit_block(self, scene: Scene, excerpts: Model) -> Model:
        """Fit this block's activations under the templates and gains of the excerpts."""
        objective = self.objective(scene)
        ranks = [part.factors[0].values.shape[1] for part in excerpts.parts]
        model = self.random_model(scene, objective, ranks)
        for factor, learned in zip(model.factors(), excerpts.factors(), strict=True):
            if not factor.per_frame:
                factor.values, factor.learn = learned.values, False
        Solver(objective, model, schedule(scene.settings, self.iterations)).run(fit_progress(scene))
        return model

    def fit_warm(self, scene: Scene, previous: Model) -> Model:
        """Go on briefly from a copy of the previous model, under the new marks."""
        objective = self.objective(scene)
        model = _warm_start(scene, objective, previous)
        plan = replace(schedule(scene.settings, max(1, self.iterations // 6)), temper=None)
        Solver(objective, model, plan).run(fit_progress(scene))
        return model

    def fit_cold(self, scene: Scene, *, blind: bool) -> Fitted:
        """Fit from random starts."""
        objective, plan = self.objective(scene), schedule(scene.settings, self.iterations)
        if blind:
            return Fitted(_in_order(self.fit_blind(scene, objective, plan)), self, blind)
        return Fitted(self.best_start(scene, objective, plan), self, blind)

    def under(self, settings: Settings) -> Self:
        """Return this method with the user's choices in it."""
        return replace(self, **{k: v for k, v in settings.changed().items() if k in vars(self)})

    @property
    def exponent(self) -> int:
        """Itakura-Saito and its neighbours model powers; the others magnitudes."""
        return 2 if self.beta < 0.5 else 1

    def data(self, scene: Scene) -> np.ndarray:
        """Return what the model is fitted to, `(1 or channels, frames, bins)`, with a mean of 1."""
        if bands := constant_q(scene):
            data = bands.power(scene_audio(scene)) ** np.float32(self.exponent / 2)
        else:
            data = abs(scene.spectrum) ** self.exponent
        if self.gains == "none":
            data = data.mean(axis=0, keepdims=True)
        data /= max(data.mean(), np.float32(1e-18))
        return data

    def objective(self, scene: Scene) -> Objective:
        """Return the cost: the fit to the mix, the marks, and group sparsity."""
        objective = Objective(self.data(scene), self.beta)
        if targets := scene_targets(scene, self.exponent):
            shares, trust = targets.shares, targets.trust * np.float32(self.mark_weight)
            if bands := constant_q(scene):
                shares, trust = bands.from_bins(shares), bands.from_bins(trust)
            objective.targets = Targets(shares, trust)
        return self.penalised(objective, scene.settings.sparsity_frames)

    def penalised(self, objective: Objective, frames: int | None = None) -> Objective:
        """Return `objective` with this method's group sparsity, over runs of `frames` if given."""
        cells, frames = objective.data[:, 0].size, frames or self.sparsity_frames
        sparsity = GroupSparsity(self.sparsity * cells, self.sparsity_offset * cells, frames)
        return replace(objective, sparsity=sparsity if self.sparsity else None)

    def best_start(self, scene: Scene, objective: Objective, plan: Schedule) -> Model:
        """Return the best of the random starts."""
        restarts, progress = scene.settings.restarts, fit_progress(scene)
        return best_of(restarts, objective, lambda: self.start(scene, objective), plan, progress)

    def fit_blind(self, scene: Scene, objective: Objective, plan: Schedule) -> Model:
        """Fit with nothing known of the sources, and then gather the components into sources.

        One position a source, or the group penalty, does that within the fit.
        """
        model = self.best_start(scene, objective, plan)
        stereo = len(objective.data) > 1
        if self.sparsity or (stereo and self.gains == "source"):
            return model
        components = Components.of(model)
        if stereo and scene.settings.grouping == "position":
            labels = components.by_position(scene.sources, scene.rng)
        else:
            labels = components.by_turns(scene.sources, scene.rng)
        return components.grouped(labels, spread=self.gains == "component")

    def start(self, scene: Scene, objective: Objective) -> Model:
        """Return the model that a cold fit starts from."""
        return self.random_model(scene, objective, [self.rank] * scene.sources)

    def random_model(self, scene: Scene, objective: Objective, ranks: Sequence[int]) -> Model:
        """Return a random model that leans towards the marks, with `ranks` by source."""
        channels, _, bins = objective.data.shape
        frequencies = (constant_q(scene) or scene.stft).frequencies
        parts = [
            chosen_part(scene, source, hint, frequencies, self.exponent)
            or self.part(scene, source, hint, ranks[source])
            for source, hint in enumerate(self.hints(scene, objective))
        ]
        constrain(scene, parts, objective, frequencies, self.exponent)
        if self.gains == "component":
            gains = spread_gains(channels, len(parts))
        elif channels > 1:
            gains = Factor(_random_gains(scene, (channels, len(parts))))
        else:
            gains = Factor(np.ones((1, len(parts))), learn=False)
        model = Model(parts, gains, bins=bins)
        _silence(model, scene)
        return model

    def hints(self, scene: Scene, objective: Objective) -> list[np.ndarray]:
        """Return a rough idea of each source, `(frames, bins)`, for the fit to start from."""
        mix = objective.data.mean(axis=0)
        if objective.targets is None:
            return [mix / scene.sources] * scene.sources
        return list(objective.targets.shares * mix)

    def part(self, scene: Scene, source: int, hint: np.ndarray, rank: int) -> Part:
        """Return a source's starting part, given its hint."""
        activations, templates = random_factors(hint, rank, scene.rng)
        if source in scene.examples:
            frequencies = (constant_q(scene) or scene.stft).frequencies
            templates = np.vstack(
                [e.at(frequencies, self.exponent) for e in scene.examples[source]]
            )
            activations, _ = random_factors(hint, len(templates), scene.rng)
        if self.gains == "component":
            gains = _random_gains(scene, (len(scene.spectrum), len(templates)))
            return Spread(source, activations, templates, gains)
        return LowRank(source, activations, templates)


def schedule(settings: Settings, iterations: int) -> Schedule:
    """Return the iteration plan that `settings` ask for, as far as their method uses them."""
    settings = settings.in_effect()
    plan = Schedule(
        iterations=iterations,
        tolerance=settings.tolerance,
        lift=settings.unstick,
        temper=settings.temper,
    )
    return replace(plan, exponent=settings.exponent, momentum=0) if settings.exponent else plan


def is_blind(scene: Scene) -> bool:
    """Tell whether nothing sets one source apart from another."""
    return not has_targets(scene) and _interchangeable(scene)


def fit_progress(scene: Scene) -> Progress:
    """Return the callback for the fit, which leaves room for `share_out`."""
    return stage(scene.progress, 0, 0.5 if scene.settings.consistent else 1)


def share_out(scene: Scene, images: np.ndarray, exponent: int, *, state: State) -> Estimate[State]:
    """Divide the mix by `images`, magnitudes to the power `exponent`, which are used up."""
    if bands := constant_q(scene):
        images = bands.to_bins(images)
    if not scene.settings.consistent:
        return Estimate(wiener(scene, images), state=state)
    variances = images ** (2 / exponent) * (1 - scene.claims.of("absent")[:, None])
    masked = wiener(scene, images)
    estimates = np.array([masked(source) for source in range(scene.sources)])
    spectra = consistent(estimates, variances, scene.stft, stage(scene.progress, 0.5, 1))
    for source, silent in enumerate(scene.claims.silent_frames()):
        # What is left of a source that is marked absent goes to the loudest one.
        loudest = variances[:, :, silent].sum(axis=(1, 3)).argmax(axis=0)
        spectra[loudest, :, silent] += spectra[source, :, silent]
        spectra[source, :, silent] = 0
    return Estimate(spectra.__getitem__, state=state)


def _random_gains(scene: Scene, shape: tuple[int, int]) -> np.ndarray:
    """Return a row for each channel, dealt out by level, so that their order doesn't matter."""
    levels = [np.vdot(channel, channel).real for channel in scene.spectrum]
    places = np.argsort(np.negative(levels), kind="stable").argsort()
    return scene.rng.uniform(0.5, 1.5, shape)[places]


def _interchangeable(scene: Scene) -> bool:
    return not (scene.examples or scene.settings.model or scene.settings.constraint)


def _silence(model: Model, scene: Scene) -> None:
    """Switch sources off where they are surely absent: thesis 4.5.2, with an endless weight."""
    silent = scene.claims.silent_frames()
    for part in model.parts:
        part.factors[0].values[silent[part.source]] = 0


def _in_order(model: Model) -> Model:
    """Put nameless sources in order: from left to right or, in mono, as they come in time."""
    mono = len(model.gains.values) == 1
    weights = model.loudness() if mono else model.images().sum(axis=(2, 3))
    centres = weights @ np.arange(weights.shape[1]) / (weights.sum(axis=1) + 1e-30)
    return reordered(model, np.argsort(centres, kind="stable").tolist())


def _warm_start(scene: Scene, objective: Objective, previous: Model) -> Model:
    """Return a copy of the previous model that is ready for the new marks."""
    model = deepcopy(previous)
    if objective.targets is not None and _interchangeable(scene):
        # The new marks may give the sources each other's names.
        from scipy.optimize import linear_sum_assignment

        images = model.images().sum(axis=1)
        images /= images.sum(axis=0) + np.float32(1e-30)
        wanted = (objective.targets.shares - 1 / scene.sources) * objective.targets.trust
        agreement = np.tensordot(wanted, images, axes=((1, 2), (1, 2)))
        agreement += 0.01 * abs(agreement).max() * np.eye(scene.sources)
        model = reordered(model, linear_sum_assignment(agreement, maximize=True)[1].tolist())
    for part in model.parts:  # updates are slow to raise what has sunk towards zero
        level = part.factors[0].values
        level += 0.01 * level.mean(axis=0) + 1e-12
    _silence(model, scene)
    return model
