import sys

import numpy as np
import pytest
import soundfile

from host_bridge.workflows.copies import write_copy
from sepplugin.errors import InputError

TONE = 0.25 * np.sin(np.arange(8000) / 9)
NEW = np.full((1, 100), 0.5)


def take(path):
    soundfile.write(path, TONE, 8000)
    return path


@pytest.mark.parametrize(("suffix", "written"), [(".aiff", ".aiff"), (".ogg", ".wav")])
def test_only_the_given_samples_are_new(tmp_path, suffix, written):
    source = take(tmp_path / f"take{suffix}")
    source.chmod(0o600)
    path, notes = write_copy(source, tmp_path / "clean" / source.name, [NEW], 1000)
    expected = soundfile.read(source)[0]
    expected[1000:1100] = 0.5
    assert (path.name, bool(notes)) == (f"take{written}", suffix != written)
    np.testing.assert_allclose(soundfile.read(path)[0], expected, atol=1e-7)
    assert sys.platform == "win32" or not path.stat().st_mode & 0o077


def test_a_copy_replaces_a_file_only_if_asked_and_never_an_input(tmp_path):
    source, other = take(tmp_path / "take.wav"), take(tmp_path / "other.wav")
    with pytest.raises(InputError, match="already exists"):
        write_copy(source, other, [NEW])
    for target in (source, other):
        with pytest.raises(InputError, match="is an input"):
            write_copy(source, target, [NEW], overwrite=True, inputs=[other])
    assert source.read_bytes() == other.read_bytes()
    write_copy(source, other, [NEW], overwrite=True)
    assert soundfile.read(other)[0][0] == 0.5


def test_a_file_that_takes_the_name_meanwhile_stays(tmp_path):
    source, target = take(tmp_path / "take.wav"), tmp_path / "copy.wav"

    def blocks():
        target.write_text("theirs")
        yield NEW

    with pytest.raises(InputError, match=r"copy\.wav"):
        write_copy(source, target, blocks())
    assert (target.read_text(), len(list(tmp_path.iterdir()))) == ("theirs", 2)
