"""Measurements of a sound, made afresh for each view so that they are sharp at any zoom."""

import math
from weakref import WeakKeyDictionary

import numpy as np
from scipy import fft, sparse

from host_bridge.display.sound import Sound
from host_bridge.display.view import View

_COLUMNS_AT_ONCE = 64
_SNAP_SEMITONES = 1.5
_latest: WeakKeyDictionary[Sound, tuple[View, np.ndarray]] = WeakKeyDictionary()


def power(sound: Sound, view: View) -> np.ndarray:
    """Return the power at each pixel, `(channels, height, width)`.

    A log axis wants long windows at the bottom and short ones at the top, so two are blended.
    Both shorten as time is magnified. The result is tilted by 3 dB an octave, as music falls.
    """
    cached_view, cached = _latest.get(sound, (None, None))
    if cached is not None and cached_view == view:
        return cached
    hertz = view.hertz(np.arange(view.height) + 0.5)
    aspect = (view.seconds / view.width) / (view.octaves / view.height)
    long = float(np.clip(0.3 * math.sqrt(aspect), 0.05, 0.2))
    upper = np.clip(np.log2(hertz / 500) / 2, 0, 1)
    tilt = hertz / 1000
    result = _scan(sound, view, long, (1 - upper) * tilt)
    result += _scan(sound, view, long / 3.5, upper * tilt * 0.7)
    _latest[sound] = view, result
    return result


def loudest(sound: Sound) -> float:
    """Return the power that is drawn brightest, so that a quiet file looks like a loud one."""
    levels = power(sound, sound.whole.sized(256, 128)).sum(axis=0)
    sounding = levels[levels > levels.max() * 1e-9]
    return float(np.percentile(sounding, 99.9)) if sounding.size else 1.0


def peaks(sound: Sound, columns: int) -> np.ndarray:
    """Return the peak of each of `columns` equal pieces of the sound, scaled to fill 0..1."""
    audio = sound.audio
    edges = np.linspace(0, audio.shape[1], columns, endpoint=False).astype(int)
    tops = np.maximum.reduceat(audio, edges, axis=1).max(axis=0)
    bottoms = np.minimum.reduceat(audio, edges, axis=1).min(axis=0)
    levels = np.maximum(tops, -bottoms)
    return np.minimum(levels / (np.percentile(levels, 99) or levels.max() or 1), 1)


def snap_pitch(sound: Sound, time: float, hertz: float) -> float:
    """Return the fundamental near `hertz` whose harmonics are strongest, if one stands out."""
    window = _window(0.08, sound.rate)
    size = 4 * len(window)
    spectrum = np.abs(fft.rfft(sound.around(time, len(window)) * window, size)).sum(axis=0)
    offsets = np.linspace(-1, 1, 61)
    candidates = hertz * 2 ** (offsets * _SNAP_SEMITONES / 12)
    harmonics = np.arange(1, 9)
    bins = np.outer(candidates, harmonics) * size / sound.rate
    strength = np.interp(bins, np.arange(len(spectrum)), spectrum, right=0) @ harmonics**-0.5
    if strength.max() <= 1.25 * strength.mean():
        return hertz
    return float(candidates[np.argmax(strength * (1 - 0.3 * offsets**2))])


def _window(seconds: float, rate: int) -> np.ndarray:
    window = np.hanning(fft.next_fast_len(max(16, round(seconds * rate)), real=True))
    return (window / window.sum()).astype(np.float32)


def _scan(sound: Sound, view: View, seconds: float, weights: np.ndarray) -> np.ndarray:
    """Return the power seen through windows of one length, each row times its weight."""
    shape = (sound.clip.channels, view.height, view.width)
    if not weights.any():
        return np.zeros(shape, np.float32)
    window = _window(seconds, sound.rate)
    size = len(window) * (2 if view.octaves < 5 else 1)
    rows = _rows(view, sound.rate / size, size // 2 + 1, weights)
    columns = min(view.width, math.ceil(8 * view.seconds / seconds) + 1)
    times = view.time(np.linspace(0.5, view.width - 0.5, columns))
    result = np.empty((*shape[:2], columns), np.float32)
    for first in range(0, columns, _COLUMNS_AT_ONCE):
        chunk = slice(first, first + _COLUMNS_AT_ONCE)
        frames = np.stack([sound.around(time, len(window)) for time in times[chunk]], axis=1)
        spectra = np.abs(fft.rfft(frames * window, size)[..., : rows.shape[1]]) ** 2
        result[..., chunk] = [rows @ channel.T for channel in spectra]
    if columns == view.width:
        return result
    at = np.linspace(0, columns - 1, view.width, dtype=np.float32)
    left = np.minimum(at.astype(np.int32), columns - 2)
    share = (at - left).astype(np.float32)
    return result[..., left] * (1 - share) + result[..., left + 1] * share


def _rows(view: View, bin_hz: float, bins: int, weights: np.ndarray) -> sparse.csr_array:
    """Return `(height, bins used)`: each row is a weighted mean of the bins around it."""
    centres = view.hertz(np.arange(view.height) + 0.5) / bin_hz
    reach = np.maximum(1.5, centres * (2 ** (view.octaves / view.height) - 1))
    most = math.ceil(reach.max())
    near = np.round(centres).astype(int)[:, None] + np.arange(-most, most + 1)
    taps = np.maximum(0, 1 - ((near - centres[:, None]) / reach[:, None]) ** 2) ** 3
    taps *= (weights / taps.sum(axis=1))[:, None]
    row, tap = np.nonzero(taps)
    used = near[row, tap].clip(0, bins - 1)
    values = taps[row, tap].astype(np.float32)
    return sparse.csr_array((values, (row, used)), shape=(view.height, used.max() + 1))
