"""The tags of any song, as ID3 frames."""

import base64
import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mutagen
import soundfile
from mutagen import aiff, apev2, asf, flac, id3, mp4, ogg

from host_bridge.audio.id3 import content_start
from host_bridge.audio.sndfile import CONTAINERS, native_path
from host_bridge.audio.video import container_chapters, container_tags
from host_bridge.audio.wav import WavFile, is_wav
from host_bridge.library.tags.fields import FIELDS, chapter_frames, picture_frame, text_frame
from host_bridge.system.text import decode
from host_bridge.system.times import parse_time
from sepplugin.errors import InputError

_BY_ATOM = {each.mp4: each.name for each in FIELDS if each.mp4}
_BY_ASF = {each.asf.lower(): each.name for each in FIELDS if each.asf}
_BY_INFO = {each.info: each.name for each in FIELDS if each.info} | {
    "IPRT": "tracknumber", "ISFT": "software", "IENG": "engineer", "IKEY": "keywords",
    "ISBJ": "subject", "ITCH": "encodedby",
}  # fmt: skip
_BY_AIFF = {"NAME": "title", "AUTH": "artist", "ANNO": "comment", "(c)": "copyright"}
# What FFmpeg, Matroska and APEv2 call them.
_SYNONYMS = {
    "track": "tracknumber", "part_number": "tracknumber", "disc": "discnumber", "year": "date",
    "date_released": "date", "album_artist": "albumartist", "album artist": "albumartist",
}  # fmt: skip
_ENCODERS_ATOMS = ("©too", "pgap", "TAUT")
_HEAD_BYTES = 32 * 2**20


@dataclass
class Tags:
    """Of two `frames` that say the same thing, the later is the better."""

    frames: list[Any] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)
    """The names of those that no frame can stand for."""
    id3_version: int = 3
    """More players read 2.3, so 2.4 is only for a song that has it."""

    def add_id3(self, tags: id3.ID3) -> None:
        self.frames += tags.values()
        self.lost += [data[:4].decode("latin-1") for data in tags.unknown_frames]
        self.id3_version = 4 if tags.version >= (2, 4) else 3


def read_tags(path: Path) -> Tags:
    tags = Tags()
    with path.open("rb") as stream:
        offset = stream.seek(content_start(stream))
        head = stream.read(12)
        with suppress(apev2.error):  # some taggers append these to MP3 files, too
            tags.frames += _from_ape(apev2.APEv2(stream), tags.lost)
        file = None
        if offset:  # in an MP3, and in many a file whose format has no place for it
            stream.seek(0)
            tags.add_id3(id3.ID3(stream))
            stream.seek(offset)
            if head.startswith((b"fLaC", b"OggS")) or b"ftyp" in head:
                file = mutagen.File(io.BytesIO(stream.read(_HEAD_BYTES)))
        else:
            tags.frames += _beside_id3(path, head)
            stream.seek(0)
            # mutagen takes all that has WAVE in its header, or .wav in its name, for plain RIFF.
            if head.startswith((b"RF64", b"BW64")):
                wav = WavFile.scan(path)
                if chunk := wav.chunk(b"id3 ") or wav.chunk(b"ID3 "):
                    tags.add_id3(id3.ID3(io.BytesIO(chunk)))
            elif not (head.startswith(b"RIFX") or head.endswith(b"AVI ")):
                name = "song" if head.startswith(CONTAINERS) else path.name
                file = mutagen.File(fileobj=stream, filename=name)
    found = None if file is None else file.tags
    if isinstance(found, id3.ID3):
        tags.add_id3(found)
    elif isinstance(found, mp4.MP4Tags):
        tags.frames += _from_mp4(found, tags.lost)
    elif isinstance(found, asf.ASFTags):
        tags.frames += _from_asf(found, tags.lost)
    elif isinstance(file, flac.FLAC | ogg.OggFileType):
        tags.frames += _from_comments(file)
    if b"ftyp" in head or head.startswith((b"\x1aE\xdf\xa3", b"0&\xb2u")):
        with suppress(InputError):  # no `video` extra, or nothing that FFmpeg reads
            tags.frames += chapter_frames(container_chapters(path))
    return tags


