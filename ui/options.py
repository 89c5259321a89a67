"""Flags and kinds of value that several commands share."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click

from host_bridge.neural import DEFAULT_MODEL, is_name
from host_bridge.server import DEFAULT_PORT
from sepplugin.errors import InputError
from sepplugin.settings import PARAMETERS, Parameter, Settings, flag_of
from ui.console import note
from ui.help import help_all_option, setting_row

T = TypeVar("T")
Command = Callable[..., None]


class _Time(click.ParamType):
    name = "T"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from host_bridge.system.times import parse_time

        try:
            return parse_time(str(value))
        except InputError as error:
            self.fail(str(error), param, ctx)


class _Pair(click.ParamType):
    name = "SOURCE=VALUE"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        source, _, rest = value.partition("=")
        if not source.strip() or not rest.strip() or source.count("(") > source.count(")"):
            form = getattr(param, "metavar", None) or self.name
            self.fail(f"write {form}, with the source's name first, not {value!r:.80}.", param, ctx)
        return source.strip(), rest


class _Model(click.ParamType):
    name = "MODEL"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return str(Path(value).absolute()) if value and os.path.isdir(value) else value  # noqa: PTH112


class _Neural(click.Option):
    """Its value is optional, so in `--neural song.wav` the song must go to the command."""

    def handle_parse_result(
        self, ctx: click.Context, opts: Mapping[str, Any], args: list[str]
    ) -> tuple[Any, list[str]]:
        value = opts.get("neural")
        taker = next((p for p in ctx.command.params if isinstance(p, click.Argument)), None)
        if isinstance(value, str) and isinstance(opts, dict) and taker and taker.name:
            given = opts.get(taker.name)
            others = given if isinstance(given, str | tuple | list) else ()
            if not others or (taker.nargs == -1 and os.path.isfile(value)):  # noqa: PTH113
                if value != DEFAULT_MODEL:
                    opts[taker.name] = (value, *others) if taker.nargs == -1 else value
                opts["neural"] = DEFAULT_MODEL
        return super().handle_parse_result(ctx, opts, args)


TIME = _Time()
"""Seconds, or `m:ss.sss`."""
PAIR = _Pair()
"""`SOURCE=VALUE`, as a tuple of the two."""
PATH = click.Path(path_type=Path, readable=False)
"""Any path: the code that opens it words the errors."""


format_option = click.option(
    "--format",
    metavar="NAME",
    help="wav (32-bit float), wav24, wav16, flac, flac16, aiff, aiff16 or mp3.  [default: wav]",
)
neural_option = click.option(
    "--neural",
    cls=_Neural,
    type=_Model(),
    is_flag=False,
    flag_value=DEFAULT_MODEL,
    is_eager=True,
    metavar="[MODEL]",
    help="Take a Demucs model's stems as guides. MODEL is its name or folder; "
    f"{DEFAULT_MODEL} if left out. Needs the 'neural' extra.",
)
bleed_option = click.option(
    "--bleed",
    type=PAIR,
    multiple=True,
    metavar="SOURCE=AUDIO",
    help="Another track that leaks into this one. What it leaves here becomes this source.",
)
report_option = click.option(
    "--report", is_flag=True, help="Also write a web page with spectrograms, marks and players."
)


def channel_options(command: Command) -> Command:
    """Add the choice of what to work on. The command gets `sound_track` and `channels`."""
    click.option(
        "--channels",
        metavar="N,N",
        help="Work on these channels only, as 1,2 or 3-6, and leave the others alone.",
    )(command)
    return click.option(
        "--sound-track",
        type=click.IntRange(1),
        metavar="N",
        help="Of a file that has several, counting from 1.  [default: the file's own]",
    )(command)


def output_option(default: str, help: str, metavar: str = "DIR") -> Callable[[Command], Command]:
    text = f"{help}  [default: {default}]"
    return click.option("-o", "--output", type=PATH, default=default, metavar=metavar, help=text)


def by_source(pairs: Iterable[tuple[str, T]], flag: str) -> dict[str, T]:
    """Gather the `PAIR`s of a flag that takes one value for each source."""
    found: dict[str, T] = {}
    for source, value in pairs:
        if source in found:
            raise InputError(f"{flag} is given twice for {source!r}. Give it once for each source.")
        found[source] = value
    return found


def listed_by_source(pairs: Iterable[tuple[str, T]]) -> dict[str, tuple[T, ...]]:
    """Gather the `PAIR`s of a flag that may be given several times for one source."""
    found: dict[str, tuple[T, ...]] = {}
    for source, value in pairs:
        found[source] = (*found.get(source, ()), value)
    return found


def settings_options(command: Command) -> Command:
    """Add a flag for each engine setting. The command gets those given as one dict, `settings`."""

    @functools.wraps(command)
    def gather(*arguments: Any, **options: Any) -> None:
        flags = {name: options.pop(name) for name in PARAMETERS}
        settings = {
            name: PARAMETERS[name].parse(flag_of(name), value)
            for name, value in flags.items()
            if value is not None
        }
        _note_ignored(settings, options.get("audio"))
        command(*arguments, settings=settings, **options)

    help_all_option(gather)
    for name, row in reversed(PARAMETERS.items()):
        _setting_option(name, row)(gather)
    return gather


def _note_ignored(settings: Mapping[str, Any], audio: object) -> None:
    """Tell of the flags that were given their default values. The engine sees only the others."""
    is_job = isinstance(audio, Path) and audio.suffix.lower() == ".json"
    if "method" in settings or not is_job:  # which may name a method
        chosen = Settings(**settings)
        for text in chosen.notes(name for name in settings if name not in chosen.changed()):
            note(text)


def _setting_option(name: str, row: Parameter) -> Callable[[Command], Command]:
    value, text = setting_row(name)
    kind: dict[str, Any] = {"metavar": value} if value else {"is_flag": True, "default": None}
    return click.option(flag_of(name), help=text, hidden=row.advanced, **kind)


def server_options(command: Command) -> Command:
    """Add the server's flags. The command gets `port`, `exchange` and `access`."""

    @click.option(
        "--port",
        type=click.IntRange(0, 65535),
        default=DEFAULT_PORT,
        metavar="N",
        help=f"For OSC, over UDP and TCP; 0 takes any free port.  [default: {DEFAULT_PORT}]",
    )
    @click.option(
        "--exchange", type=PATH, metavar="DIR", help="The folder with the inbox and the outbox."
    )
    @click.option(
        "--allow-plugin",
        "plugins",
        type=PATH,
        multiple=True,
        help="Let jobs load this plug-in, or those in this folder.",
    )
    @click.option(
        "--allow-model",
        "models",
        type=_Model(),
        multiple=True,
        help=f"Let jobs use this neural separator: a name such as {DEFAULT_MODEL}, or a folder.",
    )
    @click.option(
        "--allow-folder",
        "folders",
        type=PATH,
        multiple=True,
        metavar="DIR",
        help="Let jobs read only from folders named so.",
    )
    @click.option(
        "--host",
        default="127.0.0.1",
        metavar="ADDRESS",
        help="Listen here. Any but a loopback address needs --secret-file and --allow-folder.",
    )
    @click.option(
        "--secret-file",
        type=PATH,
        metavar="FILE",
        help="Holds a secret that every OSC message must bring as its first argument.",
    )
    @functools.wraps(command)
    def gather(
        *arguments: Any,
        plugins: tuple[Path, ...],
        models: tuple[str, ...],
        folders: tuple[Path, ...],
        host: str,
        secret_file: Path | None,
        **options: Any,
    ) -> None:
        from host_bridge.neural.models import find_model
        from host_bridge.server import Access
        from host_bridge.system.text import read_text

        secret = read_text(secret_file).strip() if secret_file else None
        models = tuple(each.lower() if is_name(each) else each for each in models)
        for name in filter(is_name, models):
            find_model(name)
        allowed = tuple(each if is_name(each) else Path(each).absolute() for each in models)
        access = Access(host=host, secret=secret, folders=folders, plugins=plugins, models=allowed)
        command(*arguments, access=access, **options)

    return gather
