"""Which names that begin with a dot are hidden, and which are titles."""

import re
from collections.abc import Sequence
from pathlib import Path

_TITLE = re.compile(r"\.([.\d]|.* )")
LITTER = ("._", ".trashed-", ".pending-")
"""Apple's resource forks, and what Android has deleted or is still writing."""


def is_hidden(name: str) -> bool:
    """Tell ".cache" and "._take.wav" from titles such as "...And Again" and ".38 Special"."""
    return name.startswith(LITTER) or (name.startswith(".") and not _TITLE.match(name))


def notes_on_hidden(paths: Sequence[Path]) -> list[str]:
    names = ", ".join(path.name for path in paths[:5])
    more = f" and {len(paths) - 5} more" if len(paths) > 5 else ""
    note = f"Hidden files are passed over: {names}{more}. To work on one, name it."
    return [note] if paths else []
