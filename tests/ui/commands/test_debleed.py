import shutil

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

import host_bridge
from sepplugin.errors import InputError
from tests.sepplugin.noises.leaking import RATE, gain_db, heard, microphones, player
from tests.takes import contents, read
from ui.cli import cli

OWN, BLEED = microphones(3, 6)
HEARD = OWN + BLEED


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "take").mkdir()
    soundfile.write("take/alto.wav", HEARD[0], RATE, "PCM_24")
    soundfile.write("take/bass & co.flac", HEARD[1], RATE, "PCM_16")
    soundfile.write("take/keys.wav", np.c_[HEARD[2], 0.5 * HEARD[2]], RATE, "FLOAT")


def run(*arguments):
    return CliRunner().invoke(cli, arguments)


def test_a_folder_gives_copies_in_their_own_formats_a_table_and_a_report(tmp_path):
    soundfile.write("take/di.wav", player(9, 6), RATE, "PCM_32")
    before = contents(tmp_path / "take")
    done = run("debleed", "take", "-o", "out", "--report")
    assert done.exit_code == 0, done.output
    assert contents(tmp_path / "take") == before
    for index, name in enumerate(["alto.wav", "bass & co.flac", "keys.wav"]):
        new, old = (soundfile.info(f"{folder}/{name}") for folder in ("out", "take"))
        assert (new.subtype, new.channels, new.frames) == (old.subtype, old.channels, old.frames)
        assert gain_db(BLEED[index], read(f"out/{name}")[0] - OWN[index]) > 10
    assert (tmp_path / "out/di.wav").read_bytes() == before["di.wav"]
    assert "di holds no bleed" in done.stderr
    row = done.stdout.splitlines()[2].split()
    assert row[:3] == ["1", "alto", "-"] and row[4] == "none"
    assert int(row[3]) == pytest.approx(-gain_db(HEARD[0], heard(OWN[1], [0, 1])), abs=1.5)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert f">{row[3]}</td>" in page and "bass &amp; co, cleaned" in page
    assert page.count("<audio") == 10


def test_one_file_has_a_track_in_each_chosen_channel_and_an_amount_turns_bleed_down():
    channels = np.array([HEARD.sum(axis=0), *HEARD, -HEARD[2]])
    soundfile.write("all.wav", channels.T, RATE, "FLOAT")
    result = host_bridge.debleed("all.wav", channels="2-5", stereo=[4], amount=6)
    assert result.tracks == ["channel 2", "channel 3", "channels 4-5"]
    cleaned = read(result.files[0])
    assert np.array_equal(cleaned[0], channels[0])
    assert gain_db(BLEED, cleaned[1:4] - OWN) == pytest.approx(6, abs=1)
    np.testing.assert_allclose(cleaned[4], -cleaned[3], atol=1e-5)


def test_the_two_files_of_a_stereo_track_are_one_track():
    soundfile.write("keys.L.wav", HEARD[2], RATE, "FLOAT")
    soundfile.write("keys.R.wav", 0.5 * HEARD[2], RATE, "FLOAT")
    result = host_bridge.debleed(["keys.R.wav", "take/alto.wav", "keys.L.wav"])
    assert result.tracks == ["alto", "keys"]
    right, _, left = map(read, result.files)
    np.testing.assert_allclose(right, 0.5 * left, atol=1e-5)
    assert gain_db(HEARD[2], left[0]) > 0.05


@pytest.mark.parametrize("other", ["take/keys.wav", "copy.wav"])
def test_the_same_recording_twice_is_left_as_it_is(other, tmp_path):
    shutil.copy("take/keys.wav", "copy.wav")
    result = host_bridge.debleed(["take/keys.wav", other])
    assert {file.read_bytes() for file in result.files} == {(tmp_path / "copy.wav").read_bytes()}
    assert "twice" in result.notes[0] or "the same sound" in result.notes[0]


def test_time_stamps_place_a_track_that_is_beyond_the_reach_of_the_ear():
    from host_bridge.audio import AudioWriter

    early = np.pad(HEARD[1], (9 * RATE, 0))
    for name, sound, stamp in (("a.wav", HEARD[0], 20), ("b.wav", early, 11)):
        with AudioWriter(name, RATE, 1, time_stamp=stamp * RATE) as writer:
            writer.write(sound[None])
    found = host_bridge.debleed(["a.wav", "b.wav"]).found_db
    assert min(found[0][1], found[1][0]) > -20
    assert run("separate", "a.wav", "--bleed", "b=b.wav", "-o", "stems").exit_code == 0
    leak = heard(OWN[1], [0, 1])
    assert gain_db(leak, leak - read("stems/b.wav")[0]) > 6


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["take/alto.wav"], "only one track"),
        (["take", "gone.wav"], "gone.wav"),
        (["take", "wide.wav"], "more than 16"),
        (["take", "--stereo", "1"], "--stereo"),
        (["take", "--amount", "much"], "amount"),
        (["take/alto.wav", "take/keys.wav", "-o", "take", "--overwrite"], "is an input"),
        (["take", "-o", "old"], "--overwrite"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(arguments, cause, tmp_path):
    soundfile.write("wide.wav", np.zeros((100, 14)), RATE)
    (tmp_path / "old").mkdir()
    (tmp_path / "old/keys.wav").write_text("mine")
    before = contents(tmp_path)
    done = run("debleed", *arguments)
    assert done.exit_code == 2 and cause in done.stderr
    assert contents(tmp_path) == before


def test_a_track_that_changes_meanwhile_leaves_no_copy(tmp_path):
    def record(fraction):
        if fraction > 0.9:
            (tmp_path / "take/alto.wav").write_bytes(b"another take")

    with pytest.raises(InputError, match=r"alto\.wav changed"):
        host_bridge.debleed("take", "out", progress=record)
    assert not (tmp_path / "out").exists()
