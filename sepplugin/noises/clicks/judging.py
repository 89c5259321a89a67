"""Which marks are on clicks, and which of the unmarked suspects are clicks too."""

from collections.abc import Sequence

import numpy as np

from sepplugin.dsp.recording import Recording, read_padded
from sepplugin.marks import Box, Mark, Pitch, Span
from sepplugin.noises.clicks.finding import Click

WIDEST_SECONDS = 2.0
"""A mark that is wider is on something else, or on a whole passage."""

_SURE_DB, _LIKELY_DB, _LEAST_DB = 35.0, 27.0, 18.0
"""Scores: one that needs no support, one that supports others, and the least with all support."""
CLOSE_SECONDS = 0.25
"""A mark that is no wider has no room for anything but its click."""
_NEAR_SECONDS = 15.0
_LOWEST_TOP_HZ = 1500.0


def may_be_on_click(mark: Mark) -> bool:
    """Tell, from its shape alone, whether `mark` could have been drawn around a click."""
    if isinstance(mark, Pitch) or mark.end - mark.start > WIDEST_SECONDS:
        return False
    if isinstance(mark, Span):
        return True
    top = mark.high if isinstance(mark, Box) else max(hertz for _, hertz in mark.points)
    return top >= _LOWEST_TOP_HZ


def pointed_at(mark: Mark, suspects: Sequence[Click], *, expected: bool) -> list[Click]:
    """Return those `suspects` inside `mark` that it is about.

    The wider a mark, the likelier it is to hold a sharp sound of the music by chance. Less is asked
    if clicks are `expected`: if the user said so, or has marked another.
    """
    seconds = max(mark.end - mark.start, 0.025)
    least = min(14 + 3 * np.log2(seconds / 0.025), _LIKELY_DB + 3)
    if expected and seconds <= CLOSE_SECONDS:
        best = max((click.prominence_db for click in suspects), default=0)
        return [c for c in suspects if c.prominence_db >= max(min(best, least), best - 10)]
    best = max((click.score_db for click in suspects), default=0)
    return [c for c in suspects if c.score_db >= max(least - 6 * expected, best - 10)]


def holds_more(take: Recording, mark: Mark, clicks: Sequence[Click]) -> bool:
    """Tell whether, beside its `clicks`, a band is louder in `mark` than in a second each side."""
    if mark.end - mark.start <= CLOSE_SECONDS:
        return False
    rate = take.sample_rate
    size, first = round(0.023 * rate), round((mark.start - 1) * rate)
    audio = read_padded(take, first, round((mark.end + 1) * rate))
    frames = audio[:, : audio.shape[1] // size * size].reshape(len(audio), -1, size)
    power = np.sum(abs(np.fft.rfft(frames * np.hanning(size))) ** 2, axis=0)
    bands = np.add.reduceat(power, np.unique(np.geomspace(1, size / 3, 16).astype(int)), axis=1)
    for click in clicks:
        bands[(click.first - first) // size : (click.stop - first + size // 2) // size + 1] = 0
    inside = np.zeros(len(bands), bool)
    inside[rate // size : -(rate // size)] = True
    own, usual = (np.sort(bands[part], axis=0)[-3] for part in (inside, ~inside))
    return bool((own > 5 * usual + 1e-5 * usual.max()).any())


def convincing(suspects: Sequence[Click], marked: Sequence[Click], rate: int) -> list[Click]:
    """Return the `suspects` that are clicks. Less is asked of one that has likely ones near it.

    Nor need it be much clearer than those that the user has `marked`.
    """
    likely = [click for click in suspects if click.score_db >= _LIKELY_DB]
    moments = np.unique([click.first * 50 // rate for click in (*likely, *marked)]) / 50
    times = np.array([click.first / rate for click in suspects])
    before, after = np.searchsorted(moments, [times - _NEAR_SECONDS, times + _NEAR_SECONDS])
    least = _SURE_DB - 3.2 * np.log2((after - before).clip(1))
    if marked:
        least = least.clip(max=np.median([click.score_db for click in marked]) - 3)
    return [c for c, at in zip(suspects, least, strict=True) if c.score_db >= max(at, _LEAST_DB)]
