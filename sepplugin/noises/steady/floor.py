"""A noise's spectrum, `(channels, 1, bins)`, as far as the take itself shows it."""

import numpy as np

from sepplugin.dsp.filters import moving
from sepplugin.noises.steady.steps import Steps

_LOWEST, _LOW, _MIDDLE = 0.06, 0.25, 0.4
"""Quantiles of the levels of a band or a bin."""
_BIN_BIAS, _BIN_SPREAD, _BIN_MOST = 2.4, 2.4, 5.0
"""Over a bin's lowest quantile in noise alone: its mean, its middle quantile, and a safe bound."""
_BAND_BIAS_DB, _BAND_SPREAD_DB = 1.0, 2.0
"""Over a band's lowest quantile in noise alone: its mean, and at most its low quantile."""
_PER_PEAK, _PER_SPREAD = 2.0, 0.7
"""By how many dB the floor is lowered for each dB of partials in it, and of its own spread."""
_PAUSE_DB, _PAUSE_BAND_DB, _PAUSE_STEPS = 4.0, 8.0, 3
"""How far over their lowest a pause's loudest quarter of bands may be, and its loudest band."""
_RANGE = 1e-4


def mean_spectrum(powers: np.ndarray) -> np.ndarray:
    """Return the spectrum of `(channels, frames, bins)` that hold only the noise."""
    return moving(np.add, powers.mean(axis=1, keepdims=True), 3) / 3


def in_pauses(steps: Steps) -> np.ndarray | None:
    """Return the spectrum of the steps in which all bands are at their lowest, if there are any."""
    _, levels, peaks = _levels(steps)
    over = np.sort((levels + peaks - _quantile(levels, _LOWEST)).mean(axis=0), axis=1)
    quarter = over[:, -max(over.shape[1] // 4, 1) :].mean(axis=1)
    pauses = np.flatnonzero(steps.live)[(quarter < _PAUSE_DB) & (over[:, -1] < _PAUSE_BAND_DB)]
    if len(pauses) < _PAUSE_STEPS:
        return None
    return capped(steps, mean_spectrum(steps.powers[:, pauses]))


def under_music(steps: Steps) -> np.ndarray:
    """Return a low quantile (Stahl, Fischer and Bippus 2000) of each band, and of a fan's lines.

    Where the lowest levels still have partials, or differ more than noise does, they are music,
    and the noise lies somewhere beneath.
    """
    shape, levels, peaks = _levels(steps)
    lowest, low = _quantile(levels, _LOWEST), _quantile(levels, _LOW)
    quiet = _paired(levels) <= low
    tonal = (peaks.clip(0, 6) * quiet).sum(axis=1, keepdims=True) / quiet.sum(axis=1, keepdims=True)
    doubt = _PER_PEAK * tonal + _PER_SPREAD * (low - lowest + tonal - _BAND_SPREAD_DB).clip(0, None)
    bands = shape * steps.to_bins(lowest + _BAND_BIAS_DB - doubt)
    least, middle = _in_bins(steps, _LOWEST), _in_bins(steps, _MIDDLE)
    return np.maximum(bands, _BIN_BIAS * least * np.minimum(_BIN_SPREAD * least / middle, 1) ** 3)


def matched(steps: Steps, profile: np.ndarray) -> np.ndarray:
    """Return a `profile`, `(bins,)`, at the level of the bands that the music covers least."""
    profile = (profile / profile.max() + 1e-10).astype(np.float32)[None, None]
    levels = _quantile(steps.over(profile)[0][:, steps.live], _LOW)
    shares = steps.in_bands(profile)[0, 0] * steps.widths
    level = np.quantile(levels[..., shares > _RANGE * shares.max()], 0.2, axis=2, keepdims=True)
    return capped(steps, profile * (10 ** (level / 10)).astype(np.float32))


def capped(steps: Steps, spectrum: np.ndarray) -> np.ndarray:
    """Cut out of `spectrum` what the take at times lacks, such as hum that has been subtracted."""
    return np.minimum(spectrum, _BIN_MOST * _in_bins(steps, _LOWEST))


def _levels(steps: Steps) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the take's smooth mean spectrum, and what `Steps.over` says of its live steps."""
    logs = np.log(steps.powers[:, steps.live]).mean(axis=1, keepdims=True)
    shape = np.exp(moving(np.add, logs, 31) / 31)
    levels, peaks = steps.over(shape)
    return shape, levels[:, steps.live], peaks[:, steps.live]


def _in_bins(steps: Steps, share: float) -> np.ndarray:
    return steps.ranked[:, round(share * (steps.ranked.shape[1] - 1)), None]


def _paired(levels: np.ndarray) -> np.ndarray:
    return moving(np.add, levels, 2, axis=1) / 2


def _quantile(levels: np.ndarray, share: float) -> np.ndarray:
    return np.quantile(_paired(levels), share, axis=1, keepdims=True)
