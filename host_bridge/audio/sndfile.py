"""Reading through libsndfile: FLAC, AIFF, CAF, W64, Ogg, MP3 and its rarer formats."""

import os
import re
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from host_bridge.audio.decoder import Decoder, cut_short, damaged
from host_bridge.audio.mp3 import Mp3
from host_bridge.audio.spool import Blocks, SpooledDecoder

_BLOCK = 2**16
_UNKNOWN_LENGTH = 2**63 - 1
_SEEKS_EXACTLY = ("PCM_", "FLOAT", "DOUBLE", "ULAW", "ALAW")
_RUN_UP = 2**17
"""Samples that a lossy decoder is given to settle after a seek."""
_LAST_PAGES = 2**21
"""A seek into the last page of an Ogg Vorbis file lands in the wrong place."""
CONTAINERS = (b"RIFF", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM", b"caff")
_BY_SUFFIX = (".mp3", ".au", ".snd", ".vox", ".vox6", ".vox8", ".gsm")
"""With these, libsndfile takes any content at all for audio."""
_WRONG_SIZE = re.compile(r"^ *(?:FORM|RIFX|riff|data|Data Size) *: (\d+) \(should be (\d+)\)", re.M)


def native_path(path: Path) -> str | bytes:
    """Return `path` as libsndfile can open it, whatever letters it holds."""
    return str(path.absolute()) if sys.platform == "win32" else os.fsencode(path.absolute())


class _Sound(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Keep soundfile from seeking after every read, which restarts a lossy decoder."""
        return False


class _SeekingDecoder:
    def __init__(self, path: Path) -> None:
        self._path, self._sound = path, _Sound(native_path(path))
        self.sample_rate, self.channels = self._sound.samplerate, self._sound.channels
        self.samples = self._sound.frames

    def read(self, start: int, stop: int) -> np.ndarray:
        try:
            self._sound.seek(start)
            return self._sound.read(stop - start, dtype="float32", always_2d=True)
        except soundfile.SoundFileError:
            raise damaged(self._path) from None

    def close(self) -> None:
        self._sound.close()


def open_sndfile(path: Path, head: bytes, first: float) -> Decoder | None:
    """Return a decoder for reading from `first` seconds on, or None if libsndfile has none."""
    suffix, is_container = path.suffix.lower(), head.startswith(CONTAINERS)
    is_mpeg = head.startswith((b"ID3", b"\xff"))
    mp3 = Mp3.scan(path) if is_mpeg or (suffix == ".mp3" and not is_container) else None
    if suffix in _BY_SUFFIX and not (is_container or is_mpeg or mp3 or head.startswith(b".snd")):
        return None
    try:
        with _Sound(native_path(path)) as sound:
            kind, subtype, log = sound.format, sound.subtype, sound.extra_info
            rate, channels, samples = sound.samplerate, sound.channels, sound.frames
    except (soundfile.SoundFileError, TypeError):  # TypeError: the suffix is .raw
        return None
    _check_log(path, kind, log)
    if kind == "MP3" and mp3 and not mp3.states_length:
        return SpooledDecoder(partial(_mp3_blocks, mp3), rate, channels, None, first)
    if samples == _UNKNOWN_LENGTH and kind == "OGG":  # several streams, of which it reads one
        return None
    if samples == _UNKNOWN_LENGTH or (kind == "MP3" and not mp3):
        return SpooledDecoder(partial(_blocks, path), rate, channels, None, first)
    if subtype.startswith(_SEEKS_EXACTLY):
        if kind == "FLAC" and samples and not _reaches_its_end(path):
            raise cut_short(path)
        return _SeekingDecoder(path)
    seek = min(round(first * rate) - _RUN_UP, samples - _LAST_PAGES)
    origin = max(seek, 0) if kind in ("MP3", "OGG") else 0
    return SpooledDecoder(partial(_blocks, path, origin), rate, channels, samples, first, origin)


def _check_log(path: Path, kind: str, log: str) -> None:
    """libsndfile reads what there is of a truncated file, and says so only in its log."""
    sizes = _WRONG_SIZE.findall(log) if kind != "WAV" else []
    short = any(
        int(real) + 8 < int(stated) < 2**62 and int(stated) != 2**32 - 1 for stated, real in sizes
    )
    if short or ("lacks an end-of-stream bit" in log and "Junk after the last page" in log):
        raise cut_short(path)


def _reaches_its_end(path: Path) -> bool:
    with _Sound(native_path(path)) as sound:
        try:
            sound.seek(sound.frames - 1)
            return len(sound.read(1)) == 1
        except soundfile.SoundFileError:
            return False


def _blocks(path: Path, origin: int = 0, *, name: Path | None = None) -> Blocks:
    try:
        with _Sound(native_path(path)) as sound:
            if origin:
                sound.seek(origin)
            while len(block := sound.read(_BLOCK, dtype="float32", always_2d=True)):
                yield block
    except soundfile.SoundFileError:
        raise damaged(name or path) from None


def _mp3_blocks(mp3: Mp3) -> Blocks:
    with mp3.with_silent_frame() as copy, closing(_blocks(copy, name=mp3.path)) as blocks:
        for index, block in enumerate(blocks):
            yield block if index else block[mp3.frame_samples :]
