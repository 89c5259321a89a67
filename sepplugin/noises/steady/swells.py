"""Following a noise that swells and fades, as passing traffic does.

The noise's level is a hidden Markov chain. A band that sounds like the noise, and has for a while,
votes for its own level. Any band votes against the levels above its own, since music only adds.
"""

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.dsp.smoothing import best_path
from sepplugin.noises.steady.steps import Steps

_GAINS_DB = np.arange(-30, 31, dtype=np.float32)
_SPREAD_DB, _FLAT_DB = 1.5, 1.1
"""How far a band of noise strays from the noise's level, and from flatness."""
_FOR, _AGAINST = 30.0, 0.1
"""The odds of a vote for a level, and of one against."""
_MOVE_COST, _UP_COST, _DOWN_COST = 1.5, 0.08, 0.06
"""For each dB: of a change, and of a step spent over and under the profile's level."""
_LASTING, _SLACK_DB = 3, 1.0
_COLOUR_STEPS, _COLOUR_DB, _COLOUR_DOUBT = 7, 4.0, 0.5
_RANGE = 1e-5


def follow(steps: Steps, spectrum: np.ndarray) -> np.ndarray:
    """Return the noise's power, `(channels, frames, bins)`, given its usual `spectrum`."""
    levels, peaks = steps.over(spectrum)
    noisy = _bell(peaks / (_FLAT_DB * (steps.widths / 30) ** -0.4))
    lasting = _over_time(np.minimum, noisy)

    gaps = levels[..., None].astype(np.float32) - _GAINS_DB
    near = _bell(gaps / np.float32(2**0.5 * _SPREAD_DB))
    votes = np.where(_GAINS_DB > 0, lasting[..., None], noisy[..., None]).astype(np.float32)
    odds = np.log(_FOR * votes * near + _AGAINST + np.where(gaps > 0, 1, near))
    scores = np.einsum("csbg,cb->sg", odds, _say(steps, spectrum)) * steps.live[:, None]
    scores -= np.maximum(_UP_COST * _GAINS_DB, -_DOWN_COST * _GAINS_DB)
    gain = moving(np.add, _GAINS_DB[best_path(scores, _MOVE_COST)], 3)[:, None] / 3

    levels = np.where(steps.live[:, None], levels, gain)
    weights = lasting * _bell((levels - gain) / _COLOUR_DB)
    total = _over_time(np.add, weights, _COLOUR_STEPS) + _COLOUR_DOUBT
    colour = _over_time(np.add, weights * (levels - gain), _COLOUR_STEPS) / total
    ceiling = _over_time(np.add, levels) / _LASTING + _SLACK_DB
    return spectrum * steps.to_bins(steps.to_frames(np.minimum(gain + colour, ceiling)))


def _say(steps: Steps, spectrum: np.ndarray) -> np.ndarray:
    """Return the weights of the votes, `(channels, bands)`: more where the noise is strong."""
    shares = (steps.in_bands(spectrum) * steps.widths)[:, 0]
    say = shares**0.3 * (shares > _RANGE * shares.max())
    return (say * say.shape[1] / say.sum()).astype(np.float32)


def _over_time(operation: np.ufunc, levels: np.ndarray, steps: int = _LASTING) -> np.ndarray:
    return moving(operation, levels, steps, axis=1)


def _bell(distance: np.ndarray) -> np.ndarray:
    return np.exp(-np.minimum(distance**2, 30))
