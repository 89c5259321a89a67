"""What each format calls the same tag."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mutagen import id3


class Field(NamedTuple):
    """Its `name` is that in FLAC and Ogg."""

    name: str
    id3: str
    mp4: str = ""
    asf: str = ""
    info: str = ""


FIELDS = [
    Field("title", "TIT2", "©nam", "Title", "INAM"),
    Field("artist", "TPE1", "©ART", "Author", "IART"),
    Field("albumartist", "TPE2", "aART", "WM/AlbumArtist"),
    Field("album", "TALB", "©alb", "WM/AlbumTitle", "IPRD"),
    Field("date", "TDRC", "©day", "WM/Year", "ICRD"),
    Field("genre", "TCON", "©gen", "WM/Genre", "IGNR"),
    Field("composer", "TCOM", "©wrt", "WM/Composer"),
    Field("lyricist", "TEXT", "", "WM/Writer"),
    Field("conductor", "TPE3", "", "WM/Conductor"),
    Field("remixer", "TPE4", "", "WM/ModifiedBy"),
    Field("grouping", "TIT1", "©grp", "WM/ContentGroupDescription"),
    Field("subtitle", "TIT3", "", "WM/SubTitle"),
    Field("tracknumber", "TRCK", "trkn", "WM/TrackNumber", "ITRK"),
    Field("discnumber", "TPOS", "disk", "WM/PartOfSet"),
    Field("bpm", "TBPM", "tmpo", "WM/BeatsPerMinute"),
    Field("initialkey", "TKEY", "", "WM/InitialKey"),
    Field("language", "TLAN", "", "WM/Language"),
    Field("copyright", "TCOP", "cprt", "Copyright", "ICOP"),
    Field("organization", "TPUB", "", "WM/Publisher"),
    Field("encodedby", "TENC", "", "WM/EncodedBy"),
    Field("isrc", "TSRC", "", "WM/ISRC"),
    Field("compilation", "TCMP", "cpil"),
    Field("titlesort", "TSOT", "sonm", "WM/TitleSortOrder"),
    Field("artistsort", "TSOP", "soar", "WM/ArtistSortOrder"),
    Field("albumsort", "TSOA", "soal", "WM/AlbumSortOrder"),
    Field("albumartistsort", "TSO2", "soaa"),
    Field("comment", "COMM", "©cmt", "Description", "ICMT"),
    Field("lyrics", "USLT", "©lyr", "WM/Lyrics"),
]
BY_NAME = {field.name: field for field in FIELDS}
BY_FRAME = {field.id3: field for field in FIELDS}
_UTF8 = id3.Encoding.UTF8
_LATEST, _LISTED_CHAPTERS = 2**32 - 1, 255


def text_frame(name: str, values: list[Any]) -> Any:
    texts = [str(value) for value in values]
    if name not in BY_NAME:
        return id3.TXXX(encoding=_UTF8, desc=name.upper(), text=texts)
    kind = BY_NAME[name].id3
    return id3.Frames[kind](encoding=_UTF8, text="\n".join(texts) if kind == "USLT" else texts)


def chapter_frames(chapters: Sequence[tuple[float, float, str]]) -> list[Any]:
    """Return a frame for each (start, end, title), and their table of contents."""
    frames: list[Any] = [
        id3.CHAP(
            element_id=f"chp{number}",
            start_time=min(max(round(start * 1000), 0), _LATEST),
            end_time=min(max(round(end * 1000), 0), _LATEST),
            sub_frames=[text_frame("title", [title])] if title else [],
        )
        for number, (start, end, title) in enumerate(chapters)
    ]
    flags = id3.CTOCFlags.TOP_LEVEL | id3.CTOCFlags.ORDERED
    names = [f"chp{number}" for number in range(min(len(frames), _LISTED_CHAPTERS))]
    return frames and [*frames, id3.CTOC(element_id="toc", flags=flags, child_element_ids=names)]


def picture_frame(data: bytes, mime: str, kind: int, description: str) -> Any:
    return id3.APIC(encoding=_UTF8, mime=mime, type=kind, desc=description, data=data)
