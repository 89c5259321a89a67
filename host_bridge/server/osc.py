"""What each OSC message does; docs/osc.md is the reference."""

import inspect
import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import sepplugin
from host_bridge.jobs.job import Job
from host_bridge.jobs.search import LEAST
from host_bridge.labels import read_marks
from host_bridge.server import limits
from host_bridge.server.access import Access
from host_bridge.server.clients import Clients, udp_address
from host_bridge.server.job_queue import explain
from host_bridge.server.osc_region import OscRegion
from host_bridge.server.outbox import Outbox
from host_bridge.server.region import Listener, RegionChange
from host_bridge.server.sockets import Sender, Sockets
from host_bridge.server.tickets import Ticket
from host_bridge.server.wire import Argument, Message
from host_bridge.system.storage import file_errors
from host_bridge.system.times import parse_time
from sepplugin.errors import InputError, unknown
from sepplugin.marks import Marks, source_key
from sepplugin.settings import PARAMETERS

log = logging.getLogger(__name__)

_REPLIES = {"/sep/pong", "/sep/progress", "/sep/stem", "/sep/done", "/sep/error", "/sep/closed"}
_REPLIES |= {"/sep/place", "/sep/found"}
_FIELDS: tuple[str, ...] = (
    "sources",
    "position",
    "format",
    "tail",
    "projects",
    "only_marked",
    "neural",
)
_FIELDS += ("sound_track", "channels")
_STOPPED = "The server has stopped, so this region is closed. Send /sep/open when it is back."
_RESTARTED = "The server was restarted, so this region is closed. Send /sep/open again."
_SOURCE_FIELDS = {
    "gain": "gains",
    "fx": "fx",
    "role": "roles",
    "guide": "guides",
    "example": "examples",
}
_SOURCE_FIELDS |= {"bleed": "bleed"}


