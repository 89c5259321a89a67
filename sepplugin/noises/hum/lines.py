"""Which tones a mark or an example points at."""

from collections.abc import Sequence

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Stft
from sepplugin.learning.templates import Templates
from sepplugin.marks import Mark
from sepplugin.noises.hum.tracking import Tone
from sepplugin.noises.levels import example_powers, frame_powers
from sepplugin.noises.pauses import band, stretch

_WINDOW_MS, _AROUND_SECONDS = 400.0, 6.0
_LOWEST_HZ, _MOST_LINES, _MOST_TONES = 25.0, 40, 4
_RANGE = 1e-5
_OCTAVES, _LEAST_HZ, _LEAST_SECONDS, _LONG_SECONDS = 1.5, 200.0, 0.25, 2.5
"""A mark on a line is no higher than one of the first two, or else it is long."""
_LEAST_SHARE, _UNUSUAL = 0.03, 3.0


def in_pause(take: Recording, mark: Mark) -> list[float]:
    """Return the lines in a pause, in hertz, strongest first."""
    first, last = stretch(take, mark)
    stft = Stft.for_rate(take.sample_rate, min(_WINDOW_MS, 900 * (last - first) / take.sample_rate))
    powers = frame_powers(take.read(first, last), stft)[0].mean(axis=0)
    return _lines(powers, stft.frequencies)


def in_example(example: Recording | Templates) -> list[float]:
    """Return the lines in a profile, in hertz, strongest first."""
    return _lines(*example_powers(example, _WINDOW_MS))


def under_music(take: Recording, mark: Mark, *, certain: bool) -> list[float]:
    """Return the lines that run through a mark and on for seconds beyond it, strongest first.

    Unless the user is `certain` of hum, the mark must be shaped to a line, hold no more than
    usual, and owe a fair share of that to its strongest line, which unlike a note keeps its level.
    """
    low, high = band(mark)
    narrow = high < max(low * 2**_OCTAVES, low + _LEAST_HZ)
    if not certain and mark.end - mark.start < (_LEAST_SECONDS if narrow else _LONG_SECONDS):
        return []
    powers, hertz, held = _around(take, mark)
    if not len(powers) or not (certain or held):
        return []
    lasting = _lasting(powers, hertz)
    lines = [line for line in _lines(lasting[None], hertz, 6.0) if low <= line <= high]
    if certain or not lines:
        return lines
    peak = round(lines[0] / hertz[1])
    least, more = np.quantile(powers[:, max(peak - 3, 0) : peak + 4].max(axis=1), [0.05, 0.35])
    return lines if more < _UNUSUAL * least and lasting[peak] > _LEAST_SHARE * held else []


def holds_the_usual(take: Recording, mark: Mark) -> bool:
    """Tell whether a mark holds about what its band does in the seconds around it."""
    return bool(_around(take, mark)[2])


def tones(lines: Sequence[float]) -> list[Tone]:
    """Return the few fundamentals of which the strongest `lines` are harmonics."""
    left, found = np.array(lines), list[Tone]()
    while len(left) and len(found) < _MOST_TONES:
        options = [left[0] / n for n in (1, 2, 3) if n == 1 or left[0] / n > _LOWEST_HZ]
        hertz = max(options, key=lambda f: on_series(left, f).sum() - 0.5 * (f < left[0]))
        members = on_series(left, hertz)
        found.append(Tone(hertz, float(np.clip(0.01 * hertz, 2, 20))))
        left = left[~members]
    return found


def on_series(lines: np.ndarray, hertz: float) -> np.ndarray:
    """Tell which `lines` may be harmonics of `hertz`."""
    nearest = np.maximum(np.round(lines / hertz), 1) * hertz
    return abs(lines - nearest) < np.minimum(1.5 + 0.004 * lines, 0.1 * hertz)


def _around(take: Recording, mark: Mark) -> tuple[np.ndarray, np.ndarray, float]:
    """Return `(frames, bins)` round a mark, the bins in hertz, and its power if that is usual."""
    stft, around = Stft.for_rate(take.sample_rate, _WINDOW_MS), stretch(take, mark, _AROUND_SECONDS)
    powers, centres = frame_powers(take.read(*around), stft)
    hertz, powers, (low, high) = stft.frequencies, powers.mean(axis=0), band(mark)
    levels = powers[:, (hertz > low - hertz[1]) & (hertz < high + hertz[1])].sum(axis=1)
    first, last = np.array(stretch(take, mark)) - around[0] + [-stft.hop, stft.hop]
    own = levels[(centres >= first) & (centres <= last)]
    usual = len(own) and own.mean() < _UNUSUAL * np.median(levels)
    return powers, hertz, float(own.mean()) if usual else 0.0


def _lasting(powers: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """Return the power that nearly every frame has. A high line may move by a few bins."""
    moved = np.where(hertz > 600, moving(np.maximum, powers, 7), powers)
    return np.partition(moved, len(moved) // 6, axis=0)[len(moved) // 6]


def _lines(powers: np.ndarray, hertz: np.ndarray, least: float = 10.0) -> list[float]:
    """Return the peaks of `(frames, bins)` that are `least` times the valleys on both sides."""
    if not len(powers) or len(hertz) < 16:
        return []
    spectrum, step = powers.mean(axis=0), hertz[1] - hertz[0]
    least *= 1 + 3 / len(powers) * (least >= 10)
    reach = max(round(25 / step), 3)
    peaks = np.flatnonzero(spectrum == moving(np.maximum, spectrum, max(reach // 2, 2) | 1))
    peaks = peaks[(hertz[peaks] > _LOWEST_HZ) & (peaks < len(hertz) - 1)]
    near = np.arange(2, reach + 3)
    sides = spectrum[(peaks[:, None, None] + np.array([-near, near])).clip(0, len(hertz) - 1)]
    valleys = np.quantile(sides, 0.3, axis=2).max(axis=1) if len(peaks) else 0
    peaks = peaks[spectrum[peaks] > np.maximum(least * valleys, _RANGE * spectrum.max())]
    peaks = peaks[np.argsort(-spectrum[peaks])][:_MOST_LINES]
    before, at, after = np.log(spectrum[peaks + np.array([[-1], [0], [1]])])
    shift = (before - after) / np.minimum(2 * (before - 2 * at + after), -1e-9)
    return (hertz[peaks] + shift * step).tolist()
