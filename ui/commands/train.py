"""`sepplugin train`: an annotator from multitracks."""

from pathlib import Path
from typing import Any

import click

from sepplugin.learning.design import FEATURES, LEARNERS, Design
from sepplugin.settings import PARAMETERS
from ui.console import note, progress_bar, say
from ui.options import PATH

_EXAMPLES = """\b
Example:
  sepplugin train multitracks/ --sources vocals,rest -o voice.npz
  sepplugin suggest song.wav --sources vocals,rest --annotator voice.npz -o marks.json
"""


@click.command(epilog=_EXAMPLES, context_settings={"show_default": True})
@click.argument("folder", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, metavar="FILE.npz", help="What to write.")
@click.option("--sources", metavar="A,B", help="Stems to tell apart; the last takes all others.")
@click.option("--learner", type=click.Choice(LEARNERS), default=Design.learner, help="Advanced.")
@click.option("--features", type=click.Choice(FEATURES), default=Design.features, help="Advanced.")
@click.option(
    "--patch",
    type=(int, int),
    default=Design.patch,
    metavar="FRAMES BINS",
    help="Advanced. How much is seen around each point.",
)
@click.option(
    "--averaged/--no-averaged", default=True, help="Advanced. Learn masks smoothed over neighbours."
)
@click.option(
    "--frequency/--no-frequency", default=True, help="Advanced. Let it see each point's frequency."
)
@click.option("--seed", metavar="N", help="The same seed gives the same annotator.")
@click.option("--overwrite", is_flag=True, help="Replace an existing file.")
def command(
    folder: Path,
    output: Path,
    sources: str | None,
    seed: str | None,
    overwrite: bool,
    **design: Any,
) -> None:
    """Train an annotator, which suggests marks, on your own multitracks.

    FOLDER holds a folder for each song, with a file for each stem.
    """
    from host_bridge.workflows.training import train

    with progress_bar("Training") as progress:
        notes = train(
            folder,
            output,
            Design(**design),
            sources=sources or "",
            seed=PARAMETERS["seed"].parse("--seed", seed),
            overwrite=overwrite,
            progress=progress,
        )
    for text in notes:
        note(text)
    say(str(output))