class Osc:
    """Each method's parameters, after the sender, are its message's arguments."""

    def __init__(self, port: int, outbox: Outbox, access: Access, panel: Listener | None) -> None:
        self._outbox, self._access = outbox, access
        self._tell = panel or (lambda event: None)
        self._regions: dict[str, OscRegion] = {}
        self._resumed: dict[str, OscRegion] = {}
        self._held_marks = 0
        methods: dict[str, Callable[..., None]] = {
            "/sep/ping": self._ping,
            "/sep/reply": self._reply,
            "/sep/open": self._open,
            "/sep/mark/span": self._span,
            "/sep/mark/box": self._box,
            "/sep/marks/load": self._load,
            "/sep/set": self._set,
            "/sep/run": self._run,
            "/sep/find": self._find,
            "/sep/cancel": self._cancel,
            "/sep/status": self._status,
            "/sep/close": self._close,
        }
        self._methods = {key: (each, inspect.signature(each)) for key, each in methods.items()}
        self.sockets = Sockets(access.host, port, self._handle)
        self._clients = Clients(outbox.folder.parent, self.sockets.port)
        # While another server has the port, the clients on record are that one's.
        self._lost = {} if self.sockets.busy_at_start else self._clients.left_behind()
        for id, address in self._lost.items():
            self._sender_at(address).reply("/sep/closed", id, _RESTARTED)
        self.sockets.start()

    def resume(self, ticket: Ticket, job: Job) -> bool:
        """If an earlier server took this job by OSC, run it and answer its client."""
        match ticket.client:
            case {"id": str(id), "address": address}:
                sender = self._sender_at(udp_address(address))
                region = self._resumed.setdefault(id, OscRegion(id, job, sender, self._outbox))
                region.run(job, self._access, resumed=ticket)
                return True
        return False

    def close(self) -> None:
        def tell() -> None:
            for id, region in self._regions.items():
                region.sender.reply("/sep/closed", id, _STOPPED)
            self._clients.forget(*self._regions)
            self.sockets.stop()

        self.sockets.call(tell)
        self.sockets.join()

    def _sender_at(self, address: tuple[Any, ...] | None) -> Sender:
        if address:
            return Sender(self.sockets, address)
        return Sender(self.sockets, ("", 0), lambda packet: None)

    def _handle(self, sender: Sender, message: Message) -> None:
        address, arguments = message
        if address in _REPLIES:
            return  # to answer an answer could go on for ever
        if self._access.secret and not (arguments and self._access.admits(arguments.pop(0))):
            sender.refuse("This server needs its secret as the first argument of each message.")
            return
        id = _text(arguments[0]) if arguments and address not in ("/sep/ping", "/sep/reply") else ""
        try:
            if address not in self._methods:
                raise unknown("address", address, self._methods)
            method, signature = self._methods[address]
            try:
                signature.bind(sender, *arguments)
            except TypeError:
                names = ", ".join(list(signature.parameters)[1:])
                raise InputError(f"{address} takes {names}, but got {len(arguments)}.") from None
            method(sender, *map(_text, arguments))
        except Exception as error:
            sender.refuse(explain(error), id[: limits.ID_LENGTH])

    def _ping(self, sender: Sender, *ignored: str) -> None:
        sender.reply("/sep/pong", sepplugin.__version__)

    def _reply(self, sender: Sender, port: str) -> None:
        number = _number("port", port)
        if not number.is_integer() or not 0 < number < 2**16:
            raise InputError(f"A port is a whole number from 1 to 65535, not {port:.40}.")
        sender.reply_at(int(number))

    def _open(
        self,
        sender: Sender,
        id: str,
        audio: str,
        start: str | None = None,
        end: str | None = None,
        position: str | None = None,
    ) -> None:
        self._close(sender, id)  # even if this fails, a run must not separate the earlier region
        if not 0 < len(id) <= limits.ID_LENGTH:
            raise InputError(f"An id must have 1 to {limits.ID_LENGTH} characters.")
        if len(self._regions) >= limits.REGIONS:
            raise InputError(f"{limits.REGIONS} regions are open. Close some with /sep/close.")
        times = {"start": start or None, "end": end or None, "position": position or None}
        job = Job.parse({"audio": audio} | times)
        region = OscRegion(id, job, sender, self._outbox)
        self._outbox.admit(region, job, self._access)
        region.sample_rate = self._outbox.workers.probe(job, self._access)
        self._regions[id] = region
        self._clients.note(id, sender.udp_address)
        self._tell(RegionChange("opened", region))

    def _span(self, sender: Sender, id: str, source: str, claim: str, start: str, end: str) -> None:
        self._mark(self._region(sender, id), source, claim, start, end, shape="span")

    def _box(
        self,
        sender: Sender,
        id: str,
        source: str,
        claim: str,
        start: str,
        end: str,
        low: str,
        high: str,
    ) -> None:
        band = {"low": _number("low", low), "high": _number("high", high)}
        self._mark(self._region(sender, id), source, claim, start, end, shape="box", **band)

    def _mark(
        self, region: OscRegion, source: str, claim: str, start: str, end: str, **shape: Any
    ) -> None:
        mark = {
            "source": source,
            "claim": claim,
            "start": parse_time(start),
            "end": parse_time(end),
        }
        self._add(region, Marks.parse({"marks": [mark | shape]}))

    def _load(self, sender: Sender, id: str, path: str) -> None:
        region = self._region(sender, id)
        job, file = region.job, Path(path)
        with file_errors("read", file):
            file = self._access.file(file)
        rate = region.sample_rate
        marks, notes = read_marks(file, job.sources, roles=job.roles, sample_rate=rate)
        self._add(region, marks)
        for note in notes:
            log.info("%s: %s", id, note)

    def _add(self, region: OscRegion, marks: Marks) -> None:
        size = sum(1 + len(getattr(mark, "points", ())) // 8 for mark in marks.marks) or 1
        if self._held_marks + size > limits.HELD_MARKS:
            raise InputError("The open regions hold too many marks. Close some with /sep/close.")
        region.add_marks(marks)
        region.held_marks += size
        self._held_marks += size
        self._tell(RegionChange("marked", region, marks))

    def _set(self, sender: Sender, id: str, key: str, value: str) -> None:
        region = self._region(sender, id)
        job = region.job
        job = job.updated(**_change(job, key, value))
        self._outbox.admit(region, job.updated(marks=()), self._access)
        region.job = job
        self._tell(RegionChange("changed", region))

    def _run(self, sender: Sender, id: str) -> None:
        region = self._region(sender, id)
        region.run(region.job, self._access)

    def _find(self, sender: Sender, id: str, source: str, least: str = "") -> None:
        region = self._region(sender, id)
        region.find(source, LEAST.parse("least", least.replace(",", ".") or None), self._access)

    def _cancel(self, sender: Sender, id: str) -> None:
        for queued in reversed(self._with_runs(sender, id).runs):
            queued.cancel()

    def _status(self, sender: Sender, id: str) -> None:
        region = self._with_runs(sender, id)
        if region.runs:
            region.report(region.runs[-1], sender)
        else:
            sender.reply("/sep/progress", id, 0.0)

    def _close(self, sender: Sender, id: str) -> None:
        self._resumed.pop(id, None)
        self._lost.pop(id, None)
        if region := self._regions.pop(id, None):
            self._clients.forget(id)
            self._held_marks -= region.held_marks
            self._tell(RegionChange("closed", region))

    def _with_runs(self, sender: Sender, id: str) -> OscRegion:
        """Return an open region or, failing that, what is left of one from before a restart."""
        return (id not in self._regions and self._resumed.get(id)) or self._region(sender, id)

    def _region(self, sender: Sender, id: str) -> OscRegion:
        if id not in self._regions:
            if id in self._lost or id in self._resumed:
                raise InputError(_RESTARTED)
            raise InputError(f"No region is open with the id {id!r:.60}. Send /sep/open first.")
        self._regions[id].sender = sender
        self._clients.note(id, sender.udp_address)
        return self._regions[id]


def _change(job: Job, key: str, value: str) -> dict[str, Any]:
    """Return the fields of `job` that `/sep/set` changes. An empty value takes a choice back."""
    name, _, source = key.partition(".")
    name = name.strip().lower().replace("-", "_")
    if name in _SOURCE_FIELDS and source:
        field = _SOURCE_FIELDS[name]
        given = getattr(job, field) or {}
        kept = {k: v for k, v in given.items() if source_key(k) != source_key(source)}
        return {field: kept | ({source: value} if value else {}) or None}
    if name in _FIELDS and not source:
        return {name: value or None}
    if name in PARAMETERS and not source:
        return {"settings": job.settings | {name: value or None}}
    raise unknown("key", key, [*PARAMETERS, *_FIELDS, *(f"{n}.SOURCE" for n in _SOURCE_FIELDS)])


def _text(argument: Argument) -> str:
    """Return an argument as it would be typed. Pure Data has only floats, so 1.0 is "1"."""
    return str(argument).removesuffix(".0") if isinstance(argument, float) else str(argument)


def _number(name: str, text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a number, not {text!r:.40}.")
    return number
