"""The panel with everything but its window."""

import errno
import json
import os
import shutil
import sys
import tempfile
import threading
from dataclasses import replace

import mido
import numpy as np
import pytest
import soundfile

from host_bridge.audio import open_audio
from host_bridge.display.view import View
from host_bridge.jobs.job import Job, load_job, save_job
from host_bridge.jobs.result import load_result
from host_bridge.jobs.runner import run_job
from host_bridge.neural.models import DemucsModel
from host_bridge.server import Access, QueuedJob
from sepplugin import InputError
from sepplugin.marks import Box, Span
from sepplugin.methods import nmf
from sepplugin.noises.removal import listed
from sepplugin.settings import Settings
from tests.ui.panel.host import Host
from tests.ui.panel.waiting import settle, until
from ui.panel.marking.jobs import as_document
from ui.panel.state import autosave
from ui.panel.state.painting import Look
from ui.panel.state.transport import Hearing
from ui.panel.state.workspace import Workspace

QUICK = Settings(method="nmf", iterations=10, rank=2)
HIGH = Box(source="vocals", claim="dominant", start=0, end=2, low=1000, high=4000)
LOW = Box(source="rest", claim="dominant", start=0, end=2, low=50, high=500)


def separated(workspace, path, *marks, settings=QUICK):
    workspace.open_file(path)
    assert not settle(workspace)
    session = workspace.session
    session.edit(replace(session.document, settings=settings).with_marks(marks or (HIGH, LOW)))
    assert not settle(workspace)
    return session


def heard(session):
    session.tick()
    return session.transport.deck.programme.render(8000, 4000)


def test_live_mode_answers_the_newest_marks_with_a_warm_refit(workspace, song, tmp_path):
    session = separated(workspace, song, HIGH)
    first = session.fitting.stems
    assert session.display.look is Look.SOURCES
    session.edit(session.document.with_marks([LOW]))
    session.separate()
    session.edit(session.document.with_marks([HIGH.model_copy(update={"end": 1})]))
    session.separate()
    settle(workspace)
    assert len(session.fitting.stems.document.marks) == 3
    assert session.fitting.previous is first
    assert session.fitting.stems.pan[0] > 0 > session.fitting.stems.pan[1]
    session.exporter.export(tmp_path)
    settle(workspace)
    result = load_result(tmp_path / "song stems")
    assert result.findings["warm"]
    assert (session.fitting.stems.dry[0].audio == soundfile.read(result.stems[0].path)[0].T).all()


def test_separating_again_with_no_change_keeps_the_result_to_compare_with(workspace, song):
    session = separated(workspace, song, HIGH)
    first = session.fitting.stems
    session.edit(session.document.with_marks([LOW]))
    settle(workspace)
    session.separate()
    assert not settle(workspace)
    assert session.fitting.previous is first


def test_a_cancelled_fit_stays_cancelled_and_without_live_mode_nothing_starts(workspace, song):
    session = separated(workspace, song)
    take = session.fitting.stems
    session.edit(session.document.with_marks([HIGH]))
    session.separate()
    session.cancel()
    assert not settle(workspace)
    session.fitting.live = False
    session.edit(session.document.with_marks([LOW]))
    assert not settle(workspace)
    assert session.fitting.stems is take


def test_the_mixer_effects_and_comparisons_choose_what_is_heard(workspace, song):
    session = separated(workspace, song)
    strips, mix = session.transport.mixer.strips, session.opened.mix.audio[:, 8000:12_000]
    vocals, band = (session.fitting.stems.dry[key].audio[:, 8000:12_000] for key in (0, 1))
    assert heard(session) == pytest.approx(mix, abs=1e-6)
    strips[0].mute, strips[1].gain_db = True, -20
    assert heard(session) == pytest.approx(0.1 * band, abs=1e-6)
    strips[0].solo = True
    session.sources.set_fx(0, "Gain(gain_db=-20)")
    assert not settle(workspace)
    assert heard(session) == pytest.approx(0.1 * vocals, abs=1e-5)
    session.transport.hearing = Hearing.PREVIOUS
    assert heard(session) == pytest.approx(vocals)
    session.transport.hearing = Hearing.MIX
    assert heard(session) == pytest.approx(mix)


