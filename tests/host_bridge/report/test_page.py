import base64
import io
import re

import numpy as np
import pytest
import soundfile
from PIL import Image

from host_bridge.jobs.job import Job
from host_bridge.jobs.runner import run_job
from host_bridge.report import page, write_report
from tests.host_bridge.library.songs import QUICK, RATE, save, song
from tests.host_bridge.report.browser import opened
from tests.screen import wait_for

VOICE = '"><img src=x onerror=alert(1)> $title'
BAND = "</script><script>alert('&amp;')</script> 歌"
TITLE = "&lt;b&gt; ${script} 'é' 🎤"


def separated(audio, marks=(), **fields):
    marks = {"sources": [VOICE, BAND], "marks": marks}
    job = Job.parse({"audio": audio, "marks": marks, "settings": QUICK} | fields)
    return run_job(job, audio.parent / "stems")


def embedded(path, kind):
    found = re.findall(rf'"data:{kind};base64,([^"]*)"', path.read_text(encoding="utf-8"))
    return [io.BytesIO(base64.b64decode(text, validate=True)) for text in found]


@pytest.fixture
def result(tmp_path):
    span = {"source": VOICE, "claim": "present", "shape": "span", "start": 1, "end": 2}
    return separated(song(tmp_path / f"{TITLE}.wav", 4.5), [span], start=0.5, fx={BAND: "Invert()"})


def test_in_a_browser_names_are_text_and_everything_works(result):
    with opened(write_report(result)) as browser:
        assert browser.each("title, h1", "e.textContent") == [TITLE, TITLE]
        names = ["Mix", VOICE, BAND, f"{BAND}, with effects"]
        assert browser.each("h2 bdi", "e.textContent") == names
        assert browser.each("audio", "e.ariaLabel") == names
        assert VOICE in browser.each("li", "e.textContent")[0]
        assert len(browser.each("script", "0")) == 1
        assert browser.each("img", "e.naturalWidth") == [1600] * 5
        wait_for(lambda: all(browser.each("audio", "e.readyState")), "the players")
        assert browser.each("audio", "e.duration") == pytest.approx([4] * 4, abs=0.1)

        browser.each("audio", "e.loop = true")
        for track in (1, 2):
            browser.click(f"section:nth-of-type({track + 1}) figure")
            playing = [n == track for n in range(4)]
            wait_for(lambda p=playing: browser.each("audio", "!e.paused") == p, "one player")
        wait_for(lambda: browser.each("audio", "e.played.length")[2], "sound")
        starts = browser.each(
            "audio", "[...Array(e.played.length).keys()].map(n => e.played.start(n))"
        )
        assert starts[2][-1] == pytest.approx(2, abs=0.05) or starts[2] == [0]  # or once round
        browser.click("#show-marks")
        assert browser.each("#marks", "e.checkVisibility()") == [False]
        assert browser.complaints() == []


def test_marks_and_sound_are_drawn_at_their_time_in_a_region(result):
    images = [np.asarray(Image.open(file)) for file in embedded(write_report(result), "image/webp")]
    times = 0.5 + 4 * np.arange(1600) / 1600
    marked = times[images[1][200, :, 3] > 0]
    assert (marked.min(), marked.max()) == pytest.approx((1, 2), abs=0.02)
    row = round(440 * np.log2(8000 / 880) / np.log2(8000 / 30))
    sung = times[images[0][row].mean(axis=1) > 150]
    assert (sung.min(), sung.max()) == pytest.approx((1, 2), abs=0.1)


def test_a_long_page_has_smaller_players_that_are_still_whole(result, monkeypatch):
    size = len(embedded(write_report(result), "audio/mpeg")[0].getvalue())
    monkeypatch.setattr(page, "FULL_QUALITY_SECONDS", 10)
    monkeypatch.setattr(page, "_CHUNK", 300)
    small = embedded(write_report(result), "audio/mpeg")[0]
    assert len(small.getvalue()) < size / 4
    audio, rate = soundfile.read(small)
    assert len(audio) / rate == pytest.approx(4, abs=0.1)


def test_an_earlier_report_is_replaced_but_not_someone_elses_page(tmp_path):
    result = separated(save(tmp_path / "silence.wav", np.zeros((1, RATE // 10))))
    theirs = tmp_path / "stems" / "report.html"
    theirs.write_text("mine")
    assert [write_report(result).name for _ in range(2)] == ["report-2.html"] * 2
    assert theirs.read_text() == "mine"
