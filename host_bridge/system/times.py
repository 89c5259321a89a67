"""Times as people type and read them."""

import re
import unicodedata

from sepplugin.errors import InputError
from sepplugin.runtime import limits

_TIME = re.compile(
    r"(?P<sign>[-+]?)(?:(?:(?P<hours>\d{1,4}):)?(?P<minutes>\d{1,6}):)?"
    r"(?P<seconds>(?:\d{1,20}(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,3})?)(?: ?s)?",
    re.I,
)


def parse_time(text: str) -> float:
    """Return the seconds in `84.5`, `84,5`, `1:24.500` or `0:01:24.5`."""
    plain = unicodedata.normalize("NFKC", text).strip().replace(",", ".").replace("\u2212", "-")
    match = _TIME.fullmatch(plain)
    if match:
        hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
        total = round(3600 * hours + 60 * minutes + seconds, 12)
        carries = (match["minutes"] and seconds >= 60) or (match["hours"] and minutes >= 60)
        if not carries:
            if total > limits.SECONDS:
                raise InputError(f"{text!r:.40} is past the limit of {limits.SECONDS:.0f} seconds.")
            return -total if match["sign"] == "-" else total
    raise InputError(f"{text!r:.40} is not a time. Write seconds (84.5) or m:ss (1:24.5).")


def format_time(seconds: float) -> str:
    """Return a time as `m:ss.sss`."""
    minutes, milliseconds = divmod(round(abs(seconds) * 1000), 60_000)
    return f"{'-' if seconds < 0 else ''}{minutes}:{milliseconds / 1000:06.3f}"
