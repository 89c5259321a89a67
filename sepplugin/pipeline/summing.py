"""The last step of every method: stems that sum to the mix."""

from collections.abc import Collection

import numpy as np

from sepplugin.runtime.threads import in_parallel


def make_sum(stems: np.ndarray, mix: np.ndarray, free: Collection[int]) -> np.ndarray:
    """Make `stems`, `(sources, channels, samples)`, sum to `mix`, in place. Return their energies.

    What is missing goes to the loudest of the `free` stems, so silent ones stay silent.
    """

    def settle(channel: int) -> np.ndarray:
        rows, rest = stems[:, channel], mix[channel].astype(np.float64)
        energies = np.einsum("st,st->s", rows, rows, dtype=np.float64)
        loudest = max(free, key=energies.__getitem__)
        for source, row in enumerate(rows):
            if source != loudest:
                rest -= row
        rows[loudest] = rest
        return energies

    return np.transpose(in_parallel(settle, range(len(mix))))


def pan_position(energies: np.ndarray) -> float:
    """Return a constant-power pan position, from -1 (left) to 1, for two channels' energies."""
    left, right = np.sqrt(energies)
    return round(float(np.arctan2(right, left)) * 4 / np.pi - 1, 3) if left or right else 0.0
