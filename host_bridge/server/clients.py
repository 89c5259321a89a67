"""Who has regions open on a port, kept on disk so that the next server there can tell them."""

import json
import time
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from host_bridge.system.json_files import read_json
from host_bridge.system.storage import replace
from sepplugin.errors import InputError

_KEPT_SECONDS = 24 * 3600
"""After this long, a client's port has probably gone to another program."""


class Clients:
    """Each open region's id, with the UDP address that its replies go to, if there is one."""

    def __init__(self, exchange: Path, port: int) -> None:
        self._file = exchange / f".clients-{port}.json"
        self._open: dict[str, list[Any] | None] = {}

    def left_behind(self) -> dict[str, tuple[Any, ...] | None]:
        """Return the regions that were open when the last server on this port died, just once."""
        found = {}
        with suppress(OSError, InputError):
            for file in self._file.parent.glob(".clients-*.json"):
                if time.time() - file.stat().st_mtime > _KEPT_SECONDS:
                    file.unlink()
            match read_json(self._file):
                case {"version": 1, "regions": dict(regions)}:
                    found = {id: udp_address(address) for id, address in regions.items()}
            self._file.unlink()
        return found

    def note(self, id: str, address: list[Any] | None) -> None:
        if id not in self._open or self._open[id] != address:
            self._open[id] = address
            self._save()

    def forget(self, *ids: str) -> None:
        if self._open.keys() & ids:
            self._open = {id: address for id, address in self._open.items() if id not in ids}
            self._save()

    def _save(self) -> None:
        """There is no waiting for the disk: a client won't outlive a power cut either."""
        with suppress(OSError):
            if self._open:
                draft = self._file.with_suffix(".part")
                draft.write_text(json.dumps({"version": 1, "regions": self._open}), "ascii")
                replace(draft, self._file)
            else:
                self._file.unlink()


def udp_address(stored: object) -> tuple[Any, ...] | None:
    """Return a stored address, if it is well formed."""
    with suppress(ValueError):
        match stored:
            case [str(host), int(port), *scope] if ip_address(host) and 0 < port < 2**16:
                return (host, port, *scope) if scope in ([], [0, 0]) else (host, port)
    return None
