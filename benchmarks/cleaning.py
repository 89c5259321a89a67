"""`sepplugin clean` beside FFmpeg's adeclick and noisereduce, for docs/speed.md.

python -m benchmarks.cleaning speed    ten minutes of stereo: time, memory and gain
python -m benchmarks.cleaning long     the peak memory for an hour
python -m benchmarks.cleaning kinds    the gain for each kind of click
python -m benchmarks.cleaning picture  the demo's voice, before and after
"""

import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from pathlib import Path

import click
import numpy as np
import soundfile

from benchmarks.clicks import KINDS, add_click
from benchmarks.corpus import CORPUS, read
from benchmarks.page import plot, publish, table
from benchmarks.process import SEPPLUGIN, cost

RATE = 44100
SOUNDS = CORPUS.parent / "sounds"
_NOISEREDUCE = """
import sys, noisereduce, soundfile
audio, rate = soundfile.read(sys.argv[1], dtype="float32")
cleaned = noisereduce.reduce_noise(audio.T, rate, {})
soundfile.write(sys.argv[2], cleaned.T, rate, "FLOAT")
"""

Spoil = Callable[[np.ndarray, int], np.ndarray]
"""Adds noise to a piece of music that begins at a sample."""
Command = list[object]


@click.group()
def main() -> None:
    pass


@main.command()
@click.option("--minutes", default=10.0)
def speed(minutes: float) -> None:
    """Time each whole command once, after a run that compiles."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        take, out = Path(scratch, "take.wav"), Path(scratch, "cleaned/take.wav")
        half = "stationary=True, prop_decrease=0.5"
        jobs = {
            "--clicks": (_clicks(KINDS, 2), {"FFmpeg's `adeclick`": _adeclick(take, out)}),
            "--hum --noise": (
                _hum_and_fan(),
                {
                    "`noisereduce`": _noisereduce(take, out, ""),
                    "`noisereduce`, stationary, at half strength": _noisereduce(take, out, half),
                },
            ),
        }
        for flags, (spoil, peers) in jobs.items():
            ours = _clean(take, out, *flags.split())
            _write(take, _music(0.2), spoil)
            cost(*ours)
            _write(take, _music(minutes), spoil)
            runs = {
                name: (*cost(*command), _gain(take, out, _music(minutes)))
                for name, command in {**peers, f"`sepplugin clean {flags}`": ours}.items()
            }
            peer = next(iter(runs.values()))[0]
            rows += [
                (name, gain, seconds, f"{seconds / peer:.2f}", f"{megabytes:.0f} MB")
                for name, (seconds, megabytes, gain) in runs.items()
            ]
    publish("cleaning-speed", table(["", "Gain", "Seconds", "Of the peer's", "Peak memory"], rows))


@main.command()
@click.option("--minutes", default=60)
def long(minutes: int) -> None:
    """Remove all three from one long take."""
    clicks, others = _clicks(KINDS, 2), _hum_and_fan()
    with tempfile.TemporaryDirectory() as scratch:
        take = Path(scratch, "take.wav")
        _write(take, _music(minutes), lambda music, at: others(clicks(music, at), at), "PCM_16")
        _, megabytes = cost(*_clean(take, Path(scratch, "cleaned/take.wav")))
    publish("cleaning-long", f"Removing all three from {minutes} minutes takes {megabytes:.0f} MB.")


@main.command()
def kinds() -> None:
    """Put a click of one kind in every second of each recording, and mark none."""
    recordings = {path.stem: read(path)[:, : 15 * RATE] / 2 for path in SOUNDS.glob("recordings/*")}
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        takes, out = Path(scratch, "takes"), Path(scratch, "cleaned")
        takes.mkdir()
        for kind in KINDS:
            paths, spoil = {n: takes / f"{n}.wav" for n in sorted(recordings)}, _clicks([kind], 1)
            for name, take in paths.items():
                soundfile.write(take, spoil(recordings[name], 0).T, RATE, "FLOAT")
            cost(*_clean(takes, out / "each", "--clicks"))
            gains = []
            for name, take in paths.items():
                cost(*_adeclick(take, theirs := out / "theirs.wav"))
                results = out / take.name, theirs
                gains.append([_gain(take, each, iter([recordings[name]])) for each in results])
            both = zip(np.mean(gains, axis=0), np.min(gains, axis=0), strict=True)
            rows.append([kind.capitalize(), *(f"{mean:.1f} ({low:.1f})" for mean, low in both)])
    publish("cleaning-kinds", table(["Click", "`--clicks`", "`adeclick`"], rows))


@main.command()
def picture() -> None:
    """Give the demo's voice clicks, buzz and hiss, and remove all three."""
    from ui.demo_song import demo_stems

    voice = demo_stems()["vocals"].mean(axis=0, keepdims=True)
    phase = 2 * np.pi * 60 * np.arange(voice.shape[1]) / RATE
    buzz = sum(np.sin(n * phase + n * n) / n**0.7 for n in range(1, 60, 2))
    hiss = np.random.default_rng(0).normal(size=voice.shape)
    with tempfile.TemporaryDirectory() as scratch, plot("clean", 2) as axes:
        take, out = Path(scratch, "take.wav"), Path(scratch, "cleaned/take.wav")
        spoiled = _clicks(["mouth", "vinyl"], 1)(voice, 0) + voice.std() * (buzz / 8 + hiss / 30)
        soundfile.write(take, spoiled.T, RATE, "FLOAT")
        cost(*_clean(take, out))
        for axis, title, path in zip(axes, ("The take", "Cleaned"), (take, out), strict=True):
            audio = read(path)[0, : 8 * RATE]
            axis.specgram(
                audio, NFFT=2048, Fs=RATE, noverlap=1792, cmap="magma", vmin=-115, vmax=-45
            )
            axis.set(title=title, xlabel="Seconds", ylabel="Hz", ylim=(0, 5000))


