"""A recording that is too costly to compute twice, and may be too long to hold in memory."""

import tempfile
import threading
import weakref

import numpy as np

from sepplugin.dsp.lazy import Derived
from sepplugin.dsp.recording import Recording

_HELD_BYTES = 2**23


class Spool(Derived):
    """Silence with the shape of `like`, to which pieces are added. It spills to a nameless file."""

    def __init__(self, like: Recording) -> None:
        super().__init__(like)
        self.written = False
        self._file = tempfile.SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def add(self, first: int, piece: np.ndarray) -> None:
        """Add `(channels, samples)` from the sample `first` on. What lies outside is dropped."""
        start, stop = max(first, 0), min(first + piece.shape[1], self.samples)
        if start < stop:
            total = self.read(start, stop) + piece[:, start - first : stop - first]
            with self._lock:
                if 4 * self.channels * stop > _HELD_BYTES:
                    self._file.rollover()
                self._file.seek(4 * self.channels * start)
                self._file.write(total.T.astype(np.float32).tobytes())
            self.written = True

    def read(self, start: int, stop: int) -> np.ndarray:
        audio = np.zeros((stop - start, self.channels), np.float32)
        with self._lock:
            self._file.seek(4 * self.channels * start)
            self._file.readinto(audio.data)
        return np.ascontiguousarray(audio.T)
