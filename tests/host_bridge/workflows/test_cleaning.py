import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

import host_bridge
from host_bridge.workflows.clean_copies import clean_copies
from sepplugin import InputError
from tests.sepplugin.noises.clicks.chord import RATE, chord
from tests.takes import contents, read
from ui.cli import cli

MUSIC = chord(1, channels=2)
TICK = RATE // 2


def write(path, subtype=None, clicked=True):
    audio = MUSIC.copy()
    if clicked:
        audio[1, TICK] += 2 * MUSIC.std()
    path.parent.mkdir(exist_ok=True)
    with soundfile.SoundFile(path, "w", RATE, 2, subtype) as file:
        file.title = "Take 7"
        file.write(audio.T)
    return path


def left_of_tick(path):
    return abs(read(path) - MUSIC).max() / (2 * MUSIC.std())


@pytest.mark.parametrize(("name", "subtype"), [("a?.wav", "PCM_32"), ("a.flac", "PCM_16")])
def test_a_copy_has_the_takes_name_format_and_tags_and_differs_only_at_the_click(
    tmp_path, name, subtype
):
    take = write(tmp_path / "in" / name, subtype)
    before = contents(take.parent)
    (outcome,) = host_bridge.clean(take.parent, tmp_path / "out", clicks=True)
    (copy,) = outcome.files
    assert copy == tmp_path / "out" / name
    assert "clicks: at 0.50 s" in outcome.notes[0] and left_of_tick(copy) < 0.02
    with soundfile.SoundFile(copy) as file:
        assert (file.subtype, file.title) == (subtype, "Take 7")
    old, new = (soundfile.read(path, dtype="int32")[0] for path in (take, copy))
    assert abs(np.nonzero(old != new)[0] - TICK).max() < RATE / 50
    assert contents(take.parent) == before


def test_a_take_with_no_clicks_is_copied_byte_for_byte_with_a_note(tmp_path):
    take = write(tmp_path / "a.wav", clicked=False)
    (outcome,) = host_bridge.clean(take, tmp_path / "out", clicks=True)
    assert outcome.files[0].read_bytes() == take.read_bytes()
    assert outcome.notes == ["Found no clicks."]


def test_an_amount_leaves_that_much_and_the_removed_sound_is_the_difference(tmp_path):
    take = write(tmp_path / "a.wav", "FLOAT")
    options = {"clicks": True, "amount": "12 dB", "keep_removed": True}
    copy, removed = host_bridge.clean(take, tmp_path / "out", **options)[0].files
    assert left_of_tick(copy) == pytest.approx(10 ** (-12 / 20), abs=0.01)
    np.testing.assert_allclose(read(copy) + read(removed), read(take), atol=1e-6)


@pytest.mark.parametrize("profiled", [False, True])
def test_with_no_choice_or_with_a_profile_hum_and_hiss_go_too(tmp_path, profiled):
    time, rng = np.arange(6 * 16000) / 16000, np.random.default_rng(0)
    noise = 0.02 * np.sin(2 * np.pi * 50 * time) + rng.normal(0, 0.005, len(time))
    music = chord(6, rate=16000)[0] * np.maximum(np.sin(np.pi * time), 0)
    soundfile.write(take := tmp_path / "a.wav", music + noise, 16000, "FLOAT")
    soundfile.write(room := tmp_path / "room.wav", noise[::-1], 16000, "FLOAT")
    options = {"hum": True, "noise": room} if profiled else {}
    (outcome,) = host_bridge.clean(take, tmp_path / "out", **options)
    assert np.std(read(outcome.files[0])[0] - music) < 0.003
    assert ("room.wav" in outcome.notes[-1]) == profiled


def test_a_channel_that_is_not_chosen_keeps_its_click(tmp_path):
    take = write(tmp_path / "a.wav")
    for channel, left in ((1, 1), (2, 0)):
        (done,) = host_bridge.clean(take, tmp_path / str(channel), clicks=True, channels=[channel])
        assert left_of_tick(done.files[0]) == pytest.approx(left, abs=0.02)


def test_finished_takes_are_skipped_and_other_options_need_overwrite(tmp_path):
    def status(**options):
        return host_bridge.clean(take, tmp_path / "out", clicks=True, **options)[0].status

    take = write(tmp_path / "a.wav")
    assert [status(), status(), status(amount=6)] == ["done", "skipped", "failed"]
    assert status(amount=6, overwrite=True) == "done"


def test_a_bad_take_fails_alone(tmp_path):
    write(tmp_path / "in/b.wav")
    (tmp_path / "in/a.wav").write_text("not a sound")
    outcomes = host_bridge.clean(tmp_path / "in", tmp_path / "out", clicks=True, workers=1)
    assert [outcome.status for outcome in outcomes] == ["failed", "done"]
    assert [path.name for path in (tmp_path / "out").glob("*.wav")] == ["b.wav"]


def test_copies_never_share_a_name_and_never_replace_a_take(tmp_path):
    takes = [write(tmp_path / name) for name in ("x/a.ogg", "x/a.wav", "x/a.flac", "y/a.wav")]
    copies = clean_copies(takes, [tmp_path / "x"] * 4, overwrite=True)
    assert [copy.name for copy in copies] == ["a (ogg).wav", "a.wav", "a.flac", "a - y.wav"]
    before = contents(tmp_path)
    (outcome,) = host_bridge.clean(takes[1], tmp_path / "x", overwrite=True)
    assert "is an input" in outcome.error and contents(tmp_path) == before


def test_what_was_removed_has_a_name_of_its_own_and_a_last_dot_stays(tmp_path):
    names = ["a.wav", "a.flac", "R.E.M..wav"]
    copies = clean_copies([write(tmp_path / name) for name in names], [tmp_path / "out"] * 3, False)
    assert [copy.name for copy in copies] == names
    removed = ["a (wav, removed).wav", "a (flac, removed).wav", "R.E.M. (removed).wav"]
    assert [copy.removed for copy in copies] == removed


@pytest.mark.parametrize("name", ["a.wav", "a (removed).wav"])
def test_another_take_is_not_replaced_whatever_it_is_called_in_the_batch(tmp_path, name):
    takes = [write(tmp_path / "in/a.wav"), tmp_path / "in/b.wav"]
    takes[1].hardlink_to(write(tmp_path / "out" / name))  # two names, as when case is ignored
    copy, _ = clean_copies(takes, [tmp_path / "out"] * 2, overwrite=True)
    task = copy.task(host_bridge.Job(audio=takes[0]), 0, keep_removed=True)
    assert f"{name} is an input" in task.attempt(print).error


@pytest.mark.parametrize(
    ("options", "cause"), [({"amount": -3}, "amount"), ({"noise": "fan.wav"}, "fan.wav")]
)
def test_bad_options_are_refused_before_any_work(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        host_bridge.clean(write(tmp_path / "a.wav"), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "takes", "noise"),
    [
        ("a.wav", ("a.wav",), False),
        ("a.wav --noise", ("a.wav",), True),
        ("--noise a.wav", ("a.wav",), True),
        ("--noise . a.wav", (".", "a.wav"), True),
        ("--noise fan.wav a.wav", ("a.wav",), "fan.wav"),
    ],
)
def test_what_follows_noise_is_a_profile_unless_it_must_be_a_take(monkeypatch, words, takes, noise):
    heard = []
    monkeypatch.setattr(
        "ui.commands.clean.run_batch", lambda *given, noise, **_: heard.append((given[2], noise))
    )
    CliRunner().invoke(cli, ["clean", *words.split()], catch_exceptions=False)
    assert heard == [(takes, noise)]
