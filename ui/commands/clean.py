"""`sepplugin clean`: takes in, the same takes without clicks, hum and steady noise out."""

import os
from pathlib import Path
from typing import Any

import click

from ui.batch import amount_option, pool_options, run_batch
from ui.options import channel_options, output_option

_OWN_FLOOR = "\0"
"""What `--noise` holds when no profile follows it; no file has this name."""
_EXAMPLES = """\b
Examples:
  sepplugin clean take.wav
  sepplugin clean side-a.flac --clicks --keep-removed
  sepplugin clean Interviews/ -o cleaned --hum --noise room-tone.wav --amount 12
"""


@click.command(epilog=_EXAMPLES)
@click.argument("audio", nargs=-1, metavar="AUDIO...")
@output_option("cleaned", "Where the files go.")
@click.option("--clicks", is_flag=True, help="Mend mouth clicks, vinyl, ticks and bad edits.")
@click.option("--hum", is_flag=True, help="Subtract mains hum and buzz.")
@click.option(
    "--noise",
    is_flag=False,
    flag_value=_OWN_FLOOR,
    metavar="[PROFILE]",
    help="Remove steady noise. PROFILE is a recording of the noise alone, or a file from `learn`.",
)
@amount_option
@click.option("--keep-removed", is_flag=True, help="Also write <name> (removed).wav, to check it.")
@channel_options
@click.option("--keep-folders", is_flag=True, help="Keep the takes' folders under DIR.")
@pool_options
def command(audio: tuple[str, ...], output: Path, noise: str | None, **flags: Any) -> None:
    """Take clicks, hum and steady noise out of recordings, with no marks.

    AUDIO is any number of files, folders or patterns. Writes a copy of each into DIR, with its own
    name, format and metadata, and skips those that are finished. No input is changed.

    With none of --clicks, --hum and --noise, all three are removed.
    """
    from host_bridge.workflows.cleaning import clean

    if noise and noise != _OWN_FLOOR and (not audio or os.path.isdir(noise)):  # noqa: PTH112
        audio, noise = (noise, *audio), _OWN_FLOOR  # as in `clean --noise take.wav`
    if not audio:
        raise click.UsageError("Missing argument 'AUDIO...'.")
    run_batch(
        "Cleaning", clean, audio, output, noise=noise == _OWN_FLOOR or noise or False, **flags
    )
