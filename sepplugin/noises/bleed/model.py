"""One model of all the tracks, fitted to one block.

Each channel i hears its own sound s_i, and the own sound of every other track through a path:

    x_i[t, f] = s_i[t, f] + sum over j and k of  h_ij[k, f] g_ij[t - k, f] s_j[t - k, f]

h is a filter, and g a level and a delay that change slowly. s_i is Gaussian, with a variance v_i
in each cell. So the paths minimise the sum of |s_i|^2 / v_i, and v_i is the power of s_i near that
cell (Yoshioka and Nakatani 2012 do this for reverberation). The variances also tell whose sound a
cell is, and only that track may explain it in the others: otherwise a track would lose its own
sound to the trace of it in a neighbour.
"""

from collections.abc import Sequence

import numpy as np

from sepplugin.dsp.stft import Stft
from sepplugin.noises.bleed import coherence, kernels
from sepplugin.noises.bleed.kernels import EARLIER, FLOOR, LATER
from sepplugin.noises.bleed.path import Path
from sepplugin.runtime.progress import Progress
from sepplugin.runtime.threads import frame_blocks, in_parallel

_PASSES = ((3000, 1500), (6000, 3000), (16_000, 6000), (np.inf, 12_000))
"""For each pass, the hertz up to which filters are fitted, and up to which movement is followed.

High frequencies join late, since their phase fits a wrong delay as well as the right one.
"""
_LEAKS = 4.0, 0.03, 0.003
"""The power of a track's bleed in another, against their balance: before a fit, after one, and
after more. The first is too high on purpose, so that a doubtful cell explains nothing."""
_QUANTILE, _MOST_MISSED, _RINGING = 0.2, 0.3, 0.6
_MARKED = 30.0
_LOUDER = 4.0
_AT_ONCE = 2
"""Tracks that are filtered together. Each takes several times its spectrum's memory."""


