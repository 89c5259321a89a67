"""Which marks are on clicks, and which of the unmarked suspects are clicks too."""

from collections.abc import Callable, Sequence

import numpy as np

from sepplugin.dsp.recording import Recording, read_padded
from sepplugin.marks import Box, Mark, Pitch, Span
from sepplugin.noises.clicks.finding import Click

_WIDEST_SECONDS = 1.5
"""A mark that is wider is on something else, or on a whole passage."""
_CLOSE_SECONDS = 0.25
"""A mark that is no wider has no room for anything but its click."""

_SURE_DB, _LIKELY_DB, _LEAST_DB = 35.0, 27.0, 18.0
"""Scores: one that needs no support, one that supports others, and the least with all support."""
_NEAR_SECONDS = 15.0
_LOWEST_TOP_HZ = 1500.0


def may_be_on_click(mark: Mark) -> bool:
    """Tell, from its shape alone, whether `mark` could have been drawn around a click."""
    if isinstance(mark, Pitch) or mark.end - mark.start > _WIDEST_SECONDS:
        return False
    if isinstance(mark, Span):
        return True
    top = mark.high if isinstance(mark, Box) else max(hertz for _, hertz in mark.points)
    return top >= _LOWEST_TOP_HZ


def judge(
    take: Recording, marks: Sequence[Mark], inside: Sequence[Sequence[Click]], *, certain: bool
) -> tuple[list[Click], list[Mark]]:
    """Return the clicks that `marks` are about, and the marks that hold nothing else.

    `inside` has each mark's suspects. Less is asked of them if the user is `certain` and, once one
    mark is on a click, in every close mark. A wide one may still be on a pause.
    """
    clicks, explained = _judged(take, marks, inside, [certain] * len(marks))
    if certain or not explained:
        return clicks, explained
    return _judged(take, marks, inside, [m.end - m.start <= _CLOSE_SECONDS for m in marks])


def _judged(
    take: Recording,
    marks: Sequence[Mark],
    inside: Sequence[Sequence[Click]],
    expected: Sequence[bool],
) -> tuple[list[Click], list[Mark]]:
    pairs = zip(marks, map(_pointed_at, marks, inside, expected), strict=True)
    held = [(mark, found) for mark, found in pairs if found]
    starts, ends = np.array([[m.start for m, _ in held], [m.end for m, _ in held]])

    def is_explained(mark: Mark, clicks: Sequence[Click]) -> bool:
        """A click with a close mark of its own is not what a wide mark around both is about."""
        if (width := mark.end - mark.start) <= _CLOSE_SECONDS:
            return True
        times = np.array([[click.first / take.sample_rate] for click in clicks])
        closer = (2 * (ends - starts) < width) & (starts <= times) & (times <= ends)
        return not (closer.any(axis=1).all() or _holds_more(take, mark, clicks, marks))

    clicks = dict.fromkeys(click for _, found in held for click in found)
    return list(clicks), [mark for mark, found in held if is_explained(mark, found)]


def _pointed_at(mark: Mark, suspects: Sequence[Click], expected: bool) -> list[Click]:
    """Return those `suspects` inside `mark` that it is about.

    The wider a mark, the likelier it is to hold a sharp sound of the music by chance.
    """
    seconds = max(mark.end - mark.start, 0.025)
    least = min(14 + 3 * np.log2(seconds / 0.025), _LIKELY_DB + 3)
    if expected and seconds <= _CLOSE_SECONDS:
        best = max((click.prominence_db for click in suspects), default=0)
        return [c for c in suspects if c.prominence_db >= max(min(best, least), best - 10)]
    best = max((click.score_db for click in suspects), default=0)
    return [c for c in suspects if c.score_db >= max(least - 6 * expected, best - 10)]


def _holds_more(
    take: Recording, mark: Mark, clicks: Sequence[Click], marks: Sequence[Mark]
) -> bool:
    """Tell whether, beside its `clicks`, a band is louder in `mark` than in a second each side.

    A cough that is no louder than the notes still raises the floor between their partials. What
    lies in the source's other `marks` is noise too, and so no measure.
    """
    rate = take.sample_rate
    first = round((mark.start - 1) * rate)
    audio = read_padded(take, first, round((mark.end + 1) * rate))

    def stands_out(
        seconds: float, levels: Callable[[np.ndarray], np.ndarray], rank: int, factor: float
    ) -> bool:
        size = round(seconds * rate)
        frames = audio[:, : audio.shape[1] // size * size].reshape(len(audio), -1, size)
        bands = levels(np.sum(abs(np.fft.rfft(frames * np.hanning(size))) ** 2, axis=0))
        for click in clicks:
            bands[(click.first - first) // size : (click.stop - first + size // 2) // size + 1] = 0
        times = (first + size * (np.arange(len(bands)) + 0.5)) / rate
        inside, *marked = ((times > m.start) & (times < m.end) for m in (mark, *marks))
        parts = inside, ~np.any(marked, axis=0)
        own, usual = (np.sort(bands * part[:, None], axis=0)[-rank] for part in parts)
        return bool((own > factor * usual + 1e-5 * usual.max()).any())

    return stands_out(0.023, _band_sums, 3, 5) or stands_out(0.046, _band_floors, 4, 3)


def _band_sums(power: np.ndarray) -> np.ndarray:
    edges = np.geomspace(1, 2 * power.shape[1] / 3, 16).astype(int)
    return np.add.reduceat(power, np.unique(edges), axis=1)


def _band_floors(power: np.ndarray) -> np.ndarray:
    edges = np.geomspace(8, 2 * power.shape[1] / 3, 8).astype(int)
    bands = np.split(power, np.unique(edges), axis=1)[:-1]
    return np.stack([np.quantile(band, 0.25, axis=1) for band in bands], axis=1)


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
