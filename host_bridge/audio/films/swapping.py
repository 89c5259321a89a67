"""MP4 and QuickTime: one track is swapped, and all else stays where and as it is.

Phones and cameras add tracks and boxes that FFmpeg would drop: time code, motion, HDR, location.
So the new sound is appended to a copy of the file, with an index that points to it.
"""

import shutil
import tempfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from host_bridge.audio.decoder import damaged
from host_bridge.audio.films.encoding import Encoder
from host_bridge.audio.mp4 import Box, boxes, find, packed
from host_bridge.audio.video import packets_of

_COPY_BYTES = 2**20


def can_swap(path: Path) -> bool:
    """Say whether the file is whole, and has one plain index, which a fragmented one lacks."""
    with path.open("rb") as file:
        top = list(boxes(file))
        indices = [box for box in top if box.name == b"moov"]
        if len(indices) != 1 or top[-1].stop != file.seek(0, 2):
            return False
        inside = {box.name for box in boxes(file, indices[0])}
        file.seek(top[-1].start)
        is_open_ended = not any(file.read(4))
    return b"mvhd" in inside and b"mvex" not in inside and not is_open_ended


def swap(
    source: Path, target: Path, container: Any, track: Any, encoder: Encoder, start: float
) -> None:
    """Copy `source` to `target`, with the sound of `encoder` in `track` from `start` seconds."""
    shutil.copyfile(source, target)
    with target.open("r+b") as film, tempfile.TemporaryFile() as sound:
        index, header = find(film, b"moov", b"mvhd")
        _encode(sound, encoder, start, _field(header.read(film)), track.language)
        for packet in packets_of(container, track):  # or what was removed could be had back
            if packet.pos is not None:
                film.seek(packet.pos)
                film.write(bytes(packet.size))
        (samples,), (_, new) = find(sound, b"mdat"), find(sound, b"moov", b"trak")
        shift, parts, swapped = film.seek(0, 2) - samples.start, [], 0
        for box in boxes(film, index):
            headers = find(film, b"tkhd", parent=box) if box.name == b"trak" else []
            is_ours = bool(headers) and _field(headers[0].read(film)) == track.id
            content = _track(film, box, sound, new, shift) if is_ours else box.read(film)
            parts.append(packed(box.name, content))
            swapped += is_ours
        if swapped != 1:
            raise damaged(source)
        film.seek(index.start + 4)
        film.write(b"free")
        film.seek(index.content)
        film.write(bytes(index.stop - index.content))
        film.seek(0, 2)
        for at in range(sound.seek(samples.start), samples.stop, _COPY_BYTES):
            film.write(sound.read(min(_COPY_BYTES, samples.stop - at)))
        film.write(packed(b"moov", b"".join(parts)))


def _encode(
    file: IO[bytes], encoder: Encoder, start: float, timescale: int, language: str | None
) -> None:
    import av

    options = {"movie_timescale": str(timescale), "fflags": "+bitexact"}
    with av.open(file, "w", encoder.muxer, container_options=options) as output:
        stream = encoder.add_to(output)
        stream.metadata["language"] = language or "und"
        for packet in encoder.packets(stream, start):
            output.mux(packet)


def _field(header: bytes) -> int:
    """Return the number after a header's two dates: a film's time scale, or a track's ID."""
    return int.from_bytes(header[20:24] if header.startswith(b"\1") else header[12:16])


def _track(film: IO[bytes], old: Box, sound: IO[bytes], new: Box, shift: int) -> bytes:
    """Return a track with the name, flags and links of `old`, and the samples of `new`."""
    parts = []
    for box in boxes(film, old):
        if box.name == b"mdia":
            parts += [_moved(sound, each, shift) for each in find(sound, b"edts", parent=new)]
            (media,) = find(sound, b"mdia", parent=new)
            ours = {each.name: _moved(sound, each, shift) for each in boxes(sound, media)}
            for handler in find(film, b"hdlr", parent=box):
                ours[b"hdlr"] = packed(b"hdlr", handler.read(film))
            parts.append(packed(b"mdia", b"".join(ours.values())))
        elif box.name != b"edts":
            parts.append(packed(box.name, box.read(film)))
    return b"".join(parts)


def _moved(file: IO[bytes], box: Box, shift: int) -> bytes:
    """Return a box in which the offsets of the samples are greater by `shift`."""
    if box.name in (b"minf", b"stbl"):
        return packed(box.name, b"".join(_moved(file, each, shift) for each in boxes(file, box)))
    content = box.read(file)
    if box.name not in (b"stco", b"co64"):
        return packed(box.name, content)
    offsets = np.frombuffer(content, ">u4" if box.name == b"stco" else ">u8", offset=8)
    return packed(b"co64", content[:8] + (offsets.astype(np.int64) + shift).astype(">u8").tobytes())
