"""Choosing the way to give a film new sound that changes the least."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from host_bridge.audio.films import patching, remuxing, swapping
from host_bridge.audio.films.encoding import Encoder
from host_bridge.audio.id3 import content_start
from host_bridge.audio.video import is_video, pictures, scan_video, sound_track
from host_bridge.system.storage import file_errors
from sepplugin.dsp.recording import Recording
from sepplugin.errors import InputError

_HEAD_BYTES = 1024


@dataclass(frozen=True)
class Film:
    """A file with moving pictures, and the sound `track` to replace. `muxer` is FFmpeg's name."""

    path: Path
    track: int | None
    way: Literal["patch", "swap", "remux"]
    muxer: str
    suffix: str | None = None
    """The copy's, if it needs another container."""

    @classmethod
    def scan(cls, path: Path, track: int | None = None) -> "Film | None":
        """Return None for a file that has only sound, or that the installed PyAV can't copy."""
        with file_errors("read", path), path.open("rb") as file:
            is_tagged = content_start(file)
            file.seek(0)
            head = file.read(_HEAD_BYTES)
        is_sound = head[8:12] == b"WAVE" or head.startswith(b"caff")
        if is_tagged or is_sound or not is_video(head) or not find_spec("av"):
            return None
        try:
            with sound_track(path, track) as (container, sound):
                if not pictures(container):
                    return None
                muxer = remuxing.muxer_of(container, head)
                if patching.can_patch(path, container, sound):
                    return cls(path, track, "patch", muxer or "")
                if muxer in ("mov", "mp4") and swapping.can_swap(path):
                    return cls(path, track, "swap", muxer)
                if not remuxing.can_remux(container):
                    return None
        except InputError:
            if head.startswith(b"OggS"):  # libsndfile reads some that FFmpeg doesn't
                return None
            raise
        return cls(path, track, "remux", muxer or "matroska", None if muxer else ".mkv")

    def write(
        self, target: Path, old: Recording, new: Recording, *, exact: bool
    ) -> tuple[int, list[str]]:
        """Write the copy that has `new` in place of `old`. Return the clipped samples, and notes.

        With `exact`, samples that are unchanged keep every bit, if the container allows.
        """
        from av import FFmpegError

        timing = scan_video(self.path, self.track)[1]
        with sound_track(self.path, self.track) as (container, sound), file_errors("write", target):
            if self.way == "patch":
                return patching.patch(self.path, target, container, sound, timing, old, new), []
            encoder = Encoder(sound, new, self.muxer, exact=exact)
            try:
                if self.way == "swap":
                    swapping.swap(self.path, target, container, sound, encoder, timing.start)
                    notes = []
                else:
                    notes = remuxing.remux(target, container, sound, encoder, timing.start)
            except FFmpegError as error:
                if isinstance(error, OSError):
                    raise
                raise InputError(
                    f"FFmpeg can't write a copy of {self.path.name}: {error.strerror}. "
                    "Export its sound as WAV, and work on that."
                ) from None
        return encoder.clipped, encoder.notes + notes
