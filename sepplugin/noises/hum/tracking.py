"""Fitting one hum, a fundamental with its harmonics, to half a minute of a take."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.filters import runs_of
from sepplugin.dsp.stft import power
from sepplugin.noises.hum import amplitudes, drift
from sepplugin.noises.hum.bands import HOP, Bands, from_frames, to_frames, turn

_FIRST_HARMONICS = 48
_SPANS = ([40, 80, 160], [1000] * 3)
"""Frames over which an amplitude is taken to be constant, in two rounds of the phase lock."""
_JUMP = 0.3
"""Radians from one frame to the next that are no drift."""
_HIGH_RIDGE = 1.4
_STANDS_OUT, _CLEAR = 4.0, 30.0
"""A harmonic's power over its variance: to be subtracted, and to count as evidence of hum."""
_LEAST_RELIEF, _LOW, _MANY = 0.3, 4, 5
_LEAST_FRAMES, _LEAST_ON = 3, 50
_MOST_FITS = 6


@dataclass(frozen=True)
class Tone:
    """A fundamental to look for, within `reach` of `hertz`."""

    hertz: float
    reach: float


@dataclass(frozen=True)
class Hum:
    hertz: float
    harmonics: np.ndarray
    bands: np.ndarray
    """Its waveform in each band, complex `(channels, harmonics, length)`."""
    on: np.ndarray
    """The frames in which it sounds."""

    @property
    def power(self) -> float:
        return 2 * float(power(self.bands).sum(axis=1).mean())


def follow(bands: Bands, tones: Sequence[Tone]) -> Iterator[Hum]:
    """Yield the hum of the likeliest of `tones`, if there is one: a piece for each of its runs.

    A run ends where hum is switched on or off, or where it changes all at once.
    """
    tones = [tone for tone in tones if len(bands.harmonics(tone.hertz + tone.reach, 1))]
    if not tones or bands.valid.sum() < _LEAST_FRAMES:
        return
    ridges = [drift.ridge(bands, tone.hertz, tone.reach) for tone in tones]
    frequency, height = max(ridges, key=lambda ridge: ridge[1])
    least = min(_LEAST_ON, bands.valid.sum() // 2)
    free, done = np.ones_like(bands.valid), 0
    pending = [slice(0, len(free))]
    while pending and done < _MOST_FITS:
        part, chosen = pending.pop(0), np.zeros_like(free)
        chosen[part] = free[part]
        frames = np.flatnonzero(chosen & bands.valid)
        if len(frames) < (least // 2 if not free.all() else least):
            continue
        hum, done = _fit(bands, frequency, chosen, free), done + 1
        if hum and (hum.on != chosen)[bands.valid].sum() > 4:
            hum = _fit(bands, frequency, hum.on, free)
        if hum and (hum.on & bands.valid).sum() >= min(least, len(frames) // 2 + 1):
            yield hum
            free &= ~hum.on
            pending = runs_of(free)
        elif done == 1 and height > _HIGH_RIDGE:
            middle = frames[len(frames) // 2]
            pending = [slice(0, middle), slice(middle, len(free))]


def _fit(bands: Bands, frequency: np.ndarray, chosen: np.ndarray, free: np.ndarray) -> Hum | None:
    """Fit to the frames `chosen`, and see in which of the `free` ones that holds."""
    valid = bands.valid & chosen
    if valid.sum() < _LEAST_FRAMES:
        return None
    hertz = bands.nearest(float(np.median(frequency[::HOP][valid])))
    phase = 2 * np.pi * np.cumsum(frequency - hertz)[::HOP] / bands.rate

    def frames(cut: np.ndarray, harmonics: np.ndarray) -> np.ndarray:
        return to_frames(cut * turn(-from_frames(phase), harmonics))

    harmonics = bands.harmonics(hertz, _FIRST_HARMONICS)
    cut = bands.cut(hertz, harmonics)
    phase += drift.steer(frames(cut, harmonics), valid, harmonics)
    shift = drift.realign(frames(cut, harmonics), valid, harmonics)
    phase, jumps = phase + shift, abs(np.diff(shift)) > _JUMP
    for spans in _SPANS:
        phase = drift.lock(frames(cut, harmonics), valid, harmonics, phase, spans, jumps)
    z = frames(cut, harmonics)
    mean, snr = amplitudes.constant(z, valid)
    while (snr.mean(axis=(0, 2))[len(harmonics) * 3 // 4 :] > 2 * _STANDS_OUT).sum() > 1:
        if not len(more := bands.harmonics(hertz, 2 * len(harmonics))[len(harmonics) :]):
            break
        harmonics, z = np.r_[harmonics, more], np.hstack([z, frames(bands.cut(hertz, more), more)])
        mean, snr = amplitudes.constant(z, valid)

    clarity = snr.mean(axis=(0, 2))
    gains = amplitudes.relief(z, mean, valid).sum(axis=1) / valid.sum()
    if not _is_hum(harmonics, gains * (clarity > _CLEAR)):
        return None
    kept, sure = clarity > _STANDS_OUT, mean * (1 - 1 / snr.clip(1, None))
    z, harmonics = z[:, kept], harmonics[kept]
    hum = amplitudes.wandering(z, sure[:, kept], valid)
    bare = amplitudes.bareness(z, bands.valid).mean(axis=0) ** 2
    on = free & amplitudes.holds(amplitudes.relief(z, hum, bands.valid & free), bare)
    waves = from_frames((hum * on).astype(np.complex64)) * turn(from_frames(phase), harmonics)
    return Hum(hertz, harmonics, waves, on)


def _is_hum(harmonics: np.ndarray, gains: np.ndarray) -> bool:
    """Hum has a low harmonic, or many high ones. Some held note always lies on a high one."""
    clear = harmonics[gains > _LEAST_RELIEF / 3]
    many = len(clear) >= _MANY and np.gcd.reduce(clear) <= _LOW
    return bool(many or gains[harmonics <= _LOW].sum() > _LEAST_RELIEF)
