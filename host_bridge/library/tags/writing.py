"""ID3 frames as the tags of a file that sepplugin wrote."""

import re
import struct
from pathlib import Path
from typing import Any

import mutagen
from mutagen import flac, id3, mp4

from host_bridge.audio.wav import RIFF_BYTES
from host_bridge.library.tags.fields import BY_FRAME, BY_NAME, text_frame

_CONVERTED_FOR_V23 = ("TDRC", "TDOR", "TIPL", "TMCL")
_MILLISECONDS = 2
_NO_OFFSET = 2**32 - 1
_COMMENT_NAME = re.compile(r"[ -<>-}]+")


def write_tags(frames: list[Any], path: Path, id3_version: int) -> list[str]:
    """Return the names of the frames that the file's format has no place for."""
    with path.open("rb") as stream:
        head = stream.read(4)
    if head == b"RF64":
        raise ValueError("a WAV over 4 GB can't hold them; FLAC can")
    if head == b"RIFF":
        _append_info(frames, path)
    file = mutagen.File(path)
    if file.tags is None:
        file.add_tags()
    if isinstance(file.tags, id3.ID3):
        _save_id3(frames, file, id3_version)
        return []
    add = _add_to_flac if isinstance(file, flac.FLAC) else _add_to_mp4
    if isinstance(file, flac.FLAC):
        frames = _with_chapters_as_text(frames)
    lost = [_title(frame) for frame in frames if not add(frame, file)]
    file.save()
    return lost


def _save_id3(frames: list[Any], file: Any, version: int) -> None:
    for frame in frames:
        while frame.FrameID == "APIC" and frame.HashKey in file.tags:
            frame.salt += " "  # mutagen's way to keep two pictures that have one description
        if frame.FrameID == "CHAP":  # it may also give its place in the old file's bytes
            frame.start_offset = frame.end_offset = _NO_OFFSET
        file.tags.add(frame)
    if version == 3:
        # mutagen would drop what 2.4 added, such as sort orders, which taggers put in 2.3 too.
        kept = [frame for frame in file.tags.values() if frame.FrameID not in _CONVERTED_FOR_V23]
        file.tags.update_to_v23()
        for frame in kept:
            file.tags.setdefault(frame.HashKey, frame)
    file.save(v2_version=version, v23_sep=None)


def _with_chapters_as_text(frames: list[Any]) -> list[Any]:
    """Write chapters as Xiph's comments do: CHAPTER001 is a time, and CHAPTER001NAME a title."""
    texts = [frame for frame in frames if frame.FrameID not in ("CHAP", "CTOC")]
    chapters = sorted((f for f in frames if f.FrameID == "CHAP"), key=lambda f: f.start_time)
    for number, chapter in enumerate(chapters, 1):
        minutes, ms = divmod(chapter.start_time, 60_000)
        time = f"{minutes // 60:02}:{minutes % 60:02}:{ms / 1000:06.3f}"
        texts.append(text_frame(f"chapter{number:03}", [time]))
        if title := chapter.sub_frames.get("TIT2"):
            texts.append(text_frame(f"chapter{number:03}name", title.text))
    return texts


def _append_info(frames: list[Any], path: Path) -> None:
    """Add the INFO chunk, which is all that many programs read of a WAV's tags."""
    texts = {}
    for frame in frames:
        name, values = _as_text(frame)
        if name in BY_NAME and BY_NAME[name].info:
            texts[BY_NAME[name].info] = "; ".join(values).encode(errors="replace") + b"\0"
    info = b"INFO" + b"".join(
        struct.pack("<4sI", name.encode(), len(text)) + text + bytes(len(text) % 2)
        for name, text in texts.items()
    )
    with path.open("r+b") as file:
        if texts and (size := file.seek(0, 2) + len(info)) < RIFF_BYTES:
            file.write(struct.pack("<4sI", b"LIST", len(info)) + info)
            file.seek(4)
            file.write(struct.pack("<I", size))


def _as_text(frame: Any) -> tuple[str, list[str]]:
    """Return a frame's name in FLAC and its texts. The name is empty if it has none."""
    if frame.FrameID == "USLT":
        return "lyrics", [frame.text]
    if frame.FrameID == "SYLT":
        lines = (
            f"[{ms // 60_000:02}:{ms % 60_000 / 1000:06.3f}]{s.strip()}" for s, ms in frame.text
        )
        return ("syncedlyrics", ["\n".join(lines)]) if frame.format == _MILLISECONDS else ("", [])
    if not issubclass(type(frame), id3.TextFrame):
        return "", []
    known = BY_FRAME[frame.FrameID].name if frame.FrameID in BY_FRAME else ""
    return getattr(frame, "desc", "").lower() or known, [str(text) for text in frame.text]


def _title(frame: Any) -> str:
    """Return what a user would call a frame: "Popularimeter (POPM)"."""
    meaning = (frame.__doc__ or "").partition("\n")[0][:30].strip(". ")
    return getattr(frame, "desc", "") or f"{meaning} ({frame.FrameID})"


def _add_to_flac(frame: Any, file: Any) -> bool:
    if frame.FrameID == "APIC":
        picture = flac.Picture()
        picture.data, picture.mime = frame.data, frame.mime
        picture.type, picture.desc = frame.type, frame.desc
        file.add_picture(picture)
        return True
    name, texts = _as_text(frame)
    if fits := bool(_COMMENT_NAME.fullmatch(name)):
        file[name.upper()] = texts
    return fits


def _add_to_mp4(frame: Any, file: Any) -> bool:
    if frame.FrameID == "APIC":
        kind = mp4.MP4Cover.FORMAT_PNG if "png" in frame.mime else mp4.MP4Cover.FORMAT_JPEG
        file["covr"] = [*file.get("covr", []), mp4.MP4Cover(frame.data, kind)]
        return True
    name, texts = _as_text(frame)
    atom = BY_NAME[name].mp4 if name in BY_NAME else ""
    numbers = re.match(r"(\d{1,4})(?:/(\d{1,4}))?", texts[0] if texts else "")
    if atom in ("trkn", "disk", "tmpo", "cpil"):
        if numbers:
            number, total = int(numbers[1]), int(numbers[2] or 0)
            file[atom] = {"tmpo": [number], "cpil": bool(number)}.get(atom, [(number, total)])
        return bool(numbers)
    if atom:
        file[atom] = texts
    elif _COMMENT_NAME.fullmatch(name):
        file[f"----:com.apple.iTunes:{name}"] = [text.encode(errors="replace") for text in texts]
    else:
        return False
    return True
