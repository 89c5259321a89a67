"""Uncompressed sound, as cameras record it: new samples go over the old, and nothing moves."""

import re
import shutil
from pathlib import Path
from typing import IO, Any

import numpy as np

from host_bridge.audio.decoder import damaged
from host_bridge.audio.pcm import Pcm
from host_bridge.audio.timing import Timing
from host_bridge.audio.video import packets_of
from sepplugin.dsp.recording import Recording, read_padded

_CODEC = re.compile(r"pcm_(s16|s24|s32|f32|f64)(le|be)")
_MXF_KEY, _MXF_KEY_BYTES = b"\x06\x0e\x2b\x34", 16


def can_patch(path: Path, container: Any, track: Any) -> bool:
    """Say whether the track's samples lie in the file just as they are played."""
    if not _CODEC.fullmatch(track.codec_context.name):
        return False
    if not re.match("mov|mxf|avi", container.format.name):
        return False
    with path.open("rb") as file:
        first = next(packets_of(container, track), None)
        return first is not None and _offset(file, first) is not None


def patch(
    source: Path,
    target: Path,
    container: Any,
    track: Any,
    timing: Timing,
    old: Recording,
    new: Recording,
) -> int:
    """Copy `source` to `target`, with the samples in which `new` differs. Return those clipped."""
    name = track.codec_context.name
    pcm = Pcm(int(name[5:7]), floating=name[4] == "f")
    order = -1 if name.endswith("be") else 1
    size, starts, clipped = old.channels * pcm.width, iter(timing.starts()), 0
    shutil.copyfile(source, target)
    with source.open("rb") as original, target.open("r+b") as file:
        for packet in packets_of(container, track):
            for frame in packet.decode() if packet.size >= size else ():
                start = int(next(starts))
                before, after = (read_padded(a, start, start + frame.samples).T for a in (old, new))
                if not (changed := before != after).any():
                    continue
                if (offset := _offset(original, packet)) is None:
                    raise damaged(source)
                # An edit list may begin inside the first packet.
                skipped = packet.size - frame.samples * size if start == timing.lead else 0
                data = np.frombuffer(pcm.encode(after), np.uint8)
                data = data.reshape(*after.shape, -1)[..., ::order]
                kept = np.frombuffer(bytes(packet), np.uint8, data.size, skipped)
                file.seek(offset + skipped)
                file.write(np.where(changed[..., None], data, kept.reshape(data.shape)).tobytes())
                clipped += 0 if pcm.floating else int(np.count_nonzero(abs(after[changed]) > 1))
    return clipped


def _offset(file: IO[bytes], packet: Any) -> int | None:
    """Return where a packet's bytes are. In MXF, a key and a length come before them."""
    if packet.pos is None:
        return None
    file.seek(offset := packet.pos)
    head, data = file.read(_MXF_KEY_BYTES + 1), bytes(packet)
    if head.startswith(_MXF_KEY) and not data.startswith(head):
        offset += len(head) + (head[-1] & 0x7F if head[-1] & 0x80 else 0)
    file.seek(offset)
    return offset if file.read(len(data)) == data else None
