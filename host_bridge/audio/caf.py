"""Apple's Core Audio Format, whose last chunk may be of open length."""

import struct
from pathlib import Path

from host_bridge.audio.scratch import Scratch
from host_bridge.audio.wav import CHUNKS

_OPEN = -1


def with_true_length(path: Path, scratch: Scratch) -> tuple[Path, bool]:
    """Return the file or a copy that states how much audio it has, and whether it is cut short.

    libsndfile refuses a length of -1, which means "to the end of the file", and one past the end.
    """
    with path.open("rb") as file:
        offset, end = 8, file.seek(0, 2)
        for _ in range(CHUNKS):
            file.seek(offset)
            if (offset := offset + 12) > end:
                break
            name, size = struct.unpack(">4sq", file.read(12))
            if name == b"data" and (size == _OPEN or offset + size > end):
                length = (end - offset).to_bytes(8)
                copy = scratch.copy(path, [range(offset - 8), length, range(offset, end)])
                return copy, size != _OPEN
            offset += max(size, 0)
    return path, False
