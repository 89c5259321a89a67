"""Running the hosts' scripts in a plain Lua interpreter."""

import json
import subprocess
import sys
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from host_bridge.daws.scripts import lua_literal
from tests.needs import need_programs
from tests.screen import running, wait_for

JSON_MODULE = files("host_bridge.daws") / "lua/json.lua"


def stored_script(name, exchange):
    """Return a script as an earlier release would have installed it here."""
    script = (Path(__file__).parent / "stored" / name).read_text(encoding="utf-8")
    for key, path in (("PYTHON", sys.executable), ("EXCHANGE", exchange)):
        script = script.replace(f'"@{key}@"', lua_literal(path))
    return script


def run_lua(code):
    """Return what `code` prints. It has the `json` module at hand."""
    need_programs("lua5.4")
    program = f"json = dofile({lua_literal(JSON_MODULE)})\n".encode() + code
    done = subprocess.run(["lua5.4", "-"], input=program, capture_output=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout


class Reaper:
    """The stand-in. Call it with Lua code to run there; it returns its state."""

    def __init__(self, process, scripts):
        self.process = process
        self.scripts = scripts

    def __call__(self, code):
        self.process.stdin.write(" ".join(code.splitlines()).encode() + b"\n")
        self.process.stdin.flush()
        line = self.process.stdout.readline()
        assert line, self.process.stderr.read()
        return json.loads(line)

    def start(self, action="Separate with sepplugin"):
        return self(f"dofile({lua_literal(self.scripts / f'{action}.lua')}) tick()")

    def finish(self):
        wait_for(lambda: not self("tick()")["running"], "the script's end", 240)
        return self("")


@contextmanager
def reaper_stand_in(scripts):
    need_programs("lua5.4")
    command = ["lua5.4", Path(__file__).with_name("reaper_stand_in.lua"), JSON_MODULE]
    with running(command, **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)) as lua:
        yield Reaper(lua, scripts)
