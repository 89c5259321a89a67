"""The noises that need no mark, and the list of places, with everything but the window."""

import numpy as np
import pytest
import soundfile

from host_bridge.jobs.job import Job
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Box
from tests.host_bridge.display.sounds import RATE, tone
from tests.ui.panel.waiting import settle, until
from ui.panel.marking.presets import REMOVAL
from ui.panel.state.opening import OpenedJob
from ui.panel.state.transport import Hearing

CLICKS = (0.7, 1.5, 2.4)


def music(seconds=3.0):
    notes = tone(220, seconds, harmonics=4)
    return notes + np.random.default_rng(0).normal(0, 0.001, len(notes))


def clicking(audio, times=CLICKS):
    audio = audio.copy()
    for time in times:
        audio[round(time * RATE) :][:3] += 0.4, -0.5, 0.2
    return audio


def box(time):
    return Box(source="noise", claim="dominant", start=time - 0.1, end=time + 0.1, low=50, high=8e3)


def removing(workspace, path, audio):
    soundfile.write(path, audio, RATE, "FLOAT")
    session = workspace.show(OpenedJob.load(Job.parse({"audio": path})))
    session.use_preset(REMOVAL)
    return session


def left(session):
    return session.fitting.latest.dry[session.document.kept.key].audio[0]


def mended(session, times=CLICKS):
    """Return the times at which a click is gone."""
    error = abs(left(session) - music(session.opened.mix.end))
    return [time for time in times if error[round(time * RATE) :][:3].max() < 0.05]


def test_each_place_is_listed_heard_before_and_after_and_put_back(workspace, tmp_path):
    session = removing(workspace, tmp_path / "take.wav", clicking(music()))
    places, transport = session.places, session.transport
    session.removal.flip("clicks")
    assert not settle(workspace)
    assert [place.start for place in places.listed] == pytest.approx(CLICKS, abs=0.01)
    places.step(1)
    places.step(1)
    for turn, sound in (Hearing.MIX, clicking(music())), (Hearing.STEMS, music()):
        session.tick()
        first, stop = transport.deck.programme.range
        assert (transport.auditioning, first < 1.5 * RATE < stop) == (turn, True)
        played = transport.deck.programme.render(round(1.5 * RATE), 3)[0]
        assert played == pytest.approx(sound[round(1.5 * RATE) :][:3], abs=0.05)
        transport.deck.playing = False
    places.put_back()
    assert not settle(workspace)
    assert (mended(session), len(places.listed)) == ([0.7, 2.4], 2)
    assert (left(session) == session.opened.mix.audio[0])[RATE : 2 * RATE].all()
    places.step(1)
    assert places.chosen.start == pytest.approx(2.4, abs=0.01)


def test_a_place_that_was_put_back_goes_when_it_is_marked_again(workspace, tmp_path):
    session = removing(workspace, tmp_path / "take.wav", clicking(music()))
    session.edit(session.document.with_marks([box(1.5)]))
    assert not settle(workspace)
    assert session.fitting.stems.roles[session.document.unwanted.key] == ["clicks"]
    session.places.choose(1)
    session.places.put_back()
    assert not settle(workspace)
    assert mended(session) == [0.7, 2.4]
    session.edit(session.document.with_marks([box(1.5)]))
    assert not settle(workspace)
    assert mended(session) == [*CLICKS]


def test_in_a_long_take_each_new_box_is_heard_first_and_the_earlier_ones_stay(
    workspace, tmp_path, monkeypatch
):
    times = 3.0, 33.0
    session = removing(workspace, tmp_path / "take.wav", clicking(music(36), times))
    monkeypatch.setattr(session.fitting, "_submit", lambda: None)  # the whole never comes
    for count, time in enumerate(times, 1):
        session.edit(document := session.document.with_marks([box(time)]))
        until(workspace, lambda: session.places.listed[count - 1 :])  # noqa: B023
        assert (session.fitting.stems, session.fitting.preview.document) == (None, document)
        assert mended(session, times) == [*times[:count]]


def test_the_bleed_of_each_chosen_track_is_taken_out(workspace, tmp_path):
    random = np.random.default_rng(1)
    tracks = random.normal(0, 0.4, (2, 3 * RATE)) * (random.random((2, 30)) < 0.4).repeat(1600, 1)
    take = music() + 0.2 * np.roll(tracks[0], 40) + 0.2 * np.roll(tracks[1], 90)
    session = removing(workspace, tmp_path / "take.wav", take)
    for number, track in enumerate(tracks):
        soundfile.write(tmp_path / f"{number}.wav", track, RATE, "FLOAT")
        session.removal.add_track(tmp_path / f"{number}.wav")
    assert not settle(workspace)
    assert sdr(music(), left(session)) > sdr(music(), take) + 8
    session.places.choose(0)
    session.places.put_back()
    assert not session.removal.is_on("bleed")
