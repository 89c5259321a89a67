"""Guides: rough versions of a source, brought to the mix's rate, channels, timing and gain."""

from dataclasses import dataclass, replace
from itertools import starmap

import numpy as np
from numpy import fft

from sepplugin.dsp.filters import fast_lengths
from sepplugin.dsp.recording import Recording, read_padded
from sepplugin.dsp.resampling import Resampled
from sepplugin.dsp.stft import OVERLAP, Stft
from sepplugin.dsp.stretches import Stretch

MAX_DELAY_SECONDS = 10.0
_LEAST_AGREEMENT, _LEAST_SIGNIFICANCE = 0.25, 20.0
"""A guide under both is of another recording. A buried source passes only the second."""
_LARGE_GAIN, _CLEAR_AGREEMENT = 2.0, 0.7
"""A quiet guide that agrees less is what a separator left of a source that is not there."""
_NEAR_SECONDS = 0.1
"""The reach of a search to the sample. A codec's delay lies within it."""
_COARSE_RATE = 4000
_PROBES, _PROBE_SECONDS = 6, 5.0
_WINDOW_MS = 93.0
_SAME_LEVEL = 0.8, 1.25
"""A gain in this range is taken to be 1: a separator turns down what it is unsure of, rightly."""


@dataclass(frozen=True)
class Guide:
    """Reads `recording` as if it had been made along with the mix.

    `agreement` is the mean cosine of the phase between the two, weighted by the guide's magnitude:
    1 if the mix is the guide alone, and about 0 if they are unrelated. `significance` is that times
    the root of the effective number of cells.
    """

    recording: Recording
    sample_rate: int
    channels: int
    delay: int = 0
    gain: float = 1.0
    agreement: float = 0.0
    significance: float = 0.0

    @property
    def samples(self) -> int:
        return Resampled(self.recording, self.sample_rate).samples

    def covers(self, samples: np.ndarray) -> np.ndarray:
        """Say which of the mix's `samples` the guide has. Of the others, it says nothing."""
        return (samples + self.delay >= 0) & (samples + self.delay < self.samples)

    @classmethod
    def matched(cls, recording: Recording, mix: Recording) -> "Guide | None":
        """Find the delay and gain at which `recording` best lies in the mix; `None` if silent."""
        if isinstance(recording, cls):  # made from this very mix, and so in time and at its level
            return recording
        channels = mix.channels if recording.channels == mix.channels else 1
        guide = cls(recording, mix.sample_rate, channels)
        near, far = (round(s * mix.sample_rate) for s in (_NEAR_SECONDS, MAX_DELAY_SECONDS))
        samples = min(Resampled(recording, mix.sample_rate).samples, mix.samples + far)
        length = min(samples, round(_PROBE_SECONDS * mix.sample_rate))
        probes = [(start, start + length) for start in guide._loudest(samples, length)]
        few = probes[:: -(-len(probes) // _PROBES)]
        rough = guide._delay(mix, few, 0, far, max(mix.sample_rate // _COARSE_RATE, 1))
        # The coarse search is deaf to high sounds and can slip by a bar, so no delay is tried too.
        centres = [0, rough] if rough and abs(rough) >= near * 0.9 else [0]
        delays = [guide._delay(mix, probes, centre, near) for centre in centres]
        found = [replace(guide, delay=d)._fitted(mix, few) for d in delays if d is not None]
        return max(found, key=lambda each: round(each.agreement, 2), default=None)

    def _delay(
        self, mix: Recording, probes: list[Stretch], centre: int, reach: int, step: int = 1
    ) -> int | None:
        """Return the cross-correlation's peak within `reach` of `centre`, to `step` samples."""
        lags = -(-reach // step)
        size = fast_lengths((probes[0][1] - probes[0][0]) // step + 2 * lags + 1)[1]
        cross = np.zeros(size // 2 + 1, np.complex128)
        for start, stop in probes:
            around = read_padded(mix, start - centre - lags * step, stop - centre + lags * step)
            ours, theirs = (
                fft.rfft(_summed(audio, step), size)
                for audio in (self.read(start, stop), self._alike(around))
            )
            cross += (theirs * ours.conj()).sum(axis=0)
        if not cross.any():
            return None
        # Half-whitened, so that a held bass note doesn't blur the peak.
        lag = abs(fft.irfft(cross / np.sqrt(abs(cross) + 1e-300), size)[: 2 * lags]).argmax()
        return centre + (lags - int(lag)) * step

    def _fitted(self, mix: Recording, probes: list[Stretch]) -> "Guide":
        """Add the agreement and the gain: the median of the mix over the guide, by its energy.

        Least squares would turn a guide up until its leaks, too, explained the mix.
        """
        stft = Stft.for_rate(self.sample_rate, _WINDOW_MS)
        probes = [(max(a - self.delay, 0), min(b - self.delay, mix.samples)) for a, b in probes]
        if not (probes := [(start, stop) for start, stop in probes if start < stop]):
            return self
        own, whole = (
            np.concatenate([stft.forward(audio)[:, ::OVERLAP].ravel() for audio in pieces])
            for pieces in (starmap(self.read, probes), (self._alike(mix.read(*p)) for p in probes))
        )
        sizes = abs(own)
        loud = sizes > sizes.max() / 100
        if not loud.any():
            return self
        ratios, weights = whole[loud] / own[loud], sizes[loud] / sizes.max()
        gain = np.quantile(ratios.real, 0.5, weights=weights**2, method="inverted_cdf")
        if _SAME_LEVEL[0] < gain < _SAME_LEVEL[1]:
            gain = 1.0
        agreement = abs(np.average(np.cos(np.angle(ratios)) * (ratios != 0), weights=weights))
        significance = agreement * weights.sum() / np.linalg.norm(weights)
        return replace(
            self, gain=float(gain), agreement=float(agreement), significance=float(significance)
        )

    def _alike(self, audio: np.ndarray) -> np.ndarray:
        return audio if len(audio) == self.channels else audio.mean(axis=0, keepdims=True)

    def _loudest(self, samples: int, length: int) -> list[int]:
        """Return the starts of the loudest stretches of `length`: a guide may be mostly silent."""
        starts = np.linspace(0, samples - length, -(-samples // length)).astype(int).tolist()
        if len(starts) <= _PROBES:
            return starts
        ratio = self.recording.sample_rate / self.sample_rate

        def level(start: int) -> float:
            audio = read_padded(self.recording, int(start * ratio), int((start + length) * ratio))
            return float(abs(audio).sum())

        return sorted(sorted(starts, key=level)[-max(_PROBES, len(starts) // 10) :])

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(channels, stop - start)`, counted in the mix's samples."""
        at_rate = Resampled(self.recording, self.sample_rate)
        return self._alike(at_rate.read(start + self.delay, stop + self.delay)) * np.float32(
            self.gain
        )


def match_guide(
    recording: Recording, mix: Recording, source: str
) -> tuple[Guide | None, list[str]]:
    """Return the guide for `source`, unless it is of no use, and what to tell the user of it."""
    guide = Guide.matched(recording, mix)
    if not guide:
        return None, [f"The guide for {source} is silent; left out."]
    if guide.agreement < _LEAST_AGREEMENT and guide.significance < _LEAST_SIGNIFICANCE:
        return None, [
            f"The guide for {source} does not match the recording at any offset of up to "
            f"{MAX_DELAY_SECONDS:g} s; left out. Is it of the same take, at the same speed?"
        ]
    notes = []
    if abs(seconds := guide.delay / guide.sample_rate) > _NEAR_SECONDS:
        side = "late" if seconds > 0 else "early"
        notes.append(f"The guide for {source} is {abs(seconds):.3f} s {side}; aligned.")
    if abs(guide.gain) > _LARGE_GAIN and guide.agreement < _CLEAR_AGREEMENT:
        guide = replace(guide, gain=float(np.sign(guide.gain)))
        notes.append(f"The guide for {source} is faint, so {source} is taken to be faint too.")
    elif abs(guide.gain) > 2 * _LARGE_GAIN:
        decibels = 20 * np.log10(abs(guide.gain))
        notes.append(f"The guide for {source} is {decibels:.0f} dB too quiet; turned up.")
    return guide, notes


def _summed(audio: np.ndarray, step: int) -> np.ndarray:
    """Return the sum of every `step` samples. What aliases does so alike in the guide and mix."""
    whole = audio[:, : audio.shape[1] // step * step].reshape(len(audio), -1, step)
    return (whole @ np.ones(step, np.float32)).astype(np.float64)
