"""A multichannel Wiener filter for one place (Duong, Vincent and Gribonval 2010).

A gain can only share a cell out. This filter can also cancel a partial of the music that comes
from another direction. The two covariances are diagonalised together, bin by bin.
"""

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.dsp.stft import power

_SMOOTH_BINS, _DIFFUSE = 21, 0.004
"""The event's covariance is averaged over so many bins. Each is made a little more diffuse."""
_TINY = np.float32(1e-20)


def refined(sound: np.ndarray, mix: np.ndarray) -> np.ndarray:
    """Improve an estimate of the `sound` in a stereo `mix`. Both are `(2, frames, bins)`."""
    if len(mix) != 2:
        return sound
    own, other = (np.sqrt(power(x).sum(axis=0)) for x in (sound, mix - sound))
    total, share = own + other + _TINY, own / (own + other + _TINY)
    event = _covariance(mix, share**3 / total, _SMOOTH_BINS, _DIFFUSE / 4)
    music = _covariance(mix - sound, (1 - share) / total, 1, _DIFFUSE)
    colour = np.linalg.cholesky(music)
    whiten = np.linalg.inv(colour)
    levels, axes = np.linalg.eigh(whiten @ event @ whiten.conj().mT)
    odds = share.T[:, None] * levels[:, :, None].astype(np.float32)
    into, back = (np.complex64(x) for x in (axes.conj().mT @ whiten, colour @ axes))
    filtered = back @ (odds / (odds + 1 - share.T[:, None]) * (into @ mix.transpose(2, 0, 1)))
    return filtered.transpose(1, 2, 0)


def _covariance(sound: np.ndarray, weight: np.ndarray, bins: int, diffuse: float) -> np.ndarray:
    """Return `(bins, channels, channels)`, each with a trace of about 1."""
    rows = sound.transpose(2, 0, 1)
    sums = moving(np.add, ((rows * weight.T[:, None]) @ rows.conj().mT).astype(complex), bins, 0)
    traces = np.trace(sums, axis1=1, axis2=2).real[:, None, None]
    return sums / (traces + 1e-30) + diffuse * np.eye(len(sound))
