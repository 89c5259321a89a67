"""The stage: judge the marks, search the take, and mend each click."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import TypeVar

import numpy as np

from sepplugin.dsp.lazy import Derived, add_overlap
from sepplugin.dsp.recording import Recording, read_padded
from sepplugin.marks import Mark
from sepplugin.noises.clicks import judging
from sepplugin.noises.clicks.finding import Click, find_clicks
from sepplugin.noises.pauses import is_still_pause
from sepplugin.noises.removal import Place, Removal
from sepplugin.runtime.progress import Progress, stage
from sepplugin.runtime.threads import core_count, in_parallel
from sepplugin.settings import Settings
from sepplugin.sources import Source

_BLOCK_VALUES = 2**19
_MARGIN_SECONDS = 0.16
"""More than finding or mending a click reads on either side of it."""
_EDGE_SECONDS = 0.003
"""Where a take is cut off is no click."""
_LONGEST_SECONDS = 0.015
_NOISY = 0.1
"""A mark on a pause is about its noise too, if that has this share of the energy in it."""

R = TypeVar("R")


def remove(take: Recording, source: Source, settings: Settings, progress: Progress) -> Removal:
    """Mend the marked clicks and, if there is one or the user asked for clicks, all the others."""
    marks = [mark for mark in source.marks if judging.may_be_on_click(mark)]
    inside = [_search(take, [_stretch(take, mark)]) for mark in marks]
    marked, explained = judging.judge(take, marks, inside, certain=source.certain)
    suspects, chosen = [click for clicks in inside for click in clicks], set(marked)
    if source.certain or explained:
        searched = _search(take, _stretches(take, source), stage(progress, 0, 0.5))
        chosen.update(judging.convincing(searched, marked, take.sample_rate))
        suspects += searched
    groups = [g for g in _together(suspects, take.sample_rate) if chosen.intersection(g)]
    pieces = _mended(take, groups, stage(progress, 0.5, 1))
    if not pieces:
        return Removal(notes=["Found no clicks."] if source.certain else [])
    sound = _Pieces(take, pieces)
    explained = [mark for mark in explained if not is_still_pause(take, sound, mark, _NOISY)]
    return Removal(sound, _places(pieces, source.marks, take.sample_rate), explained)


def _stretch(take: Recording, mark: Mark) -> tuple[int, int]:
    """A marker has no width, and a hand no precision."""
    slack, rate = max(0.002, (0.02 - (mark.end - mark.start)) / 2), take.sample_rate
    return round((mark.start - slack) * rate), round((mark.end + slack) * rate)


def _stretches(take: Recording, source: Source) -> list[tuple[int, int]]:
    if source.only_marked:
        return [_stretch(take, mark) for mark in source.marks]
    return [(0, take.samples)]


def _search(
    take: Recording, stretches: Iterable[tuple[int, int]], progress: Progress = lambda _: None
) -> list[Click]:
    rate, size = take.sample_rate, _block_size(take)
    margin, edge = round(_MARGIN_SECONDS * rate), round(_EDGE_SECONDS * rate)
    blocks = [
        (first, min(first + size, stop, take.samples - edge))
        for start, stop in stretches
        for first in range(max(start, edge), min(stop, take.samples - edge), size)
    ]

    def find(block: tuple[int, int], audio: np.ndarray) -> list[Click]:
        found = find_clicks(audio, margin, audio.shape[1] - margin, rate)
        return [_moved(click, block[0] - margin) for click in found]

    return _over_blocks(take, blocks, find, progress)


def _together(suspects: Iterable[Click], rate: int) -> list[list[Click]]:
    """Group what is one disturbance: seen in several channels, by several marks, or in parts."""
    groups: list[list[Click]] = []
    stop = 0
    for click in sorted(set(suspects), key=lambda click: (click.first, click.stop, click.channel)):
        if groups and click.first < min(stop, groups[-1][0].first + _LONGEST_SECONDS * rate):
            groups[-1].append(click)
        else:
            groups.append([click])
        stop = max(stop, click.stop)
    return groups


def _mended(
    take: Recording, groups: Sequence[Sequence[Click]], progress: Progress
) -> list[tuple[int, np.ndarray]]:
    """Return the first sample and the waveform of each group, in order."""
    size, margin = _block_size(take), round(_MARGIN_SECONDS * take.sample_rate)
    batches = [list(batch) for _, batch in groupby(groups, lambda group: group[0].first // size)]
    by_block = {(batch[0][0].first, batch[-1][-1].stop): batch for batch in batches}

    def work(block: tuple[int, int], audio: np.ndarray) -> list[tuple[int, np.ndarray]]:
        from sepplugin.noises.clicks.mending import mend  # loads scipy, which judging spares

        origin, trusted = block[0] - margin, np.zeros(audio.shape[1], bool)
        trusted[max(-origin, 0) : take.samples - origin] = True
        batch = [[_moved(click, -origin) for click in group] for group in by_block[block]]
        spans = [slice(group[0].first, max(click.stop for click in group)) for group in batch]
        for span in spans:
            trusted[span] = False
        pieces = []
        for group, span in zip(batch, spans, strict=True):
            pieces.append(mend(audio, trusted, group, take.sample_rate))
            trusted[span] = True
        return [(origin + first, piece) for first, piece in pieces if piece.any()]

    return _over_blocks(take, list(by_block), work, progress)


def _over_blocks(
    take: Recording,
    blocks: Sequence[tuple[int, int]],
    work: Callable[[tuple[int, int], np.ndarray], list[R]],
    progress: Progress,
) -> list[R]:
    """Join the results of `work` on each block and its audio, which has a margin on both sides."""
    margin, cores, results = round(_MARGIN_SECONDS * take.sample_rate), core_count(), []
    for done in range(0, len(blocks), cores):
        progress(done / len(blocks))
        turn = [(b, read_padded(take, b[0] - margin, b[1] + margin)) for b in blocks[done:][:cores]]
        for found in in_parallel(lambda each: work(*each), turn):
            results += found
    return results


def _block_size(take: Recording) -> int:
    return max(_BLOCK_VALUES // take.channels, take.sample_rate)


def _moved(click: Click, by: int) -> Click:
    return replace(click, first=click.first + by, stop=click.stop + by)


def _places(
    pieces: Sequence[tuple[int, np.ndarray]], marks: Sequence[Mark], rate: int
) -> list[Place]:
    starts, ends = np.array([[m.start for m in marks], [m.end for m in marks]])
    spans = [(first / rate, (first + piece.shape[1]) / rate) for first, piece in pieces]
    return [Place(max(a, 0), b, not np.any((starts < b) & (ends > a - 0.01))) for a, b in spans]


class _Pieces(Derived):
    """Silence, but for short waveforms, each with its first sample, in order."""

    def __init__(self, like: Recording, pieces: Sequence[tuple[int, np.ndarray]]) -> None:
        super().__init__(like)
        self._pieces, self._firsts = pieces, [first for first, _ in pieces]
        self._longest = max(piece.shape[1] for _, piece in pieces)

    def read(self, start: int, stop: int) -> np.ndarray:
        out = np.zeros((self.channels, stop - start), np.float32)
        low, high = (bisect_left(self._firsts, at) for at in (start - self._longest, stop))
        for first, piece in self._pieces[low:high]:
            add_overlap(out, start, piece, first)
        return out
