"""A synthetic song that is the same on every machine: no random generator goes into it."""

import numpy as np

from sepplugin.codec.decoder import Decoder
from sepplugin.codec.encoder import encode
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr

RATE = 8000


def song(seconds, channels=2, rate=RATE):
    """Return three stems, `(channels, samples)`, that overlap in time and frequency."""
    index = np.arange(round(seconds * rate))
    time = index / rate

    def line(notes, beat, decay):
        hertz = 440 * 2 ** ((np.take(notes, (time / beat).astype(int), mode="wrap") - 69) / 12)
        phase = 2 * np.pi * np.cumsum(hertz) / rate
        return sum(np.sin(m * phase) / m for m in range(1, 6)) * np.exp(-decay * (time % beat))

    noise = (index**2 * 7919 + index**3 % 65521 * 31) % 65521 / 32760 - 1
    mono = {
        "lead": 0.15 * line([69, 72, 76, 74, 71], 0.375, 1),
        "bass": 0.2 * line([45, 52, 48], 0.5, 3),
        "drums": 0.4 * noise * np.exp(-25 * (time % 0.25)),
    }
    pans = np.linspace([1.0, 0.7, 0.4], [0.4, 0.7, 1.0], channels).T[..., None]
    return {n: (pan * s).astype(np.float32) for (n, s), pan in zip(mono.items(), pans, strict=True)}


def encoded(stems, mix=None, rate=RATE, **options):
    mix = sum(stems.values()) if mix is None else mix
    clips = {name: ArrayRecording(stem, rate) for name, stem in stems.items()}
    return encode(ArrayRecording(mix, rate), clips, **{"kbps": 4, "rules": ()} | options)


def decoded(mix, data, rate=RATE):
    decoder = Decoder(ArrayRecording(mix, rate), data)
    return dict(zip(decoder.sources, np.concatenate(list(decoder.blocks()), axis=2), strict=True))


def quality(stems, estimates):
    return np.mean([sdr(stems[name], estimates[name]) for name in stems])
