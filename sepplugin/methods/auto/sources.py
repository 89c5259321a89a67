"""The parts that stand for each source in the main fit."""

import numpy as np

from sepplugin.harmonics import smooth_envelopes
from sepplugin.methods.auto.bands import Bands
from sepplugin.methods.auto.pitch import PITCHES, excitations, random_envelope
from sepplugin.models.choices import chosen_part
from sepplugin.scene import Scene
from sepplugin.solver.model import Model, Part
from sepplugin.solver.parts import LowRank, random_factors
from sepplugin.solver.pitched import Melody

POWER = 1.2
"""The model fits magnitudes raised to this."""
RANK, SHAPES, BUMPS = 10, 12, 40
NEAR = {"voice": 4}
ECHOES, ECHO = (2, 4, 7, 11), 0.1
"""A note may still ring this many frames later."""
BREATH = {"voice": 0.1}
SKIRT = {"voice": 0.1}
TILT, NOISE_HZ = 1.3, 300
CHORD_REST = 0.3


def source_parts(
    scene: Scene,
    bands: Bands,
    source: int,
    hint: np.ndarray,
    lines: tuple[np.ndarray, np.ndarray],
    *,
    tracked: bool,
) -> list[Part]:
    """Return a source's starting parts, given a rough idea of it, `(frames, bands)`.

    `lines` are its pitches and their strengths, `(lanes, frames)`. A `tracked` line is all that
    the source plays; beside drawn lines or MIDI notes it also gets free templates.
    """
    if scene.settings.model and (part := chosen_part(scene, source, hint, bands.hertz, POWER)):
        return [part]
    parts: list[Part] = []
    if len(lines[0]):
        parts.append(_melody(scene, bands, source, hint, lines))
    if not tracked:
        rank, share = scene.settings.rank or RANK, CHORD_REST if parts else 1
        activations, templates = random_factors(hint, rank, scene.rng, share=share)
        if source in scene.examples:
            templates = np.vstack([e.at(bands.hertz, POWER) for e in scene.examples[source]])
            activations, _ = random_factors(hint, len(templates), scene.rng, share=share)
        parts.append(LowRank(source, activations, templates))
    return parts


def carry_over(model: Model, old: Model, *, same_frames: bool) -> None:
    """Start a new model from what an `old` one learned, wherever their parts correspond."""
    known = {(part.source, type(part)): part for part in old.parts}
    for part in model.parts:
        if (before := known.get((part.source, type(part)))) is None:
            continue
        for factor, learned in zip(part.factors, before.factors, strict=True):
            if not factor.per_frame:
                factor.values = learned.values.copy()
            elif same_frames and factor.values.shape == learned.values.shape:
                # A little of the fresh start, since updates are slow to raise what has died.
                kept = 0.9 * learned.values + 0.1 * factor.values
                if isinstance(part, Melody) and isinstance(before, Melody) and factor is part.notes:
                    kept = np.where(part.candidates == before.candidates, kept, factor.values)
                factor.values = kept


def _melody(
    scene: Scene, bands: Bands, source: int, hint: np.ndarray, lines: tuple[np.ndarray, np.ndarray]
) -> Melody:
    """In each frame: the pitches near each line, the line's echoes, and noise."""
    role = scene.marks.role(scene.marks.sources[source])
    frames, near = np.arange(len(hint)), NEAR.get(role, 3)
    offsets = np.arange(-near, near + 1)
    closeness = np.exp(-0.5 * (offsets / (0.6 * near)) ** 2)
    candidates, notes = [], []
    for rows, strengths in zip(*lines, strict=True):
        candidates.append((rows[:, None] + offsets).clip(0, len(PITCHES) - 1))
        notes.append(strengths[:, None] * closeness / closeness.sum())
        earlier = (frames[:, None] - ECHOES).clip(0)
        candidates.append(rows[earlier])
        notes.append(strengths[earlier] * ECHO)
    candidates.append(np.full((len(hint), 1), len(PITCHES)))
    notes.append(np.full((len(hint), 1), BREATH.get(role, 0.02)))
    every = np.arange(len(PITCHES))
    spectra = excitations(bands, every, skirt=SKIRT.get(role, 0.03), tilt=TILT, noise_hz=NOISE_HZ)
    levels = np.hstack(notes) * hint.sum(axis=1, keepdims=True) / len(lines[0])
    envelope = random_envelope(len(hint), SHAPES, smooth_envelopes(bands.hertz, BUMPS), scene.rng)
    return Melody(source, (levels, spectra), envelope, np.hstack(candidates))
