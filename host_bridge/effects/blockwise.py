"""Passing audio through a processor a block at a time, without shifting it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from host_bridge.effects.effect import Effect

Blocks = Iterator[np.ndarray]
"""Consecutive float32 `(channels, samples)`."""
Processor = Callable[[np.ndarray], np.ndarray]
"""Keeps its state between blocks. One with latency returns fewer samples than it has been given."""

BLOCK = 2**15
LATENCY_SECONDS = 30


def aligned(effect: Effect, process: Processor, blocks: Blocks, sample_rate: int) -> Blocks:
    """Yield as many samples as `blocks` holds, feeding silence to get out what is held back."""
    owed = 0

    def feed() -> Blocks:
        nonlocal owed
        # All blocks have one size: pedalboard resets an effect that is given a larger one.
        for block in regroup(blocks, BLOCK):
            owed += block.shape[1]
            yield np.pad(block, ((0, 0), (0, BLOCK - block.shape[1])))
        silence = np.zeros((len(block), BLOCK), np.float32)
        for _ in range(LATENCY_SECONDS * sample_rate // BLOCK + 2):
            if not owed:
                return
            yield silence

    for block in feed():
        out = process(block)[:, :owed]
        owed -= out.shape[1]
        if owed > LATENCY_SECONDS * sample_rate + BLOCK:
            break
        if out.size:
            yield out
    if owed:
        raise effect.failed(f"it holds back more than {LATENCY_SECONDS} seconds of audio.")


def regroup(blocks: Iterable[np.ndarray], size: int) -> Blocks:
    """Yield the same audio in blocks of `size` samples, and then what is left."""
    held: list[np.ndarray] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += block.shape[1]
        if count >= size:
            joined, count = np.concatenate(held, axis=1), count % size
            whole = joined.shape[1] - count
            held = [joined[:, whole:].copy()]
            yield from (joined[:, start : start + size] for start in range(0, whole, size))
    if count:
        yield np.concatenate(held, axis=1)


def streaming(plugin: Any, sample_rate: int) -> Processor:
    """Return a processor for a pedalboard plugin."""
    return partial(plugin.process, sample_rate=sample_rate, reset=False)


def each_channel(processors: Sequence[Processor], width: int = 1) -> Processor:
    """Give each channel its own processor, as `width` copies whose results are averaged."""

    def process(block: np.ndarray) -> np.ndarray:
        pairs = zip(processors, block, strict=True)
        return np.stack([each(np.tile(row, (width, 1))).mean(axis=0) for each, row in pairs])

    return process
