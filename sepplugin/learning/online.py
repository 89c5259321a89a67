"""Templates learned from any length of a source, in bounded memory, by online NMF."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from sepplugin.dsp.alignment import Guide
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Stft
from sepplugin.errors import InputError
from sepplugin.learning import examples
from sepplugin.learning.templates import Templates
from sepplugin.runtime.progress import Progress, silent
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.model import Model
from sepplugin.solver.objective import Objective
from sepplugin.solver.online import OnlineSolver
from sepplugin.solver.parts import LowRank

_HIGHEST_RATE = 48_000
_EXCERPT_SECONDS, _EXCERPTS_AT_ONCE = 3, 20
_BATCH_FRAMES, _UPDATES, _FORGETTING = 128, 5, 0.1
_LEAST_FRAMES = 30_000
"""Short audio is passed over until this many frames have been seen."""
_MOST_PASSES = 100
_QUIET = 1e-3
"""Frames under this share of the loudest one's magnitude so far are left out."""


def learn_templates(
    recordings: Sequence[Recording],
    *,
    rank: int = examples.RANK,
    beta: float = 0.0,
    seed: int = 0,
    progress: Progress = silent,
) -> Templates:
    """Learn `rank` templates from all of `recordings`, which may differ in rate and channels."""
    rate = min(max(recording.sample_rate for recording in recordings), _HIGHEST_RATE)
    stft, rng = Stft.for_rate(rate, examples.WINDOW_MS), np.random.default_rng(seed)
    exponent = 2 if beta < 0.5 else 1
    frames = 1 + int(sum(r.samples / r.sample_rate for r in recordings) * rate / stft.hop)
    passes = min(-(-_LEAST_FRAMES // frames), _MOST_PASSES)
    online, loudest = None, 0.0
    for magnitudes in _shuffled(recordings, stft, passes, rng, progress):
        loudness = magnitudes.mean(axis=1)
        loudest = max(loudest, loudness.max())
        if not (audible := loudness > max(_QUIET * loudest, 1e-15)).any():
            continue
        sample = magnitudes[audible] / loudness[audible].max()
        # Every frame at one level: all count alike, as they do anyway under Itakura-Saito.
        data = (magnitudes[audible] / loudness[audible, None]) ** exponent
        if online is None:
            start = data[rng.choice(len(data), rank, replace=len(data) < rank)]
            start += data.mean(axis=0) * rng.uniform(0.1, 1, start.shape) + 1e-9
            online = OnlineSolver(
                [start], Schedule(iterations=1), forgetting=_FORGETTING, frames=frames
            )
        for rows in np.array_split(rng.permutation(len(data)), -(-len(data) // _BATCH_FRAMES)):
            online.step(Objective(data[None, rows], beta), online.fresh(data[rows]), _UPDATES)
    if online is None:
        raise InputError("The audio is silent. Give recordings in which the source sounds.")
    spectra = online.templates[0] ** (1 / exponent)
    spectra /= spectra.sum(axis=1, keepdims=True)
    return Templates(spectra, stft.frequencies, _activations(sample, spectra), stft.hop / rate)


def _shuffled(
    recordings: Sequence[Recording],
    stft: Stft,
    passes: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Iterator[np.ndarray]:
    """Yield magnitudes, `(frames, bins)`, of a minute of excerpts at a time, in random order."""
    rate = stft.sample_rate
    excerpts = []
    for recording in recordings:
        reader = Guide(recording, rate, recording.channels)
        samples = max(1, recording.samples * rate // recording.sample_rate)
        edges = np.linspace(0, samples, 1 + -(-samples // (_EXCERPT_SECONDS * rate))).astype(int)
        excerpts += [(reader, int(a), int(b)) for a, b in pairwise(edges)]
    groups = -(-len(excerpts) // _EXCERPTS_AT_ONCE)
    for done in range(passes):
        for number, group in enumerate(np.array_split(rng.permutation(len(excerpts)), groups)):
            progress((done + number / groups) / passes)
            if groups > 1 or not done:
                audio = (reader.read(*ends) for reader, *ends in (excerpts[i] for i in group))
                magnitudes = np.vstack([abs(stft.forward(piece)).mean(axis=0) for piece in audio])
            yield magnitudes


def _activations(magnitudes: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    part = LowRank(0, np.ones((len(magnitudes), len(spectra))), spectra)
    part.templates.learn = False
    model = Model.mono([part], bins=spectra.shape[1])
    Solver(Objective(magnitudes[None], 1), model, Schedule(iterations=20)).run()
    return part.activations.values
