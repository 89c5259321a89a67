import shutil
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from host_bridge.audio import AudioWriter, open_audio
from tests.sepplugin.codec.song import RATE, quality, song
from tests.takes import assert_sum, contents, read
from ui.cli import cli

STEMS = dict(zip(["lead 歌", "a/b", "nul"], song(1).values(), strict=True))
MIX = sum(STEMS.values())
ENCODE = ["encode", "mix.wav", *(f"--stem={name}={i}.wav" for i, name in enumerate(STEMS))]


def run(*arguments):
    return CliRunner().invoke(cli, arguments, catch_exceptions=False)


@pytest.fixture(scope="module")
def encoded(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("encoded")):
        for name, audio in [("mix", MIX), *enumerate(STEMS.values())]:
            with AudioWriter(Path(f"{name}.wav"), RATE, 2, time_stamp=1234) as writer:
                writer.write(audio)
        assert run(*ENCODE, "--kbps=8", "-o", "song.stems").exit_code == 0
    return folder


@pytest.fixture(autouse=True)
def files(encoded, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(encoded, tmp_path, dirs_exist_ok=True))


def test_stems_come_back_in_place_under_safe_names():
    assert Path("song.stems").stat().st_size <= 3000
    paths = run("decode", "mix.wav", "song.stems", "-o", "out").stdout.splitlines()
    assert [Path(path).name for path in paths] == ["lead 歌.wav", "a_b.wav", "_nul.wav"]
    assert_sum(paths, MIX)
    assert quality(STEMS, dict(zip(STEMS, map(read, paths), strict=True))) > 15
    with open_audio(paths[0]) as stem:
        assert stem.time_stamp == 1234


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*ENCODE, "-o", "song.stems"], "--overwrite"),
        ([*ENCODE, "-o", "1.wav", "--overwrite"], "is an input"),
        ([*ENCODE, "-o", "."], "folder"),
        ([*ENCODE, "--stem=nul=0.wav", "-o", "x"], "twice"),
        ([*ENCODE, "--stem=more=none.wav", "-o", "x"], "no such file"),
        ([*ENCODE, "--kbps=nan", "-o", "new/x"], "bit rate"),
        (["decode", "0.wav", "song.stems"], "another mix"),
        (["decode", "mix.wav", "0.wav"], "not a file that"),
        (["decode", "mix.wav", "song.stems", "--format=wave"], "Did you mean"),
    ],
)
def test_bad_input_changes_nothing(tmp_path, arguments, message):
    before = contents(tmp_path)
    result = run(*arguments)
    assert result.exit_code == 2
    assert message in result.stderr
    assert contents(tmp_path) == before


def test_stems_are_replaced_only_on_request():
    decode = "decode", "mix.wav", "song.stems"
    stem = Path(run(*decode).stdout.splitlines()[0])
    first = read(stem)
    assert run(*ENCODE, "--no-residual", "-o", "song.stems", "--overwrite").exit_code == 0
    assert "--overwrite" in run(*decode).stderr
    np.testing.assert_array_equal(read(stem), first)
    assert run(*decode, "--overwrite").exit_code == 0
    assert (read(stem) != first).any()


@pytest.mark.skipif(sys.platform == "win32", reason="needs modes")
def test_the_stems_of_a_private_mix_are_private():
    Path("mix.wav").chmod(0o600)
    assert run(*ENCODE, "--kbps=8", "-o", "private.stems").exit_code == 0
    assert Path("private.stems").stat().st_mode & 0o077 == 0
