"""A DAW's end of OSC."""

import socket
from contextlib import suppress

from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg


class Host:
    def __init__(self, port):
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(("127.0.0.1", port))
        self._socket.setblocking(False)
        self._heard = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._socket.close()

    def send(self, address, *arguments):
        self._socket.send(build_msg(address, list(arguments)).dgram)

    def heard(self, address):
        """Return the arguments of each reply so far that came to `address`."""
        with suppress(BlockingIOError):
            while True:
                self._heard.append(OscMessage(self._socket.recv(65_536)))
        return [message.params for message in self._heard if message.address == address]
