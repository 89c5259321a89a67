"""REAPER's project format: nested `<NAME ... >` blocks of plain text."""

import os
from pathlib import Path

from host_bridge.projects.track import Track
from host_bridge.system.storage import write_atomically

_SOURCE_TYPES = {".flac": "FLAC", ".mp3": "MP3"}
"""REAPER's reader for each suffix. WAVE reads AIFF too."""


def write_rpp(path: Path, tracks: list[Track], position: float) -> None:
    """Write a project that refers to the stems where they lie."""
    lines = [
        '<REAPER_PROJECT 0.1 "6.0" 0',
        f"  SAMPLERATE {tracks[0].sample_rate} 1 0",
        f"  CURSOR {position:.12f}",
    ]
    for track in tracks:
        file = Path(os.path.relpath(track.path, path.parent)).as_posix()
        lines += [
            "  <TRACK",
            f"    NAME {_quote(track.name)}",
            f"    NCHAN {track.channels + track.channels % 2}",
            "    <ITEM",
            f"      POSITION {position:.12f}",
            f"      LENGTH {track.seconds:.12f}",
            "      LOOP 0",
            "      FADEIN 1 0 0 1 0 0 0",
            "      FADEOUT 1 0 0 1 0 0 0",
            f"      NAME {_quote(track.name)}",
            f"      <SOURCE {_SOURCE_TYPES.get(track.path.suffix, 'WAVE')}",
            f"        FILE {_quote(file)}",
            "      >",
            "    >",
            "  >",
        ]
    write_atomically(path, "\n".join([*lines, ">", ""]))


def _quote(text: str) -> str:
    """The format has no escapes, but three kinds of quote: take one that `text` doesn't hold."""
    quote = next((quote for quote in "\"'" if quote not in text), "`")
    return quote + text.replace(quote, "'") + quote
