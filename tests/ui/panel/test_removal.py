"""Removing a sound, finding more of it, and saving back, with everything but the window."""

import numpy as np
import pytest
import soundfile

from host_bridge.jobs.job import Job, save_job
from host_bridge.jobs.result import load_result
from sepplugin import InputError
from sepplugin.evaluation.metrics import sdr
from tests.host_bridge.display.sounds import RATE
from tests.ui.panel.waiting import settle, until
from ui.panel.marking.presets import DIALOGUE, REMOVAL
from ui.panel.state.mixer import typed_db

TIMES = np.arange(5 * RATE) / RATE
INSIDE = slice(RATE // 10, -RATE // 10)
"""Playing fades in and out."""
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
    view = session.display.view.sized(1000, 500)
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


def beeps_in(places):
    return sorted(start for p in places for start in STARTS if p.start < start + 0.1 < p.end)


def heard(session):
    session.tick()
    return session.transport.deck.programme.render(0, len(TIMES))[0]


def test_a_preset_and_a_click_take_a_sound_out_everywhere_or_only_here(workspace, take):
    session = removing(workspace, Job.parse({"audio": take}))
    assert sdr(MUSIC, heard(session)) > sdr(MUSIC, MUSIC + BEEPS) + 10
    session.transport.hear_removal(taken_out=True)
    assert sdr(BEEPS, heard(session)) > 10
    session.edit(session.document.with_changed(session.document.unwanted.key, only_marked=True))
    assert not settle(workspace)
    assert heard(session)[: RATE + RATE // 2].any()
    assert not heard(session)[RATE + RATE // 2 :].any()
    session.edit(session.document.without(session.document.marks))
    assert not settle(workspace)
    assert (session.fitting.latest, session.places.listed) == (None, ())


def test_the_amount_is_heard_exported_and_saved_back_alike(workspace, take, tmp_path):
    session = removing(workspace, Job.parse({"audio": take, "panel": {"edit": True}}))
    stems = session.fitting.stems
    session.removal.set_amount(typed_db("\N{MINUS SIGN}6,0 dB"))
    assert not settle(workspace)
    assert session.fitting.stems is stems
    sound = heard(session)[INSIDE]
    expected = (MUSIC + BEEPS - (1 - 10**-0.3) * stems.dry[0].audio[0])[INSIDE]
    assert sound == pytest.approx(expected, abs=1e-6)
    session.transport.hear_removal(taken_out=True)
    assert sound + heard(session)[INSIDE] == pytest.approx((MUSIC + BEEPS)[INSIDE], abs=1e-6)
    session.exporter.export(tmp_path)
    assert not settle(workspace)
    session.save_back.save()
    assert not settle(workspace)
    for path in (load_result(tmp_path / "take stems").mix, take):
        assert soundfile.read(path)[0][INSIDE] == pytest.approx(sound, abs=1e-6)


@pytest.mark.parametrize("text", ["loud", "nan", "6 6 dB x", "--3"])
def test_what_is_no_number_of_decibels_is_refused(text):
    with pytest.raises(InputError, match="decibels"):
        typed_db(text)


def test_undoing_dialogue_leaves_no_result_and_no_note_of_it(workspace, take):
    workspace.open_file(take)
    session = until(workspace, lambda: workspace.session)
    session.use_preset(DIALOGUE)
    assert not settle(workspace)
    session.editor.history.undo()
    session.use_preset(REMOVAL)
    assert not settle(workspace)
    assert (workspace.notices.current, session.fitting.latest) == (None, None)
    with pytest.raises(InputError, match="Nothing is taken out"):
        session.exporter.export(take.parent)


def test_similar_places_come_best_first_and_are_accepted_or_rejected_one_by_one(workspace, take):
    session = removing(workspace, Job.parse({"audio": take}))
    session.edit(session.document.with_changed(0, only_marked=True))
    assert not settle(workspace)
    session.fitting.live, review, deck = False, session.review, session.transport.deck
    session.similar.find()
    assert not settle(workspace)
    best, second, *_ = offered = review.ordered
    assert beeps_in(offered[:3]) == [2.0, 3.2, 4.2]
    assert offered == sorted(offered, key=lambda mark: -mark.strength)
    assert review.chosen == [best]
    review.decide(accept=True)
    session.tick()
    assert beeps_in(session.document.marks) == [0.8, *beeps_in([best])]
    assert deck.programme.area.start < second.start < second.end < deck.programme.area.end
    assert deck.programme.tracks == ((session.opened.mix, 1.0),)
    review.decide(accept=False)
    assert not settle(workspace)
    assert beeps_in(m for m in session.document.marks if m.claim == "absent") == beeps_in([second])
    assert not {*beeps_in(review.ordered)} & {*beeps_in([best, second])}


def test_save_back_replaces_the_file_with_the_rest_and_restore_undoes_it(workspace, take):
    original = take.read_bytes()
    session = removing(workspace, Job.parse({"audio": take, "panel": {"edit": True}}))
    for time in (2.1, 3.3):  # the second save starts from the same mix as the first
        click(workspace, time)
        session.transport.hear_removal(taken_out=True)
        session.save_back.save()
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
    resumed().save_back.save()
    assert not settle(workspace)
    session = resumed()
    assert (session.save_back, session.keeper.job.audio.name) == (None, "take (original).wav")


def test_a_second_launch_hands_its_file_over_and_nothing_to_save_is_refused(
    workspace, take, tmp_path
):
    job = Job.parse({"audio": take, "panel": {"edit": True}, "review": True})
    save_job(job, tmp_path / "exchange/inbox/take.json")
    session = until(workspace, lambda: workspace.session)
    assert session.save_back and not session.exporter.is_awaited
    with pytest.raises(InputError, match="as it is"):
        session.save_back.save()
    session.transport.mixer.strips[0].mute = session.transport.mixer.strips[1].mute = True
    with pytest.raises(InputError, match="silent"):
        session.save_back.save()
