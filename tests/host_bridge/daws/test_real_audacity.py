"""The round trip in real Audacity, set up by `install-host` and driven by `sepplugin audacity`."""

import json
import queue
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile

from host_bridge.daws.audacity import pipe
from host_bridge.daws.audacity.round_trip import round_trip
from host_bridge.server import Server, serving
from host_bridge.system.storage import write_atomically
from sepplugin import InputError
from tests.host_bridge.daws.conftest import RATE, SILENT, assert_tone_alone_is_gone, removal
from tests.host_bridge.daws.sandbox import SEPPLUGIN, Sandbox
from tests.needs import need_programs
from tests.screen import private_screen, wait_for

SETTINGS = """PrefsVersion=1.1.1r1
[Version]
Major=3
Minor=2
Micro=4
[GUI]
ShowSplashScreen=0
[Update]
DefaultUpdatesChecking=0
[Directories]
TempDir={}
"""
ENCODING = "/FileFormats/ExportFormat_SF1_Type/WAV_10000"
START, LENGTH, POSITION = 22_051, 88_207, 543_327
ORIGIN, FIRST, LAST = (POSITION - START) / RATE, POSITION / RATE, (POSITION + LENGTH) / RATE


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    """A user who starts Audacity once, quits it, runs `install-host`, and starts it again."""
    need_programs("audacity")
    tmp_path = tmp_path_factory.mktemp("audacity")
    with private_screen() as screen, pytest.MonkeyPatch.context() as monkeypatch:
        sandbox = Sandbox(tmp_path / "home", screen)
        pipes = [path.with_suffix(f".{sandbox.user}") for path in pipe.pipe_paths()]
        monkeypatch.setattr(pipe, "pipe_paths", lambda: pipes)
        monkeypatch.setattr(pipe, "CONNECT_SECONDS", 120)
        monkeypatch.setattr(pipe, "ANSWER_SECONDS", 120)

        def window():
            return screen.xdotool("search", "--onlyvisible", "--name", "^Audacity$")

        settings = sandbox.home / ".config/audacity/audacity.cfg"
        for launch in ("first", "second"):
            (tmp_path / launch).mkdir()
        write_atomically(settings, SETTINGS.format(tmp_path / "first"))
        with sandbox.running("audacity"):
            wait_for(
                lambda: window() and "[ActiveProjects]" in settings.read_text(), "Audacity", 240
            )
        wait_for(lambda: not window(), "Audacity's end")
        write_atomically(settings, SETTINGS.format(tmp_path / "second"))  # nothing to recover

        installed = sandbox.run(*SEPPLUGIN, "install-host", "audacity")
        assert installed.returncode == 0, installed.stderr
        try:
            with sandbox.running("audacity"):
                wait_for(
                    lambda: window() and "[ActiveProjects]" in settings.read_text(), "Audacity", 240
                )
                refused = sandbox.run(*SEPPLUGIN, "audacity")
                assert (refused.returncode, "Nothing is selected" in refused.stderr) == (2, True)
                yield sandbox
                screen.screenshot(tmp_path / "audacity.png")
        finally:
            for path in pipes:
                path.unlink(missing_ok=True)


def render(audacity, path):
    """Return what Audacity itself plays of the whole project, and select the take's part again."""
    audacity("SelectAll")
    with audacity.preference(ENCODING, 6, default=2):
        audacity("Export2", Filename=path, NumChannels=2)
    audacity("Select", Start=FIRST, End=LAST, Track=1, TrackCount=1, Mode="Set")
    return soundfile.read(path)[0]


def tracks(audacity):
    return json.loads(audacity("GetInfo", Type="Tracks"))


