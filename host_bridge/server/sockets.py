"""OSC's sockets: UDP and TCP on one port, read by one thread, and the way back to each sender."""

import asyncio
import errno
import logging
import os
import socket
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, cast

from host_bridge.server import limits, wire
from sepplugin.errors import InputError

log = logging.getLogger(__name__)

RETRY_SECONDS = 1.0
_KINDS = ("TCP", "UDP")
_REASON_BYTES = 2000
"""python-osc's client reads 4096 bytes of a datagram, and loses the rest."""
_REMEMBERED_SENDERS = 4096
_RECEIVE_BYTES = 2**22
_FREE_PORT_TRIES = 10


class Sender:
    """One socket of a client. Any thread may `reply`."""

    def __init__(
        self, sockets: "Sockets", address: Any, write: Callable[[bytes], object] | None = None
    ) -> None:
        """Without `write`, it is a UDP socket."""
        self._sockets, self._address, self._write = sockets, address, write
        self._reply_address: Any = None
        self._messages = 0
        self._allowance, self._last_message = float(limits.MESSAGE_BURST), time.monotonic()
        self._last_warning = -1.0

    def reply(self, address: str, *arguments: str | float) -> None:
        self._sockets.call(self._deliver, wire.encode(address, *arguments))

    def refuse(self, reason: str, id: str = "") -> None:
        short = reason.encode(errors="replace")[:_REASON_BYTES].decode(errors="ignore")
        self.reply("/sep/error", id, short)

    @property
    def udp_address(self) -> list[Any] | None:
        """Where a later server could reach this client."""
        address = (self._companion() or self)._reply_address
        address = self._reply_address or address or (None if self._write else self._address)
        return list(address) if address else None

    def reply_at(self, port: int) -> None:
        """From now on, send replies by UDP to `port` on the sender's own host."""
        host, _, *scope = self._address
        self._reply_address = (host, port, *scope)
        self._sockets.last_to_name_port[host] = self

    def _deliver(self, packet: bytes) -> None:
        if self._reply_address:
            self._sockets.send_datagram(packet, self._reply_address)
            return
        if self._write:
            self._write(packet)
        else:
            self._sockets.send_datagram(packet, self._address)
        if other := self._companion():
            other._deliver(packet)

    def _companion(self) -> "Sender | None":
        # A tool such as oscsend has a new socket for each message, so a port named on one must
        # hold for the next. Two sockets that both stay in use are two clients, and are kept apart.
        other = self._sockets.last_to_name_port.get(self._address[0])
        return (
            other
            if other and self._messages and min(self._messages, other._messages) <= 1
            else None
        )

    def _within_rate(self) -> bool:
        now = time.monotonic()
        earned = (now - self._last_message) * limits.MESSAGES_A_SECOND
        self._allowance = min(self._allowance + earned, limits.MESSAGE_BURST)
        self._last_message = now
        if self._allowance >= 1:
            self._allowance -= 1
            return True
        if now - self._last_warning > 1:
            self._last_warning = now
            self.refuse(
                f"More than {limits.MESSAGES_A_SECOND} messages a second are arriving, and some "
                "were dropped. Send them more slowly, or over TCP."
            )
        return False


Handler = Callable[[Sender, wire.Message], object]


