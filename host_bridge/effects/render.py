"""Applying a chain to a recording of any length."""

from collections.abc import Callable, Generator
from contextlib import ExitStack, closing

import numpy as np

from host_bridge.effects import built_in
from host_bridge.effects.blockwise import BLOCK, Blocks, Processor, aligned, each_channel, streaming
from host_bridge.effects.chain import Chain
from host_bridge.effects.effect import BuiltIn, PlugIn
from host_bridge.effects.pitch_shift import shift_pitch
from host_bridge.effects.sandbox import sandboxed
from sepplugin.dsp.recording import Recording, read_padded
from sepplugin.runtime.progress import Progress, silent

TAIL_SECONDS = 30
"""The longest tail. It ends sooner where it falls for good to `TAIL_FLOOR_DB` under the peak."""
TAIL_FLOOR_DB = -90


def apply_chain(
    chain: Chain, recording: Recording, *, tail: bool = False, progress: Progress = silent
) -> Generator[np.ndarray, None, None]:
    """Yield the processed recording as `(channels, n)` blocks, in time with the original.

    They have its length or, with `tail`, go on until reverb and echoes have died away.
    """
    total = recording.samples + tail * TAIL_SECONDS * recording.sample_rate
    done = 0

    def report() -> None:
        progress(done / total)

    def read() -> Blocks:
        for start in range(0, total, BLOCK):
            report()
            yield read_padded(recording, start, min(start + BLOCK, total))

    def count(blocks: Blocks) -> Blocks:
        nonlocal done
        for block in blocks:
            done += block.shape[1]
            report()
            yield block

    with ExitStack() as running:
        blocks = read()
        for effect in chain.effects:
            blocks = running.enter_context(closing(_apply(effect, blocks, recording, report)))
        yield from _trim_tail(count(blocks), recording.samples) if tail else count(blocks)


def _apply(
    effect: BuiltIn | PlugIn, blocks: Blocks, audio: Recording, waiting: Callable[[], object]
) -> Generator[np.ndarray, None, None]:
    rate, channels = audio.sample_rate, audio.channels
    with ExitStack() as running:
        if isinstance(effect, PlugIn):
            process = running.enter_context(sandboxed(effect, rate, channels, waiting))
            results = aligned(effect, process, blocks, rate)
        elif effect.name == "PitchShift":
            semitones = float(effect.settings.get("semitones", 0))
            results = shift_pitch(blocks, semitones, rate, channels)
        else:
            built_in.check_rate(effect, rate)
            results = aligned(effect, _processor(effect, rate, channels), blocks, rate)
        for block in results:
            if not np.isfinite(block).all():
                raise effect.failed("it gave NaN or infinite samples. Use milder settings.")
            yield block


def _processor(effect: BuiltIn, rate: int, channels: int) -> Processor:
    if channels > 2 and effect.name in built_in.STEREO_AT_MOST:
        process = each_channel([streaming(built_in.make(effect), rate) for _ in range(channels)])
    else:
        process = streaming(built_in.make(effect), rate)

    def guarded(block: np.ndarray) -> np.ndarray:
        try:
            return process(block)
        except (ValueError, RuntimeError) as error:
            raise effect.failed(str(error)) from None

    return guarded


def _trim_tail(blocks: Blocks, samples: int) -> Blocks:
    """Drop the quiet end of what follows the first `samples`. An echo may come after a pause."""
    peak, pause = 0.0, 0
    for block in blocks:
        levels = np.abs(block).max(axis=0)
        peak = max(peak, float(levels.max()))
        loud = np.flatnonzero(levels > peak * 10 ** (TAIL_FLOOR_DB / 20))
        keep = max(min(samples, len(levels)), int(loud[-1]) + 1 if loud.size else 0)
        if keep:
            for start in range(0, pause, BLOCK):
                yield np.zeros((len(block), min(BLOCK, pause - start)), np.float32)
            pause = 0
            yield block[:, :keep]
        pause += len(levels) - keep
        samples -= len(levels)
