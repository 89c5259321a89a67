"""What Debian's recordings lack: instruments that play alone, and singers."""

import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile
from scipy import ndimage

from sepplugin.dsp.stft import Stft

_PROGRAMS = 0, 0, 0, 1, 4, 16, 24, 24, 25, 25, 26, 27, 29, 32, 40, 42, 46, 48, 48, 53, 56, 65, 73
"""General MIDI's numbers for pianos, an organ, guitars, strings, a voice and winds."""
_DRUMS, _TICKS = 9, 960
"""The channel of the drums, and the ticks in a second at MIDI's usual tempo."""


def played(pieces: list[Path], font: Path, count: int, seconds: int, rate: int) -> list[np.ndarray]:
    """Have FluidSynth play a few parts of MIDI `pieces`, in other keys, on other instruments."""
    rng, events = np.random.default_rng(0), []
    scores = [_notes(piece) for piece in pieces]
    for number in range(count):
        score, began = scores[rng.integers(len(scores))], number * (seconds + 2)
        pace, shift = rng.uniform(0.9, 1.8), int(rng.integers(-6, 6))
        start = rng.uniform(0, max(score[-1][0] - seconds / pace, 0))
        notes = [(pace * (at - start), m) for at, m in score if 0 <= pace * (at - start) < seconds]
        if not notes:
            continue
        parts = {notes[i][1].channel for i in rng.integers(len(notes), size=rng.integers(1, 6))}
        solo = int(rng.choice(_PROGRAMS)) if rng.random() < 0.6 else None
        for channel in parts:
            program = int(rng.choice(_PROGRAMS)) if solo is None else solo
            pan = int(rng.integers(30, 98))
            events += [
                (began, mido.Message("program_change", channel=channel, program=program)),
                (began, mido.Message("control_change", channel=channel, control=10, value=pan)),
                (began + seconds, mido.Message("control_change", channel=channel, control=120)),
            ]
        for at, message in (note for note in notes if note[1].channel in parts):
            velocity = int(message.velocity * rng.uniform(0.6, 1) + 0.99)
            changed = message.copy(note=min(max(message.note + shift, 0), 127), velocity=velocity)
            events.append((began + at, changed))
    events.sort(key=lambda event: event[0])
    ticks = np.diff([round(at * _TICKS) for at, _ in events], prepend=0).tolist()
    track = mido.MidiTrack(m.copy(time=t) for (_, m), t in zip(events, ticks, strict=True))
    with tempfile.TemporaryDirectory() as folder:
        score_file, sound_file = f"{folder}/all.mid", f"{folder}/all.wav"
        mido.MidiFile(tracks=[track]).save(score_file)
        flags = ["-ni", "-q", "-C0", "-O", "float", "-r", str(rate), "-F", sound_file]
        subprocess.run(["fluidsynth", *flags, font, score_file], check=True)
        blocks = soundfile.blocks(sound_file, (seconds + 2) * rate, dtype="float32")
        takes = (block[: seconds * rate].T for block in blocks if len(block) >= seconds * rate)
        return [(take / take.std()).astype(np.float16) for take in takes if take.std() > 1e-4]


def _notes(piece: Path) -> list[tuple[float, mido.Message]]:
    messages = [*mido.MidiFile(piece, clip=True)]
    timed = zip(np.cumsum([message.time for message in messages]), messages, strict=True)
    return [(at, m) for at, m in timed if m.type.startswith("note_") and m.channel != _DRUMS]


def sung(speech: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Slow `speech` down and give it a tune, as a vocoder does."""
    stft = Stft.for_rate(rate, 23)
    envelope = ndimage.gaussian_filter(abs(stft.forward(np.float32(speech)[None])[0]), (1, 2.5))
    envelope = envelope[np.arange(0, len(envelope), rng.uniform(0.3, 0.9)).astype(int)]
    time = np.arange((len(envelope) - 1) * stft.hop) / rate
    ends = np.cumsum(rng.uniform(0.12, 0.7, 1 + int(time[-1] / 0.12)))
    steps = np.cumsum(rng.choice([-4, -2, -2, -1, 0, 1, 2, 2, 5], len(ends))) % 14
    tune = ndimage.uniform_filter1d(1.0 * steps[np.searchsorted(ends, time)], rate // 14)
    tune += rng.uniform(0, 0.6) * np.sin(2 * np.pi * rng.uniform(4.5, 6.5) * time)
    tune += np.interp(time, np.linspace(0, time[-1], 60), rng.normal(0, 0.15, 60))
    pitch = rng.uniform(100, 300) * 2 ** (tune / 12)
    half, partials = np.pi * np.cumsum(pitch) / rate + 1e-6, int(0.45 * rate / pitch.max())
    pulses = (np.sin((2 * partials + 1) * half) / np.sin(half) - 1) / np.sqrt(2 * partials)
    buzz, breath = stft.forward(np.float32([pulses, rng.normal(size=len(time))]))
    low = envelope[:, stft.frequencies < 2500].sum(axis=1) / (envelope.sum(axis=1) + 1e-9)
    voiced = (3 * low[:, None] - 0.7).clip(0, 0.97) / (1 + (stft.frequencies / 7000) ** 2)
    song = stft.inverse((envelope * (voiced * buzz + (1 - voiced) * breath))[None], len(time))[0]
    return (song / song.std()).astype(np.float16)
