"""What must be known of an MP3 before libsndfile opens it.

An MP3 states its length, and the encoder's delay, only in an optional first frame (Xing or Info).
Without one, libsndfile guesses the length from the first frame's bit rate, and stops there.
"""

import re
import shutil
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from host_bridge.audio.decoder import cut_short
from sepplugin.errors import InputError

_SEARCH_BYTES = 2**16
_LAYER_3 = re.compile(rb"(?=\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xef].)", re.S)
_KBPS_1 = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_KBPS_2 = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}
_XING = re.compile(rb"(?:Xing|Info)\0\0\0(.)", re.S)
_HAS_FRAMES, _HAS_BYTES = 1, 2


@dataclass(frozen=True)
class Mp3:
    path: Path
    offset: int
    header: bytes
    states_length: bool
    stated_bytes: int

    @classmethod
    def scan(cls, path: Path) -> "Mp3 | None":
        """Find the first frame, and refuse a file that is not as long as that says."""
        with path.open("rb") as file:
            found = _first_frame(file, 0)
            if not found:
                return None
            offset, frame = found
            xing = _XING.search(frame, 0, 48)
            flags, size = xing[1][0] if xing else 0, 0
            if xing and flags & _HAS_FRAMES and flags & _HAS_BYTES:
                size = int.from_bytes(frame[xing.end() + 4 : xing.end() + 8])
                # Some encoders count the tag before the frames, and some the 128 bytes after.
                if size - 128 > path.stat().st_size:
                    raise cut_short(path)
                if size and _first_frame(file, offset + size):
                    raise InputError(
                        f"{path.name} is longer than its header says, as when MP3 files are "
                        "joined. Convert it to WAV or FLAC."
                    )
        return cls(path, offset, frame[:4], bool(flags & _HAS_FRAMES), size)

    @property
    def frame_samples(self) -> int:
        return 1152 if _version(self.header) == 3 else 576

    @contextmanager
    def with_silent_frame(self) -> Iterator[Path]:
        """Yield a copy led by a frame of the lowest bit rate, so that the guess is never short."""
        _, layer, rates, mode = self.header
        header = struct.pack("4B", 0xFF, layer | 1, 0x10 | rates & 0x0C, mode)
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "copy.mp3")
            with self.path.open("rb") as source, copy.open("wb") as target:
                target.write(header.ljust(_frame_bytes(header), b"\0"))
                source.seek(self.offset)
                shutil.copyfileobj(source, target)
            yield copy


def _version(header: bytes) -> int:
    return header[1] >> 3 & 3


def _frame_bytes(header: bytes) -> int:
    """Return the size of the frame that `header` begins, or 0 if it begins none."""
    if not _LAYER_3.match(header) or (rate := header[2] >> 2 & 3) == 3:
        return 0
    scale, kbps = (144_000, _KBPS_1) if _version(header) == 3 else (72_000, _KBPS_2)
    return scale * kbps[header[2] >> 4] // _RATES[_version(header)][rate] + (header[2] >> 1 & 1)


def _first_frame(file: IO[bytes], offset: int) -> tuple[int, bytes] | None:
    """Return the offset and bytes of the first frame, after any ID3 tag, that two more follow."""
    file.seek(offset)
    data = file.read(_SEARCH_BYTES)
    for _ in range(8):
        if not data.startswith(b"ID3"):
            break
        offset += 10 + sum(byte << 7 * place for place, byte in enumerate(data[9:5:-1]))
        file.seek(offset)
        data = file.read(_SEARCH_BYTES)
    for match in _LAYER_3.finditer(data):
        ends = [match.start()]
        while len(ends) < 4 and (size := _frame_bytes(data[ends[-1] : ends[-1] + 4])):
            ends.append(ends[-1] + size)
        if len(ends) == 4 or (len(ends) > 1 and ends[0] == 0 and ends[-1] >= len(data) - 128):
            return offset + ends[0], data[ends[0] : ends[1]]
    return None
