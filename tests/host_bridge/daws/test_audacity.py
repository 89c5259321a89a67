"""What real Audacity can't be made to show: other systems' files, and things going wrong."""

import os
import queue
import struct
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import soundfile

from host_bridge.audio import AudioWriter, wav
from host_bridge.daws.audacity import files, pipe
from host_bridge.daws.audacity.document import Element, parse_document, read_document
from host_bridge.daws.audacity.selection import find_again, find_selection
from host_bridge.daws.audacity.tracks import find_tracks
from host_bridge.labels import Label
from sepplugin import InputError
from tests.fuzzing import damaged, within_limits
from tests.takes import read, write_take

PROJECT = Element("project", {"sel0": 1.00001, "sel1": 2.0, "rate": 8000.0}, 0)
OK, FAILED = "BatchCommand finished: OK", "BatchCommand finished: Failed!"


def document(size, encoding):
    def text(layout, value):
        return struct.pack(layout, len(value.encode(encoding))) + value.encode(encoding)

    names = enumerate(["label", "t", "title"])
    return b"".join(
        [
            bytes([0, size]),
            *(struct.pack("<BH", 15, key) + text("<H", name) for key, name in names),
            b"\x0c" + text("<I", "<?xml?>"),
            struct.pack("<BH", 1, 0),
            struct.pack("<BHdi", 10, 1, 0.1, 6),
            struct.pack("<BH", 3, 2) + text("<I", "歌 🎤"),
            struct.pack("<BH", 2, 0),
        ]
    )


def track(name="take", **fields):
    plain = {"name": name, "isSelected": 1, "mute": 0, "solo": 0, "linked": 0, "rate": 8000}
    return Element("wavetrack", plain | fields)


def talk(*lines):
    sent, answers = [], queue.Queue()
    for line in lines:
        answers.put(line)
    return pipe.Pipe(sent.append, answers), sent


@pytest.mark.parametrize(("size", "encoding"), [(2, "utf-16-le"), (4, "utf-32-le")])
def test_documents_of_windows_and_of_unix_read_alike(size, encoding):
    assert parse_document(document(size, encoding)) == [("label", {"t": 0.1, "title": "歌 🎤"}, 0)]


def encoded(elements):
    """Return a whole document with these elements, each closed when one no deeper follows."""
    names = list(dict.fromkeys(n for tag, fields, _ in elements for n in (tag, *fields)))
    data = b"\0\1" + b"".join(
        struct.pack("<BHH", 15, key, len(name)) + name.encode() for key, name in enumerate(names)
    )
    open_tags = []
    for tag, fields, depth in elements:
        while len(open_tags) > depth:
            data += struct.pack("<BH", 2, open_tags.pop())
        open_tags.append(names.index(tag))
        data += struct.pack("<BH", 1, open_tags[-1])
        for name, value in fields.items():
            if isinstance(value, str):
                data += struct.pack("<BHI", 3, names.index(name), len(value)) + value.encode()
            else:
                data += struct.pack("<BHdi", 10, names.index(name), value, 6)
    return data


def effects(depth, listed=1, active=1):
    rack = Element("effects", {"active": listed}, depth)
    return [rack, Element("effect", {"active": active}, depth + 1)]


def test_a_damaged_document_is_read_or_refused_in_bounded_time_and_memory():
    label = Element("label", {"title": "hiss", "t": 1, "t1": 2, "selLow": 9e3}, 2)
    data = encoded([PROJECT, track(), *effects(2), Element("labeltrack", {}), label, *effects(1)])
    outcomes = within_limits(lambda each: find_selection(parse_document(each)), damaged(data, 1500))
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("rack", "found"),
    [(effects(1), True), (effects(2), False), (effects(1, 0), False), (effects(1, 1, 0), False)],
)
def test_master_effects_that_are_on_are_noticed(rack, found):
    elements = parse_document(encoded([PROJECT, track(), *rack, track(), *effects(2)]))
    assert find_selection(elements).master_effects is found


class MacAudacity:
    """Exports as versions from 3.4 do on macOS: AIFF, and 16-bit unless asked for as AIFF."""

    def __init__(self, floats):
        self.floats = floats

    def preference(self, name, value, default):
        self.encoding = name if "SF1" in name and value == 6 else self.encoding
        return nullcontext()

    def __call__(self, command, Filename, NumChannels):
        exact = self.floats and Filename.suffix == ".aiff" and "AIFF" in self.encoding
        soundfile.write(Filename, [1.5] * 9, 8000, "FLOAT" if exact else "PCM_16", format="AIFF")


def test_an_export_is_exact_float_or_an_error(tmp_path):
    assert (read(files.export_float(MacAudacity(floats=True), tmp_path, 1)) == 1.5).all()
    with pytest.raises(InputError, match="32-bit float"):
        files.export_float(MacAudacity(floats=False), tmp_path, 1)


