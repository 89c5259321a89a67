"""Audio that is read a piece at a time, so that its length never decides the memory needed."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from sepplugin.errors import InputError
from sepplugin.runtime import limits


class Recording(Protocol):
    """A region of a file, or an array."""

    @property
    def sample_rate(self) -> int: ...

    @property
    def channels(self) -> int: ...

    @property
    def samples(self) -> int: ...

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return finite float32 `(channels, stop - start)`, for `0 <= start <= stop <= samples`."""


@dataclass(frozen=True)
class ArrayRecording:
    """A recording in memory: `audio` is float32 `(channels, samples)`."""

    audio: np.ndarray
    sample_rate: int

    @classmethod
    def of(cls, audio: ArrayLike, sample_rate: float, name: str = "The audio") -> "ArrayRecording":
        """Check a caller's `(channels, samples)` array; a flat array is one channel."""
        array = real_array(audio)
        if array is None or array.ndim > 2:
            raise InputError(f"{name} must be real numbers of shape (channels, samples).")
        with np.errstate(over="ignore"):
            array = np.atleast_2d(array).astype(np.float32, copy=False)
        if not np.isfinite(array).all():
            raise InputError(f"{name} holds NaN or infinite samples. Repair or remove them.")
        rate = real_array(sample_rate)
        if rate is None or rate.ndim or not float(rate).is_integer():
            raise InputError(f"The sample rate must be a whole number, not {sample_rate!r:.40}.")
        clip = cls(array, int(sample_rate))
        check_size(clip, name)
        return clip

    @property
    def channels(self) -> int:
        return self.audio.shape[0]

    @property
    def samples(self) -> int:
        return self.audio.shape[1]

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.audio[:, start:stop]


def real_array(values: ArrayLike) -> np.ndarray | None:
    """Return a caller's `values` as an array; `None` if they are ragged or not real numbers."""
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    return array if array.dtype.kind in "fiu" else None


def check_size(recording: Recording, name: str = "The audio") -> None:
    """Refuse a recording that is empty or past the limits."""
    low, high = limits.SAMPLE_RATES
    if not recording.samples or not recording.channels:
        raise InputError(f"{name} has no samples.")
    if recording.channels > limits.CHANNELS:
        raise InputError(
            f"{name} has {recording.channels} channels; the limit is {limits.CHANNELS}. "
            "An array must have the shape (channels, samples)."
        )
    if not low <= recording.sample_rate <= high:
        raise InputError(
            f"{name} has a sample rate of {recording.sample_rate} Hz; "
            f"resample it to between {low} and {high} Hz."
        )


def read_padded(recording: Recording, start: int, stop: int) -> np.ndarray:
    """Read `(channels, stop - start)`, with silence wherever that lies outside the recording."""
    out = np.zeros((recording.channels, stop - start), np.float32)
    first, last = max(start, 0), min(stop, recording.samples)
    if first < last:
        out[:, first - start : last - start] = recording.read(first, last)
    return out


class Buffered:
    """Keeps the last stretch that was read of `recording`, so that it is decoded only once."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.sample_rate, self.channels = recording.sample_rate, recording.channels
        self.samples = recording.samples
        self._last = 0, np.empty((self.channels, 0), np.float32)

    def read(self, start: int, stop: int) -> np.ndarray:
        first, audio = self._last
        if start < first or stop > first + audio.shape[1]:
            first, audio = self._last = start, self._recording.read(start, stop)
        return audio[:, start - first : stop - first]
