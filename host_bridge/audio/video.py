"""Reading through FFmpeg, from the `video` extra: m4a, AAC, WMA, AMR and the sound of films."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from host_bridge.audio.decoder import GAP_SECONDS, Flaws, damaged
from host_bridge.audio.gapless import without_padding
from host_bridge.audio.speakers import mask_of
from host_bridge.audio.stream import Blocks, Stream, silence
from host_bridge.audio.timing import Timing
from host_bridge.system.times import format_time
from sepplugin.errors import InputError
from sepplugin.runtime.lazy import import_extra

_SIGNATURES = re.compile(
    rb"....(ftyp|moov|mdat|wide|free)|\x1aE\xdf\xa3|RIFF....(AVI |WAVE)|0&\xb2u|FLV\x01"
    rb"|\0\0\x01\xba|OggS|\xff[\xf0\xf1\xf8\xf9]|ID3|\x0bw|wvpk|MAC |caff|#!AMR"
    rb"|\x06\x0e\x2b\x34\x02\x05\x01\x01\x0d\x01\x02"
    rb"|(....)?G.{187}(....)?G.{187}(....)?G",
    re.S,
)
# FFmpeg also knows playlists, which would have it open other files and addresses.
_OPTIONS = {
    "format_whitelist": "mov,matroska,avi,asf,flv,mpeg,mpegts,mxf,"
    "ogg,aac,ac3,eac3,amr,wv,ape,caf,wav,flac",
    "protocol_whitelist": "file",
}
_BARE_FRAMES = ("aac", "ac3", "eac3")
"""These have no time stamps, so the length of a damaged stretch is told from its size."""
_SKIPPED_BYTES = 2**20
_MISSING_SECONDS = 0.5
"""How far short of its stated length the sound may end before the file counts as cut short."""
_JITTER_SECONDS = 0.1
"""A greater jump in the time stamps is lost audio. `Timing` judges the smaller ones."""
_LEAST_LEAD_SECONDS = 0.002
_LISTED_TRACKS = 8


def is_video(head: bytes) -> bool:
    """Tell from its first bytes whether a file is one for FFmpeg to try."""
    return bool(_SIGNATURES.match(head))


def open_video(path: Path, number: int | None = None) -> Stream:
    """Return the sound track of this `number`, or the file's default one."""
    return scan_video(path, number)[0]


def scan_video(path: Path, number: int | None) -> tuple[Stream, Timing]:
    """Return a sound track, and where each of its frames lies in it."""
    with sound_track(path, number) as (container, track):
        timing, flaws = None, Flaws()
        for lost, failed, frame in _frames(container, track, path, flaws):
            if not timing:
                rate, speakers = frame.sample_rate, [each.name for each in frame.layout.channels]
                lead = _lead(container, track, frame)
                timing = Timing(rate, float(track.time_base), frame.time or 0, lead)
            elif (frame.sample_rate, frame.layout.nb_channels) != (rate, len(speakers)):
                raise InputError(
                    f"{path.name} changes its sample rate or channels. Convert it to WAV."
                )
            timing.add(frame.time, frame.samples, lost, failed)
        if not timing:
            raise damaged(path)
        timing.find_dropouts(is_film=bool(pictures(container)))
        flaws.gaps, samples = timing.gaps(), timing.samples
        if stated := _stated_seconds(container, track):
            reached = max(samples / rate, (frame.time or 0) + frame.samples / rate)
            is_mp4 = "mp4" in container.format.name
            padding = samples - timing.lead - round(stated * rate)
            flaws.cut_short |= reached < stated - (_JITTER_SECONDS if is_mp4 else _MISSING_SECONDS)
            # AAC fills up its last frame, and only an MP4's header knows where the sound ends.
            if is_mp4 and 0 < padding < frame.samples:
                samples -= padding
        notes = _note_on_tracks(container, track, path) if number is None else []
        if timing.lead > _JITTER_SECONDS * rate:
            notes.append(
                f"The sound of {path.name} begins at {format_time(timing.lead / rate)}. "
                "Silence goes before it, so that times are those of the picture."
            )
        gapless = container.metadata.get("iTunSMPB", "") if not pictures(container) else ""

    def decode() -> Blocks:
        with sound_track(path, number) as (container, track):
            from av import AudioResampler

            to_float = AudioResampler(format="flt")  # changes the sample format only
            yield from silence(timing.lead, len(speakers))
            frames = _frames(container, track, path, Flaws())
            for lost, (_, _, frame) in zip(timing.lost, frames, strict=False):
                yield from silence(lost, len(speakers))
                for converted in to_float.resample(frame):
                    yield np.reshape(converted.to_ndarray(), (converted.samples, -1))

    whole = Stream(decode, rate, len(speakers), timing.samples, 0, mask_of(speakers), flaws)
    stream = without_padding(whole, gapless)
    samples = samples if stream is whole else stream.samples
    return replace(stream, samples=samples, notes=tuple(notes)), timing


