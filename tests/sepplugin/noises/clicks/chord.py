"""Music with no clicks."""

import numpy as np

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