def test_the_picture_follows_the_stem_view_and_a_solo(workspace, song):
    session = separated(workspace, song, HIGH.model_copy(update={"end": 0.5}))
    session.display.look, session.editor.intent.source_key = Look.STEM, 1
    assert session.scene(View(0, 2, 30, 8000))[0].sounds == (session.fitting.stems.dry[1],)
    session.display.look = Look.MIX
    assert session.scene(View(0, 2, 30, 8000))[0].sounds == (session.opened.mix,)
    session.transport.flip(0, "solo")
    assert session.scene(View(0, 2, 30, 8000))[0].sounds == (session.fitting.stems.dry[0],)


def test_advice_counts_only_once_it_is_answered_and_never_overrules_the_user(workspace, song):
    session = separated(workspace, song, HIGH.model_copy(update={"end": 0.5}))
    session.fitting.live, own = False, session.document.marks
    session.advice.suggest()
    assert not settle(workspace)
    first, *_ = session.review.ordered
    assert session.fitting.is_current(session.document)
    session.review.decide(accept=True)
    session.review.offer(())
    assert (session.document.marks, session.document.suggestions) == ((first, *own), ())
    session.advice.ask()
    until(workspace, lambda: session.advice.question)
    box = session.advice.question
    session.advice.answer(1)
    assert session.document.marks[-1] == box.model_copy(update={"source": "rest"})
    assert session.advice.question is None


def test_a_mark_that_the_model_doubts_can_be_shown_and_deleted(workspace, song, monkeypatch):
    def doubting(scene):
        return replace(estimate(scene), doubted=[1])

    estimate = nmf.estimate
    monkeypatch.setattr(nmf, "estimate", doubting)
    session = separated(workspace, song)
    assert "rest" in workspace.notices.current.text
    workspace.notices.act()
    session.editor.selection.delete()
    assert session.document.marks == (HIGH,)


def test_spans_that_a_blind_method_finds_arrive_as_suggestions(workspace, song):
    audio, rate = soundfile.read(song)
    noise = np.random.default_rng(0).normal(0, 0.1, audio.shape)
    soundfile.write(song, np.concatenate([audio, noise]), rate, "FLOAT")
    workspace.open_file(song)
    session = until(workspace, lambda: workspace.session)
    blind = Settings(method="group-sparse", rank=2, sparsity=0.1, iterations=30)
    session.edit(replace(session.document, settings=blind))
    session.separate()
    assert not settle(workspace)
    assert {mark.shape for mark in session.document.suggestions} == {"span"}
    assert not session.document.marks


def test_a_saved_job_repeats_the_work_and_replaces_no_file_unasked(workspace, song, tmp_path):
    session = separated(workspace, song)
    path = tmp_path / "work.json"
    path.write_text("precious")
    session.keeper.save(tmp_path / "work")
    assert path.read_text() == "precious"
    workspace.notices.act()
    result = run_job(load_job(path), tmp_path / "again")
    assert (session.fitting.stems.dry[1].audio == soundfile.read(result.stems[1].path)[0].T).all()


@pytest.mark.parametrize("early", [False, True])
def test_a_saved_job_gives_the_stems_of_the_warm_refits_that_were_heard(
    workspace, song, tmp_path, early
):
    session, path = separated(workspace, song, HIGH, settings=Settings()), tmp_path / "work.json"
    for mark in (LOW, HIGH.model_copy(update={"source": "rest", "end": 0.5})):
        settle(workspace)
        session.edit(session.document.with_marks([mark]))
    if not early:
        settle(workspace)
    session.keeper.save(path)
    assert not settle(workspace)
    stem = session.fitting.stems.dry[0].audio

    def error(job, folder):
        return abs(soundfile.read(run_job(job, tmp_path / folder).stems[0].path)[0].T - stem).max()

    assert error(load_job(path), "saved") < 1e-5 < error(load_job(path).updated(refits=()), "cold")
    workspace.close_session()
    for again in (path, workspace.recent[0].path):
        workspace.open_file(again)
        assert not settle(workspace)
        assert abs(workspace.session.fitting.stems.dry[0].audio - stem).max() < 1e-5


