"""Where the samples lie in an uncompressed file, and how each is stored."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from host_bridge.audio import wav
from host_bridge.audio.id3 import skip_id3, tags_at_end
from host_bridge.audio.pcm import Pcm

_AIFC_LITTLE_ENDIAN = (b"sowt", b"42ni", b"42n1", b"23ni")  # libsndfile writes 42n1 for 42ni
_AIFC_INTEGERS = (b"NONE", b"twos", b"in24", b"in32", b"raw ", *_AIFC_LITTLE_ENDIAN)
_AIFC_FLOATS = {b"fl32": 32, b"fl64": 64}
_CAF_FLOAT, _CAF_LITTLE_ENDIAN = 1, 2
_FORMAT_FIELDS = "HHIIHHHHIIHH"
"""Those of a WAV's format chunk, with its extension and the numbers in its GUID."""


@dataclass(frozen=True)
class Container:
    """How a format frames its chunks, of which the first is `first` bytes in.

    A chunk's header is its name, of `name_bytes`, and its size, as the struct code `size`.
    `filler` is the name of one that readers skip, and `sound` of the one with the samples.
    """

    order: str
    first: int = 12
    name_bytes: int = 4
    size: str = "I"
    align: int = 2
    counts_header: bool = False
    filler: bytes = b"JUNK"
    sound: bytes = b"data"

    @property
    def header_bytes(self) -> int:
        return self.name_bytes + struct.calcsize(self.size)


RIFF, RIFX = Container("<"), Container(">")
W64 = Container("<", 40, 16, "Q", 8, True, bytes.fromhex("6a756e6bf3acd3118cd100c04f8edb8a"))
AIFF = Container(">", filler=b"FLLR", sound=b"SSND")
CAF = Container(">", 8, size="Q", align=1, filler=b"free")


class Chunk(NamedTuple):
    """`offset` and `size` are those of its content."""

    name: bytes
    offset: int
    size: int


@dataclass(frozen=True)
class Layout:
    """Interleaved samples from `offset` on. An integer uses only its top `valid_bits`.

    The container begins at `origin`, which is after any ID3 tag.
    """

    container: Container
    origin: int
    chunks: list[Chunk]
    offset: int
    pcm: Pcm
    valid_bits: int
    big_endian: bool = False
    unsigned: bool = False

    @classmethod
    def scan(cls, path: Path) -> "Layout | None":
        """Return the layout of a WAV, RIFX, RF64, W64, AIFF or CAF file; None if compressed."""
        with path.open("rb") as file:
            origin = file.seek(skip_id3(file))
            head = file.read(12)
            try:
                if wav.is_wav(head):
                    found = wav.WavFile.scan(path, origin).chunks
                    chunks = [Chunk(name, origin + at, size) for name, at, size in found]
                    layout = _wav(file, RIFF, origin, chunks)
                elif head.startswith(b"riff") or (head[:4], head[8:]) == (b"RIFX", b"WAVE"):
                    container = W64 if head.startswith(b"riff") else RIFX
                    layout = _wav(file, container, origin, _chunks(file, container, origin))
                elif head.startswith(b"FORM") and head[8:] in (b"AIFF", b"AIFC"):
                    layout = _aiff(file, origin, is_aifc=head.endswith(b"C"))
                elif head.startswith(b"caff"):
                    layout = _caf(file, origin)
                else:
                    return None
            except (LookupError, struct.error):
                return None
        return layout if layout and layout.pcm.is_supported else None

    @property
    def sound(self) -> Chunk:
        return _first(self.chunks, self.container.sound)

    def encode(self, audio: np.ndarray) -> np.ndarray:
        """Return `(samples, channels, width)` bytes for `(samples, channels)`."""
        width = self.pcm.width
        if self.pcm.floating:
            words = np.ascontiguousarray(audio, f"<f{width}")
        else:
            bits = self.valid_bits if 0 < self.valid_bits < self.pcm.bits else self.pcm.bits
            words = Pcm(bits).quantize(audio.astype(np.float64))
        data = words.view(np.uint8).reshape(*audio.shape, -1)[..., -width:]
        if self.unsigned:
            data = data ^ np.uint8(0x80)
        return data[..., ::-1] if self.big_endian else data


