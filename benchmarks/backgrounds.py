"""Hum and steady noise under real recordings, for docs/speed.md.

python -m benchmarks.backgrounds hum      the gain for each kind of hum, beside notch filters
python -m benchmarks.backgrounds pauses   how far pauses fall, their kurtosis ratio, and the gain
"""

from collections.abc import Iterator, Sequence
from typing import Any

import click
import numpy as np
from scipy import signal

from benchmarks.cleaning import RATE, SOUNDS
from benchmarks.corpus import read
from benchmarks.page import plot, publish, table
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.dsp.stft import Stft, power
from sepplugin.learning.online import learn_templates
from sepplugin.marks import Marks
from sepplugin.pipeline.separation import Separation

_TIME = np.arange(12 * RATE) / RATE
_MARKED = {"claim": "dominant", "shape": "span", "start": 0.05, "end": 0.95}
_PAUSES = 4.0, 8.5
"""Where the music stops for 1.2 s. These are never marked."""


@click.group()
def main() -> None:
    pass


@main.command()
def hum() -> None:
    """Put each kind 20 dB under each recording."""
    rows = []
    for name, hertz, marked, wave in _hums(np.random.default_rng(0)):
        notches = [np.hstack(signal.iirnotch(f, f / 2, RATE)) for f in hertz]
        gains = []
        for music in _recordings(paused=marked):
            noise = _under(music, wave[None], -20)
            ours = _cleaned(music + noise, "hum", [_MARKED] * marked)
            theirs = signal.sosfiltfilt(notches, music + noise, padtype=None)
            gains.append([_db(noise, kept - music) for kept in (ours, theirs)])
        rows.append([name, *map(_with_worst, np.transpose(gains))])
    publish("cleaning-hum", table(["Hum", "sepplugin", "Notch filters"], rows))


@main.command()
def pauses() -> None:
    """Put each noise 15 dB under each recording. A profile is the three seconds before the take."""
    from noisereduce import reduce_noise

    noises = {path.stem: read(path) for path in sorted(SOUNDS.glob("steady/*"))}
    noises["hiss"] = np.random.default_rng(0).normal(size=(1, 15 * RATE)).astype(np.float32)
    figures: dict[str, list[tuple[float, float, float]]] = {}
    for kind, sound in noises.items():
        profile = ArrayRecording.of(sound[:1, : 3 * RATE], RATE)
        learned = learn_templates([profile])
        for number, music in enumerate(_recordings(paused=True)):
            noise = _under(music, sound[:1, 3 * RATE : 15 * RATE], -15)
            take = music + noise
            results = {
                "A marked pause": _cleaned(take, "noise", [_MARKED]),
                "A recording of the noise": _cleaned(take, "noise", examples={"noise": [profile]}),
                "A file from `learn`": _cleaned(take, "noise", examples={"noise": [learned]}),
                "Nothing": _cleaned(take, "noise"),
                "`noisereduce`, with the pause": reduce_noise(
                    take, RATE, stationary=True, y_noise=take[:, :RATE]
                ),
            }
            for way, kept in results.items():
                figures.setdefault(way, []).extend(_in_pauses(take, kept, _db(noise, kept - music)))
            if kind == "traffic" and number == 4:
                _picture(take, results["A marked pause"], results["`noisereduce`, with the pause"])
    rows = []
    for way, each in figures.items():
        falls, ratios, gains = np.transpose(each)
        enough = f"{np.sum(falls >= 24)} of {len(falls)}"
        kurtosis = f"{np.median(ratios):.2f} ({ratios.max():.1f})"
        rows.append([way, _with_worst(gains), _with_worst(falls), enough, kurtosis])
    headings = ["Learned from", "Gain", "Pauses fall by", "By 24 dB or more", "Kurtosis ratio"]
    publish("cleaning-pauses", table(headings, rows))


