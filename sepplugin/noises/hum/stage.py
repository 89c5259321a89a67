"""The stage that subtracts hum.

In each channel, hum is `sum_h a_h(t) exp(i h phase(t))`: harmonics that share one drifting phase,
each with a complex amplitude that changes slowly or not at all. Every half minute is fitted by
itself. `bands` demodulates the harmonics, `drift` follows the phase, and `amplitudes` averages each
over the moments in which the music leaves it clear. The sum is then subtracted as a waveform, so
that, unlike a notch or a mask, it leaves the music on the same frequencies.

Mains hum is sought within 0.4 Hz of 50 and of 60. Any other tone must be pointed at, by a mark or
a profile. A tone that holds its pitch and its phase for many seconds can't be told from hum.
"""

import numpy as np

from sepplugin.dsp.recording import Recording
from sepplugin.marks import Mark
from sepplugin.marks.roles import named_noise
from sepplugin.noises.blocks import Crossfaded
from sepplugin.noises.hum import lines
from sepplugin.noises.hum.bands import Bands
from sepplugin.noises.hum.tracking import Tone, follow
from sepplugin.noises.pauses import is_pause, is_still_pause, stretch
from sepplugin.noises.removal import Place, Removal
from sepplugin.runtime.progress import Progress
from sepplugin.settings import Settings
from sepplugin.sources import Source

MAINS = (Tone(50, 0.4), Tone(60, 0.4))
_HIGHEST_MAINS_LINE = 1300.0
_INAUDIBLE = 10 ** (-55 / 10)
"""Hum that nobody points at is left alone if it has under this share of the take's power."""
_NOISY = 10 ** (-30 / 10)
"""A pause is about its other noise too, if the hum leaves this share of its power."""


def remove(take: Recording, source: Source, settings: Settings, progress: Progress) -> Removal:
    """Subtract the mains' hum, and the tones that the source's marks and examples hold."""
    pauses, on_lines = list[Mark](), list[Mark]()
    pointed = [found for example in source.examples if (found := lines.in_example(example))]
    mains = source.certain or bool(pointed)
    for done, mark in enumerate(source.marks):
        progress(done / len(source.marks))
        if is_pause(take, mark):
            if found := lines.in_pause(take, mark):
                pauses.append(mark)
                mains = True
        elif found := lines.under_music(take, mark, certain=source.certain):
            on_lines.append(mark)
            mains |= _on_mains([line for line in found if line < _HIGHEST_MAINS_LINE])
        elif named_noise(source.name) == "hum" and lines.holds_the_usual(take, mark):
            on_lines.append(mark)
            mains = True
        pointed += [found] * bool(found)
    if not (mains or pointed):
        return Removal()

    removal = Removal(places=[Place(0, take.samples / take.sample_rate, not source.marks)])
    if source.certain:
        removal.notes.append("Found no hum.")

    def make(audio: np.ndarray, _: int) -> np.ndarray | None:
        sound = _hum(audio, take.sample_rate, mains, pointed)
        if sound is not None:
            removal.notes.clear()
        return sound

    removal.sound = hum = Crossfaded(take, make)
    hummed = [mark for mark in (*pauses, *on_lines) if hum.read(*stretch(take, mark)).any()]
    if not (source.certain or source.examples or hummed):
        return Removal()
    removal.explained = [
        mark for mark in hummed if mark in on_lines or not is_still_pause(take, hum, mark, _NOISY)
    ]
    return removal


def _hum(
    audio: np.ndarray, rate: int, mains: bool, pointed: list[list[float]]
) -> np.ndarray | None:
    """Return the hum in a block: that of the mains, and then that of the lines it leaves."""
    bands, fundamentals = Bands(audio, rate), list[float]()
    faintest = 0 if pointed else _INAUDIBLE * np.einsum("ct,ct->", audio, audio) / audio.size

    def subtract(*tones: Tone) -> None:
        for hum in list(follow(bands, tones)):
            if hum.power > faintest:
                bands.take_out(hum.hertz, hum.harmonics, hum.bands)
                fundamentals.extend(hum.hertz * hum.harmonics)

    def is_new(line: float) -> bool:
        return all(abs(line - taken) > 2 + 0.001 * line for taken in fundamentals)

    tried = list[Tone]()

    def subtract_new(found: list[float]) -> None:
        for tone in lines.tones([line for line in found if is_new(line)]):
            if all(abs(tone.hertz - other.hertz) > other.reach / 2 for other in tried):
                tried.append(tone)
                subtract(tone)

    for found in pointed:  # else the mains might claim some of a stronger tone's harmonics
        if not _on_mains(found[:1]):
            subtract_new([line for line in found if not _on_mains([line])])
    if mains:
        subtract(*MAINS)
    for found in pointed:
        subtract_new(found)
    return bands.taken()


def _on_mains(found: list[float]) -> bool:
    return any(lines.on_series(np.array(found), tone.hertz).any() for tone in MAINS)
