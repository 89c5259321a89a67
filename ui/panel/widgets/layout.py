"""Where each area lies, in pixels at normal scale."""

from typing import NamedTuple

SMALLEST = (1000, 650)
USUAL = (1280, 800)


class Rect(NamedTuple):
    x: float
    y: float
    width: float
    height: float

    def holds(self, x: float, y: float) -> bool:
        return 0 <= x - self.x < self.width and 0 <= y - self.y < self.height


class WindowLayout:
    """`actions` is the height of the sidebar's foot, and `removal` that of a removal's controls."""

    def __init__(self, width: float, height: float, actions: float = 0, removal: float = 0) -> None:
        side, left, notes, levels, foot = 272, 44, 34, 58, height - 38
        main, across = width - side, width - side - left - notes - levels
        tall = foot - 60 - 166
        self.window = Rect(0, 0, width, height)
        self.header = Rect(0, 0, width, 48)
        self.welcome = Rect(0, 49, width, foot - 50)
        self.status = Rect(0, foot, width, height - foot)
        self.notice = Rect(0, foot, width - 196, height - foot)
        self.actions = Rect(0, foot - 1 - actions, side - 1, actions)
        self.sources = Rect(0, 49, side - 1, removal or self.actions.y - 50)
        self.places = Rect(0, 50 + removal, side - 1, self.actions.y - 51 - removal)
        self.toolbar = Rect(side, 49, main, 48)
        self.transport = Rect(side, foot - 51, main, 50)
        self.overview = Rect(side + left, 104, across, 36)
        self.ruler = Rect(side + left, 140, across, 26)
        self.plot = Rect(side + left, 166, across, tall)
        self.zoom = Rect(side + 10, 104, 26, 54)
        self.hertz = Rect(side, 166, left, tall)
        self.notes = Rect(side + left + across, 166, notes, tall)
        self.levels = Rect(width - levels, 122, levels, tall + 44)

    def ground(self, *, empty: bool) -> list[Rect]:
        """Return what is dark: the middle around the spectrogram, and the rules between bars."""
        width, plot, top, bottom = self.window.width, self.plot, 97, self.transport.y
        if empty:
            return [Rect(0, 48, width, self.status.y - 48)]
        side, below = self.toolbar.x, plot.y + plot.height
        return [
            Rect(0, 48, width, 1),
            Rect(0, self.status.y - 1, width, 1),
            Rect(0, self.sources.y + self.sources.height, side, 1),
            Rect(0, self.actions.y - 1, side, 1),
            Rect(side - 1, 48, 1, self.status.y - 48),
            Rect(side, top, width - side, plot.y - top),
            Rect(side, below, width - side, bottom - below),
            self.hertz,
            self.notes._replace(width=width - self.notes.x),
        ]
