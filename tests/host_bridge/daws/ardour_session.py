"""Real Ardour, with an empty session, under the control of `ardour_remote.lua`."""

import base64
import json
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from host_bridge.daws.scripts import lua_literal
from host_bridge.system.storage import write_atomically
from tests.host_bridge.daws.lua import stored_script
from tests.screen import wait_for

CONFIG = """<Ardour><Config>
<Option name="try-autostart-engine" value="1"/><Option name="hide-dummy-backend" value="0"/>
<Option name="discover-plugins-on-start" value="0"/>
<Option name="periodic-safety-backups" value="0"/>
</Config><Extra><AudioMIDISetup><EngineStates>
<State backend="None (Dummy)" driver="Normal Speed" device="Silence" input-device=""
 output-device="" sample-rate="44100" buffer-size="4096" n-periods="0" input-latency="0"
 output-latency="0" lm-input=""
 lm-output="" input-channels="0" output-channels="0" active="1" use-buffered-io="0"
 midi-option="No MIDI I/O" lru="1"><MIDIDevices/></State>
</EngineStates></AudioMIDISetup></Extra></Ardour>"""
UI_CONFIG = '<Ardour><UI><Option name="check-announcements" value="0"/></UI></Ardour>'
NEW_SESSION = """AudioEngine:set_backend("None (Dummy)", "", "")
local session = create_session(os.getenv("HOME") .. "/session", "session", 44100)
session:save_state("", false, false, false, false, false)
close_session()"""
PRESET = "3f1d7c52-0b6e-4c1a-9d3e-5a8b2c4e6f70"
FLOAT_EXPORT = f"""<ExportPreset id="{PRESET}" name="float">
<ExportFormat id="20b4ab09-6452-4cb3-bd66-b921cdbd2942"/></ExportPreset>"""
"""Names Ardour's own format for 32-bit float, which is neither normalised nor dithered."""


def encoded(code):
    return base64.b64encode(code.encode()).decode()


def prepare_profile(home):
    """Write the settings of a user who keeps the first release's action in the first slot."""
    old = stored_script("ardour-1.lua", home / "sepplugin/exchange")
    own = {"n": "My own action", "s": "", "f": f"return function() {old} end", "a": []}
    json_module, each = (
        (files("host_bridge.daws") / "lua" / name).read_text(encoding="utf-8")
        for name in ("json.lua", "ardour/each.lua")
    )
    remote = Path(__file__).with_name("ardour_remote.lua").read_text(encoding="utf-8")
    hook = {
        "n": "remote",
        "s": "",
        "f": f"json = (function() {json_module} end)() each = (function() {each} end)() {remote}",
        "a": [],
    }
    menu = f"""<UIScripts>
<ActionScript lua="Lua 5.3">{encoded(f"scripts = {lua_literal([own])}")}</ActionScript>
<ActionHooks><LuaCallback lua="Lua 5.3" id="99999" name="remote" signals="{"1" * 100}"
>{encoded(f"s = {lua_literal(hook)}")}</LuaCallback></ActionHooks></UIScripts>"""
    contents = {".a7": "", "instant.xml": "<instant><no-memory-warning/></instant>"}
    contents |= {"config": CONFIG, "ui_config": UI_CONFIG, "ui_scripts": menu}
    contents |= {"export/float.preset": FLOAT_EXPORT}
    for name, text in contents.items():
        write_atomically(home / ".config/ardour7" / name, text)


class Ardour:
    def __init__(self, sandbox, process):
        self.sandbox = sandbox
        self.process = process

    def order(self, code):
        """Start Lua `code` in the editor."""
        write_atomically(self.sandbox.home / "order.lua", code)

    def has_replied(self):
        ended = self.process.poll() is not None
        assert not ended, (self.sandbox.home / "output.log").read_text()[-500:]
        return (self.sandbox.home / "reply.json").exists()

    def reply(self):
        """Wait for the end of the last order, and return its value."""
        path = self.sandbox.home / "reply.json"
        wait_for(self.has_replied, "Ardour", 240)
        reply = json.loads(path.read_bytes())
        path.unlink()
        assert reply["fine"], reply["value"]
        return reply.get("value")

    def __call__(self, code):
        self.order(code)
        return self.reply()


@contextmanager
def open_ardour(sandbox):
    write_atomically(sandbox.home / "new.lua", NEW_SESSION)
    made = sandbox.run("ardour7-lua", "new.lua")
    assert (sandbox.home / "session/session.ardour").exists(), made
    # The AVX-512 routines of Ardour 7.3 write past the end of their buffers.
    command = "ardour", "-a", "-n", "--no-hw-optimizations", sandbox.home / "session/session.ardour"
    with sandbox.running(*command) as process:
        yield Ardour(sandbox, process)
