"""Exact random access to codecs whose output depends on what they decoded before."""

import os
import tempfile
from collections.abc import Callable, Generator

import numpy as np

from host_bridge.audio.pcm import FLOAT, PcmDecoder
from host_bridge.storage import file_errors

Blocks = Generator[np.ndarray, None, None]

_MEMORY_BYTES = 16 * 2**20


class SpooledDecoder:
    """Decodes in order, only as far as is asked for, and keeps the samples in a temporary file.

    A seek in MP3, Ogg or AAC can land beside its target, or give other samples than playing from
    the top does. `decode` starts at the top and yields `(samples, channels)`. Nothing before
    `first` seconds is kept, or may be asked for. If `samples` is None, they are counted.
    """

    def __init__(
        self,
        decode: Callable[[], Blocks],
        sample_rate: int,
        channels: int,
        samples: int | None,
        first: float,
    ) -> None:
        self.sample_rate, self.channels = sample_rate, channels
        self.samples = sum(map(len, decode())) if samples is None else samples
        self._decode = decode
        self._blocks = decode()
        self._first = round(first * sample_rate)
        self._decoded = 0
        file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115 (see close)
        self._spool = PcmDecoder(file, 0, FLOAT, sample_rate, channels, self.samples - self._first)

    def read(self, start: int, stop: int) -> np.ndarray:
        with file_errors("write decoded audio to", tempfile.gettempdir()):
            try:
                self._spool.file.seek(0, os.SEEK_END)
                while self._decoded < stop and (block := next(self._blocks, None)) is not None:
                    self._spool.file.write(
                        FLOAT.encode(block[max(self._first - self._decoded, 0) :])
                    )
                    self._decoded += len(block)
            except (
                BaseException
            ):  # a generator can't go on after this, so the next read starts over
                self._blocks, self._decoded = self._decode(), 0
                self._spool.file.truncate(0)
                raise
            return self._spool.read(start - self._first, stop - self._first)

    def close(self) -> None:
        self._blocks.close()
        self._spool.close()
