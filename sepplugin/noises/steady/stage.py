"""The stage that filters out steady noise.

The noise's spectrum comes from the marked pauses, or else from a profile, or else from the take's
own `floor`. `swells` follows its level, and `wiener` gives each cell's share. Every half minute is
worked on by itself.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Deferred, Stft, power
from sepplugin.errors import InputError
from sepplugin.learning.templates import Templates
from sepplugin.marks import Mark
from sepplugin.noises import pauses
from sepplugin.noises.blocks import Crossfaded
from sepplugin.noises.levels import example_powers, frame_powers, sounding
from sepplugin.noises.removal import Place, Removal
from sepplugin.noises.steady import floor, swells, wiener
from sepplugin.noises.steady.steps import Steps
from sepplugin.runtime.progress import Progress
from sepplugin.settings import Settings
from sepplugin.sources import Source

_WINDOW_MS = 93.0
_NEAR_SECONDS = 30.0
"""Marked pauses that are nearer than this to a block count about alike."""
_END_SECONDS = 15

_Spectrum = Callable[[Steps, float], np.ndarray]
"""Gives the noise's spectrum for the steps of a block, whose middle lies at that many seconds."""


def remove(take: Recording, source: Source, settings: Settings, progress: Progress) -> Removal:
    """Filter out the noise that a mark holds alone or, if the user asks for it, any such noise."""
    stft, marked, heard = Stft.for_rate(take.sample_rate, _WINDOW_MS), [], []
    for done, mark in enumerate(source.marks):
        progress(done / len(source.marks))
        if pauses.is_pause(take, mark) or pauses.is_bare_band(take, mark):
            powers = frame_powers(take.read(*pauses.stretch(take, mark)), stft)[0]
            if powers.size:
                marked.append(mark)
                heard.append((floor.mean_spectrum(powers), powers.shape[1]))
    if not (marked or source.certain):
        return Removal()
    if marked:
        spectrum = _from_marks(marked, heard, stft)
    elif source.examples:
        spectrum = _from_examples(source.examples, stft, source.name)
    else:
        spectrum = _from_take(take, stft)
    wanted = _within(marked or source.marks, stft.frequencies)
    removal = Removal(
        places=[Place(0, take.samples / take.sample_rate, not source.marks)],
        explained=marked,
        notes=["Found no steady noise."],
    )

    def make(audio: np.ndarray, first: int) -> np.ndarray | None:
        cells, powers, steps, live = _analysed(audio, stft)
        if not steps.live.any():
            return None
        middle = (first + audio.shape[1] / 2) / take.sample_rate
        noise = swells.follow(steps, spectrum(steps, middle) * wanted + steps.least)
        share = wiener.noise_share(powers, noise, steps)
        masked = Deferred(cells.shape, lambda some: cells[:, some] * (share[:, some] * wanted))
        removal.notes.clear()
        return stft.inverse(masked, audio.shape[1]) * live

    removal.sound = Crossfaded(take, make)
    return removal


def _analysed(audio: np.ndarray, stft: Stft) -> tuple[np.ndarray, np.ndarray, Steps, np.ndarray]:
    """Return the transform, its powers, their steps, and which samples are not silence."""
    cells, live = stft.forward(audio), sounding(audio, stft.sample_rate)
    powers = power(cells)
    centres = np.minimum(np.arange(cells.shape[1]) * stft.hop, len(live) - 1)
    return cells, powers, Steps(powers, moving(np.minimum, live[centres], 3)), live


def _from_marks(
    marks: Sequence[Mark], heard: Sequence[tuple[np.ndarray, int]], stft: Stft
) -> _Spectrum:
    """`heard` has each mark's spectrum, and the number of frames that it is the mean of."""
    spectra, frames = map(np.array, zip(*heard, strict=True))
    counts = frames[:, None] * np.array([_within([m], stft.frequencies) for m in marks]) + 1e-12

    def spectrum(_: Steps, seconds: float) -> np.ndarray:
        away = np.array([[max(m.start - seconds, seconds - m.end, _NEAR_SECONDS)] for m in marks])
        weights = counts / away**2
        return np.einsum("mctf,mf->ctf", spectra, weights / weights.sum(axis=0)).astype(np.float32)

    return spectrum


def _from_examples(examples: Sequence[Recording | Templates], stft: Stft, name: str) -> _Spectrum:
    """Only a profile's shape counts: a file from `learn` has no level, and gains get changed."""
    profile = np.zeros(len(stft.frequencies))
    for example in examples:
        powers, hertz = example_powers(example, _WINDOW_MS)
        if not len(powers):
            raise InputError(f"The example of {name!r} is silent. Give one in which it sounds.")
        own = np.interp(stft.frequencies, hertz, floor.mean_spectrum(powers[None])[0, 0])
        profile += own / own.sum()
    return lambda steps, _: floor.matched(steps, profile)


def _from_take(take: Recording, stft: Stft) -> _Spectrum:
    """A block with no pause borrows one from either end of the take, where one is likeliest."""
    borrowed, length = None, _END_SECONDS * take.sample_rate
    for first in (take.samples - length, 0) if take.samples > 2 * length else ():
        steps = _analysed(take.read(first, first + length), stft)[2]
        if steps.live.any() and (found := floor.in_pauses(steps)) is not None:
            borrowed = found

    def spectrum(steps: Steps, _: float) -> np.ndarray:
        if (own := floor.in_pauses(steps)) is not None:
            return own
        return floor.under_music(steps) if borrowed is None else floor.capped(steps, borrowed)

    return spectrum


def _within(marks: Sequence[Mark], hertz: np.ndarray) -> np.ndarray:
    """Return 1 for the bins that `marks` ask for, falling to 0 over half an octave outside them."""
    weights = np.zeros(len(hertz)) if marks else np.ones(len(hertz))
    for low, high in map(pauses.meant_band, marks):
        beyond = np.maximum(low / np.maximum(hertz, 1), hertz / high).clip(1, None)
        weights = np.maximum(weights, 1 - 2 * np.log2(beyond))
    return weights.astype(np.float32)
