import ctypes
import io
import json
import subprocess
import sys
from pathlib import Path
from unittest.mock import MagicMock

import pytest

from ui.panel.system import desktop, shelf


def test_windows_gets_its_drives_its_scale_and_a_title_that_it_can_show(monkeypatch):
    windll = MagicMock()
    windll.kernel32.GetLogicalDrives.return_value = 0b10100
    windll.user32.GetDpiForSystem.return_value = 144
    with monkeypatch.context() as windows:
        windows.setattr(ctypes, "windll", windll, raising=False)
        windows.setattr(sys, "platform", "win32")
        seen = desktop.drives(), desktop.find_screen().scale, desktop.as_title("Zoë 歌")
    assert seen == ([Path("C:/"), Path("E:/")], 1.5, "Zoe ?")


def test_on_windows_the_small_window_counts_the_same_pixels_as_the_panel(monkeypatch):
    windll, asked = MagicMock(), []
    aware = windll.shcore.SetProcessDpiAwareness
    monkeypatch.setattr(shelf, "take_pipes", lambda: (io.BytesIO(json.dumps({}).encode()), None))
    monkeypatch.setattr(shelf, "show_files", lambda *_: asked.extend(aware.call_args.args))
    monkeypatch.setattr(shelf, "threading", MagicMock())
    with monkeypatch.context() as windows:
        windows.setattr(shelf, "os", MagicMock())
        windows.setattr(ctypes, "windll", windll, raising=False)
        windows.setattr(sys, "platform", "win32")
        shelf.main()
    assert asked == [1]


@pytest.mark.parametrize(("printed", "chosen"), [(b"/a/take.bwf\n", ["/a/take.bwf"]), (b"", None)])
def test_on_macos_the_dialog_starts_in_the_folder_and_takes_any_file(monkeypatch, printed, chosen):
    run, answers = MagicMock(return_value=MagicMock(stdout=printed)), []
    with monkeypatch.context() as macos:
        macos.setattr(subprocess, "run", run)
        macos.setattr(sys, "platform", "darwin")
        request = {"ask": "file", "title": "Open", "folder": '/a "b"', "suffixes": [".wav"]}
        shelf.ask(request, answers.append)
    *_, script, title, folder = run.call_args.args[0]
    assert "default location" in script and "of type" not in script
    assert (title, folder) == ("Open", '/a "b"')
    assert answers == ([{"chosen": chosen}] if chosen else [])
