"""Audio that can only be decoded in order, and ways to join it."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from host_bridge.audio.decoder import Flaws

Blocks = Generator[np.ndarray, None, None]
"""Each is float32 `(samples, channels)`."""

BLOCK = 2**16


@dataclass(frozen=True)
class Stream:
    """`decode` yields the audio from the sample `origin` on, as often as it is called.

    What it yields before the sample 0, or from `samples` on, is not part of the audio.
    """

    decode: Callable[[], Blocks]
    sample_rate: int
    channels: int
    samples: int
    origin: int = 0
    channel_mask: int = 0
    flaws: Flaws = field(default_factory=Flaws)
    notes: tuple[str, ...] = ()

    @property
    def seconds(self) -> float:
        return self.samples / self.sample_rate

    def counted(self) -> "Stream":
        """Return this stream with the length that decoding it gives."""
        return replace(self, samples=sum(map(len, self.decode())))

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Stream":
        def decode() -> Blocks:
            with closing(self.decode()) as blocks:
                yield from map(change, blocks)

        return replace(self, decode=decode)

    def without_first(self, samples: int) -> "Stream":
        def decode() -> Blocks:
            with closing(self.decode()) as blocks:
                for index, block in enumerate(blocks):
                    yield block if index else block[samples:]

        return replace(self, decode=decode, samples=max(self.samples - samples, 0))

    def gap(self, samples: int) -> "Stream":
        """Return silence to stand for a lost stretch of this stream."""
        flaws = Flaws([(0, samples / self.sample_rate)])
        return replace(
            self, decode=lambda: silence(samples, self.channels), samples=samples, flaws=flaws
        )


def silence(samples: int, channels: int) -> Blocks:
    for start in range(0, samples, BLOCK):
        yield np.zeros((min(BLOCK, samples - start), channels), np.float32)


def chained(parts: Sequence[Stream]) -> Stream:
    """Return `parts` one after another, at the highest of their rates and channel counts."""
    if len(parts) == 1:
        return parts[0]
    rate = max(part.sample_rate for part in parts)
    widest = max(parts, key=lambda part: part.channels)
    flaws, samples = Flaws(cut_short=parts[-1].flaws.cut_short), 0
    for part in parts:
        flaws.gaps += [(samples / rate + a, samples / rate + b) for a, b in part.flaws.gaps]
        flaws.converted |= (part.sample_rate, part.channels) != (rate, widest.channels)
        samples += round(part.seconds * rate)

    def decode() -> Blocks:
        for part in parts:
            with closing(part.decode()) as blocks:
                for block in blocks if part.sample_rate == rate else _at_rate(blocks, part, rate):
                    yield _widened(block, widest.channels)

    return Stream(decode, rate, widest.channels, samples, 0, widest.channel_mask, flaws)


def _at_rate(blocks: Blocks, part: Stream, rate: int) -> Iterator[np.ndarray]:
    import soxr

    resampler = soxr.ResampleStream(part.sample_rate, rate, part.channels)
    left = round(part.seconds * rate)
    for block in blocks:
        yield (converted := resampler.resample_chunk(block)[:left])
        left -= len(converted)
    yield resampler.resample_chunk(np.zeros((2, part.channels), np.float32), last=True)[:left]


def _widened(block: np.ndarray, channels: int) -> np.ndarray:
    """Put mono on the left and the right, and leave further channels silent."""
    if block.shape[1] == channels:
        return block
    front = np.repeat(block, 2, axis=1) if block.shape[1] == 1 else block
    return np.pad(front, ((0, 0), (0, channels - front.shape[1])))
