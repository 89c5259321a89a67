"""Removing bleed. Each of these puts its figures into docs/speed.md.

python -m benchmarks.bleed rooms      four microphones in simulated rooms, beside two peers
python -m benchmarks.bleed real       six real microphones: coherence and level
python -m benchmarks.bleed speed      eight tracks, against separating each of them
python -m benchmarks.bleed picture    the manual's picture: a band in a room; needs Chromium
"""

import subprocess
import tempfile
from itertools import combinations
from pathlib import Path

import click
import numpy as np
import soundfile
from scipy.signal import coherence

from benchmarks.corpus import CORPUS, read
from benchmarks.page import DOCS, publish, table
from benchmarks.process import SEPPLUGIN, cost
from benchmarks.rooms import RATE, Session, session
from sepplugin.dsp.stft import Stft, power

SOUNDS = CORPUS.parent / "sounds"
STFT = Stft.for_rate(RATE, 93)
LEAKS, STEPS = (0.01, 0.03, 0.1, 0.3), (0.003, 0.01, 0.03)


@click.group()
def main() -> None:
    pass


def band(seed: int) -> Session:
    """Return four real tracks of one song, played in a room."""
    rng, songs = np.random.default_rng(seed), sorted((SOUNDS / "tracks").iterdir())
    files = rng.permutation(sorted(songs[seed % len(songs)].iterdir()))[:4]
    return session(np.concatenate([read(file) for file in files]), rng)


def ours(microphones: np.ndarray, rate: int = RATE) -> np.ndarray:
    from host_bridge import debleed

    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(take := Path(folder, "take.wav"), microphones.T, rate, "FLOAT")
        return read(debleed(take, Path(folder, "out")).files[0])


def plain_mask(microphones: np.ndarray, leak: float) -> np.ndarray:
    """A Wiener mask: at equal levels, each track holds the share `leak` of the others' power."""
    spectra = STFT.forward(microphones)
    levels = power(spectra) / microphones.var(axis=1)[:, None, None]
    mask = levels / (levels + leak * (levels.sum(axis=0) - levels) + 1e-20)
    return STFT.inverse(spectra * mask, microphones.shape[1])


def adaptive_filter(microphones: np.ndarray, step: float, taps: int = 8) -> np.ndarray:
    """Normalised least mean squares in each bin, from the other microphones' last frames."""
    scale = microphones.std(axis=1, keepdims=True)
    spectra = STFT.forward(microphones / scale)
    past, out = np.pad(spectra, ((0, 0), (taps - 1, 0), (0, 0))), np.empty_like(spectra)
    for own in range(len(spectra)):
        others = np.delete(past, own, axis=0)
        floor, weights = power(spectra[own]).mean(axis=0), np.zeros_like(others[:, :taps])
        for frame in range(spectra.shape[1]):
            x = others[:, frame : frame + taps]
            out[own, frame] = error = spectra[own, frame] - (weights * x).sum(axis=(0, 1))
            weights += x.conj() * (step * error / (power(x).sum(axis=(0, 1)) + floor))
    return STFT.inverse(out, microphones.shape[1]) * scale


@main.command()
@click.option("--first", default=100, help="The first room's seed.")
@click.option("--count", default=8)
def rooms(first: int, count: int) -> None:
    methods = {
        "`debleed`": [ours],
        "An adaptive filter": [lambda x, step=step: adaptive_filter(x, step) for step in STEPS],
        "A plain mask": [lambda x, leak=leak: plain_mask(x, leak) for leak in LEAKS],
    }
    gains: dict[str, list] = {name: [] for name in methods}
    for room in map(band, range(first, first + count)):
        for name, settings in methods.items():
            gains[name].append([room.gains(clean(room.own + room.bleed)) for clean in settings])
        print(*(f"{gain:5.1f}" for gain in gains["`debleed`"][-1][0]), flush=True)
    best = {name: max(np.swapaxes(each, 0, 1), key=np.mean) for name, each in gains.items()}
    rows = [(n, g.mean(), g.min(), f"{(g < -0.5).sum()} of {g.size}") for n, g in best.items()]
    publish("bleed-rooms", table(["", "Mean gain, dB", "Worst track", "Tracks harmed"], rows))


