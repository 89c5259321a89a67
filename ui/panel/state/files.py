"""Files that come and go through the desktop: drags, the system's dialogs, the file manager."""

import json
import threading
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from subprocess import Popen
from typing import Any, Literal

import click

from host_bridge.display.pictures import Colour
from host_bridge.system.children import start_module
from sepplugin.errors import InputError
from ui.panel.state.notices import Notice, Notices

Wanted = Literal["file", "new", "folder"]
Choose = Callable[[Sequence[Path]], object]


class Files:
    """Runs the shelf, one window at a time. What the user does there is done at `poll`."""

    def __init__(self, notices: Notices, open_files: Choose) -> None:
        self.corner = (100, 100)
        """Where on the screen the next window appears."""
        self._notices, self._open_files = notices, open_files
        self._child: Popen[bytes] | None = None
        self._due: SimpleQueue[Callable[[], object]] = SimpleQueue()

    def dropped(self, paths: Sequence[Path]) -> None:
        """Open files at the next `poll`. Any thread may call this."""
        self._due.put(partial(self._open_files, paths))

    def show(self, files: Sequence[tuple[str, Path, Colour]] = ()) -> None:
        """Show files to drag out, each with a name and a colour; with none, a place to drop."""

        def failed(why: str) -> None:
            action = ("Show in folder", partial(show_in_folder, files[0][1])) if files else None
            text = f"Drag and drop needs Python's Tk, which did not start ({why})."
            self._notices.show(Notice(text, error=True, action=action))

        listed = [(name, str(path), "#" + bytes(colour).hex()) for name, path, colour in files]
        self._start({"files": listed, "corner": self.corner}, self._open_files, failed)

    def ask(
        self,
        wanted: Wanted,
        title: str,
        folder: Path,
        suffixes: Collection[str],
        choose: Callable[[Path], object],
    ) -> None:
        """Open the system's own file dialog."""

        def failed(why: str) -> None:
            raise InputError(f"The system's file dialog did not open ({why}).")

        request = {"ask": wanted, "title": title, "folder": str(folder), "suffixes": [*suffixes]}
        self._start(request, lambda paths: choose(paths[0]), failed)

    def poll(self) -> None:
        while not self._due.empty():
            self._due.get()()

    def close(self) -> None:
        if self._child and self._child.stdin:
            with suppress(OSError):
                self._child.stdin.close()  # which ends it
        self._child = None

    def _start(
        self, request: dict[str, Any], choose: Choose, failed: Callable[[str], None]
    ) -> None:
        def listen() -> None:
            assert child.stdout
            with child:
                for answer in map(json.loads, child.stdout):
                    match answer:
                        case {"chosen": paths}:
                            self._due.put(partial(choose, list(map(Path, paths))))
                        case {"show": path}:
                            self._due.put(partial(show_in_folder, Path(path)))
                        case {"failed": why}:
                            self._due.put(partial(failed, why))

        self.close()
        self._child = child = start_module("ui.panel.system.shelf")
        assert child.stdin
        child.stdin.write(json.dumps(request).encode() + b"\n")
        child.stdin.flush()
        threading.Thread(target=listen, name="shelf", daemon=True).start()


def show_in_folder(path: Path) -> None:
    """Open the file manager at a file."""
    # Explorer reports failure even when it has worked.
    if click.launch(str(path), locate=True) and not path.drive:
        raise InputError(f"No file manager could be started. The files are in {path.parent}")
