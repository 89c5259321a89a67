"""The file: a header, a record for each segment of the mix, and a checksum."""

import hashlib
import struct
import zlib
from dataclasses import dataclass

import numpy as np

from sepplugin.codec.bands import MelBands
from sepplugin.dsp import stretches
from sepplugin.dsp.stft import Stft
from sepplugin.errors import InputError
from sepplugin.marks import Marks

MAGIC = b"SEPSTEMS"
VERSION = 1
MAX_BYTES = 2**30
_MAX_RECORDS = 100_000

_HEADER = struct.Struct("<8sBIBQH")
"""Magic, version, sample rate, channels, samples, and the length of the names that follow."""
_RECORD = struct.Struct("<4fI")
"""The segment's fingerprint, and the length of the bits that follow."""
_CHECKSUM = struct.Struct("<I")
_SEGMENT_SECONDS = 20
_SEGMENT_VALUES = 2**24
"""A segment is cut short so that samples x channels x sources stays under this."""


@dataclass(frozen=True)
class Header:
    """All sizes follow from these facts, which the mix must match: a file declares no other."""

    sample_rate: int
    channels: int
    samples: int
    sources: tuple[str, ...]

    @property
    def window(self) -> int:
        """The power of two that is nearest to 93 ms. Segments overlap by as much."""
        return 2 ** round(np.log2(0.093 * self.sample_rate))

    def segments(self) -> list[stretches.Stretch]:
        affordable = _SEGMENT_VALUES // (self.channels * len(self.sources))
        length = max(min(_SEGMENT_SECONDS * self.sample_rate, affordable), 4 * self.window)
        return stretches.overlapping(self.samples, length, self.window)

    def bands(self, samples: int) -> MelBands:
        return MelBands(Stft(self.sample_rate, self.window), samples)


@dataclass(frozen=True)
class Record:
    fingerprint: np.ndarray
    bits: bytes


def fingerprint(audio: np.ndarray) -> np.ndarray:
    """Return four sums of the samples under fixed random signs.

    A change to the audio moves each by about its own norm. So, unlike a hash, they can tell
    another mix from the same one as a different MP3 decoder rounds it.
    """
    flat = audio.ravel().astype(np.float64)
    noise = np.frombuffer(hashlib.shake_128(MAGIC).digest(len(flat)), np.uint8)
    return np.array([flat @ ((noise >> bit & 1) * 2.0 - 1) for bit in range(4)])


def pack(header: Header, records: list[Record]) -> bytes:
    names = "\n".join(header.sources).encode()
    facts = header.sample_rate, header.channels, header.samples
    body = _HEADER.pack(MAGIC, VERSION, *facts, len(names)) + names
    body += b"".join(_RECORD.pack(*r.fingerprint, len(r.bits)) + r.bits for r in records)
    return body + _CHECKSUM.pack(zlib.crc32(body))


def unpack(data: bytes, name: str) -> tuple[Header, list[Record]]:
    """Read the file called `name`, or say what is wrong with it."""
    if not data.startswith(MAGIC):
        raise InputError(f"{name} is not a file that `sepplugin encode` wrote, or it is damaged.")
    body, checksum = data[: -_CHECKSUM.size], data[-_CHECKSUM.size :]
    if checksum != _CHECKSUM.pack(zlib.crc32(body)) or len(body) <= len(MAGIC):
        raise damaged(name)
    if (version := body[len(MAGIC)]) != VERSION:
        raise InputError(
            f"{name} has format version {version}, and this sepplugin reads {VERSION}. Update it."
        )
    try:
        _, _, rate, channels, samples, length = _HEADER.unpack_from(body)
        at = _HEADER.size + length
        names = body[_HEADER.size : at].decode().split("\n")
        header = Header(rate, channels, samples, Marks.parse({"sources": names}).sources)
        records: list[Record] = []
        while at != len(body) and len(records) < _MAX_RECORDS:
            *marks, length = _RECORD.unpack_from(body, at)
            at += _RECORD.size + length
            records.append(Record(np.array(marks), body[at - length : at]))
    except (struct.error, ValueError):
        raise damaged(name) from None
    if len(header.sources) < 2:
        raise damaged(name)
    return header, records


def damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged or incomplete. Get a new copy, or encode it again.")
