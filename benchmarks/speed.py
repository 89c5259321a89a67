"""The default method's time and memory, each beside a peer in the same run.

python -m benchmarks.speed command    the whole command, against a plain scikit-learn script
python -m benchmarks.speed warm       a refit after one more mark, against a fit from nothing
python -m benchmarks.speed long       an hour, against six minutes
python -m benchmarks.speed marks      ten boxes in twenty minutes, against FFmpeg writing the files
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np
import soundfile

from benchmarks.corpus import Item, items
from benchmarks.page import publish, table
from benchmarks.process import SEPPLUGIN, cost
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Marks
from sepplugin.pipeline.separation import Memory, Separation

SONG = Item("songs/so_easy")
SEPARATE = [*SEPPLUGIN, "separate", "--marks", SONG.folder / "marks/boxes.json", "--overwrite"]


@click.group()
def main() -> None:
    pass


@main.command()
def command() -> None:
    """Take turns, five times, and give the medians."""
    mix, script = SONG.folder / "mix.flac", Path(__file__).with_name("plain_nmf.py")
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = (
            [*SEPARATE, mix, "-o", f"{folder}/ours"],
            [sys.executable, script, mix, folder],
        )
        turns = []
        for turn in range(5):
            cache = {"NUMBA_CACHE_DIR": f"{folder}/compiled{turn}"}
            turns.append((cost(*ours, **cache), cost(*ours, **cache), cost(*theirs)))
    first, later, peer = np.median(turns, axis=0)
    print("first runs:", *(f"{turn[0][0]:.2f}" for turn in turns))
    for name, (seconds, megabytes) in {
        "script": peer,
        "sepplugin": later,
        "first run": first,
    }.items():
        print(
            f"{name}: {seconds:.2f} s ({seconds / peer[0]:.2f} of the script), {megabytes:.0f} MB"
        )


@main.command()
def warm() -> None:
    """Add each song's last twelve boxes one at a time, and fit warm and cold in turn after each."""

    def fit(song: Item, count: int, memory: Memory) -> tuple[float, float]:
        marks = song.marks("boxes")
        marks = marks.model_copy(update={"marks": marks.marks[:count]})
        clip, began = ArrayRecording.of(song.mix, song.sample_rate), time.perf_counter()
        blocks = list(Separation(clip, marks, memory=memory).blocks())
        seconds, stems = time.perf_counter() - began, np.concatenate(blocks, axis=2)
        return seconds, np.mean(list(map(sdr, song.stems.values(), stems)))

    rows = {}
    for song in items("songs"):
        total, memory = len(song.marks("boxes").marks), Memory()
        first, *counts = range(max(0, total - 12), total + 1)
        _, before = fit(song, first, memory)
        steps = np.array([(fit(song, n, memory), fit(song, n, Memory())) for n in counts])
        warm, cold = np.median(steps[:, :, 0], axis=0)
        overall = np.divide(*steps[:, :, 0].sum(axis=0))
        rows[song.name] = warm, cold, warm / cold, overall, before, *steps[-1, :, 1]
    for name, row in {SONG.name: rows[SONG.name], "mean": np.mean([*rows.values()], 0)}.items():
        print(
            "{}: medians {:.2f} s warm and {:.2f} s cold, ratio {:.2f}; of the totals {:.2f}; "
            "{:.2f} dB before, then {:.2f} warm and {:.2f} cold".format(name, *row)
        )


@main.command()
def long() -> None:
    """Separate one song, repeated to each length, with the marks of its first time through."""
    times = []
    for minutes in (6, 60):
        with tempfile.TemporaryDirectory() as folder:
            song = SONG.repeated(minutes, Path(folder, "song.wav"))
            seconds, megabytes = cost(*SEPARATE, song, "-o", folder)
            files = [song, *(Path(folder, f"{name}.wav") for name in SONG.sources)]
            blocks = zip(*(soundfile.blocks(file, 2**20) for file in files), strict=True)
            residue = max(abs(sum(stems) - mix).max() for mix, *stems in blocks)
        times.append(seconds)
        print(
            f"{minutes} min: {seconds:.1f} s ({seconds / times[0]:.1f} times), {megabytes:.0f} MB; "
            f"the stems less the mix peak at {20 * np.log10(residue + 1e-20):.0f} dBFS",
            flush=True,
        )


@main.command()
def marks() -> None:
    """Take ten barks out of twenty minutes. FFmpeg only writes the take twice, as float files."""
    noise = Item("events/dog1")
    box = noise.marks("once").marks[0]
    first, last = (round(t * noise.sample_rate) for t in (box.start, box.end))
    bark, starts = noise.stems["dog"][:, first:last].T, np.arange(10) * 121.0 + 35
    bark = bark * np.hanning(len(bark))[:, None] ** 0.5
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with soundfile.SoundFile(SONG.repeated(20, folder / "take.wav"), "r+") as file:
            for at in (starts * file.samplerate).astype(int):
                file.seek(at)
                music = file.read(len(bark))
                file.seek(at)
                file.write(music + bark * (music.std() / bark.std()))
        boxes = [
            box.model_copy(update={"start": t, "end": t + box.end - box.start}) for t in starts
        ]
        (folder / "marks.json").write_text(Marks(sources=("dog",), marks=boxes).model_dump_json())
        ours = [*SEPPLUGIN, "separate", folder / "take.wav", "--marks", folder / "marks.json"]
        ours += ["-o", out := folder / "out"]
        peer = ["ffmpeg", "-v", "error", "-y", "-i", folder / "take.wav"]
        peer += [word for n in "ab" for word in ("-c:a", "pcm_f32le", out / f"{n}.wav")]
        commands = {
            "FFmpeg": peer,
            "`--only-marked`": [*ours, "--only-marked", "dog"],
            "Searching the whole take": ours,
        }

        def afresh(words: list[object]) -> tuple[float, float]:
            shutil.rmtree(out, ignore_errors=True)
            out.mkdir()
            return cost(*words)

        costs = np.median(
            [[afresh(words) for words in commands.values()] for _ in range(3)], axis=0
        )
    rows = [
        [name, seconds, seconds / costs[0, 0], f"{megabytes:.0f} MB"]
        for name, (seconds, megabytes) in zip(commands, costs, strict=True)
    ]
    publish("speed-marks", table(["", "Seconds", "Of FFmpeg's", "Peak memory"], rows))


if __name__ == "__main__":
    main()
