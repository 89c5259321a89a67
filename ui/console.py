"""What commands print: results on standard output; notes and progress on standard error."""

import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click

from sepplugin.runtime.progress import Progress, silent

_windowed = False


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def prepare(*, windowed: bool) -> None:
    """Let any path be printed. `windowed` says that no terminal is there to show errors."""
    global _windowed
    _windowed = windowed
    terms = logging.getLogger("host_bridge.neural")
    terms.handlers, terms.propagate = [_Notes()], False
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # as under pythonw.exe
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
        elif isinstance(stream, io.TextIOWrapper):
            # Windows gives a pipe the local code page, which lacks most of the world's names.
            utf8 = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if utf8 else None, errors="backslashreplace")


def error(text: str) -> None:
    click.echo(text, err=True)
    if _windowed and text.startswith("Error: "):
        with suppress(Exception):  # there may be no desktop either
            import xdialog

            xdialog.error("sepplugin", text.removeprefix("Error: "))


def say(text: str = "") -> None:
    click.echo(text)


def note(text: str) -> None:
    click.echo(f"{click.style('Note:', fg='yellow')} {text}", err=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yield a progress callback, which draws a bar only if someone is watching."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield silent
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(label, total=1)
        yield lambda fraction: bar.update(task, completed=fraction)
