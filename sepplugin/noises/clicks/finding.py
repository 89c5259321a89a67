"""Where the waveform jumps out of its course, and is back on it within milliseconds.

A drum or a consonant is as unforeseen as a click, but goes on being so. A voice's pulses are as
short, but have their like beside them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepplugin.noises.clicks.prediction import predict

_ORDER = 32
_STEP_SECONDS = 0.00072
"""Errors are compared by their peaks in steps of this length, in which the next are counted."""
_FRAME, _SIDE, _LEAD, _LENGTH = 64, 34, 2, 7
_SUSPECT_DB = 11.0
_DROPOUT_SECONDS = 0.012


@dataclass(frozen=True)
class Click:
    """A disturbance of the samples from `first` to before `stop`, in one channel."""

    channel: int
    first: int
    stop: int
    prominence_db: float
    """Its peak of prediction error over the usual peaks, on the side where those are higher."""
    score_db: float
    """The same, less what speaks for a sound of the music's own."""
    dropout: bool


def find_clicks(audio: np.ndarray, start: int, stop: int, rate: int) -> list[Click]:
    """Return what may be clicks from `start` to `stop` of `audio`, which has a margin."""
    step = max(round(_STEP_SECONDS * rate), 8)
    measured = (
        _measure(channel, samples, peak, step, rate)
        for channel, samples in enumerate(audio)
        for peak in _suspects(samples, step)
        if start <= peak < stop
    )
    return [click for click in measured if click.prominence_db > _SUSPECT_DB]


def _suspects(samples: np.ndarray, step: int) -> list[int]:
    """Return the samples at which a model of each frame, clicks and all, errs far more than near.

    A full model learns to predict a smooth click, which one of two poles can't.
    """
    frame = _FRAME * step
    padded = np.pad(samples, (_ORDER, -len(samples) % frame), "reflect")
    frames = sliding_window_view(padded, _ORDER + frame)[::frame]
    sharp, smooth = (_peaks(predict(frames, n).forward[:, _ORDER:], step) for n in (_ORDER, 2))
    known = np.searchsorted(sharp, [smooth - _LENGTH * step, smooth + _LEAD * step])
    return [*sharp.tolist(), *smooth[known[0] == known[1]].tolist()]


def _peaks(errors: np.ndarray, step: int) -> np.ndarray:
    errors = abs(errors).reshape(-1, step)
    where = errors.argmax(axis=1)
    peaks = errors[np.arange(len(errors)), where]
    inner = peaks[_SIDE:-_SIDE]
    highest = np.ones(len(inner), bool)
    for away in range(1, 4):
        highest &= inner > peaks[_SIDE - away :][: len(inner)]
        highest &= inner >= peaks[_SIDE + away :][: len(inner)]
    at = np.flatnonzero(highest) + _SIDE
    for side in (np.arange(-_SIDE, -_LEAD), np.arange(_LEAD, _SIDE)):
        usual = np.sort(peaks[at[:, None] + side])[:, len(side) // 2]
        at = at[peaks[at] > usual * 10 ** (_SUSPECT_DB / 20) + 1e-6]
    return at * step + where[at]


def _measure(channel: int, samples: np.ndarray, peak: int, step: int, rate: int) -> Click:
    """Judge a suspect by a model of its surroundings alone."""
    lead, side = _LEAD * step, _SIDE * step
    held = _held(samples, peak, round(_DROPOUT_SECONDS * rate))
    first, stop = held or (peak, peak + 1)
    early, late = first - lead, stop + _LENGTH * step
    around = samples[early - side - _ORDER : late + side + _ORDER]
    trusted = np.ones(len(around), bool)
    trusted[side + _ORDER : -side - _ORDER] = False
    model = predict(around[None], _ORDER, trusted)
    forward, backward = (e[0, _ORDER:-_ORDER] ** 2 for e in (model.forward, model.backward))
    sides = np.stack([forward[:side], backward[-side:]]).reshape(2, _SIDE, step)
    peaks = np.sort(sides.max(axis=2))
    usual, height = peaks[:, _SIDE // 2] + 1e-30, forward[side : side + 2 * lead].max()
    if held or forward[side:-side].max() > 4 * height:
        height = forward[side:-side].max() if held else 0
    if not held:
        least, centre = np.maximum(1.2 * usual, 1e-7 * height), side + lead
        first -= _reach(forward[centre::-1][: 2 * lead], least[0], step) + 2
        stop += _reach(backward[centre:][: (_LENGTH + 2) * step], least[1], step) + 4
    prominence = _db(height / usual.max())
    repeated = np.clip(_db(peaks.max() / usual.max()) - 8, 0, 16) / 2
    levels = np.array([around[:side].var(), around[-side:].var()]) + 1e-14
    crest = _db(np.ptp(around[~trusted]) ** 2 / 4 / levels.max())
    onset = max(min(_db(levels.max() / levels.min()) - 3, 2 * (15 - crest)), 0)
    return Click(channel, first, stop, prominence, prominence - repeated - onset, bool(held))


def _held(samples: np.ndarray, peak: int, longest: int) -> tuple[int, int] | None:
    """Return the run of equal samples that begins or ends at `peak`, if it is a dropout's."""
    for inside in (peak + 2, peak - 3):
        if samples[inside - 1] == samples[inside] == samples[inside + 1]:
            others = np.flatnonzero(samples[inside - longest : inside + longest] != samples[inside])
            after = int(np.searchsorted(others, longest))
            if 0 < after < len(others) and 4 < others[after] - others[after - 1] <= longest:
                offset = inside - longest
                return int(others[after - 1]) + 1 + offset, int(others[after]) + offset
    return None


def _reach(errors: np.ndarray, least: float, step: int) -> int:
    """Return how far `errors` stay over `least`, but for short lulls."""
    over = np.flatnonzero(np.convolve(errors, np.full(5, 0.2), "same") > least)
    over = np.concatenate([[0], over, [len(errors) + step]])
    return int(over[np.argmax(np.diff(over) > 0.75 * step)])


def _db(ratio: float) -> float:
    return 10 * float(np.log10(ratio + 1e-30))
