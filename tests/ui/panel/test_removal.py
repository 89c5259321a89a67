"""Removing a sound, finding more of it, and saving back, with everything but the window."""

import numpy as np
import pytest
import soundfile

from host_bridge.jobs.job import Job, save_job
from sepplugin import InputError
from sepplugin.evaluation.metrics import sdr
from tests.host_bridge.display.sounds import RATE
from tests.ui.panel.waiting import settle, until
from ui.panel.marking.document import REMOVAL

TIMES = np.arange(5 * RATE) / RATE
STARTS = (0.8, 2.0, 3.2, 4.2)
MUSIC = sum(0.1 * np.sin(2 * np.pi * hertz * TIMES) for hertz in (110, 220, 277, 330))
MUSIC += np.random.default_rng(0).normal(0, 0.002, len(TIMES))
BEEPS = sum(
    np.sin(np.pi * ((TIMES - start) / 0.2).clip(0, 1)) * 0.4 / n * np.sin(n * 7000 * TIMES)
    for start in STARTS
    for n in (1, 2, 3)
)


@pytest.fixture
def take(tmp_path):
    soundfile.write(tmp_path / "take.wav", MUSIC + BEEPS, RATE, "FLOAT")
    return tmp_path / "take.wav"


def click(workspace, time=0.9, hertz=1114):
    session = workspace.session
    view = session.view.sized(1000, 500)
    session.editor.press(view, (view.x(time), view.y(hertz)))
    session.editor.release()
    assert not settle(workspace)


def removing(workspace, job):
    workspace.open(lambda: job)
    session = until(workspace, lambda: workspace.session)
    session.use_preset(REMOVAL)
    assert not settle(workspace)
    click(workspace)
    return session


def heard(session):
    session.tick()
    return session.transport.deck.programme.render(0, len(TIMES))[0]


def test_a_preset_and_a_click_take_a_sound_out_everywhere_or_only_here(workspace, take):
    session = removing(workspace, Job.parse({"audio": take}))
    assert sdr(MUSIC, heard(session)) > sdr(MUSIC, MUSIC + BEEPS) + 10
    session.hear_removal(taken_out=True)
    assert sdr(BEEPS, heard(session)) > 10
    session.edit(session.document.with_changed(session.document.unwanted.key, only_marked=True))
    assert not settle(workspace)
    assert heard(session)[: RATE + RATE // 2].any()
    assert not heard(session)[RATE + RATE // 2 :].any()
    session.edit(session.document.without(session.document.marks))
    assert not settle(workspace)
    assert not heard(session).any()


def test_similar_places_are_stepped_through_accepted_and_rejected(workspace, take, monkeypatch):
    session = removing(workspace, Job.parse({"audio": take}))
    session.fitting.live, deck = False, session.transport.deck
    monkeypatch.setattr(session.transport._player, "play", lambda: setattr(deck, "playing", True))

    def places(marks):
        return sorted(start for m in marks for start in STARTS if m.start < start + 0.1 < m.end)

    session.similar.find()
    assert not settle(workspace)
    assert places(session.document.suggestions) == [2.0, 3.2, 4.2]
    session.similar.set_likeness(1.01)
    assert session.similar.active and not session.document.suggestions
    session.similar.set_likeness(0.5)
    session.review.step(1)
    session.tick()
    first, stop = deck.programme.range
    assert first < 2.1 * RATE < stop < 3 * RATE
    assert deck.programme.tracks == ((session.opened.mix, 1.0),)
    session.review.decide(accept=False)
    assert not settle(workspace)
    assert places(m for m in session.document.marks if m.claim == "absent") == [2.0]
    assert 2.0 not in places(session.document.suggestions)
    session.similar.set_likeness(0.1)
    session.editor.select([m for m in session.document.suggestions if places([m]) == [3.2]])
    session.review.decide(accept=True)
    assert {*places(m for m in session.document.marks if m.claim == "dominant")} == {0.8, 3.2}
    session.similar.end()
    assert not session.document.suggestions


def test_save_back_replaces_the_file_with_the_rest_and_restore_undoes_it(workspace, take):
    original = take.read_bytes()
    session = removing(workspace, Job.parse({"audio": take, "panel": {"edit": True}}))
    for time in (2.1, 3.3):  # the second save starts from the same mix as the first
        click(workspace, time)
        session.hear_removal(taken_out=True)
        session.save_back()
        assert not settle(workspace)
        assert abs(soundfile.read(take)[0] - session.fitting.stems.dry[1].audio[0]).max() < 1e-6
    workspace.restore_original()
    assert not settle(workspace)
    assert take.read_bytes() == original
    assert workspace.session.document.marks == session.document.marks


def test_the_dog_demo_opens_ready_for_a_click(workspace):
    workspace.open_dog_demo()
    assert not settle(workspace)
    session = workspace.session
    assert (session.document.unwanted.name, session.document.marks) == ("dog", ())
    assert session.editor.wand_ready


def test_an_edit_is_taken_up_again_on_the_audio_that_was_marked(workspace, take):
    def resumed():
        workspace.close_session()
        workspace.restore(workspace.recent[0])
        assert not settle(workspace)
        return workspace.session

    removing(workspace, Job.parse({"audio": take, "panel": {"edit": True}}))
    resumed().save_back()
    assert not settle(workspace)
    session = resumed()
    assert (session.editing, session.job.audio.name) == (None, "take (original).wav")


def test_a_second_launch_hands_its_file_over_and_nothing_to_save_is_refused(
    workspace, take, tmp_path
):
    job = Job.parse({"audio": take, "panel": {"edit": True}, "review": True})
    save_job(job, tmp_path / "exchange/inbox/take.json")
    session = until(workspace, lambda: workspace.session)
    assert session.editing and not session.is_awaited
    with pytest.raises(InputError, match="as it is"):
        session.save_back()
    session.transport.strips[0].mute = session.transport.strips[1].mute = True
    with pytest.raises(InputError, match="silent"):
        session.save_back()
