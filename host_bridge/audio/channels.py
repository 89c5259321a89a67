"""A choice of channels, as people write it."""

import re
from typing import Any

from sepplugin.errors import InputError
from sepplugin.runtime import limits

_SIDES = {"l": "1", "left": "1", "r": "2", "right": "2"}


def parse_channels(choice: Any) -> tuple[int, ...]:
    """Return the numbers, which count from 1, in `2`, `[1, 2]`, `"1,3-6"` or `"left"`."""
    items = choice if isinstance(choice, list | tuple | range) else [choice]
    words = (f"{item:g}" if isinstance(item, float) else str(item) for item in items)
    text = re.sub(r" ?[-\u2013] ?", "-", " ".join(" ".join(words).lower().split()))
    numbers: set[int] = set()
    for word in re.findall(r"[^,;+ ]+", text):
        match = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", _SIDES.get(word, word))
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= limits.CHANNELS:
            raise InputError(f"{word!r:.40} names no channel. Count from 1, as in 1,2 or 3-6.")
        numbers.update(range(first, last + 1))
    return tuple(sorted(numbers))
