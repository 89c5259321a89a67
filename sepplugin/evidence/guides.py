"""Guides: rough versions of a source, brought to the mix's rate, channels, timing and gain."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from sepplugin.recording import Recording, read_padded

MAX_DELAY_SECONDS = 0.1
_PROBES, _PROBE_SECONDS = 6, 5.0


@dataclass(frozen=True)
class Guide:
    """Reads `recording` as if it had been made along with the mix."""

    recording: Recording
    sample_rate: int
    channels: int
    delay: int = 0
    gain: float = 1.0

    @classmethod
    def matched(cls, recording: Recording, mix: Recording) -> "Guide | None":
        """Find the delay and gain at which `recording` best cancels the mix; `None` if silent."""
        channels = mix.channels if recording.channels == mix.channels else 1
        guide = cls(recording, mix.sample_rate, channels)
        reach = round(MAX_DELAY_SECONDS * mix.sample_rate)
        length = min(mix.samples, round(_PROBE_SECONDS * mix.sample_rate))
        size = fft.next_fast_len(length + 2 * reach, real=True)
        cross, energy = np.zeros(size // 2 + 1, np.complex128), 0.0
        for start in guide._loudest(mix.samples, length):
            heard = guide.read(start, start + length).astype(np.float64)
            around = read_padded(mix, start - reach, start + length + reach).astype(np.float64)
            if channels == 1:
                around = around.mean(axis=0, keepdims=True)
            cross += (fft.rfft(around, size) * fft.rfft(heard, size).conj()).sum(axis=0)
            energy += (heard**2).sum()
        if not cross.any():
            return None
        # Half-whitened, so that a held bass note doesn't blur the peak.
        lag = int(abs(fft.irfft(cross / np.sqrt(abs(cross) + 1e-300), size)[: 2 * reach]).argmax())
        return replace(guide, delay=reach - lag, gain=fft.irfft(cross, size)[lag] / energy)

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
        audio = _read_at_rate(self.recording, self.sample_rate, start + self.delay, stop - start)
        if len(audio) != self.channels:
            audio = audio.mean(axis=0, keepdims=True)
        return audio * np.float32(self.gain)


def _read_at_rate(recording: Recording, rate: int, start: int, length: int) -> np.ndarray:
    if recording.sample_rate == rate:
        return read_padded(recording, start, start + length)
    import soxr

    # Begin early, for the filter to settle, at an instant where both rates have a sample.
    common = math.gcd(rate, recording.sample_rate)
    ours, theirs = rate // common, recording.sample_rate // common
    first, last = (start - 256) // ours, (start + length + 256) // ours + 1
    audio = read_padded(recording, first * theirs, last * theirs)
    skipped = start - first * ours
    return soxr.resample(audio.T, recording.sample_rate, rate).T[:, skipped : skipped + length]