@main.command()
def real() -> None:
    files = sorted((SOUNDS / "microphones").iterdir())
    rate, before = soundfile.info(files[0]).samplerate, np.concatenate([read(f) for f in files])
    after, shared = ours(before, rate), np.zeros((2, len(files), len(files)))
    for out, tracks in zip(shared, (before, after), strict=True):
        for i, j in combinations(range(len(files)), 2):
            hertz, values = coherence(tracks[i], tracks[j], rate, nperseg=4096)
            out[i, j] = out[j, i] = values[(hertz > 100) & (hertz < 8000)].mean()
    change = 20 * np.log10(after.std(axis=1) / before.std(axis=1))
    rows = [
        (file.stem, *(f"{value:.3f}" for value in shared[:, n].max(axis=1)), change[n])
        for n, file in enumerate(files)
    ]
    headings = ["Microphone", "Coherence before", "After", "Change in level, dB"]
    publish("bleed-real", table(headings, rows))


def write_eight(folder: Path, minutes: float) -> list[Path]:
    """Write two bands' microphones. Each also hears the other band, later and 20 dB down."""
    one, other = ((room.own + room.bleed)[:, : 15 * RATE] for room in map(band, (100, 101)))
    paths = [folder / f"{number}.wav" for number in range(8)]
    for n, (path, own) in enumerate(zip(paths, [*one, *other], strict=True)):
        far = sum(np.roll(x, 300 + 40 * n) / x.std() for x in (other if n < 4 else one))
        sound = np.resize(own + 0.1 * own.std() / far.std() * far, round(minutes * 60 * RATE))
        soundfile.write(path, sound, RATE, "PCM_24")
    return paths


@main.command()
@click.option("--minutes", default=4.0)
def speed(minutes: float) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        out = ["-o", folder / "out", "--overwrite"]
        separate = [*SEPPLUGIN, "separate", "--sources", "vocals,rest", *out]
        for compile_first in (
            [*SEPPLUGIN, "debleed", *write_eight(folder, 0.1), *out],
            [*separate, folder / "0.wav"],
        ):
            cost(*compile_first)
        for length in (minutes / 4, minutes):
            paths = write_eight(folder, length)
            seconds, megabytes = cost(*SEPPLUGIN, "debleed", *paths, *out)
            peer = sum(cost(*separate, path)[0] for path in paths)
            rows.append((f"{length:g}", seconds, peer, seconds / peer, f"{megabytes:.0f} MB"))
    headings = ["Minutes", "`debleed`, seconds", "`separate` on each", "Ratio", "Peak memory"]
    publish("bleed-speed", table(headings, rows))


@main.command()
def picture() -> None:
    from PIL import Image

    from host_bridge import debleed
    from ui.demo_song import demo_stems

    stems = demo_stems()
    room = session(np.array([x.mean(axis=0) for x in stems.values()]), np.random.default_rng(1))
    with tempfile.TemporaryDirectory() as name:
        paths, shot = [Path(name, f"{source}.wav") for source in stems], Path(name, "page.png")
        for path, sound in zip(paths, room.own + room.bleed, strict=True):
            soundfile.write(path, sound, RATE, "PCM_24")
        page = debleed(paths, Path(name, "out"), report=True).report
        flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1100,1200"]
        flags += [f"--user-data-dir={name}/profile", f"--screenshot={shot}"]
        subprocess.run(["chromium", *flags, page.as_uri()], check=True, capture_output=True)
        image = Image.open(shot).convert("RGB").crop((0, 0, 1100, 1022))
        image.save(DOCS / "images/remove-bleed.webp", quality=80)


if __name__ == "__main__":
    main()
