"""The kinds of click that recordings have, simulated."""

import numpy as np
from scipy.signal import butter, sosfilt

KINDS = ("mouth", "vinyl", "scratch", "tick", "dropout", "edit")


def add_click(
    kind: str, audio: np.ndarray, at: int, rate: int, rng: np.random.Generator
) -> np.ndarray:
    """Return `audio`, `(channels, samples)`, with a click at the sample `at`."""
    out, time = audio.copy(), np.arange(rate // 100) / rate
    span = out[:, at : at + len(time)]
    gains = (
        audio.std() * rng.uniform(2, 8) * rng.choice([-1, 1]) * rng.uniform(0.5, 1, (len(out), 1))
    )
    burst = rng.normal(size=span.shape) * np.exp(-time / rng.uniform(1e-4, 8e-4))
    if kind == "mouth":  # a burst through a resonance
        band = rng.uniform(1500, 4500) * np.array([0.7, 1.4])
        wave = sosfilt(butter(1, band, "bandpass", fs=rate, output="sos"), burst[0])
        span += gains * wave / abs(wave).max()
    elif kind == "vinyl":  # a pulse, with its overshoot
        width = rng.uniform(4e-5, 2e-4)
        span += gains * (1 - time / 2 / width) * np.exp(-time / width)
    elif kind == "scratch":  # another burst on each wall of the groove
        span += gains * burst / abs(burst).max()
    elif kind == "tick":  # a few wrong samples in one channel
        span[-1, : rng.integers(1, 4)] = gains[-1]
    elif kind == "dropout":
        span[:, : round(rng.uniform(3e-4, 3e-3) * rate)] = 0
    elif kind == "edit":  # a step, which a high-pass filter brings back to zero
        span += gains / 4 * np.exp(-time / 1.5e-3)
    return out
