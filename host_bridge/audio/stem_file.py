"""Native Instruments' stem file: an MP4 with a mix and four stems, which DJ software plays.

The five tracks are stereo AAC, and only the mix is enabled. JSON in the box moov/udta/stem gives
the stems' names and colours, and a compressor and limiter for their sum.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from host_bridge.audio.mp4 import find, packed
from host_bridge.audio.stream import BLOCK
from host_bridge.audio.writer import check_finite
from host_bridge.system.storage import atomically, file_errors, read_head
from sepplugin.dsp.recording import Recording, read_padded
from sepplugin.marks import source_key
from sepplugin.runtime import limits
from sepplugin.runtime.lazy import import_extra
from sepplugin.runtime.progress import Progress

UNUSED = "Unused"
"""The name of a stem that is only there to make four."""

_BIT_RATE = 256_000
_COLOURS = ("#009E73", "#D55E00", "#CC79A7", "#56B4E9")
_USUAL_NAMES = ("drums", "bass", "other", "vocals")
_NO_MASTERING = {
    "compressor": {
        "enabled": False, "input_gain": 0.5, "output_gain": 0.5, "threshold": 0, "ratio": 3,
        "attack": 0.003, "release": 0.3, "hp_cutoff": 300, "dry_wet": 50,
    },
    "limiter": {"enabled": False, "threshold": 0, "ceiling": -0.35, "release": 0.05},
}  # fmt: skip
_MANIFEST_BYTES = 2**16


def stem_tracks(path: Path) -> dict[str, int]:
    """Return the number of each stem's sound track, by its name; nothing for another file."""
    if read_head(path, 8)[4:] != b"ftyp":
        return {}
    with file_errors("read", path), path.open("rb") as file:
        boxes = find(file, b"moov", b"udta", b"stem")
        if len(boxes) < 3:
            is_named = path.name.lower().endswith((".stem.mp4", ".stem.m4a"))
            return {name: n for n, name in enumerate(_USUAL_NAMES, 1) if is_named}
        file.seek(boxes[-1].content)
        manifest = file.read(min(boxes[-1].stop - boxes[-1].content, _MANIFEST_BYTES))
    names: Sequence[str] = _USUAL_NAMES
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        stems = json.loads(manifest.rstrip(b"\0"))["stems"][: limits.SOURCES]
        names = [str(stem.get("name") or "") for stem in stems]
    tracks: dict[str, int] = {}
    for number, name in enumerate(names, 1):
        name = "".join(filter(str.isprintable, name))[: limits.NAME_LENGTH - 3].strip()
        if not name or source_key(name) in map(source_key, tracks):
            name = f"{name or 'stem'} {number}"
        if name != UNUSED:
            tracks[name] = number
    return tracks


def need_encoder() -> Any:
    return import_extra("av", extra="video", purpose="Writing a stem file")


def write_stem_file(
    path: Path, mix: Recording, stems: Sequence[tuple[str, Recording | None]], progress: Progress
) -> None:
    """Write `mix` and four named `stems` at its rate. A stem that is None is silent."""
    manifest = {
        "version": 1,
        "stems": [{"name": n, "color": c} for (n, _), c in zip(stems, _COLOURS, strict=True)],
        "mastering_dsp": _NO_MASTERING,
    }
    with atomically(path) as draft, file_errors("write", path):
        _encode(draft, [mix, *(audio for _, audio in stems)], mix, path, progress)
        with draft.open("r+b") as file:
            _add_to_user_data(file, b"stem", json.dumps(manifest).encode())
        _tag_as_stems(draft)


def _tag_as_stems(path: Path) -> None:
    """Add the tag that Native Instruments' own tool does."""
    from mutagen.mp4 import MP4

    file = MP4(path)
    file["TAUT"] = "STEM"
    file.save()


def _encode(
    draft: Path, tracks: list[Recording | None], mix: Recording, path: Path, progress: Progress
) -> None:
    av, rate = need_encoder(), mix.sample_rate
    # Counted in samples, the edit list takes off the encoder's delay and padding exactly.
    options = {"movie_timescale": str(rate), "brand": "M4A ", "fflags": "+bitexact"}
    with av.open(f"file:{draft.absolute()}", "w", "mp4", container_options=options) as container:
        streams = [
            container.add_stream("aac", rate, layout="stereo", bit_rate=_BIT_RATE) for _ in tracks
        ]
        for start in range(0, mix.samples, BLOCK):
            progress(start / mix.samples)
            stop = min(start + BLOCK, mix.samples)
            for stream, track in zip(streams, tracks, strict=True):
                block = read_padded(track, start, stop) if track else np.zeros(1)
                stereo = check_finite(np.broadcast_to(block, (2, stop - start)), path)
                frame = av.AudioFrame.from_ndarray(stereo, format="fltp", layout="stereo")
                frame.sample_rate, frame.pts = rate, start
                container.mux(stream.encode(frame))
        for stream in streams:
            container.mux(stream.encode(None))


def _add_to_user_data(file: IO[bytes], name: bytes, content: bytes) -> None:
    """FFmpeg writes moov last, so it can grow without moving any audio."""
    parents = find(file, b"moov", b"udta")
    box = packed(name, content)
    if len(parents) == 1:
        box = packed(b"udta", box)
    file.seek(parents[-1].stop)
    after = file.read()
    file.seek(parents[-1].stop)
    file.write(box + after)
    for parent in parents:
        file.seek(parent.start)
        file.write((parent.stop - parent.start + len(box)).to_bytes(4))