def _clean(take: Path, out: Path, *flags: str) -> Command:
    return [*SEPPLUGIN, "clean", take, "-o", out.parent, "--overwrite", *flags]


def _adeclick(take: Path, out: Path) -> Command:
    return ["ffmpeg", "-v", "error", "-y", "-i", take, "-af", "adeclick", "-c:a", "pcm_f32le", out]


def _noisereduce(take: Path, out: Path, options: str) -> Command:
    return [sys.executable, "-c", _NOISEREDUCE.format(options), take, out]


def _music(minutes: float) -> Iterator[np.ndarray]:
    """Yield the stereo recordings in turn, each faded in and out, at one level."""
    left = round(minutes * 60 * RATE)
    for name in cycle(("strings", "piano", "jazz")):
        music = read(SOUNDS / f"recordings/{name}.flac")[:, :left]
        time = np.arange(music.shape[1]) / RATE
        yield music * 0.04 / music.std() * np.minimum(time, time[::-1]).clip(0, 1)
        if not (left := left - music.shape[1]):
            return


def _clicks(kinds: Sequence[str], every_seconds: int) -> Spoil:
    rng, turns, period = np.random.default_rng(0), cycle(kinds), every_seconds * RATE

    def spoil(music: np.ndarray, _: int) -> np.ndarray:
        for first in range(0, music.shape[1] - period + 1, period):
            at = first + round(rng.uniform(0.1, 0.9) * period)
            music = add_click(next(turns), music, at, RATE, rng)
        return music

    return spoil


def _hum_and_fan() -> Spoil:
    """Each is 15 dB under the music."""
    fan = read(SOUNDS / "steady/fan.flac")[0]

    def spoil(music: np.ndarray, first: int) -> np.ndarray:
        samples = first + np.arange(music.shape[1])
        phase = 2 * np.pi * 50 * samples / RATE + 0.5 * np.sin(samples / RATE / 3)
        hum = sum(np.sin(n * phase + n * n) / n for n in range(1, 13)) / 0.88
        air = fan[(samples + np.array([[0], [3 * RATE]])) % len(fan)] / fan.std()
        return music + 0.04 * 10 ** (-15 / 20) * (hum + air)

    return spoil


def _write(path: Path, pieces: Iterator[np.ndarray], spoil: Spoil, subtype: str = "FLOAT") -> None:
    with soundfile.SoundFile(path, "w", RATE, 2, subtype) as file:
        for music in pieces:
            file.write(spoil(music, file.tell()).T)


def _gain(take: Path, cleaned: Path, pieces: Iterator[np.ndarray]) -> float:
    """Return how many dB nearer to the music `cleaned` is than `take`."""
    errors = np.zeros(2)
    with soundfile.SoundFile(take) as before, soundfile.SoundFile(cleaned) as after:
        for music in pieces:
            both = (file.read(music.shape[1], always_2d=True).T for file in (before, after))
            errors += [np.sum((audio - music) ** 2) for audio in both]
    return float(10 * np.log10(errors[0] / errors[1]))


if __name__ == "__main__":
    main()
