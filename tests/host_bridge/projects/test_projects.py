import re
import subprocess
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
import pytest
import soundfile

from host_bridge.projects import write_project
from host_bridge.system.storage import file_name
from sepplugin import InputError
from tests.needs import need_programs

RATE = 44100
SAMPLES = 1234
START = 2_191_661_476
NAMES = ["vocals", 'the "lead" <&>', 'Bob\'s "bass"', "歌 🎤\uffff"]


@pytest.fixture
def stems(tmp_path):
    found = [(name, tmp_path / f"{file_name(name)}.wav") for name in NAMES]
    for number, (_, path) in enumerate(found):
        soundfile.write(path, np.full((SAMPLES, 2), number / 8), RATE, "FLOAT")
    return found


def values(path, key):
    """Return the first value of each line that starts with `key`, unquoted as REAPER does."""
    pattern = rf"""^ *{key} (?:(["'`])(.*?)\1|(\S+))"""
    found = re.findall(pattern, path.read_text(encoding="utf-8"), re.MULTILINE)
    return [quoted or bare for _, quoted, bare in found]


def test_a_reaper_project_places_each_stem_to_the_sample(tmp_path, stems):
    path = write_project("reaper", tmp_path, stems, START / RATE)
    assert values(path, "NAME")[::2] == NAMES
    assert values(path, "FILE") == [stem.name for _, stem in stems]
    assert [round(float(time) * RATE) for time in values(path, "POSITION")] == [START] * 4
    assert [round(float(time) * RATE) for time in values(path, "LENGTH")] == [SAMPLES] * 4
    starts = [line.strip()[0] for line in path.read_text(encoding="utf-8").splitlines()]
    assert starts.count("<") == starts.count(">") == 1 + 3 * 4


def test_a_name_with_every_kind_of_quote_stays_one_value(tmp_path, stems):
    path = write_project("reaper", tmp_path, [("a\"b'c` d", stems[0][1])], 0)
    assert values(path, "NAME")[0] == "a\"b'c' d"


def test_a_reaper_track_has_the_stems_reader_and_room_for_its_channels(tmp_path):
    soundfile.write(tmp_path / "choir.flac", np.zeros((10, 5)), 48000)
    path = write_project("reaper", tmp_path, [("choir", tmp_path / "choir.flac")], 0)
    assert (values(path, "<SOURCE"), values(path, "NCHAN")) == (["FLAC"], ["6"])


def test_a_dawproject_holds_each_stem_on_the_right_sample(tmp_path, stems):
    with ZipFile(write_project("dawproject", tmp_path, stems, START / RATE)) as archive:
        project = ElementTree.fromstring(archive.read("project.xml"))
        beat = 60 / float(project.find("Transport/Tempo").get("value")) * RATE
        master = project.find(".//Channel[@role='master']").get("id")
        for (name, path), lane in zip(stems, project.findall(".//Lanes[@track]"), strict=True):
            track = project.find(f".//Track[@id='{lane.get('track')}']")
            clip = lane.find("Clips/Clip")
            assert track.get("name") == name.replace("\uffff", "_")
            assert track.find("Channel").get("destination") == master
            assert round(float(clip.get("time")) * beat) == START
            assert round(float(clip.get("duration")) * beat) == SAMPLES
            assert archive.read(clip.find("Audio/File").get("path")) == path.read_bytes()


@pytest.mark.parametrize("part", ["Project", "MetaData"])
def test_a_dawproject_is_valid_by_the_schema(tmp_path, stems, shared, part):
    need_programs("xmllint")
    with ZipFile(write_project("dawproject", tmp_path, stems, 95.5)) as archive:
        document = archive.read(f"{part.lower()}.xml")
    command = ["xmllint", "--noout", "--schema", shared / f"formats/dawproject/{part}.xsd", "-"]
    check = subprocess.run(command, input=document, capture_output=True)
    assert check.returncode == 0, check.stderr


def test_an_unknown_kind_is_refused_with_the_likely_one(tmp_path, stems):
    with pytest.raises(InputError, match="Did you mean 'reaper'"):
        write_project("reeper", tmp_path, stems, 0)
