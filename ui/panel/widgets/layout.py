"""Where each area lies, in pixels at normal scale."""

from typing import NamedTuple

SMALLEST = (1000, 650)
USUAL = (1280, 800)


class Rect(NamedTuple):
    x: float
    y: float
    width: float
    height: float


class WindowLayout:
    def __init__(self, width: float, height: float) -> None:
        side, left, right = 272, 44, 38
        main, across = width - side, width - side - left - right
        self.window = Rect(0, 0, width, height)
        self.header = Rect(0, 0, width, 48)
        self.welcome = Rect(0, 49, width, height - 76)
        self.status = Rect(0, height - 26, width, 26)
        self.sources = Rect(0, 49, side - 1, height - 268)
        self.actions = Rect(0, height - 218, side - 1, 191)
        self.toolbar = Rect(side, 49, main, 48)
        self.transport = Rect(side, height - 77, main, 50)
        self.overview = Rect(side + left, 104, across, 36)
        self.ruler = Rect(side + left, 140, across, 26)
        self.plot = Rect(side + left, 166, across, height - 166 - 86)
        self.zoom = Rect(side + 10, 104, 26, 54)
        self.notice = Rect(side, 93, main, height - 93)
        self.hertz = Rect(side, 166, left, self.plot.height)
        self.notes = Rect(width - right, 166, right, self.plot.height)

    def ground(self, *, empty: bool) -> list[Rect]:
        """Return what is dark: the middle around the spectrogram, and the rules between bars."""
        width, plot, top, bottom = self.window.width, self.plot, 97, self.transport.y
        if empty:
            return [Rect(0, 48, width, self.status.y - 48)]
        side, below = self.toolbar.x, plot.y + plot.height
        return [
            Rect(0, 48, width, 1),
            Rect(0, self.status.y - 1, width, 1),
            Rect(0, self.actions.y - 1, side, 1),
            Rect(side - 1, 48, 1, self.status.y - 48),
            Rect(side, top, width - side, plot.y - top),
            Rect(side, below, width - side, bottom - below),
            self.hertz,
            self.notes,
        ]
