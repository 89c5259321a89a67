import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from host_bridge.system import json_files, text
from host_bridge.system.json_files import parse_json, read_json
from host_bridge.system.text import decode, read_text
from host_bridge.system.times import format_time, parse_time
from sepplugin import InputError


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, newline):
    content = "1\t2\tflûte à bec\n3\t4\tchœur \u2013 Bläser\n"
    (tmp_path / "a").write_bytes(content.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == content


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("вокал", "cp1251"), ("ボーカル", "shift_jis"), ("głos", "cp1250"), ("flûte", "mac_roman")],
)
def test_other_code_pages_are_refused_by_line_rather_than_garbled(word, encoding):
    with pytest.raises(InputError, match=r"a\.txt, line 2: .*UTF-8"):
        decode(f"first\r\n{word}\r\n".encode(encoding), "a.txt")


def test_damaged_utf8_is_not_taken_for_a_code_page():
    with pytest.raises(InputError, match="line 2"):
        decode("flûte\n".encode() + b"caf\xe9", "a.txt")


def test_a_binary_file_is_not_text():
    with pytest.raises(InputError, match="not a text file"):
        decode(bytes(range(256)), "a.txt")


@pytest.mark.parametrize(
    ("typed", "seconds"),
    [
        ("84.5", 84.5),
        (" 84,5 ", 84.5),
        ("1:24.500", 84.5),
        ("01:01:24,5", 3684.5),
        ("90:00", 5400),
        ("-0:01.5", -1.5),
        (".5", 0.5),
        ("1e-05", 1e-5),
        ("12s", 12),
        ("1:08.04", 68.04),
    ],
)
def test_times_are_read_as_typed(typed, seconds):
    assert parse_time(typed) == seconds


@pytest.mark.parametrize("typed", ["", "nan", "inf", "1:75", "1:61:00", "2.1.00", "1e99", "1_0"])
def test_what_is_not_a_time_is_refused(typed):
    with pytest.raises(InputError):
        parse_time(typed)


@given(st.integers(-(10**9), 10**9))
def test_a_formatted_time_reads_back(milliseconds):
    assert parse_time(format_time(milliseconds / 1000)) == pytest.approx(milliseconds / 1000)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"a": 1,\n"b": [2,]}', "line 2.*Remove the comma"),
        ('{"start": 2,5}', "with a point"),
        ('{"audio": "C:\\Users"}', "In a path"),
        ("{'a': 1}", "double quotes"),
        ('{"a": [1', "ends too soon"),
        ('{"a": 1, "a": 2}', "twice"),
        ("[" * 40 + "]" * 40, "nested"),
        ("[" * 100_000, "nested"),
        ("1" * 5000, "too many digits"),
        ("[" + "0," * json_files.JSON_VALUES + "0]", "limit"),
        (" ", "empty"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json_is_explained(content, message):
    with pytest.raises(InputError, match=message):
        parse_json(content, "job.json")


def test_json_from_notepad_is_read(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps({"a": "é"}, ensure_ascii=False), "utf-16")
    assert read_json(tmp_path / "a.json") == {"a": "é"}


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(text.TEXT_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_text(tmp_path / "big")


@settings(max_examples=200)
@given(st.binary(max_size=40))
def test_any_bytes_give_plain_text_or_a_message(data):
    with suppress(InputError):
        assert not set(decode(data, "a")) & set("\0\r\ufeff")
