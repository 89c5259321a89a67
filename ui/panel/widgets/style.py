"""Colours, fonts and themes."""

import unicodedata
from pathlib import Path
from typing import Any

import dearpygui.dearpygui as dpg
from PIL import ImageFont

from ui.panel.system.desktop import DENSITY, wide_font

Colour = tuple[int, ...]

GROUND = (15, 17, 22)
SURFACE = (26, 29, 36)
CARD = (33, 37, 46)
CONTROL = (44, 49, 61)
HOVER = (58, 64, 79)
LINE = (70, 77, 94)
TEXT = (228, 231, 238)
MUTED = (150, 158, 175)
FAINT = (94, 101, 117)
ACCENT = (104, 104, 232)
WARNING = (255, 138, 122)
NEWS, ALERT = (44, 45, 88), (74, 42, 44)
"""What lies behind a message, and behind an error or a warning."""
WHITE = (255, 255, 255)
CLEAR = (0, 0, 0, 0)

_FOLDER = Path(__file__).parents[1] / "fonts"
_FONTS = {
    "text": ("Inter-Regular.otf", 16),
    "small": ("Inter-Regular.otf", 14),
    "bold": ("Inter-SemiBold.otf", 16),
    "heading": ("Inter-SemiBold.otf", 20),
    "title": ("Inter-SemiBold.otf", 34),
    "icon": ("lucide.ttf", 17),
    "logo": ("lucide.ttf", 44),
}
_EM = 0.826
"""Dear PyGui sizes a font by its line, Pillow by its em; this is Inter's ratio."""
_DISABLED = (37, 41, 51)
_BUTTONS = {
    "plain": (CONTROL, HOVER, TEXT),
    "quiet": (CLEAR, CONTROL, (190, 196, 209)),
    "well": (GROUND, CARD, MUTED),
    "on": (LINE, LINE, WHITE),
    "lit": ((52, 53, 104), (62, 63, 124), (200, 200, 255)),
    "warning": (ALERT, (92, 52, 52), TEXT),
    "primary": (ACCENT, (124, 124, 245), WHITE),
}
_COLOURS = {
    GROUND: "WindowBg",
    SURFACE: "ChildBg",
    CARD: "PopupBg",
    CONTROL: "FrameBg Button Header",
    HOVER: "FrameBgHovered FrameBgActive ButtonHovered HeaderHovered ScrollbarGrab Border",
    LINE: "ButtonActive HeaderActive ScrollbarGrabHovered ScrollbarGrabActive",
    TEXT: "Text SliderGrab InputTextCursor",
    WHITE: "SliderGrabActive",
    MUTED: "TextDisabled",
    ACCENT: "PlotHistogram TextSelectedBg",
    CLEAR: "ScrollbarBg NavCursor",
    (5, 6, 9, 170): "ModalWindowDimBg",
}
_SIZES = {
    "WindowPadding": (10, 8),
    "FramePadding": (9, 7),
    "ItemSpacing": (8, 6),
    "FrameRounding": (5,),
    "GrabRounding": (7,),
    "PopupRounding": (6,),
    "ScrollbarSize": (10,),
    "WindowBorderSize": (0,),
    "ChildBorderSize": (0,),
}


class Style:
    """Makes each font and theme when it is first asked for. Needs Dear PyGui's context."""

    def __init__(self, scale: float) -> None:
        self.scale = scale
        self.badge_font = ImageFont.truetype(_FOLDER / _FONTS["bold"][0], 10 * scale * DENSITY)
        self._registry = dpg.add_font_registry()
        self._fonts: dict[tuple[Path, int], Any] = {}
        self._themes: dict[str, Any] = {}
        self._wide = wide_font()
        self._ruler = ImageFont.truetype(_FOLDER / _FONTS["text"][0], 100)
        dpg.bind_font(self.font("text"))
        colours = {name: colour for colour, names in _COLOURS.items() for name in names.split()}
        dpg.bind_theme(self.theme(**colours, **_SIZES))

    def px(self, length: float) -> int:
        return round(length * self.scale)

    def font(self, name: str, text: str = "") -> Any:
        """Return a font by name, or the system's if `text` has characters that Inter lacks."""
        file, size = _FONTS[name]
        path = self._wide if self._wide and any(map(_is_wide, text)) else _FOLDER / file
        if (path, size) not in self._fonts:
            self._fonts[path, size] = dpg.add_font(str(path), self.px(size), parent=self._registry)
        return self._fonts[path, size]

    def line(self, font: str) -> int:
        return _FONTS[font][1]

    def width(self, text: str, font: str = "text") -> float:
        """Return about how wide `text` is, at normal scale."""
        wide = sum(map(_is_wide, text))
        narrow = self._ruler.getlength("".join(c for c in legible(text) if not _is_wide(c)))
        weight = 1.04 if _FONTS[font][0] == _FONTS["bold"][0] else 1
        return (weight * _EM * narrow / 100 + wide) * self.line(font)

    def shortened(self, text: str, width: float, font: str = "text") -> str:
        keep = min(len(text), 300)
        while keep and self.width(text[:keep] + "…" * (keep < len(text)), font) > width:
            keep -= 1
        return text[:keep] + "…" * (keep < len(text))

    def theme(self, **values: tuple[float, ...]) -> Any:
        """Return a theme of colours and sizes, named as in `Text=` or `ItemSpacing=`."""
        key = repr(values)
        if key not in self._themes:
            with dpg.theme() as self._themes[key]:
                with dpg.theme_component(dpg.mvAll):
                    self._add(values)
                with dpg.theme_component(dpg.mvAll, enabled_state=False):
                    self._add(values | {"Text": FAINT})
        return self._themes[key]

    def button(self, kind: str | Colour, *, enabled: bool = True, align: float = 0.5) -> Any:
        """Return the theme of one of the kinds of button, or of a button filled with a colour."""
        fill, hover, text = _BUTTONS[kind] if isinstance(kind, str) else (kind, kind, GROUND)
        if not enabled:
            fill = hover = fill if kind in ("quiet", "well") else _DISABLED
        return self.theme(
            Button=fill,
            ButtonHovered=hover,
            ButtonActive=hover,
            Text=text if enabled else FAINT,
            FramePadding=(0 if align else 8, 0),
            ButtonTextAlign=(align, 0.5),
        )

    def _add(self, values: dict[str, tuple[float, ...]]) -> None:
        for name, value in values.items():
            if len(value) > 2:
                dpg.add_theme_color(getattr(dpg, f"mvThemeCol_{name}"), value)
            else:
                sizes = value if name.endswith("Align") else map(self.px, value)
                dpg.add_theme_style(getattr(dpg, f"mvStyleVar_{name}"), *sizes)


def legible(text: str) -> str:
    """Return text that Dear PyGui draws whole: accents composed, no broken characters."""
    whole = unicodedata.normalize("NFC", text.encode(errors="replace").decode())
    return whole.replace("##", "# #").replace("\0", "")


def _is_wide(letter: str) -> bool:
    return "\u2e80" <= letter <= "\ud7af" or "\uff00" <= letter <= "\uffef"
