"""A FLAC file (RFC 9639): its metadata blocks, to read and to keep around new audio."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from host_bridge.audio.id3 import skip_id3, tags_at_end
from host_bridge.audio.speakers import USUAL_MASKS

STREAMINFO_BYTES = 34
_SEEKTABLE, _COMMENTS, LAST = 3, 4, 0x80
_PLACEHOLDER_POINT = b"\xff" * 8 + bytes(10)
_BLOCKS = 10_000
_MASK_COMMENT = re.compile(
    rb"(....)(WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x[0-9a-f]{1,8})", re.I | re.S
)


@dataclass(frozen=True)
class FlacFile:
    path: Path
    blocks: list[tuple[int, int, int]]
    """The type, offset and size of each. STREAMINFO is the first."""
    streaminfo: bytes

    @classmethod
    def scan(cls, path: Path) -> "FlacFile | None":
        with path.open("rb") as file:
            offset = file.seek(skip_id3(file)) + 4
            opening = file.read(8 + STREAMINFO_BYTES)
            if not opening.startswith(b"fLaC") or len(opening) < 8 + STREAMINFO_BYTES:
                return None
            blocks = []
            for _ in range(_BLOCKS):
                file.seek(offset)
                if len(head := file.read(4)) < 4:
                    break
                size = int.from_bytes(head[1:])
                blocks.append((head[0] & ~LAST, offset + 4, size))
                offset += 4 + size
                if head[0] & LAST:
                    return cls(path, blocks, opening[8:])
        return None

    @property
    def sample_rate(self) -> int:
        return int.from_bytes(self.streaminfo[10:13]) >> 4

    @property
    def bits(self) -> int:
        return (int.from_bytes(self.streaminfo[12:14]) >> 4 & 31) + 1

    @property
    def frames_offset(self) -> int:
        return sum(self.blocks[-1][1:])

    @property
    def block_size(self) -> int:
        return int.from_bytes(self.streaminfo[2:4])

    def channel_mask(self, channels: int) -> int:
        with self.path.open("rb") as file:
            for kind, offset, size in self.blocks:
                file.seek(offset)
                if kind == _COMMENTS and (match := _MASK_COMMENT.search(file.read(size))):
                    comment = match[2][: max(int.from_bytes(match[1], "little"), 37)]
                    return int(comment.partition(b"=")[2], 16)
        return USUAL_MASKS[channels]

    def write_with_audio_of(self, other: "FlacFile", target: IO[bytes]) -> None:
        """Write this file's tags and blocks around the frames of `other`.

        STREAMINFO describes the frames, so it is theirs. Seek points count the old frames' bytes,
        so they become placeholders; a player seeks without them.
        """
        with self.path.open("rb") as ours, other.path.open("rb") as theirs:
            target.write(ours.read(self.frames_offset))
            target.seek(self.blocks[0][1])
            target.write(other.streaminfo)
            for kind, offset, size in self.blocks:
                if kind == _SEEKTABLE:
                    target.seek(offset)
                    target.write(_PLACEHOLDER_POINT * (size // len(_PLACEHOLDER_POINT)))
            target.seek(self.frames_offset)
            theirs.seek(other.frames_offset)
            shutil.copyfileobj(theirs, target)
            ours.seek(max(tags_at_end(ours), self.frames_offset))
            shutil.copyfileobj(ours, target)
