"""Writing audio a block at a time. The same samples always give the same bytes."""

import errno
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
import soundfile

from host_bridge.audio import wav
from host_bridge.audio.bwf import Metadata
from host_bridge.audio.formats import find_format
from host_bridge.audio.pcm import Pcm
from host_bridge.audio.reader import open_audio
from host_bridge.audio.sndfile import native_path
from host_bridge.system.storage import StrPath, atomically, file_errors
from sepplugin.errors import InputError

_Sink = Callable[[np.ndarray], object]
"""Takes `(samples, channels)`."""

_BLOCK = 2**16


class AudioWriter:
    """Use with `with`: the file appears at `path` when that ends well, and else not at all.

    `time_stamp` is the first sample's place on the timeline, in samples; only WAV keeps it, and
    only if it is not negative. WAV alone keeps `channel_mask` and `metadata`, too. `samples` is the
    length to expect, so that a file which would not fit is refused before the work. `clipped`
    counts the samples that were over full scale in a format that can't hold them. MP3 is resampled
    if it lacks `sample_rate`.
    """

    def __init__(
        self,
        path: StrPath,
        sample_rate: int,
        channels: int,
        *,
        format: str = "wav",
        time_stamp: int | None = None,
        samples: int | None = None,
        channel_mask: int = 0,
        metadata: Metadata | None = None,
    ) -> None:
        self.path, self.sample_rate, self.channels = Path(path), sample_rate, channels
        self.clipped = self.written = 0
        self._format, self._time_stamp = find_format(format), time_stamp
        self._expected, self._channel_mask = samples or 0, channel_mask
        self._metadata = metadata
        self._format.check(sample_rate, channels, self._expected)

    def __enter__(self) -> Self:
        pcm, rate = self._format.pcm, self._format.rate_for(self.sample_rate)
        with ExitStack() as stack, file_errors("write", self.path):
            draft = stack.enter_context(atomically(self.path))
            if pcm and self._format.container != "FLAC":
                _need_space(draft, self._expected * self.channels * pcm.width)
            container = self._format.container
            if pcm and container == "WAV":
                sink = self._wav(draft, pcm)
            else:
                sink = sndfile_sink(draft, container, pcm, rate, self.channels)
            self._sink = stack.enter_context(sink)
            if rate != self.sample_rate:
                self._sink = stack.enter_context(self._resampling(self._sink, rate))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        with file_errors("write", self.path):
            self._stack.__exit__(*exception)

    def write(self, block: np.ndarray) -> None:
        """Append `(channels, samples)`."""
        if block.ndim != 2 or len(block) != self.channels:
            raise ValueError(f"expected ({self.channels}, samples), not {block.shape}")
        self._format.check(self.sample_rate, self.channels, self.written + block.shape[1])
        for start in range(0, block.shape[1], _BLOCK):
            piece = check_finite(np.stack([*block[:, start : start + _BLOCK]], axis=1), self.path)
            if not (self._format.pcm and self._format.pcm.floating):
                self.clipped += int(np.count_nonzero(np.abs(piece) > 1))
            with file_errors("write", self.path):
                self._sink(piece)
            self.written += len(piece)

    @property
    def notes(self) -> list[str]:
        """What the user should know of the file, once it is written."""
        notes = self._format.note_on_rate(self.path.name, self.sample_rate)
        if self._metadata and self._metadata.b_format and self._format.container != "WAV":
            notes.append(f"{self.path.name} is not marked as B-format, which only WAV can be.")
        if self.clipped:
            notes.append(
                f"{self.path.name} is clipped at {self.clipped} samples. "
                "The format wav keeps peaks over full scale."
            )
        return notes

    @contextmanager
    def _resampling(self, sink: _Sink, rate: int) -> Iterator[_Sink]:
        import soxr

        stream = soxr.ResampleStream(self.sample_rate, rate, self.channels)
        yield lambda piece: sink(stream.resample_chunk(piece))
        sink(stream.resample_chunk(np.zeros((0, self.channels), np.float32), last=True))

    @contextmanager
    def _wav(self, draft: Path, pcm: Pcm) -> Iterator[_Sink]:
        def header() -> bytes:
            shape = self.sample_rate, self.channels, self.written
            return wav.header(pcm, *shape, self._time_stamp, self._channel_mask, self._metadata)

        with draft.open("wb") as file:
            file.write(header())
            yield lambda piece: file.write(pcm.encode(piece))
            file.write(bytes(file.tell() % 2))
            file.seek(0)
            file.write(header())


def check_finite(piece: np.ndarray, path: Path) -> np.ndarray:
    """Return samples that are bound for `path` as contiguous float32."""
    with np.errstate(over="ignore"):
        piece = np.ascontiguousarray(piece, np.float32)
    if not np.isfinite(piece).all():
        raise InputError(
            f"{path.name} would hold NaN or infinite samples. Lower the gain, or check the effects."
        )
    return piece


@contextmanager
def sndfile_sink(
    path: Path, container: str, pcm: Pcm | None, sample_rate: int, channels: int
) -> Iterator[_Sink]:
    """Encode through libsndfile. Without `pcm`, that is MP3 at its best variable bit rate."""
    failed = OSError(0, "the disk is full or failing. Free some space, or use another disk")
    options: dict[str, Any] = (
        {"subtype": "PCM_S8" if pcm.bits == 8 else f"PCM_{pcm.bits}"}
        if pcm
        else {"bitrate_mode": "VARIABLE", "compression_level": 0}
    )
    count = 0

    def write(piece: np.ndarray) -> None:
        nonlocal count
        try:
            sound.write(pcm.quantize(piece) if pcm else np.clip(piece, -1, 1))
        except (soundfile.SoundFileError, AssertionError):  # it asserts that all was written
            raise failed from None
        count += len(piece)

    try:
        sound = soundfile.SoundFile(
            native_path(path), "w", sample_rate, channels, format=container, **options
        )
    except (soundfile.SoundFileError, ValueError):
        # Where soundfile has no library of its own, it takes the system's, which may be old.
        if container not in soundfile.available_formats():
            raise InputError(
                f"This system's libsndfile ({soundfile.__libsndfile_version__}) can't write "
                f"{container}. Choose the format wav."
            ) from None
        raise failed from None
    try:
        yield write
    finally:
        with suppress(soundfile.SoundFileError):
            sound.close()
    # libsndfile says nothing when its last writes fail, so the result is read back.
    with suppress(InputError), open_audio(path) as written:
        if written.samples == count and not written.notes:
            return
    raise failed


def _need_space(path: Path, size: int) -> None:
    if shutil.disk_usage(path.parent).free < size:
        raise OSError(errno.ENOSPC, "")
