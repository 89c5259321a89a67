"""Exact random access to codecs whose output depends on what they decoded before."""

import tempfile
from contextlib import suppress

import numpy as np

from host_bridge.audio.decoder import Decoder
from host_bridge.audio.pcm import FLOAT, PcmDecoder
from host_bridge.audio.scratch import scratch_errors
from host_bridge.audio.stream import Stream

_MEMORY_BYTES = 16 * 2**20


class SpooledDecoder(Decoder):
    """Decodes in order, only as far as is asked for, and keeps the samples in a temporary file.

    A seek in MP3, Ogg or AAC can land beside its target, or give other samples than playing from
    the top does. Nothing before `first` seconds is kept, or may be asked for.
    """

    def __init__(self, stream: Stream, first: float) -> None:
        self.sample_rate, self.channels = stream.sample_rate, stream.channels
        self.samples, self.channel_mask = stream.samples, stream.channel_mask
        self.flaws, self.notes, self._stream = stream.flaws, stream.notes, stream
        self._blocks, self._decoded = stream.decode(), stream.origin
        self._first = round(first * self.sample_rate)
        file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115 (see close)
        kept = self.samples - self._first
        self._spool = PcmDecoder(file, 0, FLOAT, self.sample_rate, self.channels, kept)

    def read(self, start: int, stop: int) -> np.ndarray:
        with scratch_errors():
            try:
                self._decode_to(stop)
            except BaseException:  # a generator can't go on after this; the next read starts over
                self._blocks, self._decoded = self._stream.decode(), self._stream.origin
                raise
            return self._spool.read(start - self._first, stop - self._first)

    def close(self) -> None:
        self._blocks.close()
        with suppress(OSError):  # flushing to a full disk
            self._spool.close()

    def _decode_to(self, stop: int) -> None:
        self._spool.file.seek(max(self._decoded - self._first, 0) * self.channels * FLOAT.width)
        while self._decoded < stop and (block := next(self._blocks, None)) is not None:
            self._spool.file.write(FLOAT.encode(block[max(self._first - self._decoded, 0) :]))
            self._decoded += len(block)
