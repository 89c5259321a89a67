"""What a file says of its own samples, brought up to date after they have changed."""

import hashlib
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from host_bridge.audio import wav
from host_bridge.audio.flac import FlacFile
from host_bridge.audio.id3 import tags_at_end
from host_bridge.audio.layout import AIFF, CAF, W64, Chunk, Layout
from host_bridge.audio.reader import open_audio

_BLOCK = 2**18
_OVERVIEWS = (b"LGWV", b"levl", b"ovwf", b"ovvw")
"""Drawings of the waveform: Logic's, that of EBU Tech 3285 s3, Pro Tools's old one, and CAF's."""
_LOUDNESS_TAGS = re.compile(rb"replaygain_track|<LOUDNESS_VALUE>", re.I)
_NO_LOUDNESS = (bytes(10), b"\xff\x7f" * 5)


def state_length(file: IO[bytes], layout: Layout, samples: int, channels: int) -> None:
    """Put right a header that doesn't state its audio's length, as when a recorder lost power."""
    container, sound, frame = layout.container, layout.sound, channels * layout.pcm.width
    size_bytes, counted = struct.calcsize(container.size), container.counts_header
    size = layout.offset - sound.offset + samples * frame
    named = {chunk.name: chunk for chunk in reversed(layout.chunks)}

    def number(at: int, code: str) -> int:
        file.seek(at)
        return struct.unpack(container.order + code, file.read(struct.calcsize(code)))[0]

    at, code = sound.offset - size_bytes, container.size
    whole = layout.origin + container.name_bytes
    count = named[b"COMM"].offset + 2 if container is AIFF else None
    count_code = "I"
    if b"ds64" in named and named[b"ds64"].size >= 24 and number(at, code) == wav.RIFF_BYTES:
        whole, code = named[b"ds64"].offset, "Q"
        at, count, count_code = whole + 8, whole + 16, "Q"
    elif b"fact" in named and named[b"fact"].size >= size_bytes and container is not AIFF:
        count, count_code = named[b"fact"].offset, code
    extra = container.header_bytes * counted
    if 0 <= number(at, code) - extra - size < max(frame, container.align):
        return

    if sound == layout.chunks[-1] and file.seek(0, 2) - sound.offset - size < frame:
        end = file.seek(sound.offset + size)  # leave out what there is of one more sample
        end += file.write(bytes(size % 2 if container.align == 2 else 0))
        file.truncate()
    else:
        size = size if sound.size - size < container.align else sound.size
        last = layout.chunks[-1]
        end = min(last.offset + last.size + -last.size % container.align, file.seek(0, 2))
    fields = [(at, code, size + extra)]
    if container is not CAF:
        fields.append((whole, code, end - layout.origin - (0 if container is W64 else 8)))
    if count:
        fields.append((count, count_code, samples))
    if all(0 <= value < 256 ** struct.calcsize(code) for _, code, value in fields):
        for at, code, value in fields:
            file.seek(at)
            file.write(struct.pack(container.order + code, value))


def renew_chunks(old: Path, new: Path, layout: Layout) -> None:
    """Take the peaks and the checksum again, and blank overviews, which a DAW draws anew."""
    content: bytes | None
    with new.open("r+b") as file:
        for chunk in layout.chunks:
            file.seek(chunk.offset)
            if chunk.name in (b"PEAK", b"peak"):
                content = _peaks(file.read(min(chunk.size, 8)), new, layout)
            elif chunk.name == b"MD5 ":
                content = _checksum(file.read(min(chunk.size, 16)), old, new, layout.sound)
            elif chunk.name in _OVERVIEWS:
                content = None
            else:
                continue
            if content and len(content) == chunk.size:
                file.seek(chunk.offset)
                file.write(content)
            elif chunk.offset + chunk.size <= file.seek(0, 2):
                file.seek(chunk.offset - layout.container.header_bytes)
                file.write(layout.container.filler)
                file.seek(chunk.offset)
                file.write(bytes(chunk.size))


def stale_notes(path: Path) -> list[str]:
    """Say what still describes the old sound of a rewritten file, and is not ours to change."""
    layout, flac = Layout.scan(path), FlacFile.scan(path)
    chunks = [each for each in layout.chunks if each != layout.sound] if layout else []
    with path.open("rb") as file:

        def read(offset: int, size: int = wav.CHUNK_BYTES) -> bytes:
            file.seek(offset)
            return file.read(min(size, wav.CHUNK_BYTES))

        def tags() -> Iterator[bytes]:
            yield read(0, layout.origin if layout else flac.frames_offset if flac else 0)
            yield from (read(offset, size) for _, offset, size in chunks)
            yield read(tags_at_end(file))

        bext = next((read(offset, size) for name, offset, size in chunks if name == b"bext"), b"")
        has_loudness = bext[346:348] == b"\2\0" and bext[412:422] not in _NO_LOUDNESS
        notes = []
        if has_loudness or any(map(_LOUDNESS_TAGS.search, tags())):
            notes.append(f"The loudness that {path.name} states is the old one. Measure it again.")
    if any(chunk.name == b"DGDA" for chunk in chunks):
        notes.append(
            f"Pro Tools may draw the old waveform of {path.name} until it recalculates it."
        )
    return notes


def _peaks(old: bytes, path: Path, layout: Layout) -> bytes:
    """Return a peak chunk: what opens the old one, then each channel's peak and its place."""
    with open_audio(path) as audio:
        peaks = [(0.0, 0)] * audio.channels
        for start in range(0, audio.samples, _BLOCK):
            block = np.abs(audio.read(start, min(start + _BLOCK, audio.samples)))
            for channel, at in enumerate(block.argmax(axis=1)):
                if block[channel, at] > peaks[channel][0]:
                    peaks[channel] = block[channel, at], start + int(at)
    opening, entry = (old[:4], "fQ") if layout.container is CAF else (old, "fI")
    return opening + b"".join(struct.pack(layout.container.order + entry, *peak) for peak in peaks)


def _checksum(stated: bytes, old: Path, new: Path, sound: Chunk) -> bytes | None:
    """Return the MD5 of the new audio, in the byte order in which `stated` is that of the old."""

    def md5(path: Path) -> bytes:
        digest = hashlib.md5(usedforsecurity=False)
        with path.open("rb") as file:
            file.seek(sound.offset)
            for done in range(0, sound.size, _BLOCK):
                digest.update(file.read(min(_BLOCK, sound.size - done)))
        return digest.digest()

    before = md5(old)
    return next((md5(new)[::step] for step in (1, -1) if before[::step] == stated), None)
