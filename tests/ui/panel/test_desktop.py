import ctypes
import sys
from pathlib import Path
from unittest.mock import MagicMock

from ui.panel.system import desktop


def test_windows_gets_its_drives_its_scale_and_a_title_that_it_can_show(monkeypatch):
    windll = MagicMock()
    windll.kernel32.GetLogicalDrives.return_value = 0b10100
    windll.user32.GetDpiForSystem.return_value = 144
    with monkeypatch.context() as windows:
        windows.setattr(ctypes, "windll", windll, raising=False)
        windows.setattr(sys, "platform", "win32")
        seen = desktop.drives(), desktop.find_screen().scale, desktop.as_title("Zoë 歌")
    assert seen == ([Path("C:/"), Path("E:/")], 1.5, "Zoe ?")
