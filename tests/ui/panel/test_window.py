"""The real window, as a user meets it."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import fft

from host_bridge.display.view import LOWEST_HZ, View
from host_bridge.jobs.job import Job, load_job
from host_bridge.jobs.runner import run_job
from sepplugin import InputError
from sepplugin.evaluation.metrics import sdr
from tests.screen import private_screen
from tests.ui.panel.driver import PATIENCE, open_panel, private_speakers
from tests.ui.panel.host import Host
from ui.demo_song import RATE, demo_marks, demo_stems
from ui.panel.state import autosave
from ui.panel.system.desktop import find_screen


def read(path):
    return soundfile.read(path, dtype="float32")[0].T


def likeness(heard, sound):
    """Return the highest correlation, at any delay, of a piece that was heard with a sound."""
    size = heard.shape[1] + sound.shape[1]
    products = fft.irfft((fft.rfft(sound, size) * fft.rfft(heard, size).conj()).sum(axis=0), size)
    there = sound[:, products[: sound.shape[1]].argmax() :][:, : heard.shape[1]]
    return products.max() / np.linalg.norm(heard) / np.linalg.norm(there)


def test_a_region_is_marked_heard_and_sent_back_better_than_unmarked(tmp_path):
    truth = demo_stems()
    mix = sum(truth.values())
    soundfile.write(tmp_path / "song.wav", mix.T, RATE, "FLOAT")
    no_marks = Job.parse({"audio": "song.wav", "sources": list(truth)}, tmp_path)
    unmarked = run_job(no_marks, tmp_path / "unmarked")
    whole = View(0, mix.shape[1] / RATE, LOWEST_HZ, RATE / 2)
    wanted = [mark for mark in demo_marks().marks if mark.shape != "pitch"]
    with (
        tempfile.TemporaryDirectory() as folder,  # short enough for a socket's name
        private_speakers(Path(folder), RATE) as speakers,
        open_panel(env=speakers.env) as panel,
        Host(panel.port) as host,
    ):
        host.send("/sep/open", "take", str(tmp_path / "song.wav"), 0, whole.end, 95.5)
        host.send("/sep/set", "take", "sources", ",".join(truth))
        host.send("/sep/ping")
        panel.wait(lambda: host.heard("/sep/pong"), "the server")
        panel.wait_for_title("song")

        for mark in wanted:
            panel.press(str(list(truth).index(mark.source) + 1))
            if mark.shape == "span":
                panel.press("t", "x")
                panel.draw(whole, [(mark.start, 1000), (mark.end, 1000)])
                panel.press("x")
            else:
                panel.press("b")
                panel.draw(whole, [(mark.start, mark.low), (mark.end, mark.high)])
        drawn = panel.wait_for_marks(len(wanted))
        for got, mark in zip(drawn, wanted, strict=True):
            assert got == {
                key: value if isinstance(value, str) else pytest.approx(value, rel=0.02, abs=0.03)
                for key, value in mark
            }
        panel.press("ctrl+z", "ctrl+z")
        assert panel.wait_for_marks(len(wanted) - 2) == drawn[:-2]
        panel.press("ctrl+shift+z", "ctrl+y")
        assert panel.wait_for_marks(len(wanted)) == drawn

        panel.wait_for_title("stems ready")
        panel.click(panel.layout.header.width - 70, 24)
        panel.wait(lambda: host.heard("/sep/done") or host.heard("/sep/error"), "the stems")
        assert not host.heard("/sep/error")
        assert {stem[3] for stem in host.heard("/sep/stem")} == {95.5}
        stems = {source: read(path) for _, source, path, *_ in host.heard("/sep/stem")}

        with speakers.recording() as recorded:
            panel.press("1", "s", "o", "space")
            # A busy machine may leave gaps in the sound, so any one whole piece will do.
            piece = RATE // 10

            def solo_is_heard():
                last = recorded()[:, -piece:]
                loud = last.shape[1] == piece and last.std() > 0.3 * stems["vocals"].std()
                return loud and likeness(last, stems["vocals"]) > 0.9999 and [last]

            (heard,) = panel.wait(solo_is_heard, "the vocals alone")
    assert likeness(heard, mix) < 0.99

    before = np.mean([sdr(truth[source], read(path)) for source, path in unmarked.stems])
    after = np.mean([sdr(truth[source], stems[source]) for source in truth])
    print(f"SDR with no marks {before:.2f} dB, with the drawn ones {after:.2f} dB")
    assert after > before


@pytest.fixture
def job(song):
    box = {"source": "vocals", "claim": "dominant", "shape": "box", "start": 0, "end": 0.1}
    marks = {"sources": ["vocals", "band"], "marks": [box | {"low": 1000, "high": 4000}]}
    fields = {"version": 1, "audio": song.name, "marks": [marks], "settings": {"method": "nmf"}}
    song.with_name("job.json").write_text(json.dumps(fields))
    run_job(load_job(song.with_name("job.json")), song.with_name("warm"))  # compiles the engine
    return song.with_name("job.json")


def test_after_a_crash_the_marks_are_offered_again_and_can_be_saved(job):
    with private_screen() as screen:
        with open_panel(job, screen=screen) as panel:
            panel.wait_for_title("song")
            for key in "lph":
                panel.press(key)
                panel.draw(View(0, 2, LOWEST_HZ, 8000), [(0.2, 1400), (1, 2000), (1.8, 1400)])
            marks = panel.wait_for_marks(4)
            assert [mark["shape"] for mark in marks] == ["box", "polygon", "stroke", "pitch"]
            panel.process.kill()

        with open_panel(screen=screen) as panel:
            notice, saved = panel.layout.notice, job.with_name("song job.json")
            restore = notice.width - 90, notice.y + 19
            panel.insist(lambda: panel.click(*restore), lambda: "song" in panel.title, "the work")
            panel.press("ctrl+s")
            panel.insist(lambda: panel.press("Return"), saved.exists, "the saved job")
            assert json.loads(saved.read_text())["marks"][0]["marks"] == marks
            panel.press("alt+F4")
            assert panel.process.wait(PATIENCE) == 0
    assert not any(saved.crashed for saved in autosave.recent())


def test_a_shortcut_counts_though_ctrl_is_let_go_in_the_same_frame(job):
    with open_panel(job) as panel:
        panel.wait_for_title("stems ready")
        panel.press("b")
        panel.draw(View(0, 2, LOWEST_HZ, 8000), [(0.2, 1400), (1, 2000)])
        panel.wait_for_marks(2)
        quickly = "keydown ctrl sleep 0.5 keydown --delay 0 z keyup --delay 0 ctrl keyup z"
        panel.screen.xdotool(*quickly.split())
        assert [mark["start"] for mark in panel.wait_for_marks(1)] == [0]


def test_every_command_runs_and_every_dialog_opens(job):
    command = [sys.executable, "-m", "tests.ui.panel.tour", job]
    with private_screen(1700, 1100) as screen:
        options = {"env": screen.env, "cwd": Path(__file__).parents[3], "timeout": PATIENCE}
        done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    assert {"advanced", "export", "help", "doubt", "Look.STEM"} <= set(done.stdout.split())


def test_where_dear_pygui_is_not_built_it_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "dearpygui", None)
    with pytest.raises(InputError, match="Intel Macs"):
        find_screen()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_it_says_what_to_use_instead():
    command = [sys.executable, "-m", "ui", "panel"]
    env = os.environ | {"DISPLAY": ""}
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 2
    assert "display" in done.stderr
    assert "sepplugin serve" in done.stderr
