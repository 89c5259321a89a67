"""Where a region lies in another track of the same performance."""

from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.recording import Recording


@dataclass(frozen=True)
class Placed:
    """A whole track, and the seconds into it at which the region may begin, likeliest first."""

    recording: Recording
    starts: tuple[float, ...] = (0.0,)
    name: str = ""

    @property
    def sample_rate(self) -> int:
        return self.recording.sample_rate

    @property
    def channels(self) -> int:
        return self.recording.channels

    @property
    def samples(self) -> int:
        return self.recording.samples

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.recording.read(start, stop)
