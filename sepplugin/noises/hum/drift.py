"""The drift of a hum's phase, followed from all its harmonics together.

Each step is finer than the last, and needs it to have come close: the frequency on a grid, then
the frequency between the grid's steps, then the phase on a grid, then the phase. Cells that a note
covers have little say. `z` is always the harmonics' frames, complex `(channels, harmonics,
frames)`, with the drift that is known so far taken out.
"""

from itertools import pairwise

import numpy as np
from numpy import fft
from numpy.lib.stride_tricks import sliding_window_view

from sepplugin.dsp.filters import moving
from sepplugin.dsp.smoothing import best_path, whittaker
from sepplugin.dsp.stft import power
from sepplugin.noises.hum.amplitudes import bareness, local, weighted_mean, weights_of
from sepplugin.noises.hum.bands import HOP, WIDTH_HZ, Bands, turn

_RIDGE_HARMONICS, _GRID, _STEP_COST = 40, 161, 0.05
_STEER_FRAMES, _STEER_STIFFNESS = 11, 1000.0
_SHAPE_FRAMES, _SHAPE_HARMONICS, _SHAPE_CLEAR = 17, 12, 2.5
_PHASES, _MISMATCH, _SLIP_COST, _JUMP_COST = 96, (0.08, 0.7), 1.0, 10.0
_STIFFNESSES = 10.0 ** np.arange(-2, 10.5, 0.5)


