"""Real VST3 plug-ins, from Debian's zam-plugins, and two broken ones built on the spot."""

import platform
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from host_bridge.effects import EffectError, apply_chain, parse_chain, sandbox
from sepplugin import Cancelled
from sepplugin.dsp.recording import ArrayRecording
from tests.host_bridge.effects.test_render import RATE, noise, render
from tests.needs import need, need_programs

ZAM = Path("/usr/lib/vst3")


def zam(name, settings=""):
    need((ZAM / f"{name}.vst3").exists(), "zam-plugins")
    return f'VST3Plugin("{ZAM / name}.vst3", {settings})'


@pytest.fixture
def children(monkeypatch):
    """The plug-in processes that get started. None may outlive its chain."""
    started, start = [], subprocess.Popen

    def record(command, **options):
        child = start(command, **options)
        started.extend([child] * ("host_bridge.effects.plugin_host" in command))
        return child

    monkeypatch.setattr(subprocess, "Popen", record)
    yield started
    assert all(child.poll() is not None for child in started)


@pytest.mark.parametrize(("name", "channels"), [("ZamCompX2", 2), ("ZamCompX2", 1), ("ZamComp", 2)])
def test_a_plug_in_gives_the_expected_gain_in_mono_or_stereo(name, channels):
    audio = noise(channels)
    result = render(zam(name, "makeup_db=6"), audio)
    np.testing.assert_allclose(result, audio * 10 ** (6 / 20), atol=1e-3)


@pytest.mark.parametrize(("channels", "rate"), [(2, 44_100), (3, 96_000)])
def test_a_plug_in_with_latency_shifts_nothing(channels, rate):
    audio = noise(channels)
    np.testing.assert_allclose(render(zam("ZaMaximX2") + "+Invert", audio, rate), -audio, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "state"), [("loud.vstpreset", "preset_data"), ("loud.bin", "raw_state")]
)
def test_a_preset_sets_the_plug_in(tmp_path, name, state):
    chain = zam("ZamCompX2", f'preset="{tmp_path / name}"')
    script = (
        "import pathlib, sys, numpy, pedalboard\n"
        "plugin = pedalboard.load_plugin(sys.argv[1], {'makeup_db': 12})\n"
        "plugin(numpy.zeros((2, 99), 'f4'), 44100)\n"
        f"pathlib.Path(sys.argv[2]).write_bytes(plugin.{state})\n"
    )
    subprocess.run(
        [sys.executable, "-c", script, ZAM / "ZamCompX2.vst3", tmp_path / name], check=True
    )
    audio = noise() / 4
    np.testing.assert_allclose(render(chain, audio), audio * 10 ** (12 / 20), atol=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [("makeup=6", "Did you mean 'makeup_db'"), ("makeup_db=600", "out of range")],
)
def test_a_wrong_setting_is_explained(settings, message):
    with pytest.raises(EffectError, match=rf"ZamCompX2\.vst3 failed: .*{message}"):
        render(zam("ZamCompX2", settings), noise())


def test_a_file_that_is_no_plug_in_is_explained(tmp_path):
    (tmp_path / "Fake.vst3").write_text("la")
    with pytest.raises(EffectError, match=r"Fake\.vst3 failed: it can't be loaded"):
        render(str(tmp_path / "Fake.vst3"), noise())


def broken(folder, statement):
    """Build a plug-in that runs a C statement as it is loaded."""
    need(platform.system() == "Linux", "Linux")
    need_programs("cc")
    library = folder / "Bad.vst3" / "Contents" / f"{platform.machine()}-linux" / "Bad.so"
    library.parent.mkdir(parents=True)
    includes = "".join(f"#include <{name}.h>\n" for name in ("stdlib", "sys/stat", "unistd"))
    source = f"{includes}__attribute__((constructor)) void f() {{{statement}}}"
    command = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
    subprocess.run(command, input=source, text=True, check=True)
    return str(folder / "Bad.vst3")


def test_a_crash_on_loading_is_survived(tmp_path, children):
    with pytest.raises(EffectError, match=r"Bad\.vst3 failed: it crashed"):
        render(broken(tmp_path, "abort();"), noise())
    assert children


def test_a_hung_plug_in_can_be_cancelled(tmp_path, children):
    chain, loaded = (
        broken(tmp_path, f'mkdir("{tmp_path}/loaded", 0700); pause();'),
        tmp_path / "loaded",
    )

    def cancel(fraction):
        if loaded.exists():
            raise Cancelled

    with pytest.raises(Cancelled):
        render(chain, noise(), progress=cancel)
    assert children


@pytest.mark.parametrize(("fault", "message"), [("SIGKILL", "crashed"), ("SIGSTOP", "hung")])
def test_a_crash_or_hang_in_mid_stem_is_survived(children, monkeypatch, fault, message):
    blocks = apply_chain(parse_chain(zam("ZamCompX2")), ArrayRecording(noise(), RATE))
    next(blocks)
    monkeypatch.setattr(sandbox, "HANG_SECONDS", 1.0 if fault == "SIGSTOP" else 60.0)
    children[0].send_signal(getattr(signal, fault))
    with pytest.raises(EffectError, match=f"failed: it {message}"):
        list(blocks)
