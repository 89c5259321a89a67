"""Sound for the tests of audio files, and ways to get it in and out of them."""

import subprocess

import numpy as np

from host_bridge.audio import open_audio
from tests.needs import need_programs


def music(samples, channels=2):
    """Return `(channels, samples)` on the 8-bit grid, with no two stretches alike."""
    time = np.arange(samples) + 100
    sweeps = [np.sin(time * (0.02 + 0.01 * c) + 30 * np.sin(time / 7001)) for c in range(channels)]
    noise = np.random.default_rng(0).normal(size=(channels, samples))
    return (np.round(np.array(sweeps) * 50 + noise * 2) / 128).astype(np.float32)


def read_all(path, *region, **options):
    with open_audio(path, *region, **options) as audio:
        return audio.read(0, audio.samples)


def snr(truth, estimate):
    return 10 * np.log10(np.square(truth).sum() / np.square(truth - estimate).sum())


def ffmpeg(*arguments):
    need_programs("ffmpeg")
    command = ["ffmpeg", "-v", "error", "-nostdin", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True).stdout
