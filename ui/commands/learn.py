"""`sepplugin learn`: templates from recordings of one source."""

from pathlib import Path

import click

from sepplugin.settings import PARAMETERS
from ui.console import note, progress_bar, say
from ui.options import PATH

_EXAMPLES = """\b
Example:
  sepplugin learn takes/ -o singer.npz
  sepplugin separate song.wav --sources vocals,rest --example vocals=singer.npz
"""


@click.command(epilog=_EXAMPLES)
@click.argument("audio", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", type=PATH, required=True, metavar="FILE.npz", help="What to write.")
@click.option("--rank", metavar="N", help="How many templates.  [default: 24]")
@click.option("--beta", metavar="X", help=f"Advanced. {PARAMETERS['beta'].help}  [default: 0]")
@click.option("--seed", metavar="N", help="The same seed gives the same templates.")
@click.option("--overwrite", is_flag=True, help="Replace an existing file.")
def command(audio: tuple[Path, ...], output: Path, overwrite: bool, **flags: str | None) -> None:
    """Learn how one source sounds, for use as an --example.

    AUDIO is files, folders or patterns in which only that source plays: seconds of it, or hours.
    """
    from host_bridge.workflows.training import learn

    options = {k: PARAMETERS[k].parse(f"--{k}", v) for k, v in flags.items() if v is not None}
    with progress_bar("Learning") as progress:
        notes = learn(audio, output, overwrite=overwrite, progress=progress, **options)
    for text in notes:
        note(text)
    say(str(output))
