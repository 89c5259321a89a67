"""Audio that can be read anywhere at once, from any thread, to be drawn or played."""

import os
import tempfile
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from host_bridge.display.view import LOWEST_HZ, View
from host_bridge.system.storage import file_errors
from sepplugin.dsp.recording import ArrayRecording, Recording, read_padded

_BLOCK = 1 << 18


@dataclass(frozen=True, eq=False)
class Sound:
    """A recording whose first sample lies `start` seconds into its file."""

    clip: Recording
    start: float = 0.0

    @classmethod
    def load(cls, recording: Recording, start: float = 0.0) -> Self:
        """Copy a recording, in mono or stereo, to a nameless file that is mapped into memory.

        So a long region needs little memory, and its own file is free to be moved or replaced.
        """
        with file_errors("write", tempfile.gettempdir()), tempfile.TemporaryFile() as file:
            for first in range(0, recording.samples, _BLOCK):
                block = recording.read(first, min(first + _BLOCK, recording.samples))
                data = folded(block).T.tobytes()
                if block.any():
                    file.write(data)
                else:  # a hole takes no room, and the stem of a passing noise is mostly that
                    file.seek(len(data), os.SEEK_CUR)
            file.truncate()
            file.flush()
            shape = (recording.samples, min(recording.channels, 2))
            audio = np.asarray(np.memmap(file, np.float32, "r", shape=shape)).T
        return cls(ArrayRecording(audio, recording.sample_rate), start)

    @property
    def rate(self) -> int:
        return self.clip.sample_rate

    @property
    def end(self) -> float:
        return self.start + self.clip.samples / self.rate

    @cached_property
    def whole(self) -> View:
        """The view that shows all of it."""
        return View(self.start, self.end, LOWEST_HZ, min(self.rate / 2, 24_000))

    @property
    def audio(self) -> np.ndarray:
        """All of it, `(channels, samples)`. For a loaded sound this copies nothing."""
        return self.clip.read(0, self.clip.samples)

    def sample(self, time: float) -> int:
        """Return the index of the sample at a time in the file."""
        return round((time - self.start) * self.rate)

    def around(self, time: float, samples: int) -> np.ndarray:
        """Return `(channels, samples)` centred on `time`, silent beyond the ends."""
        first = self.sample(time) - samples // 2
        return read_padded(self.clip, first, first + samples)


def folded(block: np.ndarray) -> np.ndarray:
    """Fold surround to stereo: the first two channels stay, and the others go to the middle."""
    return block if len(block) <= 2 else block[:2] + np.float32(0.7) * block[2:].sum(axis=0)
