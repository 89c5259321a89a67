"""Telling a click's waveform from the music under it.

After Godsill and Rayner, *Digital Audio Restoration* (Springer, 1998): the music is autoregressive,
and each sample of the click has a variance of its own. Here those samples also drive a resonance,
as a mouth's or a pickup's, so that a click which rings costs the music only a few of its samples:

    whitener * audio = whitener * resonance * impulses + white noise

The variances and the resonance are those under which the audio is most likely.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from sepplugin.noises.clicks.finding import Click
from sepplugin.noises.clicks.prediction import impulse_response, predict, white_noise

CONTEXT_SECONDS = 0.09
"""The music is learned from this much on each side."""

_ORDER_SECONDS, _LEAST_ORDER, _MOST_ORDER = 0.0116, 8, 512
_RING_SECONDS, _DECAY_SECONDS = 0.009, 0.0023
"""The longest that a resonance rings, and its longest time constant."""
_POLES, _ITERATIONS, _MOST_IMPULSES = 4, 10, 512
_BLOW_SAMPLES = 4
_SLACK_SECONDS = 0.001
_DEPTH = 5e-4
"""What lies this far under a click is not worth explaining."""
_DIED_AWAY = 1e-4
_RESONANCE_COST, _SETTLED = 10.0, 5.0
"""In twice the log likelihood: what a resonance must gain, and a step that ends the search."""
_SMOOTHING = np.hanning(7)[1:-1]


def mend(
    audio: np.ndarray, trusted: np.ndarray, clicks: Sequence[Click], rate: int
) -> tuple[int, np.ndarray]:
    """Take one disturbance out of `audio`. Return its first sample and its waveform.

    `clicks` are what it is in each channel that shows it, and `trusted` is false at other ones
    and past the take's ends. A channel is given the waveform that the clearest one holds, at a
    level of its own, wherever that is all that it needs.
    """
    slack = round(_SLACK_SECONDS * rate)
    first, stop = min(c.first for c in clicks) - slack, max(c.stop for c in clicks) + slack
    context, ring = round(CONTEXT_SECONDS * rate), round(_RING_SECONDS * rate)
    around = slice(first - context, stop + context)
    size, trusted = stop - first, trusted[around].copy()
    before, after = context - int(trusted.argmax()), context - int(trusted[::-1].argmax())
    order = max(min(round(_ORDER_SECONDS * rate), _MOST_ORDER, before), _LEAST_ORDER)
    trusted[context : context + size + ring // 3] = False
    shown: dict[int, Click] = {}
    for each in sorted(clicks, key=lambda c: (c.dropout, c.prominence_db), reverse=True):
        shown.setdefault(each.channel, each)
    out, clearest = np.zeros((len(audio), size + ring)), None
    for channel in dict.fromkeys([*shown, *range(len(audio))]):
        samples, click = audio[channel, around], shown.get(channel)
        if click and click.dropout:
            gap = click.first - around.start, click.stop - around.start
            found = _missing(samples, *gap, _whitener(samples, size, trusted, order, ring))
            out[channel, click.first - first :][: len(found)] = found
            continue
        height = np.ptp(samples[context - 1 : context + size])
        floor = _DEPTH * height * white_noise(len(samples))
        whitener = _whitener(samples + floor, size, trusted, order, ring)
        error = np.convolve(
            samples[context - order : context + size + ring + order], whitener, "valid"
        )
        error[size + max(after, 0) :] = 0
        if clearest is not None:
            level, enough = _level(error, np.convolve(whitener, clearest), size)
            if enough or not click:
                out[channel] = level * clearest
                continue
        if click:
            found = _ringing(error, whitener, size, height**2 / 9, rate)
            out[channel, : len(found)] = found
            clearest = out[channel] if clearest is None else clearest
    sizes = abs(out).max(axis=0)
    piece = out[:, : np.flatnonzero(sizes >= _DIED_AWAY * sizes.max())[-1] + 1].astype(np.float32)
    audio[:, first : first + piece.shape[1]] -= piece
    return first, piece


def _level(error: np.ndarray, shape: np.ndarray, size: int) -> tuple[float, bool]:
    """Return how much of `shape` is surely in `error`, and whether `size` samples hold no more."""
    error, energy = error[: len(shape)], shape @ shape + 1e-30
    level = error @ shape / energy
    left = (error - level * shape)[: size + 32]
    return level * (level**2 * energy > 25), left @ left < 3 * len(left)


def _ringing(
    error: np.ndarray, whitener: np.ndarray, size: int, variance: float, rate: int
) -> np.ndarray:
    """Return the click whose impulses are among the first `size` samples of the whitened audio.

    The likelihood has many peaks. It is climbed from a burst as long as the click seemed, and
    from a single blow.
    """
    error = error[: size + round(_RING_SECONDS * rate) + len(whitener) - 2]
    slack, times, sizes = round(_SLACK_SECONDS * rate), np.arange(size), abs(error[:size])
    onset = times - np.argmax(sizes > sizes.max() / 2)
    allowed = variance * (abs(onset - _MOST_IMPULSES / 4) < _MOST_IMPULSES / 2)
    seen, flat = (times >= slack) & (times < size - slack), np.eye(1, _POLES + 1)[0]
    burst = _likeliest(error, whitener, flat, allowed * seen, _SMOOTHING, rate)
    if burst is None:
        return np.zeros(1)
    if (left := np.mean(burst.remainder[: size + len(whitener)] ** 2)) > 0.8:
        scale = (2 * left) ** -0.5  # the music is less predictable here than around, as at an onset
        return _ringing(scale * error, scale * whitener, size, variance, rate)
    struck = abs(onset - 0.5) < _BLOW_SAMPLES
    fits = [burst, _likeliest(error, whitener, burst.resonance, allowed * struck, np.ones(1), rate)]
    best = min(filter(None, fits), key=lambda fit: fit.cost + 2 * len(fit.active))
    return np.convolve(best.impulses, best.ringing) if best.cost < error @ error else np.zeros(1)


def _likeliest(
    error: np.ndarray,
    whitener: np.ndarray,
    resonance: np.ndarray,
    variances: np.ndarray,
    smoothing: np.ndarray,
    rate: int,
) -> "_Posterior | None":
    radius, ring = np.exp(-1 / (_DECAY_SECONDS * rate)), round(_RING_SECONDS * rate)
    fits: list[_Posterior] = []
    while fit := _Posterior.of(error, whitener, resonance, ring, variances):
        fits.append(fit)
        if len(fits) == _ITERATIONS or (len(fits) > 3 and abs(fit.cost - fits[-2].cost) < _SETTLED):
            break
        resonance, variances = fit.improved(smoothing, radius if len(fits) > 1 else None)
    return min(fits, key=lambda fit: fit.cost, default=None)


def _missing(audio: np.ndarray, first: int, stop: int, whitener: np.ndarray) -> np.ndarray:
    """Return what to take from a dropout, `audio[first:stop]`, to leave the likeliest music.

    Janssen, Veldhuis and Vries, "Adaptive interpolation of discrete-time signals that can be
    modeled as autoregressive processes", IEEE Trans. ASSP 34(2), 1986.
    """
    order = len(whitener) - 1
    error = np.convolve(audio[first - order : stop + order], whitener, "valid")
    variances = np.full(stop - first, np.mean(np.square(audio, dtype=float)) * 100)
    fit = _Posterior.of(error, whitener, np.ones(1), 1, variances)
    return fit.impulses if fit else np.zeros(1)


def _whitener(
    audio: np.ndarray, size: int, trusted: np.ndarray, order: int, ring: int
) -> np.ndarray:
    """Return the filter that makes the music around `size` middle samples white, of unit power."""
    first, after = (len(audio) - size) // 2, (len(audio) + size) // 2 + ring // 3
    model = predict(audio[None], order, trusted)
    errors = np.hstack([model.forward[0, first - ring : first], model.backward[0, after:][:ring]])
    # A model predicts the samples that it was fitted on better than it will those of the click.
    return model.whitener[0] / (2.5 * np.median(abs(errors)) + 1e-12)


@dataclass(frozen=True)
class _Posterior:
    """The impulses, given their variances and the resonance. `active` ones may be other than 0."""

    whitener: np.ndarray
    resonance: np.ndarray
    """The denominator of an all-pole filter."""
    ringing: np.ndarray
    """Its impulse response."""
    response: np.ndarray
    """`ringing`, whitened."""
    active: np.ndarray
    variances: np.ndarray
    factor: np.ndarray
    """The Cholesky factor of the active impulses' precision."""
    impulses: np.ndarray
    remainder: np.ndarray
    cost: float
    """Minus twice the log of the marginal likelihood."""

    @classmethod
    def of(
        cls,
        error: np.ndarray,
        whitener: np.ndarray,
        resonance: np.ndarray,
        ring: int,
        variances: np.ndarray,
    ) -> "_Posterior | None":
        ringing = impulse_response(resonance, ring)
        response = np.convolve(whitener, ringing)
        overlap = np.correlate(np.concatenate([response, np.zeros(len(variances) - 1)]), response)
        active = np.flatnonzero(variances * overlap[0] > 0.1)
        if not len(active):
            return None
        prior = variances[active]
        factor, failed = lapack.dpotrf(overlap[abs(active[:, None] - active)] + np.diag(1 / prior))
        if failed:
            return None
        impulses = np.zeros(len(variances))
        impulses[active] = lapack.dpotrs(factor, np.correlate(error, response)[active])[0]
        left = error - np.convolve(impulses, response)
        cost = left @ left + np.sum(
            impulses[active] ** 2 / prior + np.log(prior * factor.diagonal() ** 2)
        )
        cost += _RESONANCE_COST * resonance[1:].any()
        return cls(
            whitener, resonance, ringing, response, active, prior, factor, impulses, left, cost
        )

    def improved(
        self, smoothing: np.ndarray, radius: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a likelier resonance, if there is a `radius` for its poles, and variances.

        The variances follow Tipping, "Sparse Bayesian learning and the relevance vector machine",
        JMLR 1, 2001, but each shares in its neighbours' evidence, by the weights in `smoothing`.
        """
        covariance = lapack.dpotri(self.factor)[0]
        covariance += np.triu(covariance, 1).T
        impulses, determined = self.impulses.copy(), np.zeros(len(self.impulses))
        determined[self.active] = 1 - covariance.diagonal() / self.variances
        resonance = self.resonance
        if radius:
            step, shift = self._step(covariance, determined.sum())
            impulses[self.active] += shift
            resonance = resonance + np.concatenate([[0], step])
            if (sizes := abs(poles := np.roots(resonance))).max() > radius:
                resonance = np.poly(poles * radius / np.maximum(sizes, radius)).real
        power, count = (
            np.convolve(each, smoothing)[len(smoothing) // 2 :][: len(each)]
            for each in (impulses**2, determined)
        )
        return resonance, power / (count + 1e-9)

    def _step(self, covariance: np.ndarray, count: float) -> tuple[np.ndarray, np.ndarray]:
        """Return a Gauss-Newton step for the resonance, and how the active impulses follow it."""
        size, ring = len(self.impulses), len(self.ringing)
        twice = np.convolve(self.whitener, np.convolve(self.ringing, self.ringing)[:ring])
        slopes, jacobian = -_delayed(twice), -_delayed(np.convolve(self.impulses, twice))
        shared = np.array([np.correlate(row, self.response)[self.active] for row in jacobian]).T
        lags = (self.active[:, None] - self.active + size - 1).ravel()
        by_lag = np.bincount(lags, covariance.ravel(), 2 * size - 1)
        spread = np.convolve(self.response, by_lag)[size - 1 :][: len(self.response)]
        gradient = jacobian @ self.remainder - slopes @ spread - self.resonance[1:]
        echoes, follow = _delayed(self.ringing), covariance @ shared
        curvature = jacobian @ jacobian.T - shared.T @ follow + 0.4 * count * echoes @ echoes.T
        step = np.linalg.solve(curvature + np.eye(_POLES), gradient)
        return step, -follow @ step


def _delayed(signal: np.ndarray) -> np.ndarray:
    """Return `signal` one sample later, two later, and so on: a row for each pole."""
    rows = np.zeros((_POLES, len(signal)))
    for delay, row in enumerate(rows, 1):
        row[delay:] = signal[:-delay]
    return rows
