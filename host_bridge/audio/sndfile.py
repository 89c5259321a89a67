"""Reading through libsndfile: FLAC, AIFF, CAF, W64, Ogg, MP3 and its rarer formats."""

import os
import re
import sys
from collections.abc import Generator
from pathlib import Path

import numpy as np
import soundfile

from host_bridge.audio.decoder import Decoder, cut_short, damaged
from host_bridge.audio.spool import SpooledDecoder

_BLOCK = 2**16


def native_path(path: Path) -> str | bytes:
    """Return `path` as libsndfile can open it, whatever letters it holds."""
    return str(path.absolute()) if sys.platform == "win32" else os.fsencode(path.absolute())


class _Sound(soundfile.SoundFile):
    def __init__(self, path: Path) -> None:
        # By descriptor, so that the content decides the format and the extension can't.
        with path.open("rb") as file:
            super().__init__(native_path(path) if file else "")

    def seekable(self) -> bool:
        """Keep soundfile from seeking after every read, which restarts a lossy decoder."""
        return False


class _SeekingDecoder:
    def __init__(self, path: Path, sound: _Sound) -> None:
        self._path, self._sound = path, sound
        self.sample_rate, self.channels = sound.samplerate, sound.channels
        self.samples = sound.frames

    def read(self, start: int, stop: int) -> np.ndarray:
        try:
            self._sound.seek(start)
            return self._sound.read(stop - start, dtype="float32", always_2d=True)
        except soundfile.SoundFileError:
            raise damaged(self._path) from None

    def close(self) -> None:
        self._sound.close()


def open_sndfile(path: Path, first: float) -> Decoder | None:
    try:
        sound = _Sound(path)
    except soundfile.SoundFileError:
        return None
    if sound.format not in ("MP3", "OGG"):
        return _SeekingDecoder(path, sound)
    with sound:
        return SpooledDecoder(
            lambda: _blocks(path), sound.samplerate, sound.channels, sound.frames, first
        )


def _blocks(path: Path) -> Generator[np.ndarray, None, None]:
    with _Sound(path) as sound:
        while len(block := sound.read(_BLOCK, dtype="float32", always_2d=True)):
            yield block
