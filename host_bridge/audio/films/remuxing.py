"""Matroska and the other containers: FFmpeg copies each stream's packets into a new file."""

import io
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from host_bridge.audio.films.encoding import Encoder
from host_bridge.audio.video import has_disposition, packets_of, pictures
from sepplugin.errors import InputError

_OF_THE_OLD_SOUND = re.compile(r"bps|duration|number_of_|_statistics|encoder|replaygain|r128", re.I)


def muxer_of(container: Any, head: bytes) -> str | None:
    """Return FFmpeg's muxer for a file's own container, if new sound stays in time in that."""
    name = container.format.name.partition(",")[0]
    if name == "mov":
        return "mp4" if head[4:8] == b"ftyp" and head[8:12] != b"qt  " else "mov"
    if name == "matroska":
        return "webm" if b"webm" in head[:64] else name
    return name if name in ("mpegts", "avi", "flv") else None


def can_remux(container: Any) -> bool:
    """PyAV copies chapters and attachments from version 16 on."""
    return hasattr(container, "set_chapters")


def remux(target: Path, container: Any, track: Any, encoder: Encoder, start: float) -> list[str]:
    """Write the film, with the sound of `encoder` in `track` from `start` seconds. Return notes."""
    import av

    address, options = f"file:{target.absolute()}", {"fflags": "+bitexact"}
    if container.format.name == "mpegts" and container.name.lower().endswith((".m2ts", ".mts")):
        options["mpegts_m2ts_mode"] = "1"
    copies, left_out = {}, []
    with av.open(address, "w", encoder.muxer, container_options=options) as output:
        output.metadata.update(container.metadata)
        output.set_chapters(container.chapters())
        for stream in container.streams:
            if stream.index == track.index:
                sound = encoder.add_to(output)
                sound.disposition = track.disposition
                for name, text in track.metadata.items():
                    if not _OF_THE_OLD_SOUND.match(name):
                        sound.metadata[name] = text
            elif _is_attached(stream, encoder.muxer):
                continue
            elif _fits(stream, encoder.muxer):
                copies[stream.index] = _add_copy(output, stream)
            elif stream.index in [each.index for each in pictures(container)]:
                raise InputError(
                    f"FFmpeg can't copy the picture of {Path(container.name).name}. "
                    "Export its sound as WAV, and work on that."
                )
            else:
                left_out.append(f"{stream.index + 1} ({stream.type})")
        covers = [each for each in container.streams if _is_attached(each, encoder.muxer)]
        packets = packets_of(container)
        for cover, packet in zip(covers, packets, strict=False):  # they come before all else
            name, kind = (cover.metadata.get(key, "cover") for key in ("filename", "mimetype"))
            output.add_attachment(name, kind, bytes(packet))
        ours, reached = encoder.packets(sound, start), float("-inf")
        for packet in packets:
            if (copy := copies.get(packet.stream.index)) is None:
                continue
            stamp = packet.pts if packet.dts is None else packet.dts
            while stamp is not None and reached < stamp * packet.time_base:
                if (new := next(ours, None)) is None:
                    break
                reached = new.pts * new.time_base
                output.mux(new)
            packet.stream = copy
            output.mux(packet)
        for new in ours:
            output.mux(new)
    notes = [f"Streams that the copy can't hold: {', '.join(left_out)}."] if left_out else []
    return notes + [
        f"The copy lacks the aspect ratio of {picture.display_aspect_ratio} that the film's "
        "container states. Set it in your player or editor."
        for picture in pictures(container)
        if picture.codec_context
        and (picture.sample_aspect_ratio or 1) != (picture.codec_context.sample_aspect_ratio or 1)
    ]


def _is_attached(stream: Any, muxer: str) -> bool:
    """FFmpeg reads a Matroska file's cover as a picture, and would write it as a track."""
    return muxer == "matroska" and has_disposition(stream, "attached_pic")


def _add_copy(output: Any, stream: Any) -> Any:
    copy = output.add_stream_from_template(stream, opaque=True)
    copy.metadata.update(stream.metadata)
    copy.disposition = stream.disposition
    if stream.type == "video" and stream.codec_context:
        if stream.average_rate:
            copy.codec_context.framerate = stream.average_rate
            if output.format.name == "avi":
                copy.time_base = 1 / stream.average_rate
        if output.format.name in ("mp4", "mov", "avi"):
            copy.codec_context.codec_tag = stream.codec_context.codec_tag
    return copy


def _fits(stream: Any, muxer: str) -> bool:
    import av

    with suppress(av.FFmpegError, ValueError), av.open(io.BytesIO(), "w", muxer) as trial:
        trial.add_stream("libopus" if muxer in ("webm", "matroska") else "aac")
        _add_copy(trial, stream)
        trial.start_encoding()
        return True
    return False
