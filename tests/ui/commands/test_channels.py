"""The choice of a sound track and of channels, and what stems keep of a recorder's file."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from host_bridge.audio import open_audio
from host_bridge.audio.channels import parse_channels
from host_bridge.audio.wav import WavFile
from host_bridge.jobs.result import load_result
from host_bridge.jobs.runner import run_job
from tests.host_bridge.audio.samples import ffmpeg, read_all
from tests.takes import RATE, assert_sum, quick_job, read, write_take
from ui.cli import cli

QUICK = "--sources vocals,rest --method nmf --iterations 2 --rank 2"
B_FORMAT = bytes.fromhex("030000002107d3118644c8c1ca000000")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, status=0):
    result = CliRunner().invoke(cli, line.split())
    assert result.exit_code == status, result.output
    return result.stderr


def film():
    """Write a film with two sound tracks, and return the second."""
    write_take(Path("one.wav"))
    second = write_take(Path("two.wav"), channels=3, seed=1) / 100
    second[:, RATE // 2] = 0.9  # a click
    soundfile.write("two.wav", second.T, RATE, "FLOAT")
    inputs = "-f lavfi -i testsrc=s=32x32:d=1 -i one.wav -i two.wav -map 0 -map 1 -map 2"
    ffmpeg(*inputs.split(), "-c:a", "pcm_f32le", "film.mov")
    return second


@pytest.mark.parametrize(
    ("choice", "numbers"),
    [(2, (2,)), ([3.0, 1], (1, 3)), ("1, 3 - 5", (1, 3, 4, 5)), ("Right", (2,)), ("", ())],
)
def test_channels_are_read_as_typed(choice, numbers):
    assert parse_channels(choice) == numbers


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--channels 0", "Count from 1"),
        ("--channels 2-1", "names no channel"),
        ("--channels 1,3", "has no channel 3"),
        ("--sound-track 2", "only one sound track"),
    ],
)
def test_a_choice_that_the_file_lacks_is_refused(flags, cause):
    write_take(Path("take.wav"))
    assert cause in run(f"separate take.wav {QUICK} -o out {flags}", 2)
    assert not Path("out").exists()


def test_the_other_channels_are_one_more_stem_and_have_no_say_in_the_rest():
    mix = film()
    run(f"separate film.mov {QUICK} -o out --sound-track 2 --channels 1,3 --start 0.25")
    stems = dict(load_result("out").stems)
    assert list(stems) == ["vocals", "rest", "other channels"]
    assert_sum(stems.values(), mix[:, RATE // 4 :])
    assert np.array_equal(read(stems["other channels"]), mix[:, RATE // 4 :] * [[0], [1], [0]])
    ffmpeg("-i", "two.wav", "-af", "pan=2c|c0=c0|c1=c2", "-c:a", "pcm_f32le", "pair.wav")
    run(f"separate pair.wav {QUICK} -o pair --start 0.25")
    assert np.array_equal(read(stems["vocals"])[::2], read("pair/vocals.wav"))
    run("separate out/result.json -o again")
    assert np.array_equal(read("again/vocals.wav"), read(stems["vocals"]))


@pytest.mark.parametrize(
    ("line", "copy"),
    [
        (f"edit film.mov {QUICK} --keep vocals", "film (edited).mov"),
        ("clean film.mov --clicks -o out --workers 1", "out/film.mov"),
    ],
)
def test_a_films_copy_differs_only_in_the_chosen_channel_of_the_chosen_track(line, copy):
    second = film()
    run(f"{line} --sound-track 2 --channels 2")
    with open_audio("film.mov", track=0) as old, open_audio(copy, track=0) as new:
        assert np.array_equal(old.read(0, old.samples), new.read(0, new.samples))
    with open_audio(copy, track=1) as new:
        changed = (new.read(0, new.samples) != second).any(axis=1)
    assert list(changed) == [False, True, False]


def test_an_edit_in_place_leaves_the_other_channels_alone():
    soundfile.write("take.wav", film().T, RATE, "PCM_24")
    before = soundfile.read("take.wav")[0]
    run(f"edit take.wav {QUICK} --keep vocals --channels 1,3 --yes")
    assert list((soundfile.read("take.wav")[0] != before).any(axis=0)) == [True, False, True]


def test_a_clips_mix_is_of_the_chosen_track():
    second = film()
    job = quick_job("film.mov", sound_track=2, channels=2, end=0.5, clip=[0, 1], gains={"band": 0})
    mix = read(run_job(job, "out").mix)
    assert list((mix != second).any(axis=1)) == [False, True, False]


def test_karaoke_takes_the_chosen_track():
    mix = film()
    run("karaoke film.mov --method nmf --iterations 2 --workers 1 --sound-track 2 --channels 1")
    made = read_all("karaoke/film (karaoke).wav")
    assert np.array_equal(made[1:], mix[1:]) and not np.array_equal(made[0], mix[0])


def test_stems_keep_what_the_recorder_wrote():
    def chunk(name, content):
        return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)

    def ixml(stamp):
        name = "TIMESTAMP_SAMPLES_SINCE_MIDNIGHT"
        high, low = divmod(stamp, 2**32)
        speed = f"<{name}_HI>{high}</{name}_HI><{name}_LO>{low}</{name}_LO>"
        return f"<BWFXML><SCENE>12A</SCENE><SPEED>{speed}</SPEED></BWFXML>".encode()

    mix, stamp = write_take(Path("take.wav"), channels=4), 2**32 - 100
    layout = struct.pack("<HHIIHHHHI", 0xFFFE, 4, RATE, 16 * RATE, 16, 32, 22, 32, 0) + B_FORMAT
    facts = b"sTAKE=3", b"Recorder", b"ID1234", b"2021-03-0412:40:06", stamp
    chunks = {
        b"bext": struct.pack("<256s32s32s18sQ256x", *facts),
        b"iXML": ixml(stamp),
        b"fmt ": layout,
        b"data": mix.T.tobytes(),
    }
    Path("take.wav").write_bytes(
        chunk(b"RIFF", b"WAVE" + b"".join(map(chunk, chunks, chunks.values())))
    )
    run(f"separate take.wav {QUICK} -o out --start 0.5")
    stem = WavFile.scan(Path("out/vocals.wav"))
    assert stem.chunk(b"iXML") == ixml(stamp + RATE // 2) and stem.chunk(b"fmt ") == layout
    bext = stem.chunk(b"bext")
    assert bext.startswith(b"sTAKE=3") and bext[320:338] == facts[3] and b"ID1234" not in bext
    assert_sum(Path("out").glob("*.wav"), mix[:, RATE // 2 :])


@pytest.mark.parametrize("name", ["take.wav", "take.w64"])
def test_stems_keep_the_speakers(name):
    ffmpeg("-f", "lavfi", "-i", f"anoisesrc=d=1:r={RATE}", "-af", "pan=5.1(side)|FL=c0", name)
    run(f"separate {name} {QUICK} -o out")
    with open_audio("out/rest.wav") as stem:
        assert stem.channel_mask == 0x60F
