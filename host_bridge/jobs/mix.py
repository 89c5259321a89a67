"""A recording with some of its stems turned up or down."""

from collections.abc import Iterator, Sequence

import numpy as np

from sepplugin.dsp.recording import Recording, read_padded

_BLOCK = 2**18


def mix_blocks(
    audio: Recording, changes: Sequence[tuple[Recording, float]]
) -> Iterator[np.ndarray]:
    """Yield `audio` plus each stem of `changes` at its weight, as `(channels, n)` blocks.

    Summing all the stems instead would round every sample. This way, the recording keeps every bit
    wherever the changed stems are silent.
    """
    for start in range(0, audio.samples, _BLOCK):
        stop = min(start + _BLOCK, audio.samples)
        yield audio.read(start, stop) + sum(
            weight * read_padded(stem, start, stop).astype(np.float64) for stem, weight in changes
        )
