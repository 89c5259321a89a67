"""What the operating system's desktop offers, asked before any window opens."""

import ctypes
import sys
from contextlib import suppress
from pathlib import Path

from sepplugin.errors import InputError

_WITHOUT = "With no window, use `sepplugin serve` or `sepplugin separate`."
_WIDE_FONTS = (
    "C:/Windows/Fonts/msyh.ttc",
    "/System/Library/Fonts/Supplemental/Arial Unicode.ttf",
    "/System/Library/Fonts/Hiragino Sans GB.ttc",
    "/usr/share/fonts/opentype/noto/NotoSansCJK-Regular.ttc",
    "/usr/share/fonts/noto-cjk/NotoSansCJK-Regular.ttc",
    "/usr/share/fonts/truetype/wqy/wqy-microhei.ttc",
)

DENSITY = 2 if sys.platform == "darwin" else 1
"""Dots of a picture for each pixel of the window. macOS counts in points, of two dots each."""


def screen_scale() -> float:
    """Return how much larger than usual to draw. With no screen, say so: Dear PyGui would abort."""
    if sys.platform == "win32":
        with suppress(OSError, AttributeError):
            ctypes.windll.shcore.SetProcessDpiAwareness(1)
            return ctypes.windll.user32.GetDpiForSystem() / 96
    return 1.0 if sys.platform in ("win32", "darwin") else _x11_scale()


def wide_font() -> Path | None:
    """Return a font of the system's that has Chinese and Japanese letters."""
    return next((path for path in map(Path, _WIDE_FONTS) if path.is_file()), None)


def _x11_scale() -> float:
    try:
        x11, gl = ctypes.CDLL("libX11.so.6"), ctypes.CDLL("libGL.so.1")
    except OSError:
        raise InputError(
            f"The panel needs a display with X11 and OpenGL (Debian: libgl1). {_WITHOUT}"
        ) from None
    x11.XOpenDisplay.restype = ctypes.c_void_p
    x11.XGetDefault.restype = ctypes.c_char_p
    display = ctypes.c_void_p(x11.XOpenDisplay(None))
    if not display:
        raise InputError(f"There is no display to show the panel on; check DISPLAY. {_WITHOUT}")
    try:
        if not gl.glXQueryExtension(display, None, None):
            raise InputError(f"This display has no OpenGL, which the panel needs. {_WITHOUT}")
        with suppress(TypeError, ValueError):
            return min(max(float(x11.XGetDefault(display, b"Xft", b"dpi")) / 96, 1), 4)
        return 1.0
    finally:
        x11.XCloseDisplay(display)
