"""Where the waveform jumps out of its course, and is back on it within milliseconds.

A drum or a consonant is as unforeseen as a click, but goes on being so. A voice's pulses are as
short, but have their like beside them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepplugin.noises.clicks.prediction import predict

SUSPECT_DB = 11.0
"""The least prominence of anything that is looked at."""

_ORDER = 32
_STEP_SECONDS = 0.00072
"""Errors are compared by their peaks in steps of this length."""
_FRAME, _SIDE, _LEAD, _LENGTH = 64, 34, 2, 7
"""In steps: a model's frame, each side of a click, and its own time before and after its peak."""
_PERIOD_SECONDS, _MOST_VOICES = 0.04, 6
"""Of the lowest note, and how many oscillators' pulses may alternate."""
_CLEAREST_DB = 46.0
"""Past this, prominence only tells how clean the surroundings are."""
_COARSEST_STEP = 2.0**-13
_DROPOUT_SECONDS = 0.012
_HELD_DB = 15.0
"""Live sound does not stand still, so a dropout is all but certain."""


@dataclass(frozen=True)
class Click:
    """A disturbance of the samples from `first` to before `stop`, in one channel."""

    channel: int
    first: int
    stop: int
    prominence_db: float
    """Its peak of prediction error over the usual peaks, on the side where those are higher."""
    score_db: float
    """The same, with all else that speaks for or against its being a click."""
    dropout: bool = False


def find_clicks(audio: np.ndarray, start: int, stop: int, rate: int) -> list[Click]:
    """Return what may be clicks from `start` to `stop` of `audio`, which has a margin."""
    step = max(round(_STEP_SECONDS * rate), 8)
    measured = (
        _measure(channel, samples, peak, step, rate)
        for channel, samples in enumerate(audio)
        for peak in _suspects(samples, step, round(_PERIOD_SECONDS * rate))
        if start <= peak < stop
    )
    return [click for click in measured if click and click.prominence_db > SUSPECT_DB]


def _suspects(samples: np.ndarray, step: int, period: int) -> list[int]:
    """Return the samples at which a model of each frame, clicks and all, errs far more than near.

    A full model learns to predict a smooth click, which one of two poles can't.
    """
    frame = _FRAME * step
    padded = np.pad(samples, (_ORDER, -len(samples) % frame), "reflect")
    frames = sliding_window_view(padded, _ORDER + frame)[::frame]
    sharp, smooth = (_peaks(predict(frames, n).forward[:, _ORDER:], step) for n in (_ORDER, 2))
    pulses = np.sort(np.concatenate([_pulses(*each, period) for each in (sharp, smooth)]))
    first, second = (at[_alone(at, pulses, step, step)] for at, _ in (sharp, smooth))
    return [*first.tolist(), *second[_alone(second, first, _LENGTH * step, _LEAD * step)].tolist()]


def _alone(times: np.ndarray, others: np.ndarray, before: int, after: int) -> np.ndarray:
    return np.searchsorted(others, times - before) == np.searchsorted(others, times + after)


def _pulses(times: np.ndarray, heights: np.ndarray, longest: int) -> np.ndarray:
    """Return the `times` that are among four alike at even intervals: the periods of a low note."""
    found = [times[:0]]
    for apart in range(1, min(_MOST_VOICES + 1, len(times))):
        first = np.flatnonzero(times[apart:] - times[:-apart] <= longest)
        run = np.stack([first, first + apart])
        for _ in range(2):
            period = times[run[-1]] - times[run[-2]]
            due, slack = times[run[-1]] + period, 0.02 * period + 3
            following = np.searchsorted(times, due - slack).clip(max=len(times) - 1)
            run = np.vstack([run, following])[:, abs(times[following] - due) <= slack]
        found.append(times[run[:, np.ptp(np.log2(heights[run]), axis=0) < 1.5]].ravel())
    return np.concatenate(found)


