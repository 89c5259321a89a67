import struct
from collections import Counter

import pytest
import soundfile

from host_bridge.labels import read_marks
from host_bridge.labels.label import parse_label
from sepplugin import InputError
from sepplugin.runtime import limits


@pytest.fixture
def read(tmp_path):
    """Return marks as tuples, and the notes, from text saved under a name that tells nothing."""

    def read(text, sources=(), **options):
        (tmp_path / "labels").write_text(text, "utf-8")
        marks, notes = read_marks(tmp_path / "labels", sources, **options)
        fields = ("source", "claim", "start", "end", "low", "high")
        return [tuple(m[f] for f in fields if f in m) for m in marks.to_json()["marks"]], notes

    return read


@pytest.mark.parametrize(
    ("text", "box", "meaning"),
    [
        ("vocals", False, ("vocals", "present")),
        ("vocals", True, ("vocals", "dominant")),
        (" NO  Vocals ", True, ("Vocals", "absent")),
        ("- vocals", False, ("vocals", "absent")),
        ("Only lead vocal", False, ("lead vocal", "dominant")),
        ("vocals SOLO", False, ("vocals", "dominant")),
        ("vocals absent", False, ("vocals", "absent")),
        ("Present lead vocal", True, ("lead vocal", "present")),
        ("noise", False, ("noise", "present")),
        ("Verse 2", False, None),
        (" ", False, None),
    ],
)
def test_a_label_says_what_the_contract_says(text, box, meaning):
    assert parse_label(text, box=box) == meaning


def test_a_named_source_wins_over_a_wording():
    sources = ["Guitar solo", "chorus"]
    assert parse_label("guitar SOLO", sources=sources) == ("Guitar solo", "present")
    assert parse_label("no guitar solo", sources=sources) == ("Guitar solo", "absent")
    assert parse_label("Chorus", sources=sources) == ("chorus", "present")


SPANS = [("vocals", "present", 1.5, 84.25), ("band", "absent", 90, 92)]


@pytest.mark.parametrize(
    "text",
    [
        "1.500000\t84.250000\tvocals\n90.000000\t92.000000\tno band\n",
        "1,500000\t84,250000\tvocals\n\\\t-1,000000\t-1,000000\n\n\n90\t92\t-band\t\t",
        "84.25\t1.5\t vocals \n92\t90\tNO band",
        "1.5 84.25 vocals\n90   92  no band\n",
        "My song, take 2\n\n1,5;1:24,25;vocals\n;;\n90;92;no band\n",
        '"1,5","84,25","vocals"\n"90","92","no band"\n',
        "#,Name,Start,End,Length\nR1,vocals,0:01.500,1:24.250,1:22.750\n"
        "R2,no band,1:30.000,1:32.000,0:02.000",
        "sep=;\n#;NAME;START;END;LENGTH;COLOR\nR1;vocals;1,5;84,25;82,75;FF0000\n"
        "R2;no band;90;92;2;",
        "#,Name,Start,End,Length\nR1,vocals,72000,4044000,3972000\n"
        "R2,no band,4320000,4416000,96000",
        "Name\tStart\tDuration\tTime Format\tType\tDescription\n"
        "vocals\t0:01.500\t1:22.750\tdecimal\tCue\tloud\nno band\t3969000\t88200\t44100 Hz\tCue\t",
        "Name\tStart\tDuration\tTime Format\tType\tDescription\n"
        "vocals\t00:00:01:12\t00:01:22:18\t24 fps\tCue\nno band\t1:30.000\t0:02.000\tdecimal\tCue",
        "source,claim,start (ms),end (ms)\nvocals,Present,1500,84250\nband,absent,90000,92000",
    ],
)
def test_every_layout_of_ranges_gives_the_same_marks(read, text):
    assert read(text, sample_rate=48_000)[0] == SPANS


RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\t"


@pytest.mark.parametrize(
    "text",
    [
        "2.000000\t6.500000\tband\n\\\t40.000000\t1400.500000\n",
        "2\t6,5\tband\n\\\t1.400,5\t40\n",
        "2.000000000,6.500000000,40,1400.5,band\n",
        "96000,312000,40,1400.5,band\n",
        "START,END,EXTENT_START,EXTENT_END,LABEL\n2.0,6.5,40,1400.5,band\n",
        "START_FRAME,END_FRAME,EXTENT_START,EXTENT_END,LABEL\n96000,312000,40,1400.5,band\n",
        f"{RAVEN}Peak (dB)\tWho\n1\tWaveform 1\t1\t2\t6.5\t0\t24000\t-3\tband\n"
        "1\tSpectrogram 1\t1\t2\t6.5\t40\t1400.5\t-3\tband\n",
    ],
)
def test_every_layout_of_boxes_gives_the_same_marks(read, text):
    assert read(text, sample_rate=48_000)[0] == [("band", "dominant", 2, 6.5, 40, 1400.5)]


def test_an_open_side_reaches_the_edge(read):
    marks, _ = read("1\t2\tbass\n\\\t-1\t200\n1\t2\thats\n\\\t8000\t-1\n")
    assert [mark[4:] for mark in marks] == [(0, 200), (8000, 384_000)]


def test_what_is_skipped_is_noted(read):
    marks, notes = read(
        "Take 2\n1\t2\tVOCALS\n3\t4\tbig drop\n5\t5\tvocals\n6\t7\trest\n", ["vocals"]
    )
    assert marks == [("vocals", "present", 1, 2), ("rest", "present", 6, 7)]
    assert [note.split(": ")[-1] for note in notes] == ["'Take 2'.", "'big drop'.", "'vocals'."]


def test_a_description_is_not_taken_for_a_missing_name(read):
    assert not read("Name\tStart\tDuration\tDescription\n\t0:01.0\t0:02.0\tnice take\n")[0]


