"""Tags outside a file's own format: ID3v2 in front of its header, and others after its end."""

from typing import IO

_HAS_FOOTER = 0x10
_TAGS = 8
_PADDING_BYTES = 2**20
_ID3V1_BYTES, _APE_FOOTER_BYTES = 128, 32


def skip_id3(file: IO[bytes], offset: int = 0) -> int:
    """Return where the content begins, after any tags at `offset` and the zeros that trail them."""
    for _ in range(_TAGS):
        file.seek(offset)
        head = file.read(10)
        if len(head) < 10 or not head.startswith(b"ID3"):
            break
        offset = file.seek(offset + 10 + _size(head))
        if head[5] & _HAS_FOOTER and file.read(3) == b"3DI":
            offset += 10
        file.seek(offset)
        after = file.read(_PADDING_BYTES)
        offset += len(after) - len(after.lstrip(b"\0"))
    return offset


def content_start(file: IO[bytes]) -> int:
    """Return where a file's own header begins. That of an MP4 begins with zeros."""
    offset = file.seek(skip_id3(file))
    at = file.read(8).find(b"ftyp") if offset else -1
    return offset + at - 4 if at >= 0 else offset


def tags_at_end(file: IO[bytes]) -> int:
    """Return where the ID3 and APE tags that close a file begin, or its end if there are none."""
    end = file.seek(0, 2)
    for _ in range(_TAGS):
        file.seek(max(end - _ID3V1_BYTES, 0))
        tail = file.read(min(end, _ID3V1_BYTES))
        if (ape := tail[-_APE_FOOTER_BYTES:]).startswith(b"APETAGEX"):
            has_header = int.from_bytes(ape[20:24], "little") >> 31
            size = int.from_bytes(ape[12:16], "little") + _APE_FOOTER_BYTES * has_header
        elif tail[-10:].startswith(b"3DI\4"):
            size = _size(tail[-10:]) + 20
        else:
            size = _ID3V1_BYTES * tail.startswith(b"TAG")
        if not 0 < size <= end:
            break
        end -= size
    return end


def _size(head: bytes) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[:5:-1]))
