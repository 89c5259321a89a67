"""Players made of noise, and the rooms through which they reach a microphone."""

import numpy as np
from scipy.signal import fftconvolve, lfilter

RATE = 8000


def player(seed, seconds=8):
    """Return notes of resonant noise, of random pitch and loudness, with rests between them."""
    rng, notes = np.random.default_rng(seed), []
    while sum(map(len, notes)) < seconds * RATE:
        length, angle = rng.integers(RATE // 5, RATE // 2), rng.uniform(0.1, 2.5)
        note = lfilter([1], [1, -1.8 * np.cos(angle), 0.81], rng.normal(size=length))
        notes.append(note / note.std() * np.hanning(length) * rng.choice([0.003, 0.05, 0.1]))
    return np.concatenate(notes)[: seconds * RATE].astype(np.float32)


def heard(sound, seed, gain=0.25, reverb=0.5):
    """Return `sound` a few metres away."""
    rng = np.random.default_rng(seed)
    tail = rng.normal(size=RATE // 5) * np.geomspace(1, 1e-3, RATE // 5)
    response = np.r_[np.zeros(rng.integers(20, 80)), 1, reverb * tail / np.linalg.norm(tail)]
    return (gain * fftconvolve(sound, response)[: len(sound)]).astype(np.float32)


def microphones(count, seconds=8):
    """Return each player's own sound, and the bleed at their microphone."""
    own = np.array([player(seed, seconds) for seed in range(count)])
    others = [[heard(x, [i, j]) for j, x in enumerate(own) if j != i] for i in range(count)]
    return own, np.sum(others, axis=1)


def gain_db(bleed, error):
    return 10 * np.log10((bleed**2).sum(axis=-1) / (error**2).sum(axis=-1))
