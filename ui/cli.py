"""The `sepplugin` command. Each module of `ui.commands` is a subcommand, loaded when needed."""

import gc
import io
import pkgutil
import signal
import sys
from importlib import import_module
from typing import Any, NoReturn

import click

import sepplugin
from sepplugin.errors import Cancelled, InputError
from ui import commands

BAD_INPUT = 2
INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(commands.__path__)
        return sorted(module.name.replace("_", "-") for module in modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command = import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}").command
        command.short_help = command.get_short_help_str(limit=200)  # wrap it, rather than cut it
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            _leave(f"Error: {error}", BAD_INPUT)
        except MemoryError:
            _leave("Error: out of memory. Lower --block-seconds, or close a program.", BAD_INPUT)
        except (KeyboardInterrupt, Exception) as error:
            if not _stopped_by_user(error):
                raise
            _leave("Stopped.", INTERRUPTED)


def _stopped_by_user(error: BaseException | None) -> bool:
    """Recognise Ctrl-C, which a compiled module that is loading reports as some other error."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt | Cancelled)
        or _stopped_by_user(error.__cause__ or error.__context__)
    )


def _leave(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="New here? Try: sepplugin demo",
)
@click.version_option(sepplugin.__version__, prog_name="sepplugin")
def cli() -> None:
    """Mark where each source sounds in a recording, and get stems that sum to it."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name may not fit the console
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up, as after Ctrl-C
    # Importing the compiler makes so many objects that searching them for cycles, on the way and
    # again at the exit, would take a third of a short run.
    gc.set_threshold(20_000)
    try:
        cli(prog_name="sepplugin", windows_expand_args=False)
    finally:
        gc.freeze()
