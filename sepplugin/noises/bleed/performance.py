"""The bleed in the tracks of one performance, found a block at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.dsp.grid import Grid
from sepplugin.dsp.placement import Placed
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.resampling import Resampled
from sepplugin.dsp.spool import Spool
from sepplugin.dsp.stft import Stft
from sepplugin.marks import Mark
from sepplugin.marks.shapes import cover
from sepplugin.noises.bleed.levels import compare_levels
from sepplugin.noises.bleed.model import Model
from sepplugin.noises.bleed.timeline import Track, synchronise
from sepplugin.runtime.progress import Progress, silent, stage

_WINDOW_MS = 93.0
_BLOCK_SECONDS = 8.0, 30.0
_BLOCK_VALUES = 12_000_000
"""Samples x channels. Each takes about 50 bytes of the model's memory."""
_MARGIN_SECONDS, _FADE_SECONDS = 0.5, 0.2
_SILENT_RUN = 65
_MOSTLY = 0.7


@dataclass(frozen=True)
class Bleed:
    """`sounds` has each track's bleed, at its own rate and time; `None` where there is none.

    `found_db[i, j]` is the level of track j in track i, against all of i; `-inf` for none.
    `alike` has the pairs of tracks that hold the same sound, and so were not taken from each other.
    """

    sounds: list[Recording | None]
    found_db: np.ndarray
    alike: list[tuple[int, int]]
    notes: list[str]
    warnings: list[str]


def find_bleed(
    tracks: Sequence[Placed],
    progress: Progress = silent,
    *,
    only_first: bool = False,
    marks: Sequence[Mark] = (),
) -> Bleed:
    """Find what each track holds of the others or, with `only_first`, what the first one does.

    `marks` are where the first track's bleed is heard. More is removed there, and the bleed is
    sought even if the track seems to hold nothing else.
    """
    wanted = tracks[:1] if only_first else tracks
    stft = Stft.for_rate(max(track.sample_rate for track in wanted), _WINDOW_MS)
    placed = synchronise(tracks, stft, stage(progress, 0, 0.1))
    starts, stops = zip(*(track.extent for track in placed[: len(wanted)]), strict=True)
    extent = min(starts), max(stops)
    levels = compare_levels(placed, extent, stft, stage(progress, 0.1, 0.15))
    balance, allowed = levels.balance, ~levels.alike
    alike = [pair for pair in combinations(range(len(tracks)), 2) if not allowed[pair]]
    for _, other in (pair for pair in alike if marks and pair[0] == 0):
        allowed[0, other] = True

    rate, channels = stft.sample_rate, sum(track.channels for track in tracks)
    length = np.clip(_BLOCK_VALUES / channels, *np.multiply(_BLOCK_SECONDS, rate))
    edges = np.linspace(*extent, int(np.ceil((extent[1] - extent[0]) / length)) + 1, dtype=int)
    margin = round(_MARGIN_SECONDS * rate / stft.hop)
    spools = [Spool(track.audio) for track in placed[: len(wanted)]]
    energies = np.zeros(allowed.shape)
    for done, (start, stop) in enumerate(pairwise(edges.tolist())):
        first, last = start - margin * stft.hop, stop + margin * stft.hop
        audio = [track.read(first, last) for track in placed]
        model = Model(audio, stft, balance, allowed)
        model.fit(stage(progress, *(0.15 + 0.85 * np.array([done, done + 1]) / (len(edges) - 1))))
        energies += model.energies(slice(margin, -margin))
        found = model.bleeds(len(wanted), _painted(marks, stft, first, last) if marks else None)
        for track, spool, sound, bleed in zip(placed, spools, audio, found, strict=False):
            if bleed is not None:
                at = first + track.shift((first + last) / 2)
                ends = [None if e in extent else e + track.shift(e) - at for e in (start, stop)]
                spool.add(at, bleed * _sounding(sound) * _fade(last - first, ends, rate))
        del model
    with np.errstate(divide="ignore"):
        found_db = 10 * np.log10(energies / (np.diag(energies)[:, None] + 1e-300))
    np.fill_diagonal(found_db, -np.inf)
    sounds = [
        Resampled(spool, track.sample_rate, track.samples) if spool.written else None
        for spool, track in zip(spools, wanted, strict=True)
    ]
    warnings = [
        f"{track.name} is mostly the other tracks' sound, so little of it is left. If it is a "
        "room microphone or a mix, keep the original."
        for track, row in zip(wanted, found_db, strict=False)
        if (10 ** (row / 10)).sum() > _MOSTLY
    ]
    return Bleed([*sounds], found_db, alike, _notes(tracks, placed, alike), warnings)


def _painted(marks: Sequence[Mark], stft: Stft, first: int, last: int) -> np.ndarray:
    """Return the strength of the `dominant` marks in each cell, as `(bins, frames)`."""
    times = stft.times(-((first - last) // stft.hop) + 1) + first / stft.sample_rate
    grid = Grid(times, stft.frequencies, stft.hop / stft.sample_rate)
    painted = np.zeros(grid.shape, np.float32)
    for mark in marks:
        if mark.claim == "dominant" and mark.start <= times[-1] and mark.end >= times[0]:
            frames, bins, mask = cover(mark, grid)
            painted[frames, bins] = np.maximum(painted[frames, bins], mark.strength * mask)
    return painted.T


def _sounding(audio: np.ndarray) -> np.ndarray:
    """Return false in digital silence, which holds no bleed."""
    silent = ~moving(np.logical_or, audio != 0, _SILENT_RUN)
    return ~moving(np.logical_or, silent, _SILENT_RUN)


def _fade(samples: int, ends: Sequence[int | None], rate: int) -> np.ndarray:
    """Return a gain that is a half at both `ends`, and sums to 1 with the next block's."""
    gain, time = np.ones(samples, np.float32), np.arange(samples, dtype=np.float32)
    for edge, side in zip(ends, (1, -1), strict=True):
        if edge is not None:
            gain *= (0.5 + side * (time - edge) / np.float32(_FADE_SECONDS * rate)).clip(0, 1)
    return gain


def _notes(
    tracks: Sequence[Placed],
    placed: Sequence[Track],
    alike: Sequence[tuple[int, int]],
) -> list[str]:
    notes = [
        f"{tracks[i].name} and {tracks[j].name} hold the same sound, as one recording or two "
        "microphones on one instrument do. Neither is taken out of the other."
        for i, j in alike
    ]
    for track, place in zip(tracks, placed, strict=True):
        if abs(place.late) > 0.1:
            side = "late" if place.late > 0 else "early"
            notes.append(f"{track.name} is {abs(place.late):.2f} s {side}, which was allowed for.")
    return notes
