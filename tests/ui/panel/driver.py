"""The real panel on a private screen, worked with the mouse and the keyboard."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from tests.needs import need_programs
from tests.screen import private_screen, running, wait_for
from ui.panel.widgets.layout import USUAL, WindowLayout

PATIENCE = 400
"""Seconds to wait for anything. On a busy machine the panel's fits give way to all else."""


class Panel:
    """Input queues up in order however slow the frames are, so its timing never matters."""

    def __init__(self, screen, process):
        self.screen, self.process = screen, process
        self.port = int(process.stdout.readline().split()[-1].rstrip("."))
        search = ("search", "--onlyvisible", "--name", "sepplugin$")
        self.window = self.wait(lambda: screen.xdotool(*search), "the window")
        self.wait(lambda: screen.xdotool("getactivewindow") == self.window, "the keyboard")
        self.layout = WindowLayout(*USUAL)

    @property
    def title(self):
        return self.screen.xdotool("getwindowname", self.window)

    @property
    def marks(self):
        """The marks in the newest autosave, or None if there is none."""
        saved = sorted(Path(os.environ["SEPPLUGIN_HOME"], "autosave").glob("*.json"))
        return json.loads(saved[-1].read_bytes())["marks"][0]["marks"] if saved else None

    def wait(self, condition, what):
        def checked():
            assert self.process.poll() is None, f"the panel ended before {what}"
            return condition()

        try:
            return wait_for(checked, what, PATIENCE)
        except AssertionError as error:
            picture = Path(os.environ["SEPPLUGIN_HOME"], "screen.png")
            self.screen.screenshot(picture)
            error.add_note(f"The screen at that moment: {picture}")
            raise

    def insist(self, action, condition, what):
        """Repeat a harmless action until it has worked: its widget may not be drawn yet."""
        self.wait(lambda: condition() or action() or time.sleep(0.3), what)

    def wait_for_title(self, words):
        self.wait(lambda: words in self.title, f"{words!r} in the title")

    def wait_for_marks(self, count):
        self.wait(lambda: self.marks is not None and len(self.marks) == count, f"{count} marks")
        return self.marks

    def press(self, *keys):
        for key in keys:
            self.screen.xdotool("key", "--delay", 0, key)
            time.sleep(0.03)  # any sooner, and the same key again passes for its auto-repeat

    def type(self, text):
        self.screen.xdotool("type", "--", text)

    def move(self, x, y):
        self.screen.xdotool("mousemove", "--window", self.window, round(x), round(y))

    def click(self, x, y):
        self.drag([(x, y)])

    def drag(self, points):
        self.move(*points[0])
        self.screen.xdotool("mousedown", 1)
        for point in points[1:]:
            self.move(*point)
            self.press("F12")  # does nothing, but keeps slow frames from merging two moves
        self.screen.xdotool("mouseup", 1)

    def draw(self, whole, places):
        """Drag through seconds and hertz, while the spectrogram shows the view `whole`."""
        plot = self.layout.plot
        view = whole.sized(plot.width, plot.height)
        pixels = np.array([(view.x(second), view.y(hertz)) for second, hertz in places])
        self.drag(pixels.clip(1, (plot.width - 1, plot.height - 1)) + plot[:2])


@contextmanager
def open_panel(*arguments, env=None, screen=None):
    command = [sys.executable, "-m", "ui", "panel", "--port", "0", *map(str, arguments)]
    with ExitStack() as stack:
        screen = screen or stack.enter_context(private_screen())
        options = {"env": screen.env | (env or {}), "stdout": subprocess.PIPE, "stderr": None}
        yield Panel(screen, stack.enter_context(running(command, text=True, **options)))


class Speakers:
    """A PulseAudio of our own, whose only output is a null sink that can be recorded."""

    def __init__(self, folder, rate):
        self.rate, self._folder = rate, folder
        self.env = {
            "HOME": str(folder),
            "XDG_RUNTIME_DIR": str(folder),
            "XDG_CONFIG_HOME": str(folder),
            "PULSE_SERVER": f"unix:{folder}/socket",
        }

    def ask(self, *question):
        command = ["pactl", *question]
        return subprocess.run(command, env=os.environ | self.env, capture_output=True).stdout

    @contextmanager
    def recording(self):
        """Yield a function that returns all that has been played so far, `(2, samples)`."""
        path = self._folder / "heard.raw"
        command = ["parec", "-d", "null.monitor", "--format=float32le", f"--rate={self.rate}"]

        def heard():
            data = path.read_bytes()
            return np.frombuffer(data[: len(data) // 8 * 8], "<f4").reshape(-1, 2).T

        with (
            path.open("wb") as file,
            running([*command, "--latency-msec=100"], env=os.environ | self.env, stdout=file),
        ):
            wait_for(lambda: heard().size, "the recorder", PATIENCE)
            yield heard


@contextmanager
def private_speakers(folder, rate):
    need_programs("pulseaudio", "pactl", "parec")
    speakers = Speakers(folder, rate)
    (folder / ".asoundrc").write_text("pcm.!default { type pulse }\nctl.!default { type pulse }\n")
    command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--disable-shm", "--use-pid-file=no"]
    command += ["-L", f"module-null-sink format=float32le rate={rate} channels=2 norewinds=1"]
    command += ["-L", f"module-native-protocol-unix socket={folder}/socket auth-anonymous=1"]
    with running(command, env=os.environ | speakers.env):
        wait_for(lambda: b"null" in speakers.ask("list", "short", "sinks"), "PulseAudio", PATIENCE)
        yield speakers
