"""What the commands that take many files share: flags, progress and a last word."""

import sys
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sepplugin.errors import InputError
from ui.console import note, progress_bar, say
from ui.options import Command, neural_option, report_option

if TYPE_CHECKING:
    from host_bridge.batch.tasks import Outcome

SOME_FAILED, ALL_FAILED = 1, 2
_WORDS = {"done": "done", "skipped": "skipped (already finished)", "failed": "failed"}


def _options(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def add(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


pool_options = _options(
    click.option(
        "--overwrite", is_flag=True, help="Do finished work again, and replace its files."
    ),
    click.option("--workers", metavar="N", help="Files to work on at once.  [default: all cores]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
)
batch_options = _options(report_option, pool_options)
amount_option = click.option(
    "--amount", metavar="DB", help="Turn what is found down by this much, as 12.  [default: all]"
)
master_options = _options(
    click.option("--loudness", metavar="LUFS", help="Bring the result to this loudness, as -14."),
    click.option(
        "--ceiling", metavar="DBTP", help="The highest true peak.  [default: -1 with --loudness]"
    ),
    click.option("--keep-folders", is_flag=True, help="Keep the songs' album folders under DIR."),
    neural_option,
)


def run_batch(
    label: str, script: Callable[..., list["Outcome"]], *places: Any, **options: Any
) -> None:
    """Call `script`, telling of each outcome as it comes; leave with a status that sums them up."""
    outcomes: list[Outcome] = []

    def tell(outcome: "Outcome") -> None:
        outcomes.append(outcome)
        for text in outcome.notes:
            note(f"{outcome.input.name}: {text}")
        for path in outcome.files:
            say(short_path(path))

    try:
        with progress_bar(label) as progress:
            script(*places, progress=progress, on_outcome=tell, **options)
    except BaseException:
        _sum_up(outcomes)
        raise
    errors = [outcome.error for outcome in outcomes if outcome.error]
    if len(outcomes) == len(errors) == 1:
        raise InputError(errors[0])
    if len(outcomes) > 1 or outcomes[0].status == "skipped":
        _sum_up(outcomes)
    if errors:
        sys.exit(ALL_FAILED if len(errors) == len(outcomes) else SOME_FAILED)


def _sum_up(outcomes: Sequence["Outcome"]) -> None:
    counts = Counter[str](outcome.status for outcome in outcomes)
    if parts := [f"{counts[status]} {text}" for status, text in _WORDS.items() if counts[status]]:
        click.echo(", ".join(parts) + (":" if counts["failed"] else "."), err=True)
    for outcome in outcomes:
        if outcome.error:
            click.echo(f"  {short_path(outcome.input)}: {outcome.error}", err=True)


def short_path(path: Path) -> str:
    here = Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)