class Sockets(asyncio.DatagramProtocol):
    """Hands every message to `handle`, one at a time and in the order of arrival."""

    def __init__(self, host: str, port: int, handle: Handler) -> None:
        self._host, self._bound = host, _bind(host, port)
        self.port: int = port or self._bound["TCP"].getsockname()[1]
        self.busy_at_start = [kind for kind in _KINDS if kind not in self._bound]
        self._udp: asyncio.DatagramTransport | None = None
        self.last_to_name_port: dict[str, Sender] = {}
        self.connections: set[asyncio.Transport] = set()
        self._handle = handle
        self._senders: OrderedDict[Any, Sender] = OrderedDict()
        # Windows's default loop stops reading UDP after a reply to a port that has closed.
        self._loop = asyncio.SelectorEventLoop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(
            target=lambda: self._loop.run_until_complete(self._serve()),
            name="sepplugin OSC",
            daemon=True,
        )

    def start(self) -> None:
        self._thread.start()

    @property
    def open_port(self) -> int | None:
        return self.port if self._bound else None

    def stop(self) -> None:
        """Send the replies that wait, and then stop reading. Any thread may ask."""
        self.call(self._closing.set)

    def join(self) -> None:
        """Wait for a `stop`, and free the port."""
        self._thread.join()
        self._loop.close()
        for each in self._bound.values():
            each.close()

    def call(self, function: Callable[..., object], *arguments: Any) -> None:
        """Call `function` on the sockets' thread, after all earlier calls, unless it has ended."""
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(function, *arguments)

    def send_datagram(self, packet: bytes, address: Any) -> None:
        if self._udp:
            self._udp.sendto(packet, address)
        elif udp := self._bound.get("UDP"):  # the loop has not got to it yet
            with suppress(OSError):
                udp.sendto(packet, address)

    def datagram_received(self, data: bytes, addr: Any) -> None:
        sender = self._senders.pop(addr, None)
        sender = sender or Sender(self, addr)
        self._senders[addr] = sender
        if len(self._senders) > _REMEMBERED_SENDERS:
            self._senders.popitem(last=False)
        self.receive(sender, data, limited=True)

    def receive(self, sender: Sender, packet: bytes, *, limited: bool = False) -> None:
        sender._messages += 1
        try:
            messages = wire.decode(packet)
        except InputError as error:
            if not limited or sender._within_rate():
                sender.refuse(str(error))
            return
        for message in messages:
            if not limited or sender._within_rate():
                self._handle(sender, message)

    async def _serve(self) -> None:
        server = None
        while not self._closing.is_set():
            if not self._udp and (udp := self._bound.get("UDP")):
                self._udp, _ = await self._loop.create_datagram_endpoint(lambda: self, sock=udp)
            if not server and (tcp := self._bound.get("TCP")):
                server = await self._loop.create_server(lambda: _Connection(self), sock=tcp)
            missing = [kind for kind in _KINDS if kind not in self._bound]
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), RETRY_SECONDS if missing else None)
            for kind in () if self._closing.is_set() else missing:
                with suppress(OSError):
                    self._bound[kind] = _socket(kind, self._host, self.port)
                    log.info("Port %d is free now. Listening for OSC over %s.", self.port, kind)
        if server:
            server.close()
        if self._udp:
            self._udp.abort()
        for transport in list(self.connections):
            transport.abort()
        await asyncio.sleep(0)


class _Connection(asyncio.Protocol):
    def __init__(self, sockets: Sockets) -> None:
        self._sockets, self._framing = sockets, wire.Framing()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._sender = Sender(self._sockets, transport.get_extra_info("peername"), self._write)
        self._sockets.connections.add(self._transport)
        with suppress(OSError):  # replies are small, and must not wait for more
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._admitted = len(self._sockets.connections) <= limits.CONNECTIONS
        if not self._admitted:  # its first bytes tell how to frame the refusal
            asyncio.get_running_loop().call_later(1, transport.close)

    def connection_lost(self, exc: Exception | None) -> None:
        self._sockets.connections.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        packets = self._framing.feed(data)
        try:
            if not self._admitted:
                raise InputError(f"{limits.CONNECTIONS} connections are open. Close one first.")
            for packet in packets:
                self._sockets.receive(self._sender, packet)
        except InputError as error:
            self._sender.refuse(str(error))
            self._transport.pause_reading()
            self._sockets.call(self._transport.close)

    def _write(self, packet: bytes) -> None:
        if self._transport.get_write_buffer_size() > limits.UNREAD_BYTES:
            self._transport.abort()
        elif not self._transport.is_closing():
            self._transport.write(self._framing.frame(packet))


def _bind(host: str, port: int) -> dict[str, socket.socket]:
    """Return a socket of each kind for which the port is free. Port 0 is any that suits both."""
    for _ in range(_FREE_PORT_TRIES):
        bound: dict[str, socket.socket] = {}
        with ExitStack() as on_failure:
            for kind in _KINDS:
                number = port or (bound["TCP"].getsockname()[1] if bound else 0)
                try:
                    bound[kind] = on_failure.enter_context(_socket(kind, host, number))
                except OSError as error:
                    # Windows denies access to high ports that it has set aside for itself.
                    reserved = error.errno == errno.EACCES and number >= 1024
                    if error.errno != errno.EADDRINUSE and not reserved:
                        cause = os.strerror(error.errno) if error.errno else error
                        raise InputError(
                            f"Can't listen on {host}, port {port}: {cause}. "
                            "Check --host and --port."
                        ) from None
            if port or len(bound) == len(_KINDS):
                on_failure.pop_all()
                return bound
    raise InputError(f"No port on {host} is free for both UDP and TCP. Close some programs.")


def _socket(kind: str, host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if kind == "TCP":
        return socket.create_server((host, port), family=family)
    with ExitStack() as on_failure:
        udp = on_failure.enter_context(socket.socket(family, socket.SOCK_DGRAM))
        udp.bind((host, port))
        with suppress(OSError):
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BYTES)
        on_failure.pop_all()
        return udp
