"""The `sepplugin` command. Each module of `ui.commands` is a subcommand, loaded when needed."""

import _thread
import errno
import gc
import os
import pkgutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NoReturn

import click

import sepplugin
from sepplugin.errors import Cancelled, InputError
from ui import commands, console

BAD_INPUT = 2
INTERRUPTED = 130
_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
"""A kill that asks first, a closed terminal and Ctrl-Break all tidy up as Ctrl-C does."""
_TASKS = {
    "Start here": ("demo", "panel"),
    "Clean up a recording": ("clean", "debleed", "edit", "find"),
    "Make stems and mixes": ("separate", "suggest", "karaoke", "remix", "run"),
    "Work with a DAW": ("install-host", "serve", "audacity", "dawproject"),
    "Train and measure": ("learn", "train", "evaluate"),
    "Pack stems with their mix": ("encode", "decode"),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(commands.__path__)
        return sorted(module.name.replace("_", "-") for module in modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        names = self.list_commands(ctx)
        width = max(map(len, names))
        for task, listed in _TASKS.items():
            with formatter.section(task):
                formatter.write_dl(
                    (name.ljust(width), command.get_short_help_str(limit=200))  # wrap, don't cut
                    for name in listed
                    if (command := self.get_command(ctx, name))
                )

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _errors_in_words():  # for --help, this loads every command
            return super().parse_args(ctx, list(map(_undashed, args)))

    def invoke(self, ctx: click.Context) -> Any:
        with _errors_in_words():
            return super().invoke(ctx)


def _undashed(argument: str) -> str:
    """Keep a file such as "-outro.wav", which `*.wav` may bring, from being read as a flag."""
    is_file = argument.startswith("-") and "." in argument and os.path.isfile(argument)  # noqa: PTH113
    return os.curdir + os.sep + argument if is_file else argument


@contextmanager
def _errors_in_words() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        _leave(f"Error: {error}", BAD_INPUT)
    except MemoryError:
        _leave("Error: out of memory. Lower --block-seconds, or close a program.", BAD_INPUT)
    except (KeyboardInterrupt, Exception) as error:
        if _stopped_by_user(error):
            _leave("Stopped.", INTERRUPTED)
        if isinstance(error, OSError) and error.errno not in (None, errno.EPIPE):
            from host_bridge.system.storage import cause_of

            _leave(f"Error: can't use {error.filename or 'a file'}: {cause_of(error)}.", BAD_INPUT)
        raise


def _stopped_by_user(error: BaseException | None) -> bool:
    """Recognise Ctrl-C, which a compiled module that is loading reports as some other error."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt | Cancelled)
        or _stopped_by_user(error.__cause__ or error.__context__)
    )


def _leave(message: str, status: int) -> NoReturn:
    console.error(message)
    sys.exit(status)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="New here? Try: sepplugin demo",
)
@click.version_option(sepplugin.__version__, prog_name="sepplugin")
def cli() -> None:
    """Mark where each source sounds in a recording, and get stems that sum to it."""


def _keep_ctrl_c(unraisable: "sys.UnraisableHookArgs") -> None:
    """Raise Ctrl-C again if it struck where Python drops errors: in a callback or a finaliser."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        threading.Timer(0.02, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def main(*, windowed: bool = False) -> None:
    console.prepare(windowed=windowed)
    sys.unraisablehook = _keep_ctrl_c
    stops = [getattr(signal, name) for name in _STOPS if hasattr(signal, name)]
    for number in stops:
        if signal.getsignal(number) != signal.SIG_IGN:  # as `nohup` leaves it
            signal.signal(number, signal.default_int_handler)
    # Importing the compiler makes so many objects that searching them for cycles, on the way and
    # again at the exit, would take a third of a short run.
    gc.set_threshold(20_000)
    try:
        cli(prog_name="sepplugin", windows_expand_args=False)
    finally:
        for number in stops:
            signal.signal(number, signal.SIG_DFL)  # nothing is left to tidy
        gc.freeze()
