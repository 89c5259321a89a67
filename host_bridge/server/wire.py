"""OSC as bytes: messages, bundles, and the two ways to frame them in a TCP stream.

Reading is done here because python-osc guesses where a server must refuse: it pads a float that
is cut short, and skips an argument whose type it doesn't know.
"""

import struct
from collections.abc import Iterator

import numpy as np
from pythonosc import slip
from pythonosc.osc_message_builder import OscMessageBuilder

from host_bridge.server import limits
from sepplugin.errors import InputError

Argument = str | int | float | bool
Message = tuple[str, list[Argument]]

_BUNDLE = b"#bundle\0"
_NUMBERS = {"i": ">i", "f": ">f", "d": ">d", "h": ">q"}
_CUT_SHORT = "The OSC message is cut short or malformed. Send it again."
_TOO_LARGE = (
    f"The OSC message is larger than the limit of {limits.MESSAGE_BYTES} bytes. "
    "Send marks one at a time, or in a file with /sep/marks/load."
)


def encode(address: str, *arguments: str | float) -> bytes:
    """Return a message of only the types that every client reads: `s` and `f`."""
    builder = OscMessageBuilder(address)
    for argument in arguments:
        if isinstance(argument, str):
            builder.add_arg(argument.replace("\0", " ").encode(errors="replace").decode(), "s")
        else:
            builder.add_arg(argument, "f")
    return builder.build().dgram


def decode(packet: bytes, depth: int = 0) -> list[Message]:
    """Return the messages of a packet in order. A bundle's time tag is ignored."""
    if not packet.startswith(_BUNDLE):
        return [_message(packet)]
    if depth == limits.BUNDLE_DEPTH:
        raise InputError(f"OSC bundles are nested more than {depth} deep, which is the limit.")
    messages, at = [], len(_BUNDLE) + 8
    while at < len(packet):
        end = at + 4 + int.from_bytes(packet[at : at + 4])
        messages += decode(packet[at + 4 : end], depth + 1)
        at = end
    if at > len(packet):
        raise InputError(_CUT_SHORT)
    return messages


def _message(packet: bytes) -> Message:
    if not packet.startswith(b"/"):
        raise InputError("This is not an OSC message: it must start with an address, as /sep/ping.")
    address, at = _string(packet, 0)
    tags, at = _string(packet, at) if at < len(packet) else (",", at)
    if not tags.startswith(","):
        raise InputError(_CUT_SHORT)
    arguments: list[Argument] = []
    for tag in tags[1:]:
        value: Argument
        if tag in "sS":
            value, at = _string(packet, at)
        elif tag in _NUMBERS:
            value, at = _number(packet, at, _NUMBERS[tag])
        elif tag in "TF":
            value = tag == "T"
        elif tag in "NI":  # python-osc's None, and the impulse that some send as a trigger
            value = ""
        else:
            raise InputError(f"The OSC type {tag!r} is not understood. Send strings and numbers.")
        arguments.append(value)
    return address, arguments


def _string(packet: bytes, at: int) -> tuple[str, int]:
    end = packet.find(0, at)
    if end < 0:
        raise InputError(_CUT_SHORT)
    try:
        return packet[at:end].decode(), end + 4 - end % 4
    except UnicodeDecodeError:
        raise InputError("A string in the OSC message is not UTF-8. Send it as UTF-8.") from None


def _number(packet: bytes, at: int, layout: str) -> tuple[int | float, int]:
    end = at + struct.calcsize(layout)
    if end > len(packet):
        raise InputError(_CUT_SHORT)
    (value,) = struct.unpack(layout, packet[at:end])
    # A float32 stands for the shortest decimal that gives it: 0.1, and not 0.10000000149.
    return float(str(np.float32(value))) if layout == ">f" else value, end


class Framing:
    """The packets of one TCP connection, framed by length (OSC 1.0) or by SLIP (OSC 1.1).

    No allowed length has a first byte other than zero, and no SLIP stream starts with one.
    """

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._slip: bool | None = None

    def frame(self, packet: bytes) -> bytes:
        return slip.encode(packet) if self._slip else len(packet).to_bytes(4) + packet

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yield the packets that `data` completes. After an `InputError`, the stream is lost."""
        if self._slip is None:
            self._slip = data[:1] in (slip.END, b"/", b"#")
        self._buffer += data
        return self._slip_packets(slip.END in data) if self._slip else self._counted_packets()

    def _counted_packets(self) -> Iterator[bytes]:
        while len(self._buffer) >= 4:
            end = 4 + int.from_bytes(self._buffer[:4])
            if end - 4 > limits.MESSAGE_BYTES:
                raise InputError(_TOO_LARGE)
            if end > len(self._buffer):
                return
            packet = bytes(self._buffer[4:end])
            del self._buffer[:end]
            yield packet

    def _slip_packets(self, any_ended: bool) -> Iterator[bytes]:
        *frames, self._buffer = self._buffer.split(slip.END) if any_ended else [self._buffer]
        for frame in filter(None, frames):
            try:
                packet = slip.decode(bytes(frame))
            except slip.ProtocolError:
                raise InputError(_CUT_SHORT) from None
            if len(packet) > limits.MESSAGE_BYTES:
                raise InputError(_TOO_LARGE)
            yield packet
        if len(self._buffer) > 2 * limits.MESSAGE_BYTES:  # every byte may be escaped
            raise InputError(_TOO_LARGE)
