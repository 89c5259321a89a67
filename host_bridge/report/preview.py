"""Audio made small enough to live inside a page."""

from pathlib import Path

import numpy as np
import soundfile
import soxr

from host_bridge.audio.sndfile import native_path
from host_bridge.mixing.mixer import blocks
from sepplugin.dsp.recording import Recording
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress

FULL_QUALITY_SECONDS = 40 * 60
"""Of all of a page's players together, which is about 64 MB. Past it they are low-rate mono."""


def write_preview(audio: Recording, path: Path, progress: Progress, *, small: bool) -> None:
    """Write an MP3 of constant bit rate, in which a browser seeks exactly."""
    rate, level = (22050, 0.82) if small else (48000 if audio.sample_rate == 48000 else 44100, 0.55)
    channels = 2 if audio.channels == 2 and not small else 1
    resampler = soxr.ResampleStream(audio.sample_rate, rate, channels)
    options = {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": level}
    try:
        with soundfile.SoundFile(native_path(path), "w", rate, channels, **options) as file:
            for block in blocks(audio, progress):
                block = block if channels == len(block) else block.mean(axis=0, keepdims=True)
                file.write(resampler.resample_chunk(np.ascontiguousarray(block.T)).clip(-1, 1))
            file.write(resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True))
    except (soundfile.SoundFileError, AssertionError):  # it asserts that all was written
        raise InputError("Can't write the report: the disk is full or failing.") from None
