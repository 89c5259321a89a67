"""Placing tracks on one timeline: by their time stamps, and then by what they have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.dsp.placement import Placed
from sepplugin.dsp.resampling import Resampled
from sepplugin.dsp.stft import Stft
from sepplugin.dsp.stretches import Stretch
from sepplugin.noises.bleed import coherence
from sepplugin.runtime.progress import Progress

REACH_SECONDS = 5.0
_PROBES, _PROBE_SECONDS = 8, 4.0
_PREFERRED = 0.7
"""A place that the stamps suggest is kept if it fits this well, against the best one."""


@dataclass(frozen=True)
class Track:
    """A recording at the timeline's rate. `offset` is its sample at the timeline's zero."""

    audio: Resampled
    offset: float
    drift: float = 0.0
    late: float = 0.0
    """The seconds by which it was moved from where it was thought to lie."""

    @property
    def extent(self) -> Stretch:
        first, last = ((at - self.offset) / (1 + self.drift) for at in (0, self.audio.samples))
        return round(first), round(last)

    def shift(self, sample: float) -> int:
        """Return what to add to a sample of the timeline, to get this track's own."""
        return round(self.offset + self.drift * sample)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return a stretch of the timeline, which is in step at its middle."""
        shift = self.shift((start + stop) / 2)
        return self.audio.read(start + shift, stop + shift)

    def loudest(self, start: int, stop: int) -> np.ndarray:
        """Return the loudest channel of that stretch."""
        sound = self.read(start, stop)
        return sound[abs(sound).sum(axis=1).argmax()]


def synchronise(tracks: Sequence[Placed], stft: Stft, progress: Progress) -> list[Track]:
    """Place each track against those before it, to a frame. The first sets the timeline."""
    rate = stft.sample_rate
    options = [
        [Track(Resampled(track.recording, rate), start * rate) for start in track.starts]
        for track in tracks
    ]
    placed = {0: Track(options[0][0].audio, 0)}
    waiting = list(range(1, len(tracks)))
    tried = dict.fromkeys(waiting, 0)
    while due := [index for index in waiting if tried[index] < len(placed)]:
        for index in due:
            progress(len(placed) / len(tracks))
            tried[index] = len(placed)
            found = [_align(option, list(placed.values()), stft) for option in options[index]]
            least = max(coherence.SIGNIFICANT, _PREFERRED * max(score for score, _ in found))
            if track := next((track for score, track in found if score >= least), None):
                placed[index] = track
                waiting.remove(index)
    for index in waiting:
        placed[index] = max(options[index], key=lambda t: bool(_probes(t, [placed[0]], rate, 0)))
    return [placed[index] for index in range(len(tracks))]


def _align(track: Track, others: Sequence[Track], stft: Stft) -> tuple[float, Track]:
    """Return how surely `track` shares a sound with `others`, and the track where it does."""
    rate = stft.sample_rate
    if not (probes := _probes(track, others, rate, round(REACH_SECONDS * rate))):
        return 0.0, track

    def spectrum(tracks: Sequence[Track], start: int, stop: int, floor: float) -> np.ndarray:
        loudest = (each.loudest(start, stop) for each in tracks)
        total = np.sum([sound / (sound.std() + np.float32(1e-9)) for sound in loudest], axis=0)
        return coherence.whitened(stft.forward(total[None])[0], stft, floor)

    times = np.mean(probes, axis=1) - probes[0][0]
    slack = int(coherence.MOST_DRIFT * times[-1] / stft.hop)
    reach = round(REACH_SECONDS * rate / stft.hop) + slack
    heard = [spectrum(others, *probe, 1e-4) for probe in probes]
    curves = [
        coherence.by_lag(ours, spectrum([track], a - reach * stft.hop, b + reach * stft.hop, 0.01))
        for ours, (a, b) in zip(heard, probes, strict=True)
    ]
    lag, slope = _best_line(np.array(curves), times / times[-1], slack)
    drift = slope * stft.hop / times[-1]
    offset = track.offset + lag * stft.hop - drift * probes[0][0]
    track = replace(track, offset=offset, drift=drift, late=lag * stft.hop / rate)
    scores = [
        coherence.significance(ours, spectrum([track], *probe, 0.01), stft)[0]
        for ours, probe in zip(heard, probes, strict=True)
    ]
    return max(scores), track


def _best_line(curves: np.ndarray, times: np.ndarray, slack: int) -> tuple[int, int]:
    """Return the lag at time 0, and its growth by time 1, along which `curves` are highest."""
    around = np.pad(curves, ((0, 0), (8, 8)), "edge")
    chance = np.median(np.lib.stride_tricks.sliding_window_view(around, 17, axis=1), axis=2)
    peaks, centre = moving(np.add, curves - chance, 3), curves.shape[1] // 2
    sums = np.array(
        [
            sum(
                np.roll(peak, -round(slope * time)) for peak, time in zip(peaks, times, strict=True)
            )
            for slope in range(-slack, slack + 1)
        ]
    )
    sums[slack] *= 1.1  # most tracks share a clock
    slope, lag = np.unravel_index(sums.argmax(), sums.shape)
    near = sums[:, centre - 2 : centre + 3]
    if near.max() >= _PREFERRED * sums.max():  # a click track also fits a beat earlier or later
        slope, lag = np.unravel_index(near.argmax(), near.shape)
        lag += centre - 2
    lag, slope = lag - centre, slope - slack
    return (int(lag), int(slope)) if slope or abs(lag) > 1 else (0, 0)


def _probes(track: Track, others: Sequence[Track], rate: int, reach: int) -> list[Stretch]:
    """Return stretches from all over what they share, each where `track` is loud."""
    start = max(min(other.extent[0] for other in others), track.extent[0] - reach)
    stop = min(max(other.extent[1] for other in others), track.extent[1] + reach)
    if stop <= start:
        return []
    length = min(round(_PROBE_SECONDS * rate), stop - start)
    edges = np.linspace(start, stop, min((stop - start) // length, _PROBES) + 1, dtype=int)
    probes = []
    for first, last in pairwise(edges.tolist()):
        starts = np.linspace(first, last - length, min((last - first) // length, 6), dtype=int)
        stretches = [(at, at + length) for at in starts.tolist()]
        probes.append(max(stretches, key=lambda stretch: abs(track.read(*stretch)).sum()))
    return probes
