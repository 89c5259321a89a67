import sys

import pytest

from host_bridge.daws import client
from host_bridge.jobs.job import Job
from host_bridge.server import Server
from host_bridge.system.storage import write_atomically
from sepplugin import Cancelled, InputError


@pytest.fixture
def job(song):
    return Job.parse({"audio": song, "end": 0.5, "sources": "vocals,band"})


@pytest.mark.usefixtures("in_process")
def test_a_review_waits_for_what_the_panel_sends(exchange, job):
    def panel(event):
        event.region.send(event.region.job.updated(sources="a,b"))

    with Server(exchange, on_event=panel) as server:
        server.watch()
        result = client.ask(exchange, job.updated(review=True), host="test")
    assert [stem.source for stem in result.stems] == ["a", "b"]


@pytest.mark.usefixtures("in_process")
def test_the_servers_error_is_raised(exchange, job):
    with Server(exchange) as server, pytest.raises(InputError, match="Unknown source 'tuba'"):
        server.watch()
        client.ask(exchange, job.updated(fx={"tuba": "Gain()"}), host="test")


def test_a_panel_that_cannot_start_says_why(exchange, job, monkeypatch):
    failing = [sys.executable, "-c", "raise SystemExit('Error: There is no screen.')"]
    monkeypatch.setattr(client, "server_command", lambda *_, **__: failing)
    with pytest.raises(InputError, match=r"did not start\. There is no screen"):
        client.ask(exchange, job.updated(review=True), host="test")
    assert not list(exchange.rglob("*.json"))


def test_a_panel_that_goes_away_ends_the_wait_and_the_job(exchange, job, monkeypatch):
    signs = iter(["panel"])
    monkeypatch.setattr(client, "serving", lambda _: next(signs, None))
    monkeypatch.setattr(client, "GRACE_SECONDS", 0)
    with pytest.raises(InputError, match="panel was closed"):
        client.ask(exchange, job.updated(review=True), host="test")
    assert not list(exchange.rglob("*.json"))


def test_a_server_that_dies_is_started_again_but_not_for_ever(exchange, job, monkeypatch):
    signs, starts = iter(["server"]), []
    monkeypatch.setattr(client, "serving", lambda _: next(signs, None))
    monkeypatch.setattr(client, "_start_server", lambda *arguments: starts.append(arguments))
    monkeypatch.setattr(client, "GRACE_SECONDS", 0)
    with pytest.raises(InputError, match="sepplugin stopped"):
        client.ask(exchange, job, host="test")
    assert len(starts) == 1


def test_interrupting_cancels_a_job_that_was_taken(exchange, job, monkeypatch):
    def take_the_job(_):
        for path in exchange.glob("inbox/*.json"):
            path.unlink()
            write_atomically(exchange / "working" / f"{path.stem}.progress", "0.25")
        return "server"

    def interrupt(fraction):
        raise Cancelled(fraction)

    monkeypatch.setattr(client, "serving", take_the_job)
    with pytest.raises(Cancelled, match=r"0\.25"):
        client.ask(exchange, job, host="test", progress=interrupt)
    assert len(list(exchange.glob("working/*.cancel"))) == 1
