"""What the spectrogram shows, as a value: when it changes, it is painted again."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from PIL import Image, ImageFont

from host_bridge.display import pictures, spectrum
from host_bridge.display.sound import Sound
from host_bridge.display.view import View
from sepplugin.marks import Mark

SIMILAR = (112, 255, 96)
"""The colour of the places that Find similar offers, which no source has."""


class Look(Enum):
    MIX = "Mix"
    STEREO = "Stereo"
    SOURCES = "Sources"
    STEM = "Stem"


@dataclass(frozen=True)
class Backdrop:
    view: View
    look: Look
    sounds: tuple[Sound, ...]
    loudest: float
    contrast: float
    stems: tuple[tuple[Sound, pictures.Colour], ...] = ()
    """The sounds that give it their colours, if any."""

    def paint(self) -> np.ndarray:
        power = np.sum([spectrum.power(sound, self.view) for sound in self.sounds], axis=0)
        levels = pictures.brightness(power, self.loudest, self.contrast)
        if self.stems:
            powers = [spectrum.power(sound, self.view) for sound, _ in self.stems]
            return pictures.by_source(levels, powers, [colour for _, colour in self.stems])
        if self.look is Look.STEREO:
            return pictures.by_position(levels, power)
        return pictures.plain(levels)


@dataclass(frozen=True)
class Overlay:
    view: View
    marks: tuple[Mark, ...]
    suggestions: tuple[Mark, ...]
    inks: dict[str, pictures.Ink]
    suggested: pictures.Colour | None

    def paint(self, font: ImageFont.FreeTypeFont) -> Image.Image:
        return pictures.paint_marks(
            self.view, self.marks, self.suggestions, self.inks, font, self.suggested
        )


class Painter:
    """Turns a scene into pixels, and paints only what has changed."""

    def __init__(self, font: ImageFont.FreeTypeFont) -> None:
        self._font = font
        self._backdrop: tuple[Backdrop, np.ndarray] | None = None
        self._overlay: tuple[Overlay, Image.Image] | None = None

    def paint(self, backdrop: Backdrop, overlay: Overlay) -> np.ndarray:
        if self._backdrop is None or self._backdrop[0] != backdrop:
            self._backdrop = backdrop, backdrop.paint()
        if self._overlay is None or self._overlay[0] != overlay:
            self._overlay = overlay, self._layer(overlay)
        return pictures.texture(self._backdrop[1], self._overlay[1])

    def _layer(self, overlay: Overlay) -> Image.Image:
        """Paint the marks. Most edits add one, and then only that one is painted."""
        if self._overlay:
            old, layer = self._overlay
            if old == replace(overlay, marks=overlay.marks[: len(old.marks)]):
                added = replace(overlay, marks=overlay.marks[len(old.marks) :], suggestions=())
                return Image.alpha_composite(layer, added.paint(self._font))
        return overlay.paint(self._font)
