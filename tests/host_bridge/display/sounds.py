import numpy as np

from host_bridge.display.sound import Sound
from sepplugin.dsp.recording import ArrayRecording

RATE = 16_000


def tone(hertz, seconds=2.0, *, harmonics=1, rate=RATE):
    times = np.arange(round(seconds * rate)) / rate
    return sum(0.25 / n * np.sin(2 * np.pi * n * hertz * times) for n in range(1, harmonics + 1))


def sound(*channels, rate=RATE, start=0.0):
    return Sound.load(ArrayRecording.of(np.stack(channels), rate), start)
