"""A region of an audio file, which the engine can read anywhere, any number of times."""

import copy
import math
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from host_bridge.audio.bwf import Metadata
from host_bridge.audio.decoder import Decoder, cut_short
from host_bridge.audio.opening import open_decoder
from host_bridge.audio.scratch import Scratch
from host_bridge.system.storage import StrPath, file_errors
from host_bridge.system.times import format_time
from sepplugin.dsp.recording import check_size
from sepplugin.errors import InputError
from sepplugin.runtime import limits

SUFFIXES = frozenset({
    ".wav", ".wave", ".bwf", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc", ".caf", ".ogg",
    ".oga", ".opus", ".mp3", ".m4a", ".aac", ".wma", ".mp4", ".m4v", ".mov", ".mkv", ".mka",
    ".webm", ".avi", ".m4b", ".mp2", ".ac3", ".ape", ".wv", ".flv", ".mpg", ".wmv", ".asf",
    ".m4r", ".3gp", ".ogv", ".mpeg", ".mts", ".m2ts", ".eac3", ".amr", ".awb", ".3ga", ".mxf",
    ".amb",
})  # fmt: skip
"""For picking recordings out of a folder. A file's own format is told from its content."""

_END_SLACK = 0.001
"""Seconds by which a region may pass the end: a length is typed in whole milliseconds."""
_GAPS = 5
"""How many a note lists."""