def test_on_a_long_region_the_marked_passage_is_heard_before_the_rest(workspace, song, monkeypatch):
    audio, rate = soundfile.read(song)
    soundfile.write(song, np.tile(audio[::2], (16, 1)), rate // 2, "FLOAT")
    workspace.open_file(song)
    session = until(workspace, lambda: workspace.session)
    go_on = threading.Event()
    monkeypatch.setattr(workspace._server, "submit", _held(workspace._server, go_on))

    def level(second):
        return session.transport.deck.programme.render(second * rate // 2, 2000).std()

    session.edit(replace(session.document, settings=QUICK))
    session.transport.mixer.strips[0].solo = True
    at = {"start": 20, "end": 22}
    session.edit(session.document.with_marks(mark.model_copy(update=at) for mark in (HIGH, LOW)))
    until(workspace, lambda: session.fitting.preview)
    assert (session.fitting.stems, level(5), level(21) > 0.01) == (None, 0, True)
    go_on.set()
    assert not settle(workspace)
    assert session.fitting.preview is None
    before = level(5)
    assert before > 0.01

    go_on.clear()
    session.edit(session.document.with_marks([Span(source="vocals", claim="absent", **at)]))
    until(workspace, lambda: session.fitting.preview)
    assert (level(5), level(21) < before / 100) == (before, True)
    stems = sum(sound.audio for sound in session.fitting.preview.dry.values())
    assert abs(stems - session.opened.mix.audio).max() < 1e-5
    go_on.set()


def _held(server, go_on):
    """Return a `submit` whose jobs wait for `go_on`."""

    def submit(job, folder, memory):
        def work(progress):
            while not go_on.wait(0.01):
                progress(0)
            return run_job(job, folder, progress=progress, memory=memory)

        return server._queue.add(QueuedJob(work))

    return submit


@pytest.mark.neural
def test_the_neural_switch_gives_stems_and_a_mark_does_not_run_the_network_again(
    workspace, song, tiny_model, monkeypatch
):
    workspace.open_file(song)
    session = until(workspace, lambda: workspace.session)
    session.sources.flip_neural(tiny_model)
    assert not settle(workspace)
    assert (
        as_document(session.keeper.job, session.document.as_marks()).fit_inputs
        == session.document.fit_inputs
    )
    guided = session.fitting.stems
    monkeypatch.setattr("host_bridge.system.worker.Worker.call", None)
    session.edit(session.document.with_marks([HIGH]))
    assert not settle(workspace)
    session.edit(session.document.without(session.document.marks))
    session.sources.flip_neural(tiny_model)
    assert not settle(workspace)
    assert session.keeper.job.neural is None
    assert not np.allclose(session.fitting.stems.dry[0].audio, guided.dry[0].audio, atol=1e-4)


def test_without_demucs_the_neural_switch_stays_off_and_says_why(workspace, song, monkeypatch):
    monkeypatch.setitem(sys.modules, "demucs", None)
    workspace.open_file(song)
    session = until(workspace, lambda: workspace.session)
    with pytest.raises(InputError, match="pip install"):
        session.sources.flip_neural(workspace.model)
    assert session.keeper.job.neural is None


def test_a_hosts_marks_and_settings_appear_once_and_its_run_uses_the_users(workspace, song):
    with Host(workspace.port) as host:
        host.send("/sep/open", "a", str(song), 0.5, 2.0, 30.0)
        host.send("/sep/mark/box", "a", "flute", "dominant", 0.5, 2.0, 1000, 4000)
        host.send("/sep/set", "a", "method", "nmf")
        session = until(workspace, lambda: workspace.session)
        session.fitting.live = False
        host.send("/sep/mark/span", "a", "cello", "absent", 0.5, 0.75)
        until(workspace, lambda: "cello" in session.document.names)
        assert [mark.source for mark in session.document.marks] == ["flute", "cello"]
        assert (session.document.settings.method, session.display.view.start) == ("nmf", 0.5)
        session.edit(session.document.with_name(session.document.named("cello").key, "bass"))
        settle(workspace)
        host.send("/sep/run", "a")
        until(workspace, lambda: host.heard("/sep/done"))
        assert [(s[1], s[3]) for s in host.heard("/sep/stem")] == [("flute", 30), ("bass", 30)]


def test_times_are_shown_as_the_hosts_timeline_has_them(workspace, song):
    workspace.open(lambda: Job.parse({"audio": song, "start": 0.5, "position": 3690}))
    display = until(workspace, lambda: workspace.session).display
    assert display.clock(1.75, 2) == "1:01:31.25"
    note = display.on_timeline(f"It is 0.25 s late at {listed([0.5, 1.75])}.")
    assert note == "It is 0.25 s late at 1:01:30.00, 1:01:31.25."


def test_a_second_region_parks_the_first_with_its_marks_and_closing_tells_the_host(workspace, song):
    with Host(workspace.port) as host:
        host.send("/sep/open", "first", str(song))
        first = until(workspace, lambda: workspace.session)
        first.edit(first.document.with_marks([HIGH]))
        host.send("/sep/open", "second", str(song), 1.0, 2.0)
        until(workspace, lambda: workspace.waiting)
        assert not workspace.session.document.marks
        workspace.close_session()
        assert until(workspace, lambda: host.heard("/sep/error"))[0][0] == "second"
        workspace.open_waiting()
        assert until(workspace, lambda: workspace.session).document.marks == (HIGH,)


def test_a_review_job_waits_for_the_user_and_is_answered_in_the_outbox(workspace, song, tmp_path):
    job = Job.parse({"audio": song, "review": True, "position": 7, "settings": QUICK.changed()})
    (tmp_path / "job").write_text(json.dumps(job.to_json()))
    (tmp_path / "job").rename(tmp_path / "exchange/inbox/take.json")
    session = until(workspace, lambda: workspace.session)
    session.edit(session.document.with_marks([HIGH]))
    session.exporter.send()
    assert not settle(workspace)
    result = load_result(tmp_path / "exchange/outbox/take")
    assert (result.position, result.job.marks[0].marks) == (7, (HIGH,))


def test_a_region_that_comes_again_keeps_the_users_marks(workspace, song, tmp_path):
    def arrive(name, mark):
        job = Job.parse({"audio": song, "review": True, "marks": [{"marks": [mark]}]})
        before = workspace.session
        save_job(job.updated(settings=QUICK.changed()), tmp_path / f"exchange/inbox/{name}.json")
        return until(workspace, lambda: workspace.session is not before and workspace.session)

    session = arrive("one", HIGH)
    drawn = HIGH.model_copy(update={"end": 1})
    session.edit(session.document.with_marks([drawn]))
    session.exporter.send()
    assert not settle(workspace)
    assert session.keeper.region is None
    assert arrive("two", LOW).document.marks == (LOW, drawn)
    assert not workspace.waiting
    workspace.close_session()
    workspace.notices.dismiss()
    session = arrive("three", LOW)
    workspace.notices.act()
    assert not settle(workspace)
    assert (session.document.marks, session.exporter.is_awaited) == ((LOW, drawn), True)


def test_work_is_kept_when_closed_and_not_offered_while_a_panel_has_it(workspace, song):
    session = separated(workspace, song)
    assert not autosave.recent()
    session.edit(session.document.with_marks([HIGH]))
    workspace.close_session()
    assert [(saved.name, saved.crashed) for saved in workspace.recent] == [("song", False)]
    workspace.restore(workspace.recent[0])
    assert until(workspace, lambda: workspace.session).document.marks == (HIGH, LOW, HIGH)


def test_an_offer_goes_with_its_region_and_silence_is_pointed_out(workspace, song, tmp_path):
    separated(workspace, song)
    workspace.close_session()
    workspace.open_file(song)
    settle(workspace)
    assert workspace.notices.current.action[0] == "Restore"
    workspace.open_file(shutil.copy(song, tmp_path / "other.wav"))
    settle(workspace)
    assert workspace.notices.current.action is None
    soundfile.write(tmp_path / "nothing.wav", np.zeros(800), 8000)
    workspace.open_file(tmp_path / "nothing.wav")
    settle(workspace)
    assert "silent" in workspace.notices.current.text


def test_a_full_disk_is_named_and_the_host_stops_waiting(workspace, song, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with Host(workspace.port) as host:
        host.send("/sep/open", "a", str(song))
        until(workspace, lambda: host.heard("/sep/error"))
    assert "the disk is full" in settle(workspace)


def test_labels_and_midi_are_added_to_the_open_region(workspace, song, tmp_path):
    session = separated(workspace, song)
    session.fitting.live = False
    (tmp_path / "labels.txt").write_text("0,5\t1,0\tno Vocals\r\n", encoding="utf-16")
    workspace.open_file(tmp_path / "labels.txt")
    assert not settle(workspace)
    label = session.document.marks[-1]
    assert (label.source, label.claim, label.start, label.end) == ("vocals", "absent", 0.5, 1)
    notes = [mido.Message("note_on", note=45), mido.Message("note_off", note=45, time=960)]
    mido.MidiFile(tracks=[mido.MidiTrack(notes)]).save(tmp_path / "part.mid")
    session.sources.add_midi(1, tmp_path / "part.mid")
    assert not settle(workspace)
    lines = [mark for mark in session.document.marks if mark.shape == "pitch"]
    assert [(line.source, line.points[0][1]) for line in lines] == [("rest", 110)]
    assert session.document.names == ("vocals", "rest")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("missing.wav", None, "no such file"),
        ("text.wav", b"not audio at all", "text.wav"),
        ("cut.json", b'{"version": 1, "audio"', "cut.json"),
        ("job.json", b'{"version": 1, "audio": "gone.wav"}', "gone.wav"),
        ("labels.txt", b"1\tx\tvocals", "line 1"),
    ],
)
def test_a_bad_file_is_named_and_the_work_stays(workspace, song, tmp_path, name, content, cause):
    workspace.open_file(song)
    session = until(workspace, lambda: workspace.session)
    if content:
        (tmp_path / name).write_bytes(content)
    with workspace.notices.catching():
        workspace.open_file(tmp_path / name)
    assert cause in settle(workspace)
    assert workspace.session is session


def test_a_failed_fit_says_why_and_keeps_the_last_result(workspace, song, tmp_path):
    session = separated(workspace, song)
    take = session.fitting.stems
    session.edit(session.document.with_changed(0, guide=tmp_path / "gone.wav"))
    assert "gone.wav" in settle(workspace)
    assert session.fitting.stems is take


def test_a_busy_port_leaves_the_panel_working_without_osc(workspace, tmp_path):
    with Workspace(workspace.port, tmp_path / "other", Access()) as second:
        assert second.port is None
        assert str(workspace.port) in second.notices.current.text


@pytest.mark.parametrize(
    ("name", "rate", "channels", "samples", "level"),
    [
        ("-Zoë's 歌 🎤 v1.2 .wav", 8000, 1, 1, 0.5),
        ("{stems}.wav", 192_000, 6, 9600, 4),
        ("silence.mp3", 48_000, 2, 24_000, 0),
        ("quiet.wav", 96_000, 2, 20_000, 1e-4),
    ],
)
def test_odd_files_and_names_give_stems_that_sum(
    workspace, tmp_path, name, rate, channels, samples, level
):
    audio = np.float32(level * np.random.default_rng(0).uniform(-1, 1, (samples, channels)))
    soundfile.write(tmp_path / name, audio, rate, "FLOAT", format="WAV")
    session = separated(workspace, tmp_path / name, settings=Settings())
    for session.display.look in Look:
        assert session.scene(session.display.view.sized(90, 60))[0].paint().shape == (60, 90, 3)
    session.edit(session.document.with_name(0, "CON").with_name(1, "a/b 🎸"))
    for advise in (session.advice.ask, session.advice.suggest):
        advise()
        assert not settle(workspace)
    session.exporter.export(tmp_path / "out")
    assert not settle(workspace)
    (folder,) = (tmp_path / "out").iterdir()
    stems = [soundfile.read(stem.path, always_2d=True)[0] for stem in load_result(folder).stems]
    assert sum(stems) == pytest.approx(audio, abs=1e-6)


@pytest.mark.parametrize("name", ["SOUND_DEVICES.WAV", "nuendo 5.1.wav", "pro_tools.wav"])
def test_a_recorders_or_a_daws_file_keeps_its_time_stamp(workspace, shared, tmp_path, name):
    path = shared / "formats/wav" / name
    separated(workspace, path).exporter.export(tmp_path / "out")
    assert not settle(workspace)
    (folder,) = (tmp_path / "out").iterdir()
    with open_audio(path) as given, open_audio(load_result(folder).stems[0].path) as stem:
        assert given.time_stamp
        assert (stem.time_stamp, stem.channels) == (given.time_stamp, given.channels)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_a_name_that_is_not_text_is_opened_and_autosaved(workspace, song):
    odd = shutil.copy(song, song.with_name(os.fsdecode(b"caf\xe9.wav")))
    separated(workspace, odd)
    workspace.close_session()
    assert load_job(workspace.recent[0].path).audio == odd


def test_a_model_is_downloaded_only_once_its_terms_are_accepted(workspace, song, monkeypatch):
    monkeypatch.setattr("ui.panel.state.sources.find_model", DemucsModel)
    monkeypatch.setattr(DemucsModel, "needs_download", True)
    workspace.open_file(song)
    session = until(workspace, lambda: workspace.session)
    session.sources.flip_neural("htdemucs")
    assert not session.document.neural and "scientific use" in workspace.notices.current.text
    workspace.notices.act()
    assert session.document.neural == "htdemucs"