@pytest.fixture
def take(sandbox, song, tmp_path):
    """Return the sound of the song on a second track: soloed, at -9 dB, panned and shaped."""
    with pipe.connect() as audacity:
        audacity("NewMonoTrack")
        audacity("SelectAll")
        audacity("RemoveTracks")
        audacity("NewMonoTrack")
        audacity("Import2", Filename=song)
        audacity("SetTrackStatus", Name="take")
        audacity("SetTrackAudio", Gain=-9, Pan=30, Solo=1)
        audacity("SetClip", At=0, Start=ORIGIN)
        for time, gain in ((0.2, 1), (1.5, 0.4), (2.9, 0.8)):
            audacity("SetEnvelope", Time=ORIGIN + time, Value=gain)
        sound = render(audacity, tmp_path / "before.wav")
    assert sound.std() > 1e-3
    return sound


def test_stems_sound_as_the_original_did_and_a_second_send_updates_them(sandbox, take, tmp_path):
    with pipe.connect() as audacity:
        labels = [("far", -5, -4, {}), ("no vocals", 0, 0.6, {})]
        labels += [("vocals", 0.7, 1.5, {"Low": 400, "High": 480})]
        for number, (text, first, last, hertz) in enumerate(labels):
            audacity("Select", Start=FIRST + first, End=FIRST + last, **hertz)
            audacity("AddLabel")
            audacity("SetLabel", Label=number, Text=text)
        audacity("Select", Start=50, End=55, Track=1, TrackCount=1, Mode="Set")
    refused = sandbox.run(*SEPPLUGIN, "audacity")
    assert (refused.returncode, "holds no audio" in refused.stderr) == (2, True), refused

    with pipe.connect() as audacity:
        audacity("Select", Start=FIRST, End=LAST, Track=1, TrackCount=1, Mode="Set")
        audacity("SetPreference", Name=ENCODING, Value=3)
    for _ in range(2):
        done = sandbox.run(*SEPPLUGIN, "audacity")
        assert done.stdout == "Added to Audacity: vocals, rest\n", done.stderr
    assert "master" not in done.stderr
    result = max((sandbox.home / "sepplugin/exchange/outbox").glob("*/result.json"))
    absent, box = json.loads(result.read_bytes())["job"]["marks"][0]["marks"]
    assert (absent["claim"], absent["shape"]) == ("absent", "span")
    edges = [box[key] for key in ("start", "end", "low", "high")]
    assert edges == pytest.approx([0.7, 1.5, 400, 480])

    with pipe.connect() as audacity:
        assert audacity("GetPreference", Name=ENCODING) == "3"
        assert [(t["name"], t["mute"], t["selected"]) for t in tracks(audacity)[3:]] == [
            ("take: vocals (stem)", 0, 0),
            ("take: rest (stem)", 0, 0),
            ("take (original)", 1, 1),
        ]
        assert np.abs(render(audacity, tmp_path / "after.wav") - take).max() < SILENT


@pytest.mark.usefixtures("in_process")
def test_the_cleaned_audio_takes_the_selections_place_in_one_undo_step(sandbox, take, tmp_path):
    exchange, events = tmp_path / "exchange", queue.Queue()

    def remove_tone(meanwhile=None):
        with ThreadPoolExecutor() as pool:
            trip = pool.submit(round_trip, exchange, review=True)
            wait_for(lambda: trip.done() or events.qsize(), "the panel's region", 240)
            assert not trip.done(), trip.result()
            region = events.get().region
            try:
                if meanwhile:
                    with pipe.connect() as audacity:
                        audacity(meanwhile)
                region.send(removal(region.job, START / RATE))
                return trip.result(240)
            finally:
                region.dismiss()

    def opened(event):
        if event.kind == "opened":
            events.put(event)

    with Server(exchange, on_event=opened) as server:
        server.watch()
        wait_for(lambda: serving(exchange) == "panel", "the panel's turn")
        remove_tone()
        with pipe.connect() as audacity:
            assert_tone_alone_is_gone(
                take, render(audacity, tmp_path / "after.wav"), POSITION - START
            )
            audacity("Undo")
            assert np.abs(render(audacity, tmp_path / "undone.wav") - take).max() < SILENT
        remove_tone()
        with pytest.raises(InputError, match="has changed in Audacity"):
            remove_tone(meanwhile="Invert")
    with pipe.connect() as audacity:
        assert len(tracks(audacity)) == 2
