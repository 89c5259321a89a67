"""Telling an audio file's format from its content, and choosing its decoder."""

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from host_bridge.audio.caf import with_true_length
from host_bridge.audio.decoder import Decoder, Flaws, damaged
from host_bridge.audio.flac import FlacFile
from host_bridge.audio.flac_frames import open_flac
from host_bridge.audio.gapless import tag_of_mp3, without_padding
from host_bridge.audio.id3 import content_start
from host_bridge.audio.layout import Layout
from host_bridge.audio.mp3 import open_mp3
from host_bridge.audio.scratch import Scratch
from host_bridge.audio.sndfile import CONTAINERS, open_sndfile
from host_bridge.audio.spool import SpooledDecoder
from host_bridge.audio.video import is_video, open_video
from host_bridge.audio.wav import WavFile, is_wav
from host_bridge.system.storage import file_errors, file_size, read_head
from sepplugin.errors import InputError

_HEAD_BYTES = 1024
_THEORA = b"\x80theora"


def open_decoder(path: Path, scratch: Scratch, first: float, track: int | None) -> Decoder:
    """Return a decoder for reading from `first` seconds on."""
    head = read_head(path, _HEAD_BYTES)
    if not head:
        raise InputError(f"{path.name} is empty. Copy or export it again.")
    with file_errors("read", path):
        if head.startswith(b"ID3"):
            path, head = _without_id3(path, head, scratch)
        wav = WavFile.scan(path) if is_wav(head) else None
        cut_short = bool(wav and wav.cut_short)
        if head.startswith(b"caff"):
            path, cut_short = with_true_length(path, scratch)
        decoder = _decoder(path, head, wav, scratch, first, cut_short)
        if decoder and track:
            decoder.close()
            raise InputError(f"{path.name} has only one sound track. Leave out the choice of one.")
        if not decoder and is_video(head):
            decoder = SpooledDecoder(open_video(path, track), first)
    if decoder:
        if wav:
            decoder.metadata = wav.metadata
        if cut_short:
            decoder.flaws = replace(decoder.flaws or Flaws(), cut_short=True)
        return decoder
    if head.startswith(CONTAINERS):
        raise InputError(
            f"{path.name} is damaged, truncated, or in a codec that sepplugin can't read. "
            "Export it again as WAV or FLAC."
        )
    raise InputError(
        f"{path.name} is not an audio file that sepplugin reads. "
        "Give WAV, FLAC, AIFF, Ogg, MP3, CAF or m4a."
    )


def _without_id3(path: Path, head: bytes, scratch: Scratch) -> tuple[Path, bytes]:
    """Return a copy of a file, and its head, without a tag that its format has no place for."""
    with path.open("rb") as file:
        offset = file.seek(content_start(file))
        content = file.read(_HEAD_BYTES)
    if content.startswith(CONTAINERS) or is_video(content):
        return scratch.copy(path, [range(offset, file_size(path))]), content
    return path, head


def _decoder(
    path: Path, head: bytes, wav: WavFile | None, scratch: Scratch, first: float, cut_short: bool
) -> Decoder | None:
    if wav and (plain := wav.decoder()):
        return plain
    if head.startswith(b"fLaC"):
        flac = FlacFile.scan(path)
        if flac and flac.bits == 32:  # which libsndfile lacks
            return SpooledDecoder(open_video(path), first)
        return open_flac(flac, scratch, first) if flac else None
    if head.startswith(b"OggS"):
        if _THEORA in head and find_spec("av"):  # only FFmpeg keeps the sound with the picture
            return None
        from host_bridge.audio.ogg import open_ogg  # which loads mutagen

        stream = open_ogg(path, scratch, first)
        return SpooledDecoder(stream, first) if stream else None
    named_mp3 = path.suffix.lower() == ".mp3" and not (
        head.startswith(CONTAINERS) or head[4:8] == b"ftyp"
    )
    frames = wav.mp3_bytes if wav else None
    if named_mp3 or head.startswith((b"ID3", b"\xff")):
        frames = range(file_size(path))
    if frames and (stream := open_mp3(path, scratch, first, frames)):
        if head.startswith(b"ID3"):
            stream = without_padding(stream, tag_of_mp3(path), is_mp3=True)
        return SpooledDecoder(stream, first)
    decoder = open_sndfile(path, head, first, cut_short=cut_short)
    if not decoder and Layout.scan(path):  # FFmpeg would take what there is of it, and say nothing
        raise damaged(path)
    if decoder and head.startswith(b"riff") and (layout := Layout.scan(path)):
        # libsndfile takes all the rest of a W64 for audio
        frame = decoder.channels * layout.pcm.width
        decoder.samples = min(decoder.samples, layout.sound.size // frame)
        chunks = WavFile(path, list(layout.chunks))
        decoder.channel_mask, decoder.metadata = chunks.channel_mask, chunks.metadata
    return decoder