def ridge(bands: Bands, hertz: float, reach: float) -> tuple[np.ndarray, float]:
    """Return the fundamental at each sample of a band, and how far its harmonics stand out.

    That is the path, within `reach` of `hertz`, along which their whitened spectra have the
    greatest weighted sum (spectrum combining: Hajj-Ahmad, Garg and Wu 2013).
    """
    harmonics = bands.harmonics(hertz, _RIDGE_HARMONICS)
    cut = bands.cut(hertz, harmonics)
    loudness = np.sqrt(power(cut).reshape(*cut.shape[:2], -1, HOP).mean(axis=3))
    bare = bareness(loudness, bands.valid)
    cut *= np.repeat(bare, HOP, axis=2) / np.sqrt(moving(np.add, power(cut), 15) + 1e-30)
    size = 192 if hertz < 200 else 96 if hertz < 600 else 48  # a higher tone moves by more hertz
    padded = np.pad(cut, ((0, 0), (0, 0), (size // 2, size // 2)))
    windows = sliding_window_view(padded, size, axis=2)[:, :, :: size // 2]
    windows = windows * np.hanning(size).astype(np.float32)
    spectra = power(fft.fft(windows, 2 * size, norm="ortho")).sum(axis=0)
    spectra = np.log(spectra + 0.3 * spectra.mean(axis=2, keepdims=True) + 1e-20)
    spectra -= moving(np.add, spectra, 25, mode="wrap") / 25

    grid = np.linspace(-reach, reach, _GRID)
    offsets = (harmonics[:, None] * grid)[:, None]
    bins = np.rint(offsets / bands.rate * 2 * size).astype(int) % (2 * size)
    scores = np.take_along_axis(spectra, bins, axis=2) * (abs(offsets) < WIDTH_HZ / 4)
    step = size // 2 // HOP
    bare = moving(np.add, bare.mean(axis=0), step, mode="wrap") / step
    scores *= bare.take(step * np.arange(scores.shape[1]), axis=1, mode="wrap")[..., None]
    weights = 1 / np.sqrt(harmonics)
    for _ in range(2):
        weights /= np.linalg.norm(weights)
        path = best_path(np.tensordot(weights, scores, 1), _STEP_COST)
        heights = scores[:, np.arange(len(path)), path].mean(axis=1).clip(0.01, None)
        weights = heights**2
    smooth = moving(np.add, grid[path], 3) / 3
    drift = np.interp(np.arange(bands.length), size // 2 * np.arange(len(path)), smooth)
    return bands.nearest(hertz) + drift, float(np.linalg.norm(heights))


def steer(z: np.ndarray, valid: np.ndarray, harmonics: np.ndarray) -> np.ndarray:
    """Return the phase to add in each frame so that the lines stop turning: a frequency lock."""
    unit = z * bareness(z, valid) / np.sqrt(local(power(z), valid))
    h, change = harmonics[:, None], np.zeros(z.shape[2])
    for _ in range(3):
        line = moving(np.add, unit * turn(-change, harmonics), _STEER_FRAMES, mode="constant")
        turns = (np.roll(line, -2, axis=2) * np.roll(line, 2, axis=2).conj()).mean(axis=0)
        trust = (turns.real.clip(0, None) / _STEER_FRAMES**2) ** 2
        trust *= trust.mean(axis=1, keepdims=True) ** 2
        precision = (trust * h**2).sum(axis=0) + 1e-12
        error = (trust * h * np.angle(turns)).sum(axis=0) / precision / 4
        stiffness = _STEER_STIFFNESS * precision.mean()
        change += np.cumsum(whittaker(error[None], precision[None], stiffness, 2)[0][0])
    return change


def realign(z: np.ndarray, valid: np.ndarray, harmonics: np.ndarray) -> np.ndarray:
    """Return the phase to add in each frame so that the hum has one waveform throughout.

    That undoes the jump at an edit, and the cycles that slipped in a loud passage. The waveform is
    that of the clearest moment, and the phase is the likeliest path round a circle (Viterbi).
    """
    hum, total = weighted_mean(z, weights_of(z, 0 * z, valid), _SHAPE_FRAMES)
    bare = bareness(z, valid)
    clear = (power(hum) * total * bare).mean(axis=0)
    moment = (clear**3).sum(axis=0).argmax()
    rows = np.argsort(-clear[:, moment] * (harmonics <= _PHASES // 4))[:_SHAPE_HARMONICS]
    rows = rows[clear[rows, moment] > _SHAPE_CLEAR]
    if len(rows) < 3:
        return np.zeros(z.shape[2])
    shape = hum[:, rows, moment, None]
    size = power(shape).sum(axis=0) + 1e-30
    match = (z[:, rows] * shape.conj()).sum(axis=0) / size
    phases = 2 * np.pi * np.arange(_PHASES) / _PHASES
    errors = power(match[..., None] - turn(phases, harmonics[rows])[:, None]).clip(*_MISMATCH)
    totals = -np.einsum("hfp,hf->fp", np.log(errors), bare[:, rows].mean(axis=0))
    apart = abs(np.angle(np.exp(1j * (phases[:, None] - phases)))) / phases[1]
    costs = (np.minimum(_SLIP_COST * apart, _JUMP_COST) * len(rows) ** 0.5).astype(np.float32)
    for before, now in pairwise(totals):
        now += (before - costs).max(axis=1)
    path = [totals[-1].argmax()]
    for before in totals[-2::-1]:
        path.append((before - costs[path[-1]]).argmax())
    return np.unwrap(phases[path[::-1]])


def lock(
    z: np.ndarray,
    valid: np.ndarray,
    harmonics: np.ndarray,
    phase: np.ndarray,
    spans: list[int],
    jumps: np.ndarray,
) -> np.ndarray:
    """Return a better `phase`, by a Gauss-Newton step for each of `spans`: a phase lock.

    In each, the amplitudes are means over that many frames. The phase's curvature is penalised,
    by as much as the marginal likelihood asks, so that it coasts through loud passages. It is free
    between the frames where `jumps` is true.
    """
    start, h = phase, harmonics[:, None].astype(np.float32)
    weights, bare = weights_of(z, 0 * z, valid), bareness(z, valid) ** 2
    stiffnesses = np.where(jumps[1:] | jumps[:-1], _STIFFNESSES[0], _STIFFNESSES[:, None])
    for span in spans:
        turned = z * turn(start - phase, harmonics)
        for _ in range(2):
            hum, total = weighted_mean(turned, weights * bare, span)
            weights = weights_of(turned, hum, valid)
        clear = (power(hum) * total).mean(axis=(0, 2), keepdims=True)
        trust = 2 * weights * bare * (1 - 1.5 / np.maximum(clear, 1.501))
        precision = (trust * power(hum) * h**2).sum(axis=(0, 1), dtype=float) + 1e-9
        error = (trust * (turned * hum.conj()).imag * h).sum(axis=(0, 1)) / precision
        seen = np.tile(phase + error, (len(_STIFFNESSES), 1))
        curves, likelihoods = whittaker(seen, precision, stiffnesses, 2)
        phase = curves[likelihoods.argmax()]
    return phase
