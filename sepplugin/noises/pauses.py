"""Whether a mark is on a pause: a stretch that holds only what goes on all the time."""

from itertools import chain

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.dsp.lazy import Difference
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Stft
from sepplugin.dsp.stretches import Stretch, spread
from sepplugin.marks import Box, Mark, Span, Stroke
from sepplugin.noises.levels import band_edges, frame_powers

_WINDOW_MS, _SMOOTH = 46.0, 7
_SHORTEST, _LONGEST, _BESIDE, _AROUND = 0.22, 8.0, 0.25, 10.0
"""Seconds: of a pause, of what is read of it, of the sound beside it, and of the take round it."""
_LONG, _TALL = 2.5, 16
"""Seconds that few passing noises last, and the ratio of four octaves."""
_RANGE = 1e-5
"""Bands that are weaker than this share of the strongest are not judged."""

# In dB. Fans, rain and traffic stay under each; coughs, clicks and notes pass at least one.
_SPREAD, _RISE, _PEAK = 3.0, 6.0, 7.0
_OVER_FLOOR, _UNDER_USUAL, _TONAL = 3.5, 4.0, 0.8


def stretch(take: Recording, mark: Mark, beside: float = 0.0) -> Stretch:
    """Return the samples of a mark, or of the middle of a long one, and `beside` seconds more."""
    start, end = max(mark.start, 0), min(mark.end, take.samples / take.sample_rate)
    trim = max(end - start - _LONGEST, 0) / 2 - beside
    first, last = np.clip(np.array([start + trim, end - trim]) * take.sample_rate, 0, take.samples)
    return int(first), int(max(first, last))


def band(mark: Mark) -> tuple[float, float]:
    """Return the lowest and highest frequency of a mark."""
    if isinstance(mark, Span):
        return 0.0, np.inf
    if isinstance(mark, Box):
        return mark.low, mark.high
    hertz = [point[1] for point in mark.points]
    slack = 2 ** (mark.brush_octaves / 2) if isinstance(mark, Stroke) else 1.03
    return min(hertz) / slack, max(hertz) * slack


def meant_band(mark: Mark) -> tuple[float, float]:
    """Return a mark's band, but all frequencies if it is so tall that it was drawn for them."""
    low, high = band(mark)
    return (0.0, np.inf) if high >= _TALL * max(low, 100) else (low, high)


def is_bare_band(take: Recording, mark: Mark) -> bool:
    """Tell whether a long mark lies on noise above or below the music, such as hiss or rumble."""
    low, high = meant_band(mark)
    return mark.end - mark.start >= _LONG and high < np.inf and is_pause(take, mark, low, high)


def is_pause(take: Recording, mark: Mark, low: float = 0.0, high: float = np.inf) -> bool:
    """Judge the time of a mark, from `low` to `high` hertz, by the seconds around it.

    Nothing may come and go in it. And it must lie at the take's floor or, as passing traffic
    does, be noise with no notes in it that is well under the take's usual level.
    """
    inside, stft = stretch(take, mark), Stft.for_rate(take.sample_rate, _WINDOW_MS)
    if inside[1] - inside[0] < _SHORTEST * take.sample_rate:
        return False
    beside = stretch(take, mark, _BESIDE)
    spectra, centres = _spectra(take, beside, stft)
    own = (centres - stft.size // 2 >= inside[0]) & (centres + stft.size // 2 <= inside[1])
    if own.sum() < _SMOOTH:
        return False
    edges = band_edges(spectra.shape[1])
    levels = np.add.reduceat(spectra, edges[:-1], axis=1)
    centre = stft.frequencies[(edges[:-1] + edges[1:]) // 2]
    strengths = levels[own].mean(axis=0) * (centre >= low) * (centre <= high)
    heard = strengths > _RANGE * strengths.max()
    if not heard.any() or not _is_steady(levels[:, heard], own):
        return False

    around, _ = _spectra(take, stretch(take, mark, _AROUND), stft)
    pause, bins = spectra[own].mean(axis=0), np.repeat(heard, np.diff(edges))
    smooth = moving(np.add, around, _SMOOTH, axis=0)[::_SMOOTH] / _SMOOTH
    floor = np.quantile(np.add.reduceat(smooth, edges[:-1], axis=1), 0.1, axis=0)
    over = np.sort(_db(levels[own].mean(axis=0) / floor)[heard])
    if over[-max(len(over) // 4, 1) :].mean() < _OVER_FLOOR:
        return high < np.inf or _is_louder_elsewhere(take, pause, around, stft)
    if high < np.inf:
        return False
    tonal = min(_raggedness(pause[bins]), _raggedness((pause / np.quantile(smooth, 0.1, 0))[bins]))
    return bool(tonal < _TONAL and _db(around.mean(axis=0).sum() / pause.sum()) > _UNDER_USUAL)


def is_still_pause(take: Recording, noise: Recording, mark: Mark, share: float) -> bool:
    """Tell whether, without `noise`, a mark is on a pause that has kept `share` of its power."""
    left, ends = Difference(take, [noise]), stretch(take, mark)
    if ends[1] - ends[0] < _SHORTEST * take.sample_rate:
        return False
    before, after = (each.read(*ends).var(axis=1).sum() for each in (take, left))
    return bool(after > share * before) and is_pause(left, mark)


def _is_louder_elsewhere(
    take: Recording, pause: np.ndarray, around: np.ndarray, stft: Stft
) -> bool:
    """Tell whether there is music to pause from, near or far: a held chord is steady too."""
    edges = band_edges(len(pause))[:-1]
    enough = 10 ** (_RISE / 10) * (np.add.reduceat(pause, edges) + 0.01 * pause.sum())
    far = (_spectra(take, ends, stft)[0] for ends in spread(take.samples, 2 * take.sample_rate, 8))
    return any(
        (
            moving(np.add, np.add.reduceat(spectra, edges, axis=1), _SMOOTH, 0) > _SMOOTH * enough
        ).any()
        for spectra in chain([around], far)
        if len(spectra)
    )


def _is_steady(levels: np.ndarray, own: np.ndarray) -> bool:
    """Tell whether `(frames, bands)` of power, in the frames `own`, at most swell or fade."""
    first, last = np.flatnonzero(own)[[0, -1]]
    smooth = _db(moving(np.add, levels, _SMOOTH, axis=0, mode="reflect") / _SMOOTH)
    inner = slice(first + _SMOOTH // 2, last + 1 - _SMOOTH // 2)
    broad = moving(np.add, smooth, 5, mode="reflect") / 5
    before, after = np.minimum.accumulate(broad), np.minimum.accumulate(broad[::-1])[::-1]
    rise = (broad - np.maximum(before, after))[inner].max()
    peak = moving(np.add, _db(levels) - smooth, 5, mode="reflect")[own].max() / 5
    return bool(smooth[inner].std(axis=0).mean() < _SPREAD and rise < _RISE and peak < _PEAK)


def _raggedness(spectrum: np.ndarray) -> float:
    """Return the mean, in dB, of each bin over the geometric mean of its neighbours."""
    return float(_db(np.mean(spectrum / np.exp(moving(np.add, np.log(spectrum), 15) / 15))))


def _spectra(take: Recording, ends: Stretch, stft: Stft) -> tuple[np.ndarray, np.ndarray]:
    """Return the power of the frames that are clear of silence, and their centres in samples."""
    spectra, centres = frame_powers(take.read(*ends), stft)
    return spectra.sum(axis=0), ends[0] + centres


def _db(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(ratio)
