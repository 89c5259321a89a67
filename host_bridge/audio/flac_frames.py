"""The audio of a FLAC file (RFC 9639), at its true length and around its damaged frames."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from host_bridge.audio.decoder import Decoder, Flaws, damaged
from host_bridge.audio.flac import LAST, STREAMINFO_BYTES, FlacFile
from host_bridge.audio.scratch import Scratch
from host_bridge.audio.sndfile import SeekingDecoder, Sndfile
from host_bridge.audio.spool import SpooledDecoder
from sepplugin.errors import InputError

_LENGTH_MASK = 2**36 - 1
_SYNC = re.compile(rb"(?=\xff[\xf8\xf9])")
_TAIL_BYTES = 2**18
_LEAST_STEP = 1024
_LOST_FRAMES = 1000
"""More than this, a minute and a half of CD audio, and the file is refused."""


def open_flac(flac: FlacFile, scratch: Scratch, first: float) -> Decoder | None:
    """Open the audio that is there: a file cut without re-encoding keeps its old header."""
    stated, held = int.from_bytes(flac.streaminfo[13:18]) & _LENGTH_MASK, _frames(flac)
    sound = Sndfile.probe(flac.path)
    as_stated = not held or (held[0].start, held[1].stop) == (0, stated)
    decoder: Decoder
    probes = [stated - 1, 0] if held else [stated - 1]
    if sound and stated and as_stated and any(map(sound.reaches, probes)):
        decoder = _FrameDecoder(flac.path, flac.block_size)
    else:
        unstated = flac.streaminfo[:13] + bytes([flac.streaminfo[13] & 0xF0]) + bytes(20)
        header = b"fLaC" + bytes([LAST, 0, 0, STREAMINFO_BYTES]) + unstated
        frames = range(flac.frames_offset, flac.path.stat().st_size)
        if not (sound := Sndfile.probe(scratch.copy(flac.path, [header, frames]))):
            return None
        stream = sound.playable(until_error=True)
        lengths = [end - held[0].start for end in (held[1].start, held[1].stop)] if held else []
        if not stream.samples or stream.samples not in (stated, *lengths):
            raise damaged(flac.path)
        flaws = Flaws(cut_short=stream.samples < max([stated, *lengths]))
        decoder = SpooledDecoder(replace(stream, flaws=flaws), first)
    decoder.channel_mask = flac.channel_mask(decoder.channels)
    return decoder


def _frames(flac: FlacFile) -> tuple[range, range] | None:
    """Return the samples that the first and the last frame say they hold."""
    with flac.path.open("rb") as file:
        file.seek(flac.frames_offset)
        opening = file.read(16)
        file.seek(max(file.seek(0, 2) - _TAIL_BYTES, flac.frames_offset))
        tail = file.read(_TAIL_BYTES)
    if not (first := _frame_samples(opening, flac.block_size)):
        return None
    for match in reversed(list(_SYNC.finditer(tail))):
        head = tail[match.start() : match.start() + 16]
        last = _frame_samples(head, flac.block_size)
        if last and not (head[2] ^ opening[2]) & 0x0F and not (head[3] ^ opening[3]) & 0x0F:
            return first, last
    return None


class _FrameDecoder(SeekingDecoder):
    """Reads a frame that fails its checksum as silence. `flaws` grows as such frames are met."""

    flaws: Flaws

    def __init__(self, path: Path, block_size: int) -> None:
        super().__init__(path)
        self.flaws, self._size = Flaws(), max(block_size, _LEAST_STEP)
        self._lost: set[int] = set()
        self.read(self.samples - 1, self.samples)

    def read(self, start: int, stop: int) -> np.ndarray:
        if (audio := self._attempt(start, stop)) is not None:
            return audio
        first, size = start // self._size * self._size, self._size
        frames = [self._frame(at, min(at + size, self.samples)) for at in range(first, stop, size)]
        lost, rate = sorted(self._lost), self.sample_rate
        starts = [at / rate for at in lost if at - size not in self._lost]
        stops = [min(at + size, self.samples) / rate for at in lost if at + size not in self._lost]
        self.flaws.gaps = list(zip(starts, stops, strict=True))
        return np.concatenate(frames)[start - first : stop - first]

    def _frame(self, start: int, stop: int) -> np.ndarray:
        if start not in self._lost and (audio := self._attempt(start, stop)) is not None:
            return audio
        self._lost.add(start)
        if len(self._lost) > _LOST_FRAMES:
            raise damaged(self._path)
        return np.zeros((stop - start, self.channels), np.float32)

    def _attempt(self, start: int, stop: int) -> np.ndarray | None:
        with suppress(InputError):
            if len(audio := super().read(start, stop)) == stop - start:
                return audio
        self.reopen()  # libFLAC stays in its state of error
        return None


def _frame_samples(head: bytes, block_size: int) -> range | None:
    """Return the samples of the frame that `head` begins, or None if it begins none."""
    if len(head) < 6 or not _SYNC.match(head) or not (code := head[2] >> 4):
        return None
    ones = 8 - (head[4] ^ 0xFF).bit_length()  # the number is coded as UTF-8 would code it
    number, end = head[4] & 0x7F >> ones, 4 + max(ones, 1)
    for byte in head[5:end]:
        number = number << 6 | byte & 0x3F
    if code in (6, 7):
        size, end = int.from_bytes(head[end : end + code - 5]) + 1, end + code - 5
    else:
        size = 192 if code == 1 else 144 << code if code < 6 else 1 << code
    end += {12: 1, 13: 2, 14: 2}.get(head[2] & 0x0F, 0)
    if end >= len(head) or _crc8(head[: end + 1]):
        return None
    start = number if head[1] & 1 else number * block_size
    return range(start, start + size)


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ 0x107 if crc & 0x80 else crc << 1
    return crc
