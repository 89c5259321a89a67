"""The nested boxes of MP4 and QuickTime files (ISO/IEC 14496-12)."""

import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

_BOXES = 10_000


class Box(NamedTuple):
    """Its header is at `start`, and what it holds lies from `content` to `stop`."""

    name: bytes
    start: int
    content: int
    stop: int

    def read(self, file: IO[bytes]) -> bytes:
        """Return what it holds."""
        file.seek(self.content)
        return file.read(self.stop - self.content)


def boxes(file: IO[bytes], parent: Box | None = None) -> Iterator[Box]:
    """Yield the boxes in `parent`, or at the top of the file, as far as they are whole."""
    offset, end = (parent.content, parent.stop) if parent else (0, file.seek(0, 2))
    for _ in range(_BOXES):
        if offset + 8 > end:
            return
        file.seek(offset)
        size, name = struct.unpack(">I4s", file.read(8))
        size = int.from_bytes(file.read(8)) if size == 1 else size or end - offset
        if size < 8 or offset + size > end:
            return
        yield Box(name, offset, file.tell(), offset + size)
        offset += size


def find(file: IO[bytes], *names: bytes, parent: Box | None = None) -> list[Box]:
    """Return each box in a path of nested boxes, as far as they exist."""
    found = []
    for name in names:
        if not (parent := next((box for box in boxes(file, parent) if box.name == name), None)):
            break
        found.append(parent)
    return found


def packed(name: bytes, content: bytes) -> bytes:
    return (8 + len(content)).to_bytes(4) + name + content
