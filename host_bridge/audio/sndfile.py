"""Reading through libsndfile: AIFF, CAF, W64, and the codecs of FLAC, Ogg and MP3."""

import os
import re
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from host_bridge.audio.decoder import Decoder, Flaws, damaged
from host_bridge.audio.spool import SpooledDecoder
from host_bridge.audio.stream import BLOCK, Blocks, Stream

CONTAINERS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM", b"caff")
_UNKNOWN_LENGTH = 2**63 - 1
_SEEKS_EXACTLY = ("PCM_", "FLOAT", "DOUBLE", "ULAW", "ALAW")
_RUN_UP = 2**17
"""Samples that a lossy decoder is given to settle after a seek."""
_LAST_PAGES = 2**21
"""A seek into the last page of an Ogg Vorbis file lands in the wrong place."""
_BY_SUFFIX = (".mp3", ".au", ".snd", ".vox", ".vox6", ".vox8", ".gsm")
"""With these, libsndfile takes any content at all for audio."""
_WRONG_SIZE = re.compile(r"^ *(?:FORM|RIFX|riff|data|Data Size) *: (\d+) \(should be (\d+)\)", re.M)


def native_path(path: Path) -> str | bytes:
    """Return `path` as libsndfile can open it, whatever characters it holds."""
    return str(path.absolute()) if sys.platform == "win32" else os.fsencode(path.absolute())


class _Sound(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Keep soundfile from seeking after every read, which restarts a lossy decoder."""
        return False


class SeekingDecoder(Decoder):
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

    def reopen(self) -> None:
        self.close()
        try:
            self._sound = _Sound(native_path(self._path))
        except soundfile.SoundFileError:
            raise damaged(self._path) from None

    def close(self) -> None:
        self._sound.close()


@dataclass(frozen=True)
class Sndfile:
    """What libsndfile makes of a file's header."""

    path: Path
    container: str
    subtype: str
    sample_rate: int
    channels: int
    samples: int
    log: str

    @classmethod
    def probe(cls, path: Path) -> "Sndfile | None":
        try:
            with _Sound(native_path(path)) as sound:
                shape = sound.samplerate, sound.channels, sound.frames
                return cls(path, sound.format, sound.subtype, *shape, sound.extra_info)
        except (soundfile.SoundFileError, TypeError):  # TypeError: the suffix is .raw
            return None

    @property
    def is_cut_short(self) -> bool:
        """libsndfile reads what there is of a truncated file, and says so only in its log."""
        is_riff = self.container == "WAV" and "\nRIFX :" not in self.log  # which `WavFile` judges
        sizes = [] if is_riff else _WRONG_SIZE.findall(self.log)
        return any(
            int(had) + 8 < int(said) < 2**62 and int(said) != 2**32 - 1 for said, had in sizes
        )

    def stream(self, first: float = 0.0) -> Stream:
        """Return the audio, at the length that the header states, from before `first` seconds."""
        if self.samples == _UNKNOWN_LENGTH:
            return self.playable()
        origin = max(min(round(first * self.sample_rate) - _RUN_UP, self.samples - _LAST_PAGES), 0)
        decode = partial(self._blocks, origin)
        return Stream(decode, self.sample_rate, self.channels, self.samples, origin)

    def playable(self, *, until_error: bool = False) -> Stream:
        """Return as much audio as can be decoded, whatever the header states."""
        decode = partial(self._blocks, 0, until_error)
        return Stream(decode, self.sample_rate, self.channels, 0).counted()

    def reaches(self, sample: int) -> bool:
        with _Sound(native_path(self.path)) as sound:
            try:
                sound.seek(sample)
                return len(sound.read(1)) == 1
            except soundfile.SoundFileError:
                return False

    def _blocks(self, origin: int, until_error: bool = False) -> Blocks:
        block = np.empty((0, self.channels), np.float32)
        try:
            with _Sound(native_path(self.path)) as sound:
                if origin:
                    sound.seek(origin)
                while True:
                    # A read that fails doesn't say how far it got; the NaNs that remain do.
                    block = np.full((BLOCK, self.channels), np.nan, np.float32)
                    if not len(read := sound.read(out=block)):
                        return
                    yield read
        except soundfile.SoundFileError:
            if not until_error:
                raise damaged(self.path) from None
            yield block[~np.isnan(block[:, -1])]


def open_sndfile(path: Path, head: bytes, first: float, *, cut_short: bool) -> Decoder | None:
    """Return a decoder for reading from `first` seconds on, or None if libsndfile has none."""
    has_header = head.startswith((*CONTAINERS, b"ID3", b"\xff", b".snd"))
    if (path.suffix.lower() in _BY_SUFFIX and not has_header) or not (sound := Sndfile.probe(path)):
        return None
    if sound.subtype.startswith("ALAC") and sound.channels > 2:  # it keeps ALAC's channel order
        return None
    decoder: Decoder
    if sound.subtype.startswith("MPEG"):  # layers 1 and 2, or a free bit rate: a guessed length
        decoder = SpooledDecoder(sound.playable(), first)
    elif sound.subtype.startswith("ALAC") and cut_short:  # its table still lists every packet
        decoder = SpooledDecoder(sound.playable(until_error=True), first)
    elif sound.subtype.startswith(_SEEKS_EXACTLY) and sound.samples != _UNKNOWN_LENGTH:
        decoder = SeekingDecoder(path)
    else:
        decoder = SpooledDecoder(sound.stream(), first)
    decoder.flaws = Flaws(cut_short=sound.is_cut_short)
    return decoder