class AudioFile:
    """A region of a file, or of several files that each hold some of its channels.

    `start` is where the region begins, in seconds. `file_samples` and `time_stamp` (in samples,
    or None) describe the whole file, and `channel_mask` its speakers (0 if not known). With
    `chosen` channels, it reads only those. Any thread may read.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        start: float,
        end: float | None,
        *,
        lenient: bool,
        track: int | None = None,
        chosen: Sequence[int] = (),
    ) -> None:
        self.paths, self.track = tuple(paths), track
        self.chosen: list[int] = []
        self._lock = threading.Lock()
        self._decoders: list[Decoder] = []
        self._scratch = Scratch()
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            for path in paths:
                self._decoders.append(open_decoder(path, self._scratch, start, track))
            metadata = self._decoders[0].metadata
            self.time_stamp = metadata.time_stamp
            self.metadata = metadata if len(paths) == 1 else Metadata(metadata.bext)
            self.channel_mask = self._decoders[0].channel_mask if len(paths) == 1 else 0
            self.sample_rate = self._decoders[0].sample_rate
            self.channels = sum(decoder.channels for decoder in self._decoders)
            self.samples = self.file_samples = self._decoders[0].samples
            self._check_files()
            self._first, last = self._region(start, end, lenient)
            self.samples = last - self._first
            self.start = self._first / self.sample_rate
            self._choose(chosen)
            on_failure.pop_all()

    @property
    def all_channels(self) -> "AudioFile":
        """The same region with every channel, chosen or not. The two close together."""
        return self._all_channels if self.chosen else self

    @property
    def notes(self) -> list[str]:
        """Where audio is missing from the region. Damage in a FLAC is known once it is read."""
        return list(self._notes())

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return float32 `(channels, stop - start)`, counting from the region's first sample."""
        if not 0 <= start <= stop <= self.samples:
            raise ValueError(f"samples {start} to {stop} are outside a region of {self.samples}")
        if self.chosen:
            return self._all_channels.read(start, stop)[self.chosen]
        audio = np.empty((self.channels, stop - start), np.float32)
        if start < stop:
            parts = [
                self._read_file(path, decoder, self._first + start, self._first + stop).T
                for path, decoder in zip(self.paths, self._decoders, strict=True)
            ]
            np.concatenate(parts, out=audio)
        return audio

    def widened(self, block: np.ndarray, start: int) -> np.ndarray:
        """Return all the channels from the sample `start` on, with `block` for the chosen ones."""
        if not self.chosen:
            return block
        audio = self._all_channels.read(start, start + block.shape[1]).astype(block.dtype)
        audio[self.chosen] = block
        return audio

    def close(self) -> None:
        with self._lock:
            for decoder in self._decoders:
                decoder.close()
            self._scratch.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _choose(self, chosen: Sequence[int]) -> None:
        if chosen and max(chosen) >= self.channels:
            raise InputError(
                f"{self.paths[0].name} has no channel {max(chosen) + 1}: it has {self.channels}. "
                "Count the channels from 1."
            )
        if 0 < len(set(chosen)) < self.channels:
            self._all_channels = copy.copy(self)
            self.chosen = sorted(set(chosen))
            self.channels, self.channel_mask, self.metadata = len(self.chosen), 0, Metadata()

    def check_whole(self) -> None:
        """Raise `InputError` unless the region reads to its end, and no file is cut short."""
        self.read(self.samples - 1, self.samples)
        for path, decoder in zip(self.paths, self._decoders, strict=True):
            if decoder.flaws and decoder.flaws.cut_short:
                raise cut_short(path)

    def _notes(self) -> Iterator[str]:
        end = (self._first + self.samples) / self.sample_rate
        for path, decoder in zip(self.paths, self._decoders, strict=True):
            yield from decoder.notes
            if not (flaws := decoder.flaws):
                continue
            if gaps := [(a, b) for a, b in flaws.gaps if a <= end and b >= self.start]:
                places = [f"from {format_time(a)} to {format_time(b)}" for a, b in gaps[:_GAPS]]
                more = f" and in {len(gaps) - _GAPS} more places" if len(gaps) > _GAPS else ""
                yield (
                    f"{path.name} is damaged: audio is missing {', '.join(places)}{more}. "
                    "Silence takes its place."
                )
            if flaws.cut_short and self._first + self.samples == self.file_samples:
                yield f"{path.name} is cut short: audio is missing after {format_time(end)}."
            if flaws.converted:
                yield (
                    f"The parts of {path.name} differ in sample rate or channels. "
                    f"All are read at {decoder.sample_rate} Hz, in {decoder.channels} channels."
                )

    def _check_files(self) -> None:
        for path, decoder in zip(self.paths, self._decoders, strict=True):
            if (decoder.sample_rate, decoder.samples) != (self.sample_rate, self.file_samples):
                raise InputError(
                    f"{self.paths[0].name} and {path.name} differ in length or sample rate, so "
                    "they can't be channels of one recording. Export them again, together."
                )
        check_size(self, self.paths[0].name)

    def _region(self, start: float, end: float | None, lenient: bool) -> tuple[int, int]:
        length = self.file_samples / self.sample_rate
        first = round(start * self.sample_rate)
        last = self.file_samples if end is None else round(end * self.sample_rate)
        if first >= self.file_samples:
            problem = f"starts at {format_time(start)}", "start"
        elif end is not None and end > length + _END_SLACK and not lenient:
            problem = f"ends at {format_time(end)}", "end"
        elif last <= first:
            raise InputError("The region is shorter than one sample. Choose a later end.")
        else:
            return first, min(last, self.file_samples)
        raise InputError(
            f"The region {problem[0]}, past the end of {self.paths[0].name}, which is "
            f"{format_time(length)} long. Choose an earlier {problem[1]}."
        )

    def _read_file(self, path: Path, decoder: Decoder, start: int, stop: int) -> np.ndarray:
        with self._lock, file_errors("read", path):
            block = decoder.read(start, stop)
        if len(block) < stop - start:
            raise cut_short(path)
        if not np.isfinite(block).all():
            bad = start + int(np.argmin(np.isfinite(block).all(axis=1)))
            raise InputError(
                f"{path.name} holds a NaN or infinite sample at "
                f"{format_time(bad / self.sample_rate)}. Repair it, or export the file again."
            )
        return block


def open_audio(
    path: StrPath | Sequence[StrPath],
    start: float | None = None,
    end: float | None = None,
    *,
    lenient: bool = False,
    track: int | None = None,
    channels: Sequence[int] = (),
) -> AudioFile:
    """Open the region from `start` to `end` seconds of a file, or of a file for each channel.

    With `lenient`, a region that passes the end of the file stops there. `track` is a sound track
    other than the file's default, and `channels` are the only ones to read. Both count from 0.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else path
    if not 0 < len(paths) <= limits.CHANNELS:
        raise InputError(
            f"Name one audio file, or one for each of up to {limits.CHANNELS} channels."
        )
    start = start or 0.0
    for time in (start, end or 0.0):
        if not math.isfinite(time) or not 0 <= time <= limits.SECONDS:
            raise InputError(
                f"A region can't start or end at {time:g} s. "
                "Give times from the start of the file, which is 0."
            )
    if end is not None and end <= start:
        raise InputError(
            f"The region ends at {format_time(end)}, not after its start at {format_time(start)}. "
            "Choose a later end."
        )
    files = [Path(each) for each in paths]
    return AudioFile(files, start, end, lenient=lenient, track=track, chosen=channels)
