"""Four players in a simulated room, each at a microphone."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

RATE = 44100


@dataclass
class Session:
    """What each microphone hears of its `own` player, and of the others: `(4, samples)`."""

    own: np.ndarray
    bleed: np.ndarray

    def gains(self, cleaned: np.ndarray) -> np.ndarray:
        """Return, in dB for each track, how much nearer to its own sound it has come."""
        return 10 * np.log10((self.bleed**2).sum(axis=1) / ((cleaned - self.own) ** 2).sum(axis=1))


def session(players: np.ndarray, rng: np.random.Generator) -> Session:
    """Omnidirectional microphones, 15 to 35 cm from players who stand 1.3 to 3.4 m apart.

    The room rings for 0.3 to 0.7 s. Players differ by up to 6 dB, and preamplifiers by up to 20.
    """
    import pyroomacoustics as pra

    players = players * 10 ** rng.uniform(-0.15, 0.15, (4, 1)) / players.std(axis=1, keepdims=True)
    size = rng.uniform((6, 5, 2.8), (9, 7, 4))
    absorption, order = pra.inverse_sabine(rng.uniform(0.3, 0.7), size)
    room = pra.ShoeBox(size, RATE, materials=pra.Material(absorption), max_order=min(order, 50))
    radius = rng.uniform(1.1, 1.7)
    for quarter in range(4):
        angle = np.pi / 2 * (quarter + rng.uniform(-0.1, 0.1))
        outward = np.array([np.cos(angle), np.sin(angle), 0])
        place = [*size[:2] / 2 + 0.3, rng.uniform(1, 1.6)] + radius * outward
        room.add_source(place)
        room.add_microphone(place - rng.uniform(0.15, 0.35) * outward)
    room.compute_rir()
    heard = np.array(
        [[fftconvolve(x, h)[: len(x)] for x, h in zip(players, r, strict=True)] for r in room.rir]
    )
    own = np.einsum("iit->it", heard)
    gains = 0.02 * 10 ** rng.uniform(-0.5, 0.5, (4, 1)) / own.std()
    hiss = 1e-3 * own.std() * rng.normal(size=own.shape)
    return Session(np.float32((own + hiss) * gains), np.float32((heard.sum(axis=1) - own) * gains))
