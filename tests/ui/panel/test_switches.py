"""The noises that need no mark, and the list of places, with everything but the window."""

import numpy as np
import pytest
import soundfile

from host_bridge.jobs.job import Job
from sepplugin import InputError
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Box
from tests.host_bridge.display.sounds import RATE, tone
from tests.ui.panel.waiting import settle, until
from ui.panel.marking.presets import DIALOGUE, REMOVAL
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
    times = 3.0, 31.0, 33.0
    session = removing(workspace, tmp_path / "take.wav", clicking(music(36), times))
    monkeypatch.setattr(session.fitting, "_submit", lambda: None)  # the whole never comes
    session.edit(session.document.with_changed(session.document.unwanted.key, only_marked=True))
    for count, new in (1, times[:1]), (3, times[1:]):
        session.edit(document := session.document.with_marks(map(box, new)))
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


def talk(seed):
    """Return words with pauses between them and much sound above 4.5 kHz, and hiss."""
    times = np.arange(6 * RATE) / RATE
    phase = 2 * np.pi * np.cumsum(170 + 30 * np.sin(2 * times + seed)) / RATE
    voice = sum(0.02 * np.sin(n * phase) for n in range(1, 36))
    hiss = np.random.default_rng(seed).normal(0, 0.01, len(times))
    return voice * np.sin(np.pi * (times - 1.5)).clip(0) ** 2, hiss


def test_dialogue_takes_out_hiss_and_hum_and_leaves_the_top_of_the_voice(workspace, tmp_path):
    voice, hiss = talk(0)
    take = voice + hiss + tone(50, 6, harmonics=3) / 10
    session = removing(workspace, tmp_path / "take.wav", take)
    session.use_preset(DIALOGUE)
    assert not settle(workspace)
    assert {"hum", "steady"} <= {place.noise for place in session.places.listed}
    assert sdr(voice, left(session)) > sdr(voice, take) + 10
    top = [np.fft.rfft(audio)[6 * 4500 : 6 * 5500] for audio in (voice, left(session))]
    assert np.linalg.norm(top[1]) == pytest.approx(np.linalg.norm(top[0]), rel=0.1)


def test_a_noise_profile_is_saved_and_used_on_the_next_take(workspace, tmp_path):
    session = removing(workspace, tmp_path / "first.wav", sum(talk(0)))
    with pytest.raises(InputError, match="No steady noise"):
        session.removal.save_profile(tmp_path / "room")
    session.removal.flip("steady")
    assert not settle(workspace)
    session.removal.save_profile(tmp_path / "room")
    assert not settle(workspace)
    assert soundfile.read(tmp_path / "room.wav")[0].std() == pytest.approx(0.01, rel=0.15)
    voice, hiss = talk(1)
    session = removing(workspace, tmp_path / "second.wav", voice + hiss)
    session.removal.use_profile(tmp_path / "room.wav")
    assert not settle(workspace)
    assert session.keeper.job.examples == {"steady noise": (tmp_path / "room.wav",)}
    assert sdr(voice, left(session)) > sdr(voice, voice + hiss) + 4