def _hums(rng: np.random.Generator) -> Iterator[tuple[str, np.ndarray, bool, np.ndarray]]:
    """Yield each kind's name, its frequencies, whether a pause is marked, and its waveform."""

    def walk(spread: float) -> np.ndarray:
        steps = np.cumsum(rng.normal(size=25))
        return np.interp(_TIME, np.arange(25) / 2, spread * (steps - steps.mean()) / steps.std())

    def tone(hertz: float, drift: float, harmonics: range) -> tuple[np.ndarray, np.ndarray]:
        turns = np.linspace(0, 1, 2**14)
        cycle = sum(np.sin(2 * np.pi * (n * turns + rng.uniform())) / n**0.7 for n in harmonics)
        phase = np.cumsum(hertz + walk(drift)) / RATE
        return hertz * np.array(harmonics), np.interp(phase % 1, turns, cycle)

    for name, marked, (hertz, wave) in (
        ("60 Hz, with no harmonics", False, tone(60, 0.02, range(1, 2))),
        ("A transformer: odd harmonics of 50 Hz", False, tone(50, 0.02, range(1, 20, 2))),
        ("A rectifier: even harmonics of 60 Hz", False, tone(60, 0.02, range(2, 25, 2))),
        ("A dimmer's buzz, up to 8 kHz", False, tone(50, 0.02, range(1, 161))),
        ("A motor at 137 Hz, with a pause marked", True, tone(137, 0.3, range(1, 7))),
        ("A whine at 1 kHz, with a pause marked", True, tone(1000, 0.1, range(1, 5))),
    ):
        yield name, hertz, marked, wave
    hertz, wave = tone(50, 0.02, range(1, 13))
    yield "Switched on halfway", hertz, False, wave * (_TIME > 6)
    yield "Cut by an edit", hertz, False, np.where(_TIME < 5, wave, np.roll(wave, 300))
    yield "With a level that wanders by 2 dB", hertz, False, wave * 10 ** (walk(2) / 20)


def _recordings(*, paused: bool) -> Iterator[np.ndarray]:
    """Yield each recording's left channel. If `paused`, it rests at first and in `_PAUSES`."""
    away = np.min([_TIME - 1, *(abs(_TIME - start - 0.6) - 0.6 for start in _PAUSES)], axis=0)
    for path in sorted(SOUNDS.glob("recordings/*")):
        music = read(path)[:1, : len(_TIME)]
        yield music * (away / 0.05).clip(0, 1) if paused else music


def _under(music: np.ndarray, noise: np.ndarray, decibels: float) -> np.ndarray:
    return noise * music.std() / noise.std() * 10 ** (decibels / 20)


def _cleaned(take: np.ndarray, name: str, marks: Sequence[dict] = (), **given: Any) -> np.ndarray:
    content = {"sources": [name, "rest"], "marks": [mark | {"source": name} for mark in marks]}
    blocks = Separation(ArrayRecording.of(take, RATE), Marks.parse(content), **given).blocks()
    return np.hstack([stems[1] for stems in blocks])


def _in_pauses(
    take: np.ndarray, kept: np.ndarray, gain: float
) -> Iterator[tuple[float, float, float]]:
    """Yield each pause's fall in dB and its kurtosis ratio, with the take's `gain`."""
    for start in _PAUSES:
        middle = slice(round((start + 0.2) * RATE), round((start + 1) * RATE))
        before, after = take[:, middle], kept[:, middle]
        yield _db(before, after), _kurtosis(after) / _kurtosis(before), gain


def _kurtosis(audio: np.ndarray) -> float:
    """Musical noise is lone peaks in the spectrogram, which raise the kurtosis of a bin's power."""
    powers = power(Stft(RATE, 1024).forward(audio / audio.std()))[0, 2:-3, 2:186]
    return float(np.mean((powers / powers.mean(axis=0)) ** 2))


def _picture(*takes: np.ndarray) -> None:
    with plot("pauses", 3) as axes:
        titles = "A reader and traffic", "sepplugin", "noisereduce"
        for axis, title, audio in zip(axes, titles, takes, strict=True):
            shown = audio[0, 2 * RATE : 7 * RATE] / takes[0].std()
            axis.specgram(shown, NFFT=1024, Fs=RATE, noverlap=768, cmap="magma", vmin=-95, vmax=-20)
            axis.set(title=title, xlabel="Seconds", ylim=(0, 6000))
        axes[0].set(ylabel="Hz")


def _db(one: np.ndarray, other: np.ndarray) -> float:
    return float(10 * np.log10(np.sum(one**2) / np.sum(other**2)))


def _with_worst(values: np.ndarray) -> str:
    return f"{values.mean():.1f} ({values.min():.1f})"


if __name__ == "__main__":
    main()