def pictures(container: Any) -> list[Any]:
    """Return the streams of moving pictures, which cover art is not."""
    return [each for each in container.streams.video if not has_disposition(each, "attached_pic")]


def container_tags(path: Path) -> tuple[dict[str, str], list[bytes]]:
    """Return the tags and the cover art of a whole file, such as a WebM."""
    with sound_track(path, None) as (container, _):
        covers = [each for each in container.streams.video if has_disposition(each, "attached_pic")]
        packets = islice(container.demux(covers), len(covers))  # they come before all else
        return dict(container.metadata), list(map(bytes, packets))


@contextmanager
def sound_track(path: Path, number: int | None) -> Iterator[tuple[Any, Any]]:
    """Yield PyAV's container, and its sound track of this `number` or else its default one."""
    av = import_extra("av", extra="video", purpose=f"Reading {path.name}")
    try:
        address = f"file:{path.absolute()}"
        with av.open(address, container_options=_OPTIONS, metadata_errors="ignore") as container:
            if not (tracks := container.streams.audio):
                raise InputError(f"{path.name} has no sound track. Choose another file.")
            if number is None:
                track = max(
                    tracks,
                    key=lambda t: (t.codec_context is not None, has_disposition(t, "default")),
                )
            elif number < len(tracks):
                track = tracks[number]
            else:
                raise InputError(
                    f"{path.name} has no sound track {number + 1}. Choose from: {_named(tracks)}."
                )
            if track.codec_context is None:
                raise InputError(f"{path.name} is in a codec that FFmpeg lacks. Convert it to WAV.")
            yield container, track
    except av.FFmpegError:
        raise damaged(path) from None


def has_disposition(stream: Any, disposition: str) -> bool:
    if (flags := getattr(stream, "disposition", None)) is None:  # before PyAV 14.1
        return disposition == "attached_pic" and stream.type == "video" and not stream.average_rate
    return bool(flags & type(flags)[disposition])


def container_chapters(path: Path) -> list[tuple[float, float, str]]:
    """Return the start, end and title of each chapter. PyAV reads them from version 15.1 on."""
    with sound_track(path, None) as (container, _):
        return [
            (float(c["start"] * base), float(c["end"] * base), c["metadata"].get("title", ""))
            for c in getattr(container, "chapters", list)()
            if (base := c["time_base"])
        ]


def _named(tracks: Sequence[Any]) -> str:
    """Return such a list as `1 (Boom, eng), 2 (fra)`."""
    names = []
    for track in tracks[:_LISTED_TRACKS]:
        title = track.metadata.get("title") or track.metadata.get("name", "")
        facts = [title[:40], (track.language or "").removeprefix("und")[:20]]
        said = "".join(filter(str.isprintable, ", ".join(filter(None, facts))))
        number = [each.index for each in track.container.streams.audio].index(track.index) + 1
        names.append(f"{number} ({said})" if said else str(number))
    more = len(tracks) - len(names)
    return ", ".join(names) + (f" and {more} more" if more else "")


