"""Stems of chosen channels. One more stem holds the others, so that all still sum to the file."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from host_bridge.audio import AudioFile
from sepplugin.marks import source_key

OTHER_CHANNELS = "other channels"


def with_other_channels(sources: Sequence[str], audio: AudioFile) -> tuple[str, ...]:
    """Return the name of each stem that `in_all_channels` yields."""
    if not audio.chosen:
        return tuple(sources)
    names = (f"{OTHER_CHANNELS} {n}" if n > 1 else OTHER_CHANNELS for n in count(1))
    return *sources, next(name for name in names if name not in map(source_key, sources))


def in_all_channels(blocks: Iterable[np.ndarray], audio: AudioFile) -> Iterator[np.ndarray]:
    """Widen `(sources, chosen channels, samples)` to `(sources + 1, all channels, samples)`."""
    if not audio.chosen:
        yield from blocks
        return
    done = 0
    for block in blocks:
        stems = np.zeros((len(block) + 1, audio.all_channels.channels, block.shape[2]), np.float32)
        stems[:-1, audio.chosen] = block
        stems[-1] = audio.widened(np.zeros_like(block[0]), done)
        done += block.shape[2]
        yield stems
