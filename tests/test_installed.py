"""The installed programs, as a script or a DAW starts them, in a folder with an awkward name."""

import ctypes
import shutil
import subprocess
import sys
import sysconfig
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from benchmarks.server_load import FINAL, Client, serve
from host_bridge.server import default_exchange, serving
from tests.screen import running, wait_for
from tests.takes import QUICK, assert_sum, read, write_take

FLAGS = [f"--{name}={value}" for name, value in QUICK.items()]


def program(name):
    return shutil.which(name, path=sysconfig.get_path("scripts"))


def printed(*arguments, cwd):
    """Run a command, and return the lines that a script would read from it."""
    command = [program("sepplugin"), *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.fixture
def take(tmp_path):
    path = tmp_path / "Zoë Żak" / "歌 B.U.S..wav"
    path.parent.mkdir()
    write_take(path)
    return path


def test_karaoke_prints_a_path_that_a_script_can_open(take):
    (line,) = printed("karaoke", take, "-o", take.parent / "Żur", *FLAGS, cwd=take.parent)
    assert Path(line).parent.name == "Żur" and read(take.parent / line).shape == read(take).shape


def test_edit_replaces_the_file_and_restores_it(take):
    before = take.read_bytes()
    flags = ["--sources=vocals,rest", "--keep=vocals", "--yes", *FLAGS]
    assert printed("edit", take.name, *flags, cwd=take.parent) == [str(take)]
    vocals = read(take.with_name(f"{take.stem} (stems)") / "vocals.wav")
    np.testing.assert_allclose(read(take), vocals, atol=1e-6)
    printed("edit", take.name, "--restore", cwd=take.parent)
    assert take.read_bytes() == before


def test_the_server_answers_over_udp_and_tcp(take):
    with serve(take.parent / "exchange") as (_, port):
        for transport in ("udp", "slip"):
            with closing(Client(port, transport)) as client:
                client.send("/sep/open", transport, str(take))
                for key, value in QUICK.items():
                    client.send("/sep/set", transport, key, value)
                client.send("/sep/mark/span", transport, "vocals", "absent", 0, 0.5)
                client.send("/sep/run", transport)
                address, _, result = client.until(*FINAL)
            assert address == "/sep/done", result
            assert_sum(Path(result).parent.glob("*.wav"), read(take))


@pytest.mark.skipif(sys.platform != "win32", reason="needs Windows, or Wine: .ci/run windows")
def test_on_windows_the_editor_opens_takes_a_second_file_and_closes(take):
    user32, title = ctypes.windll.user32, ctypes.create_unicode_buffer(500)

    def window_showing(name):
        window = None
        while window := user32.FindWindowExW(None, window, None, None):
            user32.GetWindowTextW(window, title, len(title))
            if name in title.value and title.value.endswith("sepplugin"):
                return window
        assert panel.poll() is None, "the panel ended"
        return None

    write_take(second := take.with_name("second take.wav"))
    with running([program("sepplugin-edit"), take]) as panel:
        window = wait_for(lambda: window_showing("B.U.S"), "the window", 300)
        wait_for(lambda: serving(default_exchange()) == "panel", "its sign of life")
        subprocess.run([program("sepplugin-edit"), second], check=True, timeout=300)
        assert wait_for(lambda: window_showing("second take"), "the second file") == window
        user32.PostMessageW(window, 0x10, 0, 0)  # WM_CLOSE
        assert panel.wait(60) == 0
