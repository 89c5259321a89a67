"""Music with no clicks, and the kinds of click that recordings have."""

import numpy as np
from scipy.signal import butter, sosfilt

RATE = 44100


def chord(seconds=2.0, channels=1, rate=RATE, seed=0):
    """Return three notes with vibrato over a faint hiss, as `(channels, samples)`."""
    rng, time = np.random.default_rng(seed), np.arange(round(seconds * rate)) / rate
    audio = rng.normal(0, 1e-4, (channels, len(time)))
    for hertz in (196, 247, 294):
        phase = 2 * np.pi * hertz * time + 0.5 * np.sin(2 * np.pi * 5 * time + hertz)
        note = sum(np.sin(n * phase + rng.uniform(0, 6)) / n**1.5 for n in range(1, 13))
        audio += rng.uniform(0.04, 0.08, (channels, 1)) * note
    return audio


def add_click(kind, audio, seconds, rng, rate=RATE):
    """Change `audio` in place."""
    at, time, level = round(seconds * rate), np.arange(rate // 250) / rate, audio.std()
    span = audio[:, at : at + len(time)]
    if kind == "mouth":
        burst = rng.normal(size=len(time)) * np.exp(-time / 3e-4)
        wave = sosfilt(butter(1, (1800, 3200), "bandpass", fs=rate, output="sos"), burst)
        span += 3 * level * wave / abs(wave).max()
    elif kind == "vinyl":
        span += (
            rng.uniform(2, 5, (len(audio), 1)) * level * (1 - time / 2e-4) * np.exp(-time / 1e-4)
        )
    elif kind == "tick":
        span[-1, 0] += 2 * level
    elif kind == "dropout":
        span[:, : rate // 1000] = 0
    else:
        raise ValueError(kind)
