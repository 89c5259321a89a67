"""Text as people save it: any encoding, any line ending."""

import codecs
import re
from pathlib import Path

from host_bridge.system.storage import StrPath, read_bytes
from sepplugin.errors import InputError

TEXT_BYTES = 64 * 2**20
"""Room for the most marks and points that the engine accepts."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Windows-1252 gives most bytes some meaning, so decoding proves nothing. What gives another code
# page away is a rare symbol, or accented letters in a longer run than Western words have.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7fÀ-ÖØ-öø-ÿŒœ\xa0«»°©®€…\u2013\u2014\u2018-\u201e]|[À-ÿ]{3}|[À-Þ]{2}[a-z]|[a-z][À-Þ]"
)


def read_text(path: StrPath) -> str:
    """Return a user's text file, with `\\n` between its lines."""
    return decode(read_bytes(path, TEXT_BYTES), Path(path).name)


def decode(data: bytes, name: str, *, lossy: bool = False) -> str:
    """Decode Unicode or Western Windows text. Other code pages are refused, unless `lossy`."""
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
        doubt = None
    except UnicodeDecodeError:
        # A file with some well-formed UTF-8 is damaged UTF-8, not a code page.
        encoding = encoding or (None if data.decode(errors="ignore").isascii() else "utf-8")
        text = data.decode(encoding or "cp1252", errors="replace")
        doubt = re.search("\ufffd", text) if encoding else _NOT_WESTERN.search(text)
    text = text.rstrip("\0\x1a")
    if "\0" in text and not lossy:
        raise InputError(f"{name} is not a text file. Is it the right file?")
    if doubt and not lossy:
        line = len(re.findall(r"\r\n?|\n", text[: doubt.start()])) + 1
        raise InputError(
            f"{name}, line {line}: can't tell which encoding these characters are in. "
            "Save the file as UTF-8."
        )
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
