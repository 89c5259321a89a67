"""The parts in each source's cluster: free templates, or combs under a changing envelope."""

from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.bands import Bands
from sepplugin.dsp.harmonics import smooth_envelopes
from sepplugin.methods.auto import tuning
from sepplugin.methods.auto.lines import PITCHES, STEPS_PER_OCTAVE, Lines
from sepplugin.methods.auto.pitch import excitations, random_envelope
from sepplugin.models.choices import chosen_part
from sepplugin.scene import Scene
from sepplugin.solver.model import Model, Part
from sepplugin.solver.parts import LowRank, random_factors
from sepplugin.solver.pitched import Instrument, Melody


def source_parts(
    scene: Scene,
    bands: Bands,
    source: int,
    hint: np.ndarray,
    lines: Lines,
    *,
    complete: bool,
) -> list[Part]:
    """Return a source's starting parts, given a rough idea of it, `(frames, bands)`.

    Unless its `lines` are `complete`, that is, all that it plays, it also gets free templates.
    """
    if scene.settings.model and (
        part := chosen_part(scene, source, hint, bands.hertz, tuning.POWER)
    ):
        return [part]
    parts: list[Part] = []
    if len(lines.rows):
        parts.append(_melody(scene, bands, source, hint, lines))
    if not complete:
        rank, share = scene.settings.rank or tuning.RANK, 0.3 if parts else 1
        activations, templates = random_factors(hint, rank, scene.rng, share=share)
        if source in scene.examples:
            templates = np.vstack([e.at(bands.hertz, tuning.POWER) for e in scene.examples[source]])
            activations, _ = random_factors(hint, len(templates), scene.rng, share=share)
        parts.append(free := LowRank(source, activations, templates))
        if source in scene.examples:
            use = tuning.EXAMPLE_WEIGHT * activations.sum(axis=0)[:, None]
            free.templates.penalties.append(_Anchor(templates.copy(), use))
    return parts


def carry_over(model: Model, old: Model, changed: np.ndarray | None) -> None:
    """Start a new model from what an `old` one learned, wherever their parts correspond.

    If it is of the same frames, `changed` tells in which of them the priors are new.
    """
    known = {(part.source, type(part)): part for part in old.parts}
    for part in model.parts:
        if (before := known.get((part.source, type(part)))) is None:
            continue
        model.gains.values[:, model.slots[part]] = old.gains.values[:, old.slots[before]]
        for factor, learned in zip(part.factors, before.factors, strict=True):
            if not factor.per_frame:
                factor.values = learned.values.copy()
            elif changed is not None and factor.values.shape == learned.values.shape:
                # A little of the fresh start, since updates are slow to raise what has died.
                kept = learned.values.copy()
                kept[changed] += 0.03 * (factor.values[changed] - kept[changed])
                if isinstance(part, Melody) and isinstance(before, Melody) and factor is part.notes:
                    kept = np.where(part.candidates == before.candidates, kept, factor.values)
                factor.values = kept
        part.normalize()


def anchor(model: Model, whole: Model) -> None:
    """Hold free templates near the `whole` region's, so that each source stays the same."""
    known = {part.source: part for part in whole.parts if type(part) is LowRank}
    for part in model.parts:
        if type(part) is LowRank and (learned := known.get(part.source)):
            use = learned.activations.values.sum(axis=0)[:, None]
            part.templates.penalties.append(_Anchor(learned.templates.values, use))


@dataclass
class _Anchor:
    """Holds templates near `learned` ones as hard as the frames would in which they had `use`."""

    learned: np.ndarray
    use: np.ndarray

    def cost(self, values: np.ndarray) -> float:
        return float((self.use * (values - self.learned * np.log(values))).sum())

    def gradient(self, values: np.ndarray) -> np.ndarray:
        return self.use * np.array([self.learned / values, np.ones_like(values)])


def _melody(scene: Scene, bands: Bands, source: int, hint: np.ndarray, lines: Lines) -> Melody:
    """In each frame: the pitches near each line, and noise."""
    role = scene.marks.role(scene.marks.sources[source])
    near, noise, skirt = (
        tuning.VOICE_EXCITATION if role == "voice" else tuning.INSTRUMENT_EXCITATION
    )
    offsets = np.arange(-near, near + 1)
    closeness = np.exp(-0.5 * (offsets / (0.6 * near)) ** 2)
    candidates, notes = [], []
    for rows, strengths in zip(lines.rows, lines.strengths, strict=True):
        candidates.append((rows[:, None] + offsets).clip(0, len(PITCHES) - 1))
        notes.append(strengths[:, None] * closeness / closeness.sum())
    candidates.append(np.full((len(hint), 1), len(PITCHES)))
    notes.append(np.full((len(hint), 1), noise))
    every = np.arange(len(PITCHES))
    spectra = excitations(bands, every, skirt=skirt, tilt=1.3, noise_hz=300)
    levels = np.hstack(notes) * hint.sum(axis=1, keepdims=True) / len(lines.rows)
    envelope = random_envelope(
        len(hint), tuning.SHAPES, smooth_envelopes(bands.hertz, tuning.BASIS_SIZE), scene.rng
    )
    if role in ("voice", "bass"):
        return Melody(source, (levels, spectra), envelope, np.hstack(candidates))
    semitones = np.rint(every * 12 / STEPS_PER_OCTAVE).astype(int)
    semitones = np.append(semitones, semitones[-1] + 1)  # noise: a note with a single partial
    harmonics = (
        np.rint(bands.hertz / np.append(PITCHES, np.inf)[:, None]).clip(1, tuning.PARTIALS) - 1
    )
    groups = semitones[:, None] * tuning.PARTIALS + harmonics.astype(int)
    return Instrument(source, (levels, spectra), envelope, np.hstack(candidates), groups)
