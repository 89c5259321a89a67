"""Which process serves an exchange folder, and how a host's script can tell."""

import json
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from host_bridge.system.json_files import read_json
from host_bridge.system.storage import home, write_atomically
from sepplugin.errors import InputError

SIGN = "server.json"
BEAT_SECONDS = 2
GONE_SECONDS = 10


def default_exchange() -> Path:
    return home() / "exchange"


def serving(exchange: Path) -> Literal["server", "panel"] | None:
    """Return what serves `exchange`, if anything does."""
    with suppress(OSError, InputError, LookupError, TypeError):
        sign = read_json(exchange / SIGN)
        if time.time() - sign["alive"] < GONE_SECONDS:
            return "panel" if sign["panel"] else "server"
    return None


class Presence:
    """One process's turn at a folder. A panel goes before a server that has no window.

    The system frees a lock when its holder dies, so a crash never leaves the folder blocked.
    """

    def __init__(self, exchange: Path, *, panel: bool) -> None:
        self._sign, self._panel = exchange / SIGN, panel
        self._turn, self._precedence = (
            FileLock(exchange / name, blocking=False, thread_local=False)
            for name in (".server.lock", ".panel.lock")
        )
        self._last_beat: tuple[float, int | None] | None = None

    @property
    def held(self) -> bool:
        return self._turn.is_locked

    def outranked(self) -> bool:
        """Tell whether another process, a panel, has the first right to the folder."""
        if not _acquire(self._precedence):
            return not (self._panel and self.held)
        if not self._panel:
            self._precedence.release()
        return False

    def take(self) -> bool:
        return _acquire(self._turn)

    def beat(self, port: int | None) -> None:
        """Renew the sign of life, if it is due."""
        now = time.time()
        due = now // BEAT_SECONDS, port
        if due != self._last_beat:
            sign = {"version": 1, "alive": int(now), "panel": self._panel, "port": port}
            write_atomically(self._sign, json.dumps(sign))
            self._last_beat = due

    def hand_over(self) -> None:
        """End the turn, but leave the sign up: a host must not think that nobody serves."""
        self._last_beat = None
        self._turn.release()

    def leave(self) -> None:
        if self.held:
            with suppress(OSError):
                self._sign.unlink()
        self._turn.release()
        self._precedence.release()


def _acquire(lock: FileLock) -> bool:
    if not lock.is_locked:
        with suppress(Timeout):
            lock.acquire()
    return lock.is_locked