def _note_on_tracks(container: Any, track: Any, path: Path) -> list[str]:
    if not (others := [each for each in container.streams.audio if each.index != track.index]):
        return []
    return [
        f"Of {path.name}, sound track {_named([track])} is read. It also has {_named(others)}; "
        "--sound-track chooses."
    ]


def _lead(container: Any, track: Any, first: Any) -> int:
    """Return how many samples into a film the `first` frame of a track that starts late comes."""
    if first.time is None or track.start_time is None or not pictures(container):
        return 0
    streams = (*pictures(container), *container.streams.audio)
    origin = max(min(s.start_time * s.time_base for s in streams if s.start_time is not None), 0)
    is_late = _LEAST_LEAD_SECONDS < track.start_time * track.time_base - origin <= GAP_SECONDS
    late = min(max(first.time - origin, 0), GAP_SECONDS)
    return round(late * first.sample_rate) if is_late else 0


def _frames(
    container: Any, track: Any, path: Path, flaws: Flaws
) -> Iterator[tuple[int, bool, Any]]:
    """Yield each frame, after the count of samples lost before it and whether a packet was bad."""
    from av import FFmpegError

    due = float((track.start_time or 0) * track.time_base)
    samples, failed = 0, False
    passed = range(0)  # the bytes so far, in a file of bare frames
    for packet in _packets(container, track, flaws):
        try:
            frames = packet.decode()
        except FFmpegError:
            failed = True
            continue
        for frame in frames:
            rate, time = frame.sample_rate, due if frame.time is None else frame.time
            lost, is_late = 0, samples and time - due > _JITTER_SECONDS
            if failed and passed and container.format.name in _BARE_FRAMES:
                skipped = _distance(path, passed.stop, bytes(packet))
                guess = min(samples * skipped / len(passed), GAP_SECONDS * rate)
                lost = round(guess / frame.samples) * frame.samples
                passed = range(passed.start, passed.stop + skipped)
            elif (failed or is_late) and 0 < time - due <= GAP_SECONDS:
                lost = round((time - due) * rate)
                # Whole frames are lost, and a time stamp may be rounded to a millisecond.
                whole = round(lost / frame.samples) * frame.samples
                lost = whole if abs(lost - whole) <= 1.5 * track.time_base * rate - 1 else lost
            yield lost, failed, frame
            samples, due = samples + lost + frame.samples, time + frame.samples / rate
            failed = False
        passed = passed or range(packet.pos or 0, packet.pos or 0)
        passed = range(passed.start, passed.stop + packet.size)
    flaws.cut_short |= failed


def packets_of(container: Any, *streams: Any) -> Iterator[Any]:
    """Yield the packets of `streams`, or of all, as far as the file can be read."""
    from av import InvalidDataError

    with suppress(InvalidDataError):
        yield from (packet for packet in container.demux(*streams) if packet.size)


def _distance(path: Path, offset: int, data: bytes) -> int:
    """Return how far after `offset` a packet lies. FFmpeg loses count when it skips damage."""
    with path.open("rb") as file:
        file.seek(offset)
        return max(file.read(_SKIPPED_BYTES).find(data), 0)


def _packets(container: Any, track: Any, flaws: Flaws) -> Iterator[Any]:
    from av import InvalidDataError

    try:
        yield from container.demux(track)
    except InvalidDataError:
        flaws.cut_short = True


def _stated_seconds(container: Any, track: Any) -> float | None:
    """Return the track's length, where the file states it and FFmpeg has not merely guessed it."""
    if re.search("mp4|caf", container.format.name) and track.duration:
        return float(track.duration * track.time_base)
    if "matroska" in container.format.name and len(container.streams) == 1 and container.duration:
        return container.duration / 1e6
    return None
