import sys

import mutagen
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


def test_a_copy_replaces_no_file(tmp_path):
    source, other = take(tmp_path / "take.wav"), take(tmp_path / "other.wav")
    before = source.read_bytes()
    for target in (source, other):
        with pytest.raises(InputError, match="left as it is"):
            write_copy(source, target, [NEW])
    assert source.read_bytes() == other.read_bytes() == before


def test_a_copy_with_new_sound_tells_of_its_old_loudness(tmp_path):
    tagged = mutagen.File(source := take(tmp_path / "take.flac"))
    tagged["REPLAYGAIN_TRACK_GAIN"] = "-3 dB"
    tagged.save()
    assert write_copy(source, tmp_path / "same.flac", [])[1] == []
    (note,) = write_copy(source, tmp_path / "new.flac", [NEW])[1]
    assert "loudness that new.flac states" in note


def test_a_file_that_takes_the_name_meanwhile_stays(tmp_path):
    source, target = take(tmp_path / "take.wav"), tmp_path / "copy.wav"

    def blocks():
        target.write_text("theirs")
        yield NEW

    with pytest.raises(InputError, match=r"copy\.wav"):
        write_copy(source, target, blocks())
    assert (target.read_text(), len(list(tmp_path.iterdir()))) == ("theirs", 2)