def test_a_reaper_marker_is_a_point(read):
    marks, notes = read("#,Name,Start,End,Length\nM1,vocals,1.5,,\n")
    assert marks == [("vocals", "present", 1.5, limits.SECONDS)] and "until the next" in notes[0]


def test_the_sources_tell_which_raven_column_holds_them(read):
    text = f"{RAVEN}Mood\tWho\n1\tSpectrogram 1\t1\t2\t6\t40\t140\tsad\tbass\n"
    assert read(text, ["bass", "keys"])[0] == [("bass", "dominant", 2, 6, 40, 140)]
    with pytest.raises(InputError, match="'Mood', 'Who'"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#,Name,Start,End,Length\nR1,vocals,2.1.00,4.1.00,2.0.00", "line 2: .*bars and beats"),
        ("#,Name,Start,End\n\nR1,vocals,00:00:05:15,00:00:06:00", "line 3: .*frame rate"),
        ("#,Name,Start,End,Length\nR1,vocals,1,5,2,5,1,0", "line 2: .*more cells"),
        ("1,5,2,25,vocals\n", "line 1: .*decimal commas"),
        ("1.5\t2,500\tvocals\n", "line 1: '2,500' could be 2500"),
        ("1\t2\tvocals\n\\\t200\t4,000\n", "line 1: '4,000' could be 4000"),
        ("96000,312000,40,1400.5,band\n", "line 1: .*in samples"),
        ("1\t2\tvocals\n3\tabc\tband\n", "line 2: 'abc' is not a time"),
        ("1.O\t2\tvocals\n3\t4\tband\n", "line 1: expected a start"),
        ("1\t2\tvocals\n3 4 band\n", "line 2: expected a start"),
        ("1.5,3,2.5,vocals\n", "line 1: .*add a header"),
        ("1\t2\tvocals\n\\\t100\n", "line 2: expected"),
        ("1\t2\t" + "la " * 30, "line 1: .*can't be a source's name"),
        ("".join(f"1\t2\tword {n}\n" for n in range(40)), "40 different names.*Name the sources"),
        (f"{RAVEN}Begin File\n1\tS\t1\t1\t2\t3\t99\ta.wav\n2\tS\t1\t1\t2\t3\t99\tb.wav", "several"),
        ("Dear diary,\ntoday I sang.", "holds no marks"),
        ("\n\n", "is empty"),
    ],
    ids=lambda value: value[-24:],
)
def test_what_is_broken_or_ambiguous_is_refused_by_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_real_exports(shared):
    marks, _ = read_marks(shared / "formats/labels/audacity_extended.txt")
    assert Counter((m.source, m.shape) for m in marks.marks) == {
        ("SP", "box"): 14,
        ("CRER", "box"): 4,
    }
    marks, _ = read_marks(shared / "formats/labels/raven.selections.txt")
    assert [m.source for m in marks.marks] == ["EATO"] * 6
    assert (marks.marks[0].start, marks.marks[0].high) == (154.387792767, 4049)


def test_regions_in_real_wav_files(shared):
    marks, notes = read_marks(shared / "formats/wav/izotope_rx_cues.wav")
    samples = [(m.source, round(m.start * 48_000), round(m.end * 48_000)) for m in marks.marks]
    assert samples == [("Marker 2", 5000, 10_000), ("Marker 3", 10_000, 20_000)]
    assert "'Marker 1'" in notes[0]
    assert not read_marks(shared / "formats/wav/smpl_loop.wav")[0].marks


def test_regions_as_reaper_stores_them(tmp_path):
    soundfile.write(tmp_path / "a.wav", [0.0] * 100, 8000)
    chunks = {
        b"cue ": struct.pack("<III4s8xI", 1, 7, 4000, b"data", 4000),
        b"smpl": struct.pack("<28xI4xI4xII8x", 1, 7, 4000, 12_000),
        b"LIST": b"adtllabl" + struct.pack("<II", 14, 7) + "no flûte\0".encode(),
    }
    with (tmp_path / "a.wav").open("ab") as file:
        file.writelines(name + struct.pack("<I", len(body)) + body for name, body in chunks.items())
    (mark,) = read_marks(tmp_path / "a.wav")[0].marks
    assert (mark.source, mark.claim, mark.start, mark.end) == ("flûte", "absent", 0.5, 1.5)


@pytest.mark.parametrize(
    "text",
    [
        'Start,End,Name,Type\n1.5,84.25,vocals,"flat, so\n\n2,3 ""again"""\n90,92,no band,\n',
        '"Start\n(ms)";"End\n(ms)";Name\n1500;84250;vocals\n90000;92000;"no\nband"\n',
        "Start,End,Name\n-,-,\n1.5,84.25,vocals\n90,92,no band\n",
        "Start,End,Name\nms,,\n1500,84250,vocals\n90000,92000,no band\n",
        "Start,End,Name\ns,s,\n1.5,84.25,vocals\n90,92,no band\n",
        "Name;Start;Duration\n-;[ms];(milliseconds)\nvocals;1500;82750\nno band;90000;2000\n",
        "Start\tEnd\tName\nm:ss\tm:ss\ttext\n0:01.5\t1:24.25\tvocals\n1:30\t1:32\tno band\n",
    ],
)
def test_a_spreadsheet_may_have_line_breaks_in_cells_and_a_row_of_units(read, text):
    assert read(text) == (SPANS, [])


def test_a_stray_quote_takes_no_rows_with_it(read):
    marks, _ = read('1\t2\t"bass\n3\t4\tvocals\n5\t6\tbass 12"\n', ["vocals", "band"])
    assert marks == [("vocals", "present", 3, 4)]
