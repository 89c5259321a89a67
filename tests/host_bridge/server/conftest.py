import threading
from contextlib import ExitStack, closing

import pytest

from benchmarks.server_load import Client
from host_bridge.server import Server, exchange, inbox, work
from tests.takes import write_take


@pytest.fixture(autouse=True)
def short_waits(monkeypatch, in_process):
    monkeypatch.setattr(exchange, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0.1)


@pytest.fixture
def take(tmp_path):
    write_take(tmp_path / "take.wav")
    return tmp_path / "take.wav"


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start(tmp_path, stack):
    """Start a server on `tmp_path`, as its exchange folder. Its `port` is a free one."""

    def start(**options):
        server = stack.enter_context(Server(tmp_path, **options))
        server.port = server.listen(0)
        server.watch()
        return server

    return start


@pytest.fixture
def connect(stack):
    def connect(server, transport="udp"):
        client = stack.enter_context(closing(Client(server.port, transport)))
        client.socket.settimeout(60)
        return client

    return connect


@pytest.fixture
def gate(monkeypatch):
    """Hold every job at a quarter of its way, where it can be cancelled, until `gate.set()`."""
    gate, run = threading.Event(), work.run_inputs

    def held(inputs, folder, *, progress, memory):
        while not gate.wait(0.01):
            progress(0.25)
        return run(inputs, folder, progress=progress, memory=memory)

    monkeypatch.setattr(work, "run_inputs", held)
    return gate