def _chunks(file: IO[bytes], container: Container, origin: int) -> list[Chunk]:
    """List the chunks. Audio that no chunk follows goes on to the end, whatever size is stated."""
    chunks: list[Chunk] = []
    header = struct.Struct(f"{container.order}4s{container.name_bytes - 4}x{container.size}")
    offset, end = origin + container.first, tags_at_end(file)

    def chunk_at(at: int) -> Chunk:
        file.seek(at)
        name, size = header.unpack(file.read(header.size))
        return Chunk(name, at + header.size, max(size - header.size * container.counts_header, 0))

    def closes_audio(at: int) -> bool:
        if at + header.size > end:
            return 0 <= end - at < container.align
        name, content, size = chunk_at(at)
        is_named = size > 0 if container is W64 else name.isascii() and name[:1].isalnum()
        return is_named and content + size <= end

    file.seek(origin + container.name_bytes)
    finished = container is W64 and int.from_bytes(file.read(8), "little") == end - origin
    while offset + header.size <= end and len(chunks) < wav.CHUNKS:
        chunk = chunk_at(offset)
        after = chunk.offset + chunk.size
        offset = after + -chunk.size % container.align
        if chunk.name == container.sound and not closes_audio(offset):
            if closes_audio(after) or (finished and chunk.size and after <= end):
                offset = after  # some writers forget the padding
            else:
                return [*chunks, chunk._replace(size=end - chunk.offset)]
        chunks.append(chunk)
    return chunks


def _first(chunks: list[Chunk], name: bytes) -> Chunk:
    return {chunk.name: chunk for chunk in reversed(chunks)}[name]


def _opening(file: IO[bytes], chunk: Chunk) -> bytes:
    file.seek(chunk.offset)
    return file.read(min(chunk.size, 64))


def _wav(file: IO[bytes], container: Container, origin: int, chunks: list[Chunk]) -> Layout | None:
    fmt = _opening(file, _first(chunks, b"fmt ")).ljust(64, b"\0")
    fmt = struct.pack(
        f"<{_FORMAT_FIELDS}", *struct.unpack_from(container.order + _FORMAT_FIELDS, fmt)
    )
    if not (pcm := wav.sample_format(fmt)):
        return None
    offset, bits = _first(chunks, b"data").offset, wav.valid_bits(fmt)
    return Layout(container, origin, chunks, offset, pcm, bits, container is RIFX, pcm.bits == 8)


def _aiff(file: IO[bytes], origin: int, *, is_aifc: bool) -> Layout | None:
    chunks = _chunks(file, AIFF, origin)
    common, sound = _opening(file, _first(chunks, b"COMM")), _first(chunks, b"SSND")
    offset = sound.offset + 8 + int.from_bytes(_opening(file, sound)[:4])
    bits, kind = int.from_bytes(common[6:8]), common[18:22] if is_aifc else b"NONE"
    if floats := _AIFC_FLOATS.get(kind.lower()):
        pcm, bits = Pcm(floats, floating=True), floats
    elif kind in _AIFC_INTEGERS:
        pcm = Pcm((bits + 7) // 8 * 8)
    else:
        return None
    big_endian = kind not in _AIFC_LITTLE_ENDIAN
    return Layout(AIFF, origin, chunks, offset, pcm, bits, big_endian, kind == b"raw ")


def _caf(file: IO[bytes], origin: int) -> Layout | None:
    chunks = _chunks(file, CAF, origin)
    description = _opening(file, _first(chunks, b"desc"))
    kind, flags, frame, _, channels, bits = struct.unpack_from(">8x4s5I", description)
    pcm = Pcm(bits, floating=bool(flags & _CAF_FLOAT))
    if kind != b"lpcm" or frame != channels * pcm.width:
        return None
    offset = _first(chunks, b"data").offset + 4
    return Layout(CAF, origin, chunks, offset, pcm, bits, not flags & _CAF_LITTLE_ENDIAN)
