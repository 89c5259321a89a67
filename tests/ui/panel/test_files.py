"""Drag and drop, with a real mouse on a private screen, and what is offered without it."""

import os
import shutil
import sys
import time
from contextlib import closing

import numpy as np
import pytest
import soundfile

from tests.screen import private_screen, wait_for
from tests.ui.panel.driver import PATIENCE, open_panel
from tests.ui.panel.waiting import settle, until
from ui.panel.state.files import Files
from ui.panel.state.notices import Notices

NAME = "Zoë's {1} 100%25 #2"


def shelves(screen):
    return {*screen.xdotool("search", "--onlyvisible", "--name", "^Drag and drop$").split()}


def shelf(screen, known=()):
    """Wait for a new small window."""
    (window,) = wait_for(lambda: shelves(screen) - {*known}, "it", PATIENCE)
    return window


def drag(screen, window, y, target):
    """Drag from a height in a window to the middle of the screen's `target` window."""
    steps = [("mousemove", "--window", window, 60, y), ("mousedown", 1)]
    steps += [("mousemove", "--window", window, x, y) for x in (70, 90)]
    steps += [("mousemove", "--window", target, x, 60) for x in (60, 70, 80)] + [("mouseup", 1)]
    for step in steps:
        screen.xdotool(*step)
        time.sleep(0.15)


@pytest.mark.skipif(sys.platform != "linux", reason="the private screen is X11's")
def test_a_file_is_dropped_on_the_panel_and_its_stems_are_dragged_out(song, monkeypatch):
    pytest.importorskip("tkinter")
    song, received = song.rename(song.with_stem(NAME)), []
    with (
        private_screen(1700, 900) as screen,
        open_panel(screen=screen) as panel,
        closing(Files(Notices(), received.append)) as daw,
    ):
        monkeypatch.setenv("DISPLAY", screen.display)
        daw.corner = 1400, 500
        daw.show([("song", song, (255, 255, 255))])
        source = shelf(screen)
        panel.insist(
            lambda: drag(screen, source, 60, panel.window), lambda: "#2" in panel.title, "the drop"
        )
        daw.close()  # first, since X gives a closed window's number to the next
        wait_for(lambda: not shelves(screen), "the small window to close")
        daw.show()
        target = shelf(screen)
        screen.xdotool("windowactivate", "--sync", panel.window)
        panel.press("ctrl+d")
        stems = shelf(screen, [target])
        panel.insist(
            lambda: drag(screen, stems, 60, target), lambda: daw.poll() or received, "the stems"
        )
    assert [path.name for path in received[0]] == ["vocals.wav", "rest.wav"]
    total = sum(soundfile.read(path)[0] for path in received[0])
    assert np.allclose(total, soundfile.read(song)[0], atol=1e-6)


def test_a_recording_and_its_labels_can_be_dropped_together(workspace, song, tmp_path):
    (tmp_path / "labels.txt").write_text("0.5\t1\tno vocals\n")
    workspace.files.dropped([song, shutil.copy(song, tmp_path / "other.wav")])
    assert "2 recordings" in settle(workspace)
    workspace.files.dropped([tmp_path / "labels.txt", song])
    session = until(workspace, lambda: workspace.session)
    assert [mark.claim for mark in session.document.marks] == ["absent"]


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Put a shell script in the place of one of the desktop's programs."""
    if sys.platform != "linux":
        pytest.skip("these programs are Linux's")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def write(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    return write


def test_where_drags_cant_work_the_folder_is_offered(workspace, song, program, monkeypatch):
    monkeypatch.setenv("DISPLAY", "")
    shown = song.with_name("shown")
    program("xdg-open", f'printf %s "$1" > "{shown}"')
    workspace.files.show([("song", song, (0, 0, 0))])
    assert until(workspace, lambda: workspace.notices.current).action[0] == "Show in folder"
    workspace.notices.act()
    assert wait_for(lambda: shown.exists() and shown.read_text(), "it") == str(song.parent)


def test_the_systems_dialog_opens_a_file(workspace, song, program):
    for name in ("yad", "zenity"):
        program(name, f'echo "{song}"')
    workspace.files.ask("file", "Open", song.parent, [".wav"], workspace.open_file)
    assert until(workspace, lambda: workspace.session).opened.job.audio == song