class Model:
    """`audio` has each track's `(channels, samples)`; `balance` is as in `Levels`.

    Track j may leak into track i if `allowed[i, j]`. Spectra are `(bins, 2, frames)`.
    """

    def __init__(
        self, audio: Sequence[np.ndarray], stft: Stft, balance: np.ndarray, allowed: np.ndarray
    ) -> None:
        self._stft, self._samples = stft, audio[0].shape[1]
        self._tracks = np.repeat(np.arange(len(audio)), [len(sound) for sound in audio])
        self._scales = np.array([np.sqrt(stft.size * np.mean(a**2)) or 1 for a in audio], float)
        self._balance = balance * (self._scales / self._scales[:, None]) ** 2
        self._axes, spectra = zip(*in_parallel(self._transform, enumerate(audio)), strict=True)
        self._heard = [channel for spectrum in spectra for channel in spectrum]
        bins, _, frames = self._heard[0].shape
        self._bands = frame_blocks(bins, 64)
        self._variance = np.array(in_parallel(_local_power, self._heard))
        self._own = np.zeros((len(self._heard), bins, 2, EARLIER + frames + LATER), np.float32)
        self._paths: list[list[Path]] = [[] for _ in self._heard]
        self._find_paths(allowed)

    def fit(self, progress: Progress) -> None:
        hertz = np.array([self._stft.frequencies[band].mean() for band in self._bands])
        fits = np.zeros(len(hertz), int)
        for channel, heard in enumerate(self._heard):
            self._claim(channel, heard, fits)
        for done, (fitted, followed) in enumerate(_PASSES):
            due = hertz < max(fitted, hertz[0] + 1)
            fits += due
            for channel, paths in enumerate(self._paths):
                progress((done + channel / len(self._paths)) / len(_PASSES))
                if paths:
                    left = self._clean(channel, 1 / (1 + (hertz[due] / followed) ** 4))
                    self._claim(channel, left, fits[due])

    def energies(self, frames: slice) -> np.ndarray:
        """Return the energy, in those frames, of track j's bleed in i; and, at [i, i], of all i."""
        found = np.zeros((len(self._scales),) * 2)
        for track, heard, paths in zip(self._tracks, self._heard, self._paths, strict=True):
            found[track, track] += _power(heard[..., frames]).sum(dtype=float)
            for path in paths:
                found[track, self._tracks[path.source]] += path.energy[frames].sum()
        return found * self._scales[:, None] ** 2

    def bleeds(self, tracks: int, marked: np.ndarray | None) -> list[np.ndarray | None]:
        """Return all the bleed in each of the first `tracks`.

        `marked` says how surely each cell of the very first is mostly bleed.
        """
        found = []
        for first in range(0, tracks, _AT_ONCE):
            some = range(first, min(first + _AT_ONCE, tracks))
            found += in_parallel(lambda track: self._bleed(track, None if track else marked), some)
        return found

    def _bleed(self, track: int, marked: np.ndarray | None) -> np.ndarray | None:
        channels = np.flatnonzero(self._tracks == track).tolist()
        if not any(self._paths[channel] for channel in channels):
            return None
        spectrum = np.zeros((len(channels), *self._variance.shape[1:]), np.complex64)
        for out, channel in zip(spectrum, channels, strict=True):
            heard, left = self._heard[channel], self._clean(channel)
            bleed = heard - left * self._mask(heard, left, marked)[:, None]
            out.real, out.imag = bleed[:, 0], bleed[:, 1]
        if (axes := self._axes[track]) is not None:
            spectrum = (axes @ spectrum.swapaxes(0, 1)).swapaxes(0, 1)
        audio = self._stft.inverse(spectrum.swapaxes(1, 2), self._samples)
        return audio * np.float32(self._scales[track])

    def _transform(self, track: tuple[int, np.ndarray]) -> tuple[np.ndarray | None, np.ndarray]:
        index, sound = track
        axes, spectrum = _principal(self._stft.forward(sound / np.float32(self._scales[index])))
        spectrum = np.ascontiguousarray(spectrum.swapaxes(1, 2))
        return axes, np.stack([spectrum.real, spectrum.imag], axis=2)

    def _find_paths(self, allowed: np.ndarray) -> None:
        stft, frames = self._stft, self._variance.shape[2]
        firsts = np.searchsorted(self._tracks, range(len(allowed)))
        energy = self._variance.sum(axis=(1, 2))
        audible = np.flatnonzero(energy > 1e-4 * energy[firsts][self._tracks])

        def whitened(channel: int) -> list[np.ndarray]:
            spectrum = (self._heard[channel][:, 0] + 1j * self._heard[channel][:, 1]).T
            return [coherence.whitened(spectrum, stft, floor) for floor in (1e-5, 0.1)]

        heard, sources = zip(*in_parallel(whitened, firsts), strict=True)
        pairs = np.argwhere(allowed).tolist()
        tests = in_parallel(
            lambda p: coherence.significance(heard[p[0]], sources[p[1]], stft), pairs
        )
        for (i, j), (significance, drift) in zip(pairs, tests, strict=True):
            if significance > coherence.SIGNIFICANT:
                for channel in audible[self._tracks[audible] == i]:
                    self._paths[channel] += [
                        Path(source, stft, frames, self._balance[i, j] / 10, drift)
                        for source in audible[self._tracks[audible] == j]
                    ]

    def _claim(self, channel: int, left: np.ndarray, fits: np.ndarray) -> None:
        """Keep, as a channel's own sound, the cells of `left` that others' bleed doesn't fill.

        `fits` says how often each of the first bands has been fitted.
        """
        track, sources = self._tracks[channel], [path.source for path in self._paths[channel]]
        balance = self._balance[track, self._tracks[sources]]

        def claim(band: int) -> None:
            bins, leak = self._bands[band], _LEAKS[min(fits[band], len(_LEAKS) - 1)]
            self._variance[channel, bins] = _local_power(left, bins)
            own = self._variance[self._tracks == track, bins].sum(axis=0) ** 2
            rivals = np.tensordot(
                np.float32(leak * balance) ** 2, self._variance[sources, bins] ** 2, 1
            )
            share = own / (own + rivals)
            self._own[channel, bins, :, EARLIER:-LATER] = left[bins] * share[:, None]

        in_parallel(claim, range(len(fits)))

    def _clean(self, channel: int, trust: np.ndarray | None = None) -> np.ndarray:
        """Return a channel less its bleed, or only in the bands that have a `trust`, refitted."""
        paths, left = self._paths[channel], self._heard[channel].copy()
        live = left.any(axis=(0, 1))  # an editor's silence says nothing of the paths

        def clean(bins: slice) -> list[np.ndarray]:
            rest = left[bins]
            sounds = {p: (p.moved(self._own[p.source], bins), np.zeros_like(rest)) for p in paths}
            for path, (source, bleed) in sounds.items():
                path.subtract(source, bleed, rest, bins)
            if trust is None:
                return []
            weights = live / self._variance[channel, bins]
            return [path.refit(*each, rest, weights, bins) for path, each in sounds.items()]

        parts = np.array(in_parallel(clean, self._bands[: None if trust is None else len(trust)]))
        for index, path in enumerate(paths if trust is not None else ()):
            path.follow(parts[:, index].astype(float), np.asarray(trust))
        return left

    def _mask(self, heard: np.ndarray, left: np.ndarray, marked: np.ndarray | None) -> np.ndarray:
        """Return a Wiener filter against what the paths miss, such as late reverberation.

        That is taken to be a fixed share of the bleed in each band: the share that is left where
        the track's own sound rests. No cell ends much louder than it was.
        """
        variance, bleed = _local_power(left), _local_power(heard - left)
        for lag in (1, 2, 4, 8):
            bleed[:, lag:] = np.maximum(bleed[:, lag:], bleed[:, :-lag] * np.float32(_RINGING**lag))
        before = _local_power(heard)
        for bins in self._bands:
            ratios = (variance[bins] / bleed[bins])[::2, ::2]
            weights = np.sqrt(bleed[bins][::2, ::2]) * (before[bins][::2, ::2] > 2 * FLOOR) + 1e-20
            share = np.quantile(ratios, _QUANTILE, weights=weights, method="inverted_cdf")
            bleed[bins] *= min(share, _MOST_MISSED) + (
                0 if marked is None else _MARKED * marked[bins]
            )
        wiener = 1 / (1 + (bleed / variance) ** 2)
        return np.minimum(wiener, np.sqrt(_LOUDER * before / variance))


def _principal(spectrum: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
    """Return each bin's principal axes, and `(channels, frames, bins)` along them, loudest first.

    The two sides of a stereo track are too alike to be fitted one after the other.
    """
    if len(spectrum) == 1:
        return None, spectrum
    by_bin = np.ascontiguousarray(spectrum.transpose(2, 0, 1))
    axes = np.linalg.eigh(by_bin @ by_bin.conj().swapaxes(1, 2))[1][..., ::-1]
    return axes, (axes.conj().swapaxes(1, 2) @ by_bin).transpose(1, 2, 0)


def _power(spectrum: np.ndarray) -> np.ndarray:
    return np.einsum("fct,fct->ft", spectrum, spectrum)


def _local_power(spectrum: np.ndarray, bins: slice = slice(0, None)) -> np.ndarray:
    """Return the mean power of each cell of these `bins` and its eight neighbours."""
    out = np.empty_like(spectrum[bins, 0])
    kernels.local_power(spectrum, bins.start, out, np.empty(out.shape[1] + 2, np.float32))
    return out
