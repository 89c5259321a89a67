"""`sepplugin edit`: take a sound out of a file, or rebalance it, in place."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sepplugin.errors import InputError
from ui.console import note, progress_bar, say
from ui.options import (
    PAIR,
    PATH,
    TIME,
    bleed_option,
    by_source,
    channel_options,
    listed_by_source,
    neural_option,
    settings_options,
)

if TYPE_CHECKING:
    from host_bridge.jobs.job import Job

_EXAMPLES = """\b
Examples:
  sepplugin edit take.wav
  sepplugin edit take.wav --marks marks.json --keep vocals --yes
  sepplugin edit take.wav --sources vocals,rest --gain vocals=-3 --yes
  sepplugin edit take.wav --restore
"""
_MOST_DB = 60


@click.command(epilog=_EXAMPLES)
@click.argument("file", type=PATH)
@click.option("--marks", type=PATH, multiple=True, metavar="FILE", help="Marks, as for `separate`.")
@click.option("--sources", metavar="A,B,C", help="The sources' names; other labels are skipped.")
@click.option("--keep", multiple=True, metavar="SOURCE", help="Keep this, and remove all not kept.")
@click.option("--remove", multiple=True, metavar="SOURCE", help="Remove this source.")
@click.option("--gain", type=PAIR, multiple=True, metavar="SOURCE=DB", help="Turn it up or down.")
@click.option(
    "--only-marked",
    multiple=True,
    metavar="SOURCE",
    help="Look for this source only inside its marks.",
)
@bleed_option
@neural_option
@click.option("--start", type=TIME, help="Change nothing before this: seconds, or m:ss.sss.")
@click.option("--end", type=TIME, help="Change nothing after this.")
@channel_options
@click.option("--yes", is_flag=True, help="Replace the file without asking.")
@click.option("--restore", is_flag=True, help="Put the file back as it was before its last edit.")
@click.option("--exchange", type=PATH, metavar="DIR", help="The exchange folder, if not the usual.")
@settings_options
def command(
    file: Path,
    keep: tuple[str, ...],
    remove: tuple[str, ...],
    gain: tuple[tuple[str, str], ...],
    yes: bool,
    restore: bool,
    exchange: Path | None,
    **fields: Any,
) -> None:
    """Remove a sound from a file, or rebalance it, so that its clip stays in place in the DAW.

    Opens the panel; with --keep, --remove or --gain there is no window. The file keeps its length,
    format, time stamp, loops and markers. The original and the stems are kept beside it.
    """
    from host_bridge.jobs.job import Job
    from host_bridge.workflows.edit import Edit

    chosen = bool(keep or remove or gain)
    if restore:
        if chosen:
            raise InputError("--restore can't be combined with --keep, --remove or --gain.")
        edited, notes = Edit(file).restore()
        for text in (*notes, f"The edited version is kept as {edited.name}."):
            note(text)
        return say(str(file))
    job = Job.parse({"audio": file} | fields | {"bleed": listed_by_source(fields["bleed"])})
    if not chosen:
        if yes:
            raise InputError("Say what to do with no window: add --keep, --remove or --gain.")
        return _show(job.updated(panel={"edit": True}), exchange)
    edit, gains = Edit(file), _gains(job, keep, remove, by_source(gain, "--gain"))
    if edit.in_place and not yes:
        _confirm(file)
    with progress_bar(f"Editing {file.name}") as progress:
        saved = edit.save(job, gains, progress=progress)
    for text in saved.notes:
        note(text)
    kept = f"The original is kept as {saved.original.name}. " if saved.original else ""
    note(f"{kept}The stems are in {saved.result.path.parent.name}.")
    return say(str(saved.path))


def _gains(
    job: "Job", keep: tuple[str, ...], remove: tuple[str, ...], decibels: dict[str, str]
) -> dict[str, float]:
    from host_bridge.workflows.edit import sources_of
    from sepplugin.marks import find_source

    sources = sources_of(job)

    def named(names: tuple[str, ...]) -> set[str]:
        parts = (name.split(",") if name not in sources else [name] for name in names)
        return {find_source(name, sources) for part in parts for name in part}

    levels = {find_source(name, sources): _linear(text) for name, text in decibels.items()}
    wanted, removed = named(keep) | set(levels), named(remove)
    for source in wanted & removed:
        raise InputError(f"{source!r} is both kept and removed. Choose one.")
    if keep:
        removed = set(sources) - wanted
    return levels | dict.fromkeys(removed, 0.0)


def _linear(decibels: str) -> float:
    try:
        level = float(decibels.lower().removesuffix("db").replace("\u2212", "-"))
    except ValueError:
        level = math.nan
    if not level <= _MOST_DB:
        raise InputError(f"--gain takes decibels up to {_MOST_DB}, as -6, not {decibels!r:.40}.")
    return 10 ** (level / 20)


def _confirm(file: Path) -> None:
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError(f"This would replace {file.name}, and keep the original. Add --yes.")
    if not click.confirm(f"Replace {file.name}, and keep the original beside it?", err=True):
        raise InputError(f"{file.name} was left as it is.")


def _show(job: "Job", exchange: Path | None) -> None:
    """Open the panel on `job`, or hand it to the one that is open."""
    from host_bridge.daws.client import hand_to_panel
    from host_bridge.server import default_exchange
    from ui.commands.panel import open_panel

    if hand_to_panel((exchange or default_exchange()).absolute(), job):
        note(f"{job.audio_files[0].name} is in the panel that was already open.")
    else:
        open_panel(job, exchange=exchange)
