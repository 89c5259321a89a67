"""The report's pictures and axes. The drawing itself is the panel's."""

import io
import math
from collections.abc import Iterator, Mapping

import numpy as np
from PIL import Image, ImageFont

from host_bridge.display import pictures, spectrum
from host_bridge.display.sound import Sound
from host_bridge.display.view import View
from host_bridge.mixing.mixer import blocks
from host_bridge.system.times import format_time
from sepplugin.dsp.recording import ArrayRecording, Recording
from sepplugin.marks import Marks

WIDTH, MIX_HEIGHT, STEM_HEIGHT = 1600, 440, 220
_CONTRAST = 0.5
_HELD_VALUES = 2**24
"""A short recording is read once: its columns overlap, and each would seek and decode again."""
_TIME_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 3600)


class Figures:
    """Pictures on the axes of `mix`. Its stems share its scale of brightness, so they compare."""

    def __init__(self, mix: Recording, start: float, inks: Mapping[str, pictures.Ink]) -> None:
        sound = Sound(mix, start)
        self.view, self._loudest, self.inks = sound.whole, spectrum.loudest(sound), inks

    def spectrogram(self, audio: Recording, height: int, source: str | None = None) -> bytes:
        """Return a WebP, in the colour of `source` if there is one."""
        if audio.channels * audio.samples <= _HELD_VALUES:
            audio = ArrayRecording(np.concatenate(list(blocks(audio)), axis=1), audio.sample_rate)
        sound = Sound(audio, self.view.start)
        loudest = spectrum.loudest(sound) if source is None else self._loudest
        power = spectrum.power(sound, self.view.sized(WIDTH, height))
        levels = pictures.brightness(power, loudest, _CONTRAST)
        if source is None:
            return _webp(pictures.plain(levels))
        return _webp(pictures.by_source(levels, [power], [self.inks[source].colour]))

    def marks(self, marks: Marks) -> bytes:
        """Return a transparent WebP to lay over the mix."""
        font = ImageFont.load_default(16)
        assert isinstance(font, ImageFont.FreeTypeFont)
        view = self.view.sized(WIDTH, MIX_HEIGHT)
        return _webp(np.asarray(pictures.paint_marks(view, marks.marks, [], self.inks, font)))


def time_ticks(view: View) -> Iterator[tuple[float, str]]:
    """Yield each tick's share of the way from the left, and its text."""
    step = next((s for s in _TIME_STEPS if view.seconds / s <= 12), view.seconds / 10)
    for index in range(math.ceil(view.start / step), math.ceil(view.end / step - 0.4)):
        text = format_time(index * step).rstrip("0").removesuffix(".")
        yield (index * step - view.start) / view.seconds, text


def frequency_ticks(view: View) -> Iterator[tuple[float, str]]:
    """Yield each tick's share of the way from the top, and its text."""
    for hertz, text in ((100, "100 Hz"), (1000, "1 kHz"), (10_000, "10 kHz")):
        if view.low < hertz < view.high:
            yield float(view.y(hertz)) / view.height, text


def _webp(pixels: np.ndarray) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "WEBP", quality=80, lossless=pixels.shape[2] == 4)
    return file.getvalue()
