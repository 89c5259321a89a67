"""`sepplugin karaoke`: songs in, backing tracks out."""

from pathlib import Path
from typing import Any

import click

from ui.batch import batch_options, master_options, run_batch
from ui.options import channel_options, format_option, output_option, settings_options

_EXAMPLES = """\b
Examples:
  sepplugin karaoke song.mp3
  sepplugin karaoke song.mp3 --key -2 --guide-vocal -18
  sepplugin karaoke Music/ -o party --keep-folders --format mp3 --loudness -14
"""


@click.command(epilog=_EXAMPLES)
@click.argument("audio", nargs=-1, required=True)
@output_option("karaoke", "Where the files go.")
@click.option("--guide-vocal", metavar="DB", help="Leave the voice in at this level, as -18.")
@click.option("--key", metavar="SEMITONES", help="Change the key, as -2 or +3.")
@click.option("--keep-vocals", is_flag=True, help="Also write the voice: <name> (vocals).wav.")
@channel_options
@format_option
@master_options
@batch_options
@settings_options
def command(
    audio: tuple[str, ...], output: Path, format: str | None, settings: dict[str, Any], **flags: Any
) -> None:
    """Take the lead voice out of songs.

    AUDIO is any number of files, folders or patterns. Writes DIR/<name> (karaoke).wav for each,
    with its tags, cover art and lyrics, and skips those that are finished.

    No marks are needed, but these help if they lie beside song.mp3: song.marks.json, timed lyrics
    (song.lrc, song.srt), and another separator's stems (song.vocals.wav).
    """
    from host_bridge.workflows.karaoke import karaoke

    run_batch("Karaoke", karaoke, audio, output, format=format or "wav", **flags, **settings)
