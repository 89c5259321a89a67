"""The WAV container, with RF64 (EBU Tech 3306) and the BWF time stamp (EBU Tech 3285).

libsndfile is not used for plain WAV: it trusts a length that is too short, hides one that is too
long, writes the time of day into float files, and has no Python interface to the time stamp.
"""

import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

from host_bridge.audio.bwf import Metadata
from host_bridge.audio.decoder import damaged
from host_bridge.audio.pcm import Pcm, PcmDecoder
from host_bridge.audio.speakers import USUAL_MASKS
from host_bridge.system.storage import file_errors, file_size

CHUNKS = 10_000
"""Chunks after this many are not looked at."""
CHUNK_BYTES = 16 * 2**20
"""How much of a chunk of metadata is read."""
RIFF_BYTES = 2**32 - 1
"""The most that a RIFF length can count. A longer file is written as RF64."""

_INTEGER, _FLOAT, _MP3, _EXTENSIBLE = 1, 3, 0x55, 0xFFFE
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
_B_FORMAT_GUID_TAIL = bytes.fromhex("00002107d3118644c8c1ca000000")
_CHUNK_NAME = re.compile(rb"[A-Za-z0-9_][A-Za-z0-9_ .-]{2}[A-Za-z0-9_ .\0-]")
_METADATA = re.compile(rb"LIST|cue |smpl|bext|iXML|id3 |ID3[ \x02-\x04]|JUNK|APETAGEX")
_FILLING_BYTES = 4096
_CLOSING_BYTES = 2**20
_ID3V1_BYTES = 128


