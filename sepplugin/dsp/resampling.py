"""A recording at another sample rate, worked out as it is read."""

import math
from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.recording import Recording, read_padded

_RUN_UP = 256
"""Samples, at the lower rate, that the filter takes to settle."""


@dataclass(frozen=True)
class Resampled:
    recording: Recording
    sample_rate: int
    length: int | None = None
    """Its samples, where rounding must not decide them."""

    @property
    def channels(self) -> int:
        return self.recording.channels

    @property
    def samples(self) -> int:
        exact = self.recording.samples * self.sample_rate / self.recording.sample_rate
        return self.length or max(round(exact), 1)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(channels, stop - start)`, with silence outside the recording."""
        own_rate = self.recording.sample_rate
        if own_rate == self.sample_rate:
            return read_padded(self.recording, start, stop)
        import soxr

        # Begin early, at an instant where both rates have a sample.
        common = math.gcd(self.sample_rate, own_rate)
        ours, theirs = self.sample_rate // common, own_rate // common
        run_up = _RUN_UP * math.ceil(ours / theirs)
        first, last = (start - run_up) // ours, (stop + run_up) // ours + 1
        audio = read_padded(self.recording, first * theirs, last * theirs)
        resampled = soxr.resample(audio.T, own_rate, self.sample_rate).T
        return resampled[:, start - first * ours : stop - first * ours]
