"""Where the axes' labels go, and what they say."""

import math
from collections.abc import Iterable
from dataclasses import replace

from host_bridge.display.view import View
from host_bridge.system.times import format_time

_NOTES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
_TIME_STEPS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60)
_LONG_STEPS = (120, 300, 600, 1800, 3600)
_ROUNDNESS = ((1.0,), (2, 5), (3, 7), (1.5, 4), (6, 8, 9), (1.2, 2.5, 3.5), (1.1, 1.3, 1.7, 4.5))

Ticks = list[tuple[float, str]]
"""Pixels along the axis, and labels."""


def note_name(hertz: float) -> str:
    number = round(69 + 12 * math.log2(hertz / 440))
    return f"{_NOTES[number % 12]}{number // 12 - 1}"


def clock(seconds: float, digits: int) -> str:
    """Return `m:ss`, or from an hour on `h:mm:ss`, with up to three decimals."""
    minutes, rest = format_time(abs(seconds))[: digits - 3 - (digits == 0) or None].split(":")
    hours, minute = divmod(int(minutes), 60)
    return f"{'-' * (seconds < -5e-4)}{f'{hours}:{minute:02}' if hours else minute}:{rest}"


def time_ticks(view: View, gap: float, offset: float = 0.0) -> Ticks:
    """Return round times, of a timeline that is `offset` ahead, at least `gap` pixels apart."""
    view = replace(view, start=view.start + offset, end=view.end + offset)
    least = gap * view.seconds / view.width
    step = next((s for s in _TIME_STEPS + _LONG_STEPS if s >= least), 3600 * -(-least // 3600))
    digits = max(0, -math.floor(math.log10(step)))
    times = (n * step for n in range(math.ceil(view.start / step), int(view.end / step) + 1))
    return [(view.x(time), clock(time, digits)) for time in times]


def hertz_ticks(view: View, gap: float) -> Ticks:
    """Return the roundest frequencies that fit."""
    tiers = _ROUNDNESS[: 2 if view.octaves > 6 else None]
    values = (first * 10**power for tier in tiers for first in tier for power in range(1, 5))
    labelled = ((hz, f"{hz / 1000:g}k" if hz >= 1000 else f"{hz:g}") for hz in values)
    return _spread(view, gap, labelled)


def note_ticks(view: View, gap: float) -> Ticks:
    """Return each C, and as the view is magnified each G, each white key, and each key."""
    semitone = view.height / view.octaves / 12
    tiers = {1: range(12), 1.6: (0, 2, 4, 5, 7, 9, 11), 3: (0, 7)}
    steps = next((s for need, s in tiers.items() if semitone * need >= gap), (0,))
    pitches = (440 * 2 ** ((12 * octave + s - 69) / 12) for s in steps for octave in range(1, 11))
    return _spread(view, 0.6 * gap, ((hz, note_name(hz)) for hz in pitches))


def _spread(view: View, gap: float, labelled: Iterable[tuple[float, str]]) -> Ticks:
    ticks: Ticks = []
    for hertz, label in labelled:
        y = float(view.y(hertz))
        if gap / 4 <= y <= view.height - gap / 4 and all(abs(y - at) >= gap for at, _ in ticks):
            ticks.append((y, label))
    return ticks
