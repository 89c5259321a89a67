"""A recording with some of its stems turned up or down, to go in a clip's place."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from host_bridge.audio import AudioFile, open_audio
from host_bridge.jobs.job import Job
from sepplugin.dsp.recording import Recording, read_padded

HANDLE_SECONDS = 10
"""Of the file on each side of a clip, so that its edges can still be moved and crossfaded."""
FADE_SECONDS = 0.01
_BLOCK = 2**18


@contextmanager
def mix_audio(job: Job, region: AudioFile) -> Iterator[AudioFile]:
    """Open the audio that the mix stands for: the job's clip with its handles, or its region."""
    if not job.clip:
        yield region
        return
    start = min(job.clip[0], region.start) - HANDLE_SECONDS
    end = max(job.clip[1], region.start + region.samples / region.sample_rate) + HANDLE_SECONDS
    with open_audio(job.audio, max(start, 0), end, lenient=True, track=region.track) as audio:
        yield audio


def mix_blocks(
    audio: AudioFile,
    region: AudioFile,
    changes: Sequence[tuple[Recording, float]],
    clip: tuple[float, float] | None,
) -> Iterator[np.ndarray]:
    """Yield `audio` plus each of its `region`'s stems in `changes`, at its weight, in blocks.

    Summing all the stems instead would round every sample. This way, the recording keeps every bit
    wherever the changed stems are silent. Where the `clip` plays on past an end of the region, the
    change fades, or the wave would have a step there.
    """
    rate, samples = region.sample_rate, region.samples
    first, fade = round((region.start - audio.start) * rate), FADE_SECONDS * rate
    ramp_start, ramp_end = -math.inf, math.inf
    if clip and first > max((clip[0] - audio.start) * rate + 1, 0):
        ramp_start = 0
    if clip and first + samples < min((clip[1] - audio.start) * rate - 1, audio.samples):
        ramp_end = samples - 1
    for start in range(0, audio.samples, _BLOCK):
        block = audio.read(start, min(start + _BLOCK, audio.samples))
        time = np.arange(block.shape[1]) + start - first
        amount = (np.minimum(time - ramp_start, ramp_end - time) / fade).clip(0, 1)
        amount *= (time >= 0) & (time < samples)  # an effect's tail is longer
        if amount.any():
            block = block + amount * sum(
                weight * read_padded(stem, time[0], time[-1] + 1).astype(np.float64)
                for stem, weight in changes
            )
        yield block
