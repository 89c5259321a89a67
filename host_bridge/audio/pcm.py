"""Uncompressed little-endian samples, to and from bytes."""

from dataclasses import dataclass
from typing import IO

import numpy as np

from host_bridge.audio.decoder import Decoder


@dataclass(frozen=True)
class Pcm:
    """How one sample is stored."""

    bits: int
    floating: bool = False

    @property
    def width(self) -> int:
        return self.bits // 8

    @property
    def is_supported(self) -> bool:
        return self.bits in ((32, 64) if self.floating else (8, 16, 24, 32))

    def decode(self, data: bytes) -> np.ndarray:
        """Return flat float32 samples."""
        if self.floating:
            with np.errstate(over="ignore", invalid="ignore"):
                return np.frombuffer(data, f"<f{self.width}").astype(np.float32)
        if self.bits == 8:
            return (np.frombuffer(data, np.uint8).astype(np.float32) - 128) / 128
        if self.bits == 24:
            # Overlapping 4-byte words, each with a stray lowest byte for the shift to drop.
            whole = np.ndarray(len(data) // 3, "<i4", b"\0" + data, strides=(3,)) >> 8
        else:
            whole = np.frombuffer(data, f"<i{self.width}")
        return np.multiply(whole, np.float32(2.0 ** (1 - self.bits)), dtype=np.float32)

    def quantize(self, audio: np.ndarray) -> np.ndarray:
        """Round samples to `bits`, clipping at full scale; return them in the top of an int32."""
        scale = 2 ** (self.bits - 1)
        steps = np.minimum(np.rint(np.clip(audio, -1, 1) * scale), scale - 1)
        return steps.astype("<i4", order="C") << (32 - self.bits)

    def encode(self, audio: np.ndarray) -> bytes:
        """Return the bytes of `(samples, channels)`."""
        if self.floating:
            return audio.astype(f"<f{self.width}", copy=False).tobytes()
        return self.quantize(audio).view(np.uint8).reshape(-1, 4)[:, -self.width :].tobytes()


FLOAT = Pcm(32, floating=True)


@dataclass
class PcmDecoder(Decoder):
    """Interleaved samples that begin `offset` bytes into a file."""

    file: IO[bytes]
    offset: int
    pcm: Pcm
    sample_rate: int
    channels: int
    samples: int
    channel_mask: int = 0

    def read(self, start: int, stop: int) -> np.ndarray:
        frame = self.channels * self.pcm.width
        self.file.seek(self.offset + start * frame)
        data = self.file.read((stop - start) * frame)
        return self.pcm.decode(data[: len(data) // frame * frame]).reshape(-1, self.channels)

    def close(self) -> None:
        self.file.close()
