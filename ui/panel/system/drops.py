"""Files dropped on the panel's own window, which Dear PyGui doesn't report."""

import ctypes
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

Dropped = Callable[[Sequence[Path]], object]


def accept_drops(dropped: Dropped) -> object | None:
    """Have the open window report drops. Keep what is returned for as long as the window lives.

    None means that this system offers no way. Then files are dropped on `ui.panel.system.shelf`.
    """
    with suppress(OSError, AttributeError):
        if sys.platform == "linux":
            return _through_glfw(dropped)
        if sys.platform == "win32":
            return _through_win32(dropped)
    return None


def _through_glfw(dropped: Dropped) -> object | None:
    """Use the GLFW inside Dear PyGui, which already takes part in X11's drags."""
    from dearpygui import _dearpygui

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int, ctypes.POINTER(ctypes.c_char_p))
    def callback(_: int, count: int, paths: Any) -> None:
        dropped([Path(os.fsdecode(path)) for path in paths[:count]])

    glfw = ctypes.CDLL(_dearpygui.__file__)
    glfw.glfwGetCurrentContext.restype = ctypes.c_void_p
    if not (window := glfw.glfwGetCurrentContext()):
        return None
    glfw.glfwSetDropCallback(ctypes.c_void_p(window), callback)
    return callback


if sys.platform == "win32":
    from ctypes.wintypes import BOOL, HANDLE, HWND, LPARAM, UINT, WPARAM

    _WM_DROPFILES = 0x233
    _COUNT = UINT(0xFFFFFFFF)

    def _through_win32(dropped: Dropped) -> object | None:
        """Subclass the window, to hear WM_DROPFILES."""
        user, shell, controls = map(ctypes.WinDLL, ("user32", "shell32", "comctl32"))
        controls.DefSubclassProc.argtypes = HWND, UINT, WPARAM, LPARAM
        controls.DefSubclassProc.restype = LPARAM
        windows: list[HWND] = []

        @ctypes.WINFUNCTYPE(BOOL, HWND, LPARAM)
        def collect(window: int, _: int) -> bool:
            windows.extend([HWND(window)] * bool(user.IsWindowVisible(HWND(window))))
            return True

        @ctypes.WINFUNCTYPE(LPARAM, HWND, UINT, WPARAM, LPARAM, WPARAM, WPARAM)
        def callback(window: int, message: int, wide: int, long: int, *_: int) -> int:
            if message != _WM_DROPFILES:
                return controls.DefSubclassProc(window, message, wide, long)
            drop, name, paths = HANDLE(wide), ctypes.create_unicode_buffer(32768), []
            for index in range(shell.DragQueryFileW(drop, _COUNT, None, 0)):
                shell.DragQueryFileW(drop, index, name, len(name))
                paths.append(Path(name.value))
            shell.DragFinish(drop)
            dropped(paths)
            return 0

        user.EnumThreadWindows(ctypes.windll.kernel32.GetCurrentThreadId(), collect, LPARAM())
        if not (windows and controls.SetWindowSubclass(windows[0], callback, WPARAM(), WPARAM())):
            return None
        shell.DragAcceptFiles(windows[0], True)
        return callback
