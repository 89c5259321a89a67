"""Karaoke, remix and the report: levels by ffmpeg's meter, memory by length, a batch's speed.

python -m benchmarks.scripts levels
python -m benchmarks.scripts memory [--minutes 6 --minutes 60] [-- FLAGS FOR THE ENGINE]
python -m benchmarks.scripts batch
"""

import math
import re
import subprocess
import tempfile
from pathlib import Path

import click

import host_bridge
from benchmarks.corpus import CORPUS, Item
from benchmarks.process import SEPPLUGIN, cost

SONGS = sorted((CORPUS / "songs").glob("*/mix.flac"))


def ebur128(path: Path) -> tuple[float, float]:
    """Return a file's loudness and true peak by ffmpeg, with more digits than its summary has."""
    graph = "ebur128=peak=true:metadata=1,ametadata=print:file=-"
    command = ["ffmpeg", "-v", "error", "-i", str(path), "-af", graph, "-f", "null", "-"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    loudness, peak = (float(re.findall(rf"r128\.{k}=(\S+)", text)[-1]) for k in ("I", "true_peak"))
    return loudness, 20 * math.log10(peak)


@click.group()
def main() -> None:
    pass


@main.command()
def levels() -> None:
    """Remix each song's true stems to a target, and measure the file."""
    for format in ("flac16", "mp3"):
        for loudness in (-23, -14):
            found = []
            for song in SONGS:
                with tempfile.TemporaryDirectory() as folder:
                    recipe, stems = {"loudness": loudness}, song.with_name("stems")
                    [outcome] = host_bridge.remix(stems, folder, recipe, format=format)
                    found.append(ebur128(outcome.files[0]))
            print(
                f"{format} at {loudness} LUFS, {len(found)} songs: "
                f"largest miss {max(abs(each - loudness) for each, _ in found):.2f} LU, "
                f"highest true peak {max(peak for _, peak in found):.2f} dBTP"
            )


@main.command()
@click.option("--minutes", type=float, multiple=True, default=(6, 60))
@click.argument("flags", nargs=-1)
def memory(minutes: tuple[float, ...], flags: tuple[str, ...]) -> None:
    """Work on one song, repeated to each length."""
    item = Item("songs/so_easy")
    for length in minutes:
        with tempfile.TemporaryDirectory() as name:
            folder, song = Path(name), item.repeated(length, Path(name, "song.wav"))
            seconds, megabytes = cost(
                *SEPPLUGIN, "karaoke", song, "-o", folder, "--keep-vocals", *flags
            )
            print(f"{length:g} min, karaoke: {seconds:.0f} s, {megabytes:.0f} MB", flush=True)
            (folder / "parts").mkdir()
            for stem in folder.glob("song (*).wav"):
                stem.rename(folder / "parts" / stem.name)
            changes = "--master=Reverb()", "--loudness=-14", "--report"
            seconds, megabytes = cost(*SEPPLUGIN, "remix", folder / "parts", "-o", folder, *changes)
            page = next(folder.glob("*.html")).stat().st_size / 2**20
            print(
                f"{length:g} min, remix with a report of {page:.0f} MB: "
                f"{seconds:.0f} s, {megabytes:.0f} MB",
                flush=True,
            )


@main.command()
def batch() -> None:
    """Make karaoke of all the songs: a song at a time on all cores, then a song on each core."""
    for flags in (["--workers=1"], []):
        with tempfile.TemporaryDirectory() as folder:
            seconds, _ = cost(*SEPPLUGIN, "karaoke", *SONGS, "-o", folder, *flags)
        print(f"{len(SONGS)} songs, {flags[0] if flags else 'default'}: {seconds:.1f} s")


if __name__ == "__main__":
    main()
