import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pythonosc import slip
from pythonosc.osc_message_builder import build_msg

from host_bridge.server import limits, wire
from sepplugin import InputError
from tests.fuzzing import cases

PING = build_msg("/sep/ping").dgram
TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=9)
ARGUMENTS = st.lists(TEXT | st.integers(-(2**62), 2**62) | st.booleans(), max_size=6)


def bundle(*packets):
    return b"#bundle\0" + bytes(8) + b"".join(len(each).to_bytes(4) + each for each in packets)


@given(ARGUMENTS)
def test_what_python_osc_writes_is_read(arguments):
    assert wire.decode(build_msg("/a", arguments).dgram) == [("/a", arguments)]


def test_a_float_is_the_decimal_that_its_sender_meant():
    assert wire.decode(build_msg("/a", [0.1, 3600.7]).dgram) == [("/a", [0.1, 3600.7])]


def test_bundles_keep_their_order():
    a, b, c = (build_msg(address).dgram for address in ("/a", "/b", "/c"))
    assert [address for address, _ in wire.decode(bundle(a, bundle(b), c))] == ["/a", "/b", "/c"]


@pytest.mark.parametrize(
    ("packet", "cause"),
    [
        (build_msg("/a", [1.5]).dgram[:-2], "cut short"),
        (build_msg("/a", [b"blob", "b"]).dgram, "type 'b'"),
        (b"/a\0\0,s\0\0\xe9\0\0\0", "UTF-8"),
        (bundle(PING)[:-4], "cut short"),
        (bundle() + b"\xff\xff\xff\xfc" + PING, "cut short"),
        (b"#bundle\0\0\0\0\0\0\0\0\0\0\0\xff\xff" * 3000, "nested"),
        (b"", "not an OSC message"),
    ],
    ids=range(7),
)
def test_a_damaged_packet_is_refused_rather_than_guessed_at(packet, cause):
    with pytest.raises(InputError, match=cause):
        wire.decode(packet)


@settings(max_examples=500)
@given(st.integers(0, 90), st.integers(0, 4), st.binary(max_size=4))
def test_any_damage_gives_messages_or_a_clear_refusal(at, cut, noise):
    whole = bundle(build_msg("/sep/open", ["a", 1.5, 2, 2**40]).dgram, bundle(PING))
    with suppress(InputError):
        messages = wire.decode(whole[:at] + noise + whole[at + cut :])
        assert all(address.startswith("/") for address, _ in messages)


@pytest.mark.parametrize("frame", [slip.encode, lambda packet: len(packet).to_bytes(4) + packet])
@given(st.lists(st.lists(st.sampled_from(b"\0a\xc0\xdb\xdc\xdd")), min_size=1), st.integers(1, 9))
def test_a_stream_may_be_cut_anywhere(frame, contents, size):
    packets, stream = [b"/" + bytes(content) for content in contents], wire.Framing()
    data = b"".join(map(frame, packets))
    pieces = (data[at : at + size] for at in range(0, len(data), size))
    assert [packet for piece in pieces for packet in stream.feed(piece)] == packets
    assert stream.frame(packets[0]) == frame(packets[0])


@pytest.mark.parametrize(
    "data", [b"\0\x01\0\x01", b"\xc0" + bytes(2 * limits.MESSAGE_BYTES + 1)], ids=["length", "slip"]
)
def test_an_endless_frame_is_refused(data):
    with pytest.raises(InputError, match="larger than the limit"):
        list(wire.Framing().feed(data))


def test_a_bad_slip_escape_is_refused():
    with pytest.raises(InputError, match="malformed"):
        list(wire.Framing().feed(b"\xc0/a\xdb\0\xc0"))


def test_fuzzed_streams_give_messages_or_a_refusal_in_bounded_memory():
    packets = [PING, build_msg("/sep/open", ["é", 1.5, 2, 2**40, True]).dgram, bundle(bundle(PING))]
    pieces = [b"\xc0", b"\xdb", b"\xff" * 4, b"\x7f\x80\0\0", bytes(4), b",", b"#bundle\0", b"s"]
    decoded = refused = 0
    tracemalloc.start()
    try:
        for rng in cases(1500):
            frame = rng.choice([slip.encode, lambda packet: len(packet).to_bytes(4) + packet])
            data = bytearray(b"".join(map(frame, rng.choices(packets, k=3))))
            for _ in range(rng.randrange(4)):
                at, noise = rng.randrange(len(data) + 1), rng.choice([*pieces, rng.randbytes(2)])
                data[at : at + rng.randrange(5)] = noise * rng.choice([0, 1, 1, 1, 1, 9, 20_000])
            stream, size = wire.Framing(), rng.choice([1 + len(data) // 99, 2**16])
            try:
                for at in range(0, len(data), size):
                    for packet in stream.feed(bytes(data[at : at + size])):
                        for address, arguments in wire.decode(packet):
                            assert wire.encode(address, *map(str, arguments)).startswith(b"/")
                            decoded += 1
            except InputError:
                refused += 1
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert decoded > 500 and refused > 500 and peak < 100 * limits.MESSAGE_BYTES
