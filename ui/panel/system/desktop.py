"""What the operating system's desktop offers, asked before any window opens."""

import ctypes
import locale
import math
import string
import sys
import unicodedata
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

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
FRAME = (18, 40) if sys.platform == "win32" else (0, 0)
"""What a window's size has to allow for its borders and title: only Windows counts them in."""
CTRL = "Cmd" if sys.platform == "darwin" else "Ctrl"


class Screen(NamedTuple):
    scale: float = 1.0
    """How much larger than usual everything should be drawn."""
    width: float = math.inf
    height: float = math.inf


def find_screen() -> Screen:
    """Return the main screen. If there is none, say so: Dear PyGui would abort."""
    if not find_spec("dearpygui"):
        raise InputError(
            "The panel needs Dear PyGui 2.3, which is not built for Intel Macs or macOS 12. "
            f"{_WITHOUT}"
        )
    if sys.platform == "win32":
        # Dear PyGui looks for its fonts by UTF-8 paths, which fails under C:\Users\Zoë otherwise.
        with suppress(locale.Error):
            locale.setlocale(locale.LC_CTYPE, ".UTF-8")
        count_real_pixels()
        with suppress(OSError, AttributeError):
            user = ctypes.windll.user32
            return Screen(user.GetDpiForSystem() / 96, *map(user.GetSystemMetrics, (0, 1)))
    return Screen() if sys.platform in ("win32", "darwin") else _x11_screen()


def count_real_pixels() -> None:
    """Stop Windows from scaling this process's windows, so that all of ours agree on places."""
    if sys.platform == "win32":
        with suppress(OSError, AttributeError):
            ctypes.windll.shcore.SetProcessDpiAwareness(1)


def wide_font() -> Path | None:
    """Return a font of the system's that has Chinese and Japanese characters."""
    return next((path for path in map(Path, _WIDE_FONTS) if path.is_file()), None)


def drives() -> list[Path]:
    """Return Windows's drives, which no folder leads to."""
    letters = 0
    if sys.platform == "win32":
        letters = ctypes.windll.kernel32.GetLogicalDrives()
    return [Path(f"{name}:/") for n, name in enumerate(string.ascii_uppercase) if letters >> n & 1]


def as_title(text: str) -> str:
    """Return text for the title bar. On Windows, Dear PyGui would garble all but ASCII there."""
    if sys.platform != "win32":
        return text
    plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(plain).encode("ascii", "replace").decode()


def _x11_screen() -> Screen:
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
        scale = 1.0
        with suppress(TypeError, ValueError):
            scale = min(max(float(x11.XGetDefault(display, b"Xft", b"dpi")) / 96, 1), 4)
        return Screen(scale, x11.XDisplayWidth(display, 0), x11.XDisplayHeight(display, 0))
    finally:
        x11.XCloseDisplay(display)
