import sys
from dataclasses import replace
from unittest.mock import MagicMock

import numpy as np
import pytest

from host_bridge.display import playback
from host_bridge.display.playback import Deck, Player, Programme
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Box, Pitch, Span
from tests.host_bridge.display.sounds import RATE, sound, tone
from tests.screen import wait_for

LOW, HIGH = sound(tone(110) + 0.1), sound(tone(2000))
SAID = {"source": "a", "claim": "dominant"}


def deck(*tracks, **options):
    playing = Deck(Programme(tracks[0], tuple((track, 1.0) for track in tracks), **options))
    playing.playing = True
    return playing


def listen(deck, seconds):
    blocks = round(seconds / playback.BLOCK_SECONDS)
    return np.concatenate([deck.next_block() for _ in range(blocks)], axis=1)


def test_it_plays_the_tracks_at_their_gains_and_stops_at_the_end():
    playing = deck(LOW)
    playing.programme = Programme(LOW, ((LOW, 0.5), (HIGH, 2.0)))
    heard = listen(playing, 2.2)
    expected = (0.5 * LOW.audio + 2 * HIGH.audio)[0, 400:-400]
    assert heard[1, 400 : 2 * RATE - 400] == pytest.approx(expected, abs=1e-6)
    assert not heard[:, 2 * RATE :].any()
    assert (playing.playing, playing.position) == (False, 0)


def test_no_change_clicks():
    playing = deck(LOW)
    loop = {"area": Span(**SAID, start=0.503, end=0.611), "loop": True}
    heard = [np.zeros((2, 1)), listen(playing, 0.1)]
    for change in (
        lambda: playing.seek(12_345),
        lambda: setattr(playing, "programme", replace(playing.programme, tracks=())),
        lambda: setattr(playing, "programme", Programme(LOW, ((LOW, 1.0),), **loop)),
        lambda: setattr(playing, "playing", False),
        lambda: setattr(playing, "playing", True),
    ):
        change()
        heard.append(listen(playing, 0.3))
    steepest = np.abs(np.diff(LOW.audio)).max()
    assert steepest < 1.01 * np.abs(np.diff(np.concatenate(heard, axis=1))).max() < 1.5 * steepest


def test_a_loop_repeats_its_range_to_the_sample():
    heard = listen(deck(LOW, area=Span(**SAID, start=0.5, end=0.5 + 1001 / RATE), loop=True), 0.4)
    assert heard[0, 1001:2002].any()
    assert (heard[:, 1001:2002] == heard[:, 4004:5005]).all()


@pytest.mark.parametrize(
    "area",
    [
        Box(**SAID, start=0.5, end=1.5, low=1000, high=4000),
        Pitch(**SAID, points=[(0.5, 1000), (1.5, 1000)]),
    ],
)
def test_only_the_selected_area_is_heard(area):
    heard = listen(deck(LOW, HIGH, area=area), 1.2)
    assert sdr(HIGH.audio[0, 9000:23_000], heard[0, 1000:15_000]) > 25
    assert not heard[:, RATE:].any()


def test_a_clip_of_one_sample_and_an_area_outside_the_sound_can_loop():
    outside = Box(**SAID, start=50, end=60, low=0, high=10)
    for playing in (deck(sound([1.0]), loop=True), deck(LOW, area=outside, loop=True)):
        assert not listen(playing, 0.02).any()
        assert playing.playing


def test_with_no_device_it_stops_and_says_so(monkeypatch):
    def refuse(rate):
        raise OSError("PortAudio library not found")

    monkeypatch.setattr(playback, "_open_device", refuse)
    player = Player(deck(LOW))
    player.play()
    assert "PortAudio library not found" in wait_for(lambda: player.problem, "the problem")
    assert not player.deck.playing
    player.close()


def test_a_device_that_is_plugged_in_later_is_found(monkeypatch):
    library = MagicMock(PortAudioError=LookupError)
    library.default.device = {"output": -1}
    library.query_devices.side_effect = LookupError
    library.OutputStream.return_value = stream = MagicMock(samplerate=RATE, channels=2)
    stream.__enter__.return_value = stream
    monkeypatch.setitem(sys.modules, "sounddevice", library)

    def plug_in():
        library.default.device = {"output": 0}
        library.query_devices = lambda kind: {"max_output_channels": 2}

    player = Player(deck(LOW))
    player.play()
    assert "no output was found" in wait_for(lambda: player.problem, "the problem")
    library._initialize = plug_in
    player.play()
    wait_for(lambda: stream.write.called, "sound")
    player.close()
    assert player.problem is None


def test_a_mono_device_of_another_rate_gets_the_same_pitch_and_is_let_go(monkeypatch):
    written, stream = [], MagicMock(samplerate=48_000, channels=1, latency=0.1)
    stream.__enter__.return_value, stream.write = stream, written.append
    monkeypatch.setattr(playback, "_open_device", lambda rate: stream)
    player = Player(deck(HIGH))
    player.play()
    wait_for(lambda: stream.__exit__.called, "the device to be closed")
    player.close()
    heard = np.concatenate(written)
    assert heard.shape[1] == 1
    assert sdr(tone(2000, rate=48_000)[4800:90_000], heard[4800:90_000, 0]) > 60