def _peaks(errors: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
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
        at = at[peaks[at] > usual * 10 ** (SUSPECT_DB / 20) + 1e-6]
    return at * step + where[at], peaks[at]


def _measure(channel: int, samples: np.ndarray, peak: int, step: int, rate: int) -> Click | None:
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
    usual, height = peaks[:, _SIDE // 2] + _rounding(around) ** 2, forward[side:-side].max()
    prominence = _db(height / usual.max())
    if held:
        return Click(channel, first, stop, prominence, prominence + _HELD_DB, dropout=True)
    if height > 4 * forward[side : side + 2 * lead].max():
        return None  # it only comes just before a click
    least, centre = np.maximum(1.2 * usual, np.array([1e-5, 1e-7]) * height), side + lead
    first -= _reach(forward[centre::-1][: 2 * lead], least[0], step) + 2
    stop += _reach(backward[centre:][: (_LENGTH + 2) * step], least[1], step) + 4
    repeated = np.clip(_db(peaks.max() / usual.max()) - 8, 0, 16) / 2
    steps = (stop - first) / step  # nothing that a microphone hears is over in less than one
    brevity = np.interp(steps, [0.3, 1, 4, 7, 14], [8, 0, 0, -3, -17])
    score = min(prominence, _CLEAREST_DB) - repeated + brevity + _sharpness(around, side + _ORDER)
    return Click(channel, first, stop, prominence, score)


def _rounding(samples: np.ndarray) -> float:
    """Return the size of the samples' last bit, whose flicker in near silence is no click."""
    steps = abs(np.diff(samples))
    return float(steps.min(where=steps > 0, initial=_COARSEST_STEP))


def _sharpness(around: np.ndarray, side: int) -> float:
    """Return decibels for a middle far steeper than each `side`, and against a note's start.

    A note's start or end is a change of level from side to side, with no great peak between.
    """

    def crest(signal: np.ndarray, *beside: float) -> float:
        return _db(np.ptp(signal[side:-side]) ** 2 / 4 / (max(beside) + 1e-14))

    slopes = np.diff(around)
    slope = crest(slopes, slopes[:side].var(), slopes[-side:].var())
    before, after, ringing = (
        part.var() + 1e-14 for part in (around[:side], around[-side:], around[-side:][: side // 5])
    )
    change = min(abs(_db(after / before)) - 3, 2 * (15 - crest(around, before, after)))
    rings = min(_db(ringing / before) - 10, 4 * (34 - crest(around, ringing)))
    return (min(slope, 25) - 14) / 2 - max(change, rings, 0)


def _held(samples: np.ndarray, peak: int, longest: int) -> tuple[int, int] | None:
    """Return the run of equal samples that begins or ends at `peak`, if it is a dropout's.

    A very quiet passage has such runs all over, and a clipped one at its extremes.
    """
    for inside in (peak + 2, peak - 3):
        if samples[inside - 1] == samples[inside] == samples[inside + 1]:
            offset = inside - longest
            near = samples[offset : inside + longest]
            others = np.flatnonzero(near != samples[inside])
            after = int(np.searchsorted(others, longest))
            if 0 < after < len(others) and near.min() < samples[inside] < near.max():
                first, stop = int(others[after - 1]) + 1, int(others[after])
                repeats = np.count_nonzero(np.diff(near) == 0) - (stop - first)
                if 3 < stop - first <= longest and repeats < 0.05 * longest:
                    return offset + first, offset + stop
    return None


def _reach(errors: np.ndarray, least: float, step: int) -> int:
    """Return how far `errors` stay over `least`, but for short lulls."""
    over = np.flatnonzero(np.convolve(errors, np.full(5, 0.2), "same") > least)
    over = np.concatenate([[0], over, [len(errors) + step]])
    return int(over[np.argmax(np.diff(over) > 0.75 * step)])


def _db(ratio: float) -> float:
    return 10 * float(np.log10(ratio + 1e-30))
