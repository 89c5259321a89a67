"""How a long region is cut up: excerpts to learn from, and overlapping blocks to separate."""

from collections.abc import Iterable, Iterator

import numpy as np

Stretch = tuple[int, int]
"""First sample, and one past the last."""


def spread(samples: int, length: int, count: int) -> list[Stretch]:
    """Return `count` evenly spread stretches of `length`, or the whole if that is no longer."""
    if samples <= length * count:
        return [(0, samples)]
    return [(int(at), int(at) + length) for at in np.linspace(0, samples - length, count)]


def excerpts(samples: int, length: int, count: int, marked: Iterable[Stretch]) -> list[Stretch]:
    """Return up to `count` stretches of `length`, in order, that stand for the whole region.

    Up to two thirds are taken where most of the `marked` stretches lie; the rest are spread
    evenly over what remains.
    """
    slots = -(-samples // length)
    edges = np.zeros(slots + 1)
    for first, last in marked:
        if first < samples and last > 0:
            # Each mark has one vote, shared by the slots it covers: precise marks count most.
            low, high = max(first, 0) // length, min(-(-last // length), slots)
            np.add.at(edges, [low, high], np.array([1, -1]) / max(high - low, 1))
    votes = np.cumsum(edges[:-1])
    shuffled = np.random.default_rng(0).permutation(slots)  # so that ties don't favour the start
    ranked = shuffled[np.argsort(-votes[shuffled].round(6), kind="stable")]
    chosen = ranked[votes[ranked] > 1e-6][: 2 * count // 3]
    others = np.setdiff1d(np.arange(slots), chosen)
    picks = np.linspace(0, len(others) - 1, min(len(others), count - len(chosen))).round()
    slots_used = np.union1d(chosen, others[picks.astype(int)])
    return [(int(i) * length, min((int(i) + 1) * length, samples)) for i in slots_used]


def overlapping(samples: int, length: int, overlap: int) -> list[Stretch]:
    """Cover `samples` with equal stretches of at most `length`, that share `overlap` samples."""
    count = max(1, -(-(samples - overlap) // (length - overlap)))
    starts = [(samples - overlap) * i // count for i in range(count)]
    return list(zip(starts, [*(at + overlap for at in starts[1:]), samples], strict=True))


def crossfaded(blocks: Iterable[np.ndarray], count: int, overlap: int) -> Iterator[np.ndarray]:
    """Join `count` blocks of `(..., samples)` that share `overlap`; yield each sample once.

    The fade takes the middle half of the overlap, where neither block feels its own edge.
    """
    fade = np.clip(np.linspace(-0.5, 1.5, overlap, dtype=np.float32), 0, 1)
    tail = None
    for number, block in enumerate(blocks, 1):
        if tail is not None:
            block[..., :overlap] = tail + fade * (block[..., :overlap] - tail)
        if number < count:
            block, tail = block[..., :-overlap], block[..., -overlap:].copy()
        yield block
