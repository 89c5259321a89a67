"""A private X display with a window manager, for tests that open real windows."""

import os
import subprocess
import time
from contextlib import ExitStack, contextmanager

from tests.needs import need_programs


def wait_for(condition, what, seconds=60):
    """Return the first true value of `condition()`, or fail saying `what` was awaited."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


@contextmanager
def running(command, **options):
    """Start a program, and end it on the way out."""
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen(command, **quiet | options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()


class Screen:
    def __init__(self, display):
        self.display = display

    @property
    def env(self):
        """The present environment, changed so that windows open on this screen."""
        kept = {name: value for name, value in os.environ.items() if name != "WAYLAND_DISPLAY"}
        return kept | {"DISPLAY": self.display}

    def xdotool(self, *arguments):
        """Run xdotool here and return what it prints: nothing if a search finds no window."""
        command = ["xdotool", *map(str, arguments)]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=30)
        return done.stdout.strip()

    def screenshot(self, path):
        need_programs("import")
        subprocess.run(["import", "-window", "root", path], env=self.env, check=True, timeout=30)


@contextmanager
def private_screen(width=1400, height=900):
    """Run Xvfb and openbox on a free display, and yield its `Screen`."""
    need_programs("Xvfb", "openbox", "xdotool")
    with ExitStack() as stack:
        command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
        command += ["-screen", "0", f"{width}x{height}x24"]
        server = stack.enter_context(running(command, stdout=subprocess.PIPE, text=True))
        number = server.stdout.readline().strip()
        assert number, "Xvfb did not start"
        screen = Screen(f":{number}")
        stack.enter_context(running(["openbox", "--sm-disable"], env=screen.env))
        wait_for(lambda: screen.xdotool("get_num_desktops"), "the window manager")
        yield screen
