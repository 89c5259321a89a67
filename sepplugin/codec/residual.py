"""What the masks get wrong, as quantised MDCT coefficients. This takes stems past any mask.

The sources' errors sum to zero. So they are coded in turn, finest step first: what one source
gains is taken from those still to come, by their masks, and the last needs no bits at all.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from sepplugin.codec.bands import MelBands
from sepplugin.codec.entropy import BITS, Odds, Reader, Writer
from sepplugin.codec.sketch import Scale

STEPS = Scale(512, 12)
_ROUND_UP = 0.36
"""Less than a half: a zero is so cheap that a little more error pays."""
_CONTEXT_EDGES = np.array([1, *(round(4 * 1.4**i) for i in range(22))])
_CONTEXTS = 2 * (len(_CONTEXT_EDGES) + 1)


@dataclass(frozen=True)
class Residual:
    steps: np.ndarray
    """For each source, as 8-bit codes."""
    values: np.ndarray
    """Whole numbers, `(sources - 1, channels, frames, bins)` in coding order; bins may be few."""

    @classmethod
    def quantized(cls, errors: np.ndarray, steps: np.ndarray, shares: np.ndarray) -> "Residual":
        """Code `errors`, from `mdct`, given each source's `shares` of the same cells."""
        left, values = errors.copy(), []
        for source, step, later, parts in _turns(steps, shares):
            sizes = np.minimum(abs(left[source]) / step + _ROUND_UP, 2**BITS - 1)
            values.append(np.copysign(np.floor(sizes), left[source]))
            left[later] += parts * (values[-1] * step)
        coded = np.array(values, np.int32)
        used = np.flatnonzero(coded.any(axis=(0, 1, 2)))
        return cls(steps, coded[..., : used.max(initial=-1) + 1])

    def audio(self, masks: np.ndarray, bands: MelBands) -> np.ndarray:
        """Return what to add to the masked stems, `(sources, channels, samples)`."""
        bins = self.values.shape[-1]
        total = np.zeros((len(self.steps), *self.values.shape[1:]), np.float32)
        turns = _turns(self.steps, mdct_shares(masks, bands, bins))
        for values, (source, step, later, parts) in zip(self.values, turns, strict=True):
            total[source] += values * step
            total[later] -= parts * (values * step)
        return np.stack([_inverse_mdct(plane, bands) for plane in total])

    def write(self, out: Writer, bands: MelBands) -> None:
        out.plain([self.values.shape[-1]], bands.stft.size // 2 + 1)
        if not self.values.size:
            return
        out.plain(self.steps, 256)
        sizes, odds = abs(self.values), Odds(_CONTEXTS)
        for cells, contexts in _passes(sizes):
            out.numbers(cells.ravel(), contexts, odds)
        out.plain(self.values[sizes > 0] < 0, 2)

    @classmethod
    def read(cls, bits: Reader, sources: int, channels: int, bands: MelBands) -> "Residual | None":
        bins = int(bits.plain(1, bands.stft.size // 2 + 1)[0])
        if not bins:
            return None
        steps, odds = bits.plain(sources, 256), Odds(_CONTEXTS)
        values = np.zeros((sources - 1, channels, bands.frames, bins), np.int32)
        for cells, contexts in _passes(values):
            cells[:] = bits.numbers(contexts, odds).reshape(cells.shape)
        values[values > 0] *= 1 - 2 * bits.plain(int(np.count_nonzero(values)), 2)
        return cls(steps, values)


def mdct_shares(masks: np.ndarray, bands: MelBands, bins: int) -> np.ndarray:
    """Return the channels' mean masks at the MDCT's lowest `bins`, `(sources, 1, frames, bins)`."""
    return bands.spread_for_mdct(masks.mean(axis=1, keepdims=True), bins)


def mdct(audio: np.ndarray, bands: MelBands) -> np.ndarray:
    """Take `(channels, samples)` to `(channels, frames, bins)`, keeping the energy.

    The channels are transformed too: two become mid and side.
    """
    hop = bands.stft.size // 2
    padded = np.zeros((len(audio), (bands.frames + 1) * hop), np.float32)
    padded[:, hop : hop + bands.samples] = fft.dct(audio, axis=0, norm="ortho")
    blocks = _fold(padded.reshape(len(audio), -1, hop), 1).reshape(len(audio), -1)
    return fft.dct(blocks[:, hop // 2 : -hop // 2].reshape(len(audio), -1, hop), 4, norm="ortho")


def _inverse_mdct(coefficients: np.ndarray, bands: MelBands) -> np.ndarray:
    channels, hop = len(coefficients), bands.stft.size // 2
    blocks = fft.dct(coefficients, 4, n=hop, norm="ortho").reshape(channels, -1)
    padded = np.pad(blocks, ((0, 0), (hop // 2, hop // 2))).reshape(channels, -1, hop)
    audio = _fold(padded, -1).reshape(channels, -1)[:, hop : hop + bands.samples]
    return fft.idct(audio, axis=0, norm="ortho")


def _fold(blocks: np.ndarray, direction: int) -> np.ndarray:
    """Rotate each sample with its mirror image in its block: the sine window's overlap."""
    hop = blocks.shape[-1]
    rising = np.sin(np.pi / 2 * (np.arange(hop) + 0.5) / hop).astype(np.float32)
    side = np.where(np.arange(hop) < hop // 2, -direction, direction).astype(np.float32)
    own, mirrored = np.maximum(rising, rising[::-1]), np.minimum(rising, rising[::-1])
    return own * blocks + side * mirrored * blocks[..., ::-1]


def _turns(
    steps: np.ndarray, shares: np.ndarray
) -> Iterator[tuple[int, np.float32, np.ndarray, np.ndarray]]:
    """Yield each coded source, its step, the sources after it, and their parts of its gain."""
    order = np.argsort(-steps, kind="stable")
    for done, source in enumerate(order[:-1], 1):
        parts = shares[order[done:]]
        parts[-1] += 1e-12
        yield source, np.float32(STEPS.value(steps[source])), order[done:], parts / parts.sum(0)


def _passes(sizes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield views of `sizes`, each frame's even bins and then its odd ones, with their contexts.

    A context says how large the numbers nearby and before were, so a reader must fill in each
    view before it asks for the next.
    """
    past = np.zeros((*sizes.shape[:2], sizes.shape[3] + 4), np.int32)
    for frame in np.moveaxis(sizes, 2, 0):
        near = past[..., 2:-2] + past[..., 1:-3] + past[..., 3:-1]
        near = (2 * near + past[..., 2:-2] + past[..., :-4] + past[..., 4:]) >> 4
        yield frame[..., ::2], np.searchsorted(_CONTEXT_EDGES, near[..., ::2].ravel(), "right") * 2
        even = np.zeros((*frame.shape[:2], frame.shape[2] // 2 + 1), np.int32)
        even[..., : (frame.shape[2] + 1) // 2] = np.minimum(frame[..., ::2], 64)
        odd = near[..., 1::2] + 48 * (even[..., :-1] + even[..., 1:])
        yield frame[..., 1::2], np.searchsorted(_CONTEXT_EDGES, odd.ravel(), "right") * 2 + 1
        past[..., 2:-2] = (past[..., 2:-2] * 13 >> 4) + 96 * np.minimum(frame, 64)