@pytest.mark.parametrize("most_bytes", [wav.RIFF_BYTES, 100])
def test_a_stem_is_tagged_so_that_no_tempo_is_looked_for(tmp_path, monkeypatch, most_bytes):
    """Audacity asks libsndfile for the loop mode, and takes "none" for a one-shot."""
    audio = write_take(tmp_path / "vocals.wav")
    monkeypatch.setattr(wav, "RIFF_BYTES", most_bytes)
    with AudioWriter(tmp_path / "vocals.wav", 8000, 2) as writer:
        writer.write(audio)
    (tmp_path / "copies").mkdir()
    copy = files.as_one_shot(tmp_path / "vocals.wav", tmp_path / "copies")
    assert copy.name == "vocals.wav" and np.array_equal(read(copy), audio)
    size = copy.read_bytes()[4:8] if most_bytes > 100 else copy.read_bytes()[20:28]
    assert int.from_bytes(size, "little") == copy.stat().st_size - 8
    if most_bytes > 100:
        get_loop_info, loop_none, info = 0x10E0, 800, soundfile._ffi.new("int[11]")
        with soundfile.SoundFile(copy) as sound:
            assert soundfile._snd.sf_command(sound._file, get_loop_info, info, 44)
        assert info[1] == loop_none


def test_a_project_of_another_kind_is_refused(tmp_path):
    (tmp_path / "a.aup3").write_text("<project/>")
    with pytest.raises(InputError, match="version of Audacity"):
        read_document(tmp_path / "a.aup3")


def test_the_selection_lies_on_samples_and_counts_a_stereo_pair_once():
    pair = [track("other", isSelected=0, linked=3), track("other", isSelected=0)]
    label = Element("label", {"title": "hiss", "t": 1, "t1": 2, "selLow": 9e3, "selHigh": -1})
    selection = find_selection([PROJECT, *pair, Element("labeltrack", {}), label, track()])
    assert (selection.start, [(t.number, t.channels) for t in selection.tracks]) == (1, [(2, 1)])
    assert selection.labels == [Label("hiss", 1, 2, 9e3, None)]


def test_a_track_is_found_again_by_its_name_unless_that_is_gone_or_ambiguous():
    selection, other = find_selection([PROJECT, track()]), track("other")
    assert find_again(selection, [other, track()]).tracks[0].number == 1
    for tracks in ([other], [other, track(), track()]):
        with pytest.raises(InputError, match="has changed"):
            find_again(selection, tracks)


def test_the_envelopes_of_several_clips_become_one():
    def clip(offset, *points):
        found = [Element("controlpoint", {"t": t, "val": gain}, 4) for t, gain in points]
        return [Element("waveclip", {"offset": offset, "trimLeft": 1}, 2), *found]

    (made,) = find_tracks([track(), *clip(0, (1, 1), (3, 0.25)), *clip(4)])
    expected = [(2, 0.5), (3, 0.25), (5 - 1 / 8000, 0.25), (5, 1), (6 - 1 / 8000, 1)]
    np.testing.assert_allclose(made.envelope(2, 6), expected)
    assert made.envelope(5, 6) == []


@pytest.mark.parametrize("name", ['a" Other="b', "a\nExit:", "a\0", "a" * 2000])
def test_a_path_never_becomes_a_command(name):
    audacity, sent = talk(OK)
    with pytest.raises(InputError, match="--exchange"):
        audacity("Import2", Filename=Path(name))
    assert not sent


def test_a_preference_is_put_back_when_the_export_fails():
    audacity, sent = talk(FAILED, OK, "No space", FAILED, OK)
    with pytest.raises(InputError, match="No space"), audacity.preference("/A", 6, default=2):
        audacity("Export2")
    assert sent[-1] == 'SetPreference: Name="/A" Value="2"'


@pytest.mark.parametrize(("lines", "message"), [((), "dialog"), (("half", None), "Start it again")])
def test_silence_ends_with_a_message(monkeypatch, lines, message):
    monkeypatch.setattr(pipe, "ANSWER_SECONDS", 0.01)
    with pytest.raises(InputError, match=message):
        talk(*lines)[0]("SelectNone")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows leaves no pipes behind")
def test_pipes_that_a_dead_audacity_left_do_not_hang(tmp_path, monkeypatch):
    paths = tmp_path / "to", tmp_path / "from"
    for path in paths:
        os.mkfifo(path)
    monkeypatch.setattr(pipe, "pipe_paths", lambda: paths)
    monkeypatch.setattr(pipe, "CONNECT_SECONDS", 0.1)
    with (
        pytest.raises(InputError, match=r"install-host audacity.* Audacity 4 has no"),
        pipe.connect(),
    ):
        pass


@pytest.mark.skipif(sys.platform == "win32", reason="Flatpak is for Linux")
def test_the_pipes_of_an_audacity_in_flatpak_are_found(tmp_path, monkeypatch):
    private = tmp_path / ".flatpak/org.audacityteam.Audacity/tmp"
    private.mkdir(parents=True)
    (private / "to").touch()
    (private / "from").write_text(f"inside\n{OK}\n")
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    monkeypatch.setattr(pipe, "pipe_paths", lambda: (tmp_path / "to", tmp_path / "from"))
    with pipe.connect() as audacity:
        assert audacity("Message") == "inside"