def _beside_id3(path: Path, head: bytes) -> Iterator[Any]:
    """Yield the tags that mutagen doesn't read."""
    texts: dict[str, str] = {}
    if is_wav(head):
        info, offset = WavFile.scan(path).chunk(b"LIST", b"INFO"), 4
        while offset + 8 <= len(info):
            kind, size = struct.unpack_from("<4sI", info, offset)
            name = _BY_INFO.get(kind.decode("latin-1"), kind.decode("latin-1"))
            texts[name] = _text(info[offset + 8 : offset + 8 + size], path)
            offset += 8 + size + size % 2
    elif head.startswith(b"FORM"):  # soundfile would take these for UTF-8
        with path.open("rb") as stream:
            chunks = aiff.AIFFFile(stream)
            raws = {name: chunks[kind].read() for kind, name in _BY_AIFF.items() if kind in chunks}
        texts = {name: _text(raw, path) for name, raw in raws.items()}
    elif head.startswith((b"caff", b"RIFX")):
        with suppress(soundfile.SoundFileError), soundfile.SoundFile(native_path(path)) as sound:
            texts = sound.copy_metadata()
    elif head.startswith((b"\x1aE\xdf\xa3", b"RIFF", b"FLV")):
        tags, covers = container_tags(path)
        texts = {name.lower(): text for name, text in tags.items()}
        yield from map(_cover, covers)
    yield from (
        text_frame(_SYNONYMS.get(name, name), [text]) for name, text in texts.items() if text
    )


def _text(raw: bytes, path: Path) -> str:
    return decode(raw.partition(b"\0")[0], path.name, lossy=True)


def _cover(data: bytes) -> Any:
    kind = "png" if data.startswith(b"\x89PNG") else "jpeg"
    return picture_frame(data, f"image/{kind}", id3.PictureType.COVER_FRONT, "")


def _from_comments(file: Any) -> Iterator[Any]:
    comments = dict(file.tags.items()) if file.tags else {}
    packed = comments.pop("metadata_block_picture", [])
    pictures = [flac.Picture(base64.b64decode(text)) for text in packed]
    for picture in (*pictures, *getattr(file, "pictures", ())):
        yield picture_frame(picture.data, picture.mime, picture.type, picture.desc)
    marks = []
    for name in [name for name in comments if re.fullmatch(r"chapter\d+", name)]:
        with suppress(InputError):
            marks.append((parse_time(comments[name][0]), comments.pop(f"{name}name", [""])[0]))
            del comments[name]
    marks.sort()
    ends = [start for start, _ in marks[1:]] + [file.info.length]
    yield from chapter_frames([(a, b, title) for (a, title), b in zip(marks, ends, strict=False)])
    yield from (text_frame(name, texts) for name, texts in comments.items())


def _from_mp4(atoms: mp4.MP4Tags, lost: list[str]) -> Iterator[Any]:
    for atom, values in atoms.items():
        if atom == "covr":
            yield from map(_cover, map(bytes, values))
        elif atom in ("trkn", "disk"):
            yield text_frame(_BY_ATOM[atom], [f"{n}/{of}" if of else n for n, of in values])
        elif atom in _BY_ATOM:
            yield text_frame(_BY_ATOM[atom], values if isinstance(values, list) else [int(values)])
        elif atom.startswith("----:"):
            texts = [bytes(value).decode(errors="replace") for value in values]
            yield text_frame(atom.rpartition(":")[2].lower(), texts)
        elif atom not in _ENCODERS_ATOMS:
            lost.append(atom)


def _from_asf(attributes: asf.ASFTags, lost: list[str]) -> Iterator[Any]:
    for name, given in attributes.as_dict().items():
        values = list(dict.fromkeys(each.value for each in given if each.value != ""))
        if name == "WM/Picture":
            yield from map(_asf_picture, values)
        elif any(isinstance(value, bytes) for value in values):
            lost.append(name)
        elif values:
            yield text_frame(_BY_ASF.get(name.lower(), name.lower()), values)


def _asf_picture(packed: bytes) -> Any:
    """Its type and size, its MIME type and description in UTF-16, then the picture."""
    kind, size = struct.unpack_from("<BI", packed)
    mime, description, *_ = packed[5 : len(packed) - size].decode("utf-16-le").split("\0")
    return picture_frame(packed[len(packed) - size :], mime, kind, description)


def _from_ape(items: apev2.APEv2, lost: list[str]) -> Iterator[Any]:
    for name, value in items.items():
        if value.kind == apev2.TEXT:
            yield text_frame(_SYNONYMS.get(name.lower(), name.lower()), list(value))
        elif name.lower() == "cover art (front)":
            yield _cover(bytes(value).partition(b"\0")[2])
        else:
            lost.append(name)