def is_wav(head: bytes) -> bool:
    """Tell a WAV file from its first 12 bytes."""
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def sample_format(fmt: bytes) -> Pcm | None:
    """Return how a format chunk says that samples are stored; None if they are compressed."""
    tag, channels, frame, bits = struct.unpack_from("<HH8xHH", fmt)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(fmt[24:26], "little")
    pcm = Pcm((bits + 7) // 8 * 8, floating=tag == _FLOAT)
    plain = tag in (_INTEGER, _FLOAT) and pcm.is_supported
    return pcm if plain and frame and frame == channels * pcm.width else None


def valid_bits(fmt: bytes) -> int:
    """Return how many of a sample's bits are in use, as 20 of 24."""
    return int.from_bytes(fmt[18:20] if _is_extensible(fmt) else fmt[14:16], "little")


def _is_extensible(fmt: bytes) -> bool:
    return int.from_bytes(fmt[:2], "little") == _EXTENSIBLE


@dataclass
class WavFile:
    """The layout of a WAV file, with the length of its audio put right."""

    path: Path
    chunks: list[tuple[bytes, int, int]] = field(default_factory=list)
    """The name, offset and size of each."""
    cut_short: bool = False
    """Whether it ends before the audio that it states."""
    origin: int = 0
    """Where it begins in the file. Offsets count from here."""

    @classmethod
    def scan(cls, path: Path, origin: int = 0) -> "WavFile":
        wav, end, offset = cls(path, origin=origin), file_size(path) - origin, 12
        while offset + 8 <= end and len(wav.chunks) < CHUNKS:
            name, size = struct.unpack("<4sI", wav._read(offset, 8))
            offset += 8
            if name == b"data":
                size = wav._audio_bytes(offset, size, end)
            wav.chunks.append((name, offset, size))
            offset += size
            if size % 2 and not wav._chunk_starts(offset, end):  # some writers forget the padding
                offset += 1
        return wav

    def chunk(self, name: bytes, kind: bytes = b"") -> bytes:
        """Return the first chunk of this name that begins with `kind`, or nothing."""
        for found, offset, size in self.chunks:
            if found == name and self._read(offset, len(kind)) == kind:
                return self._read(offset, min(size, CHUNK_BYTES))
        return b""

    @property
    def sample_rate(self) -> int:
        return int.from_bytes(self.chunk(b"fmt ")[4:8], "little")

    @property
    def channel_mask(self) -> int:
        layout = self.chunk(b"fmt ")
        return int.from_bytes(layout[20:24], "little") if _is_extensible(layout) else 0

    @property
    def metadata(self) -> Metadata:
        layout = self.chunk(b"fmt ")
        b_format = _is_extensible(layout) and layout[26:40] == _B_FORMAT_GUID_TAIL
        return Metadata(self.chunk(b"bext"), self.chunk(b"iXML"), b_format)

    def decoder(self) -> PcmDecoder | None:
        """Open the audio, or return None if it is compressed."""
        layout = self.chunk(b"fmt ")
        data = [(offset, size) for name, offset, size in self.chunks if name == b"data"]
        if len(layout) < 16 or not data:
            raise damaged(self.path)
        if not (pcm := sample_format(layout)):
            return None
        channels, rate, frame = struct.unpack_from("<2xHI4xH", layout)
        offset, size = self.origin + data[0][0], data[0][1]
        mask = self.channel_mask
        return PcmDecoder(self.path.open("rb"), offset, pcm, rate, channels, size // frame, mask)

    @property
    def mp3_bytes(self) -> range | None:
        """Where the audio lies, if it is MP3."""
        is_mp3 = int.from_bytes(self.chunk(b"fmt ")[:2], "little") == _MP3
        places = (range(at, at + size) for name, at, size in self.chunks if name == b"data")
        return next(places, None) if is_mp3 else None

    def _read(self, offset: int, size: int) -> bytes:
        with file_errors("read", self.path), self.path.open("rb") as file:
            file.seek(self.origin + offset)
            return file.read(size)

    def _chunk_starts(self, offset: int, end: int) -> bool:
        head = self._read(offset, 8)
        fits = offset + 8 + int.from_bytes(head[4:], "little") <= end
        return fits and bool(_CHUNK_NAME.match(head))

    def _audio_bytes(self, offset: int, stated: int, end: int) -> int:
        """Return the true size of the data chunk, which the header may not know."""
        riff = int.from_bytes(self._read(4, 4), "little")
        if len(ds64 := self.chunk(b"ds64")) >= 16 and stated == RIFF_BYTES:
            riff, stated = struct.unpack_from("<QQ", ds64)
            placeholder = stated >= 2**62
        else:  # what a program that writes to a pipe puts down: just about 2 or 4 GB
            placeholder = any(abs(stated - most) <= 2**16 for most in (2**31, 2**32))
        after = offset + stated
        if after > end and not placeholder and riff + 8 != end:
            self.cut_short = True
            return end - offset
        if after <= end and any(self._audio_ends(after + pad, end) for pad in {0, stated % 2}):
            return stated
        # A recorder stopped before it updated the header, or a tool wrote it wrongly.
        return self._metadata_start(offset, end) - offset

    def _audio_ends(self, offset: int, end: int) -> bool:
        """Whether what is at `offset` is a chunk, a tag that was tacked on, or a little filling."""
        tail = self._read(offset, _FILLING_BYTES)
        content = tail.lstrip(b"\0")
        return bool(
            self._chunk_starts(offset, end)
            or _METADATA.match(content)
            or (content[:3], len(content)) == (b"TAG", _ID3V1_BYTES)
            or len(tail) < (4 if content else _FILLING_BYTES)
        )

    def _metadata_start(self, offset: int, end: int) -> int:
        """Return where the chunks that close the file begin, or its end if there are none."""
        first = max(offset, end - _CLOSING_BYTES)
        tail = self._read(first, end - first)
        start = len(tail)
        for match in reversed(list(_METADATA.finditer(tail))):
            size = int.from_bytes(tail[match.start() + 4 : match.start() + 8], "little")
            if start - (match.start() + 8 + size) in (0, size % 2):
                start = match.start()
        return first + start


def header(
    pcm: Pcm,
    sample_rate: int,
    channels: int,
    samples: int,
    time_stamp: int | None,
    channel_mask: int = 0,
    metadata: Metadata | None = None,
) -> bytes:
    """Return all that precedes the samples. Its size is the same for any number of them."""
    frame, metadata = channels * pcm.width, metadata or Metadata()
    tag = _FLOAT if pcm.floating else _INTEGER
    layout = struct.pack("<HIIHH", channels, sample_rate, sample_rate * frame, frame, pcm.bits)
    if channels > 2 or channel_mask not in (0, USUAL_MASKS[channels]) or metadata.b_format:
        guid = _B_FORMAT_GUID_TAIL if metadata.b_format else _GUID_TAIL
        extension = struct.pack("<HHIH", 22, pcm.bits, channel_mask, tag) + guid
        chunks = _chunk(b"fmt ", struct.pack("<H", _EXTENSIBLE) + layout + extension)
    else:
        chunks = _chunk(b"fmt ", struct.pack("<H", tag) + layout + b"\0\0" * pcm.floating)
    if pcm.floating:
        chunks += _chunk(b"fact", struct.pack("<I", min(samples, RIFF_BYTES)))
    chunks += b"".join(_chunk(*each) for each in metadata.chunks(time_stamp).items())
    data = samples * frame
    riff = len(b"WAVE") + 36 + len(chunks) + 8 + data + data % 2
    if riff < RIFF_BYTES:
        kind, sizes = b"RIFF", _chunk(b"JUNK", bytes(28))
    else:
        kind, sizes = b"RF64", _chunk(b"ds64", struct.pack("<QQQI", riff, data, samples, 0))
        riff = data = 0xFFFFFFFF
    opening = struct.pack("<4sI4s", kind, riff, b"WAVE")
    return opening + sizes + chunks + struct.pack("<4sI", b"data", data)


def _chunk(name: bytes, content: bytes) -> bytes:
    return struct.pack("<4sI", name, len(content)) + content + bytes(len(content) % 2)
