"""The one line through which the panel speaks."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sepplugin.errors import InputError
from sepplugin.settings import PARAMETERS

_log = logging.getLogger(__name__)
_ROLES = {
    "event": "a passing sound",
    "steady": "steady noise",
    "part": "a part",
    "voice": "a voice",
    "pitched": "a melody",
    "bass": "a bass",
}

Action = tuple[str, Callable[[], object]]
"""A button's label, and what it does."""


@dataclass(frozen=True, eq=False)
class Notice:
    text: str
    error: bool = False
    action: Action | None = None


class Notices:
    """News fades once it can have been read. Errors and offers stay until they are dismissed."""

    def __init__(self) -> None:
        self._notice: Notice | None = None
        self._until = 0.0

    @property
    def current(self) -> Notice | None:
        notice = self._notice
        lasting = notice is not None and (notice.error or notice.action is not None)
        return notice if lasting or time.monotonic() < self._until else None

    def show(self, notice: Notice) -> None:
        self._notice, self._until = notice, time.monotonic() + 4 + len(notice.text) / 15

    def say(self, text: str) -> None:
        self.show(Notice(text))

    def tell(self, notes: Sequence[str], action: Action | None = None) -> None:
        """Show the engine's notes one at a time, in the panel's words. `action` is the last's."""
        first, *rest = notes
        more = (f"{len(rest)} more", lambda: self.tell(rest, action)) if rest else action
        self.show(Notice(_without_flags(first), action=more))

    def unless_taken(self, path: Path, write: Callable[[], object]) -> None:
        """Call `write`; but if that would replace `path`, only once the user agrees."""
        if path.exists():
            self.show(Notice(f"{path.name} exists.", action=("Replace", write)))
        else:
            write()

    def dismiss(self) -> None:
        self._notice = None

    def withdraw(self) -> None:
        """Dismiss anything but an error: news and offers are about the region that was open."""
        if self._notice and not self._notice.error:
            self.dismiss()

    def act(self) -> None:
        """Take up the present notice's offer."""
        notice, self._notice = self._notice, None
        if notice and notice.action:
            notice.action[1]()

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Show what goes wrong inside, so that no failure takes the window and the work with it."""
        try:
            yield
        except InputError as error:
            self.show(Notice(_without_flags(str(error)), error=True))
        except Exception as error:
            _log.exception("Unexpected error")
            self.show(Notice(f"Something went wrong: {error!r:.200}", error=True))


def counted(number: int, thing: str) -> str:
    return f"{number or 'no'} {thing}{'' if number == 1 else 's'}"


def taken_for(roles: Sequence[str]) -> str:
    """Return in words what the engine took a source for."""
    *others, last = (_ROLES.get(role, role) for role in roles)
    return f"{', '.join(others)} and {last}" if others else last


def setting_label(name: str) -> str:
    """Return what the panel calls one of the engine's settings."""
    return re.sub(r" (ms|seconds|frames)$", r" (\1)", name.replace("_", " ").capitalize())


def _without_flags(text: str) -> str:
    def setting(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return f"“{setting_label(name)}” in Advanced settings" if name in PARAMETERS else flag[0]

    return re.sub(r"(?<= )--([a-z-]+)", setting, text)
