"""A real Dask scheduler and two workers, each a process of its own, on loopback only."""

import json
import os
import shutil
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace

import pytest

from host_bridge.batch import cluster as cluster_module
from host_bridge.batch.runner import Batch
from host_bridge.jobs.job import load_job
from host_bridge.jobs.runner import run_job
from host_bridge.workflows.jobs import run_jobs
from host_bridge.workflows.karaoke import karaoke
from sepplugin import Cancelled, InputError
from tests.host_bridge.batch.trial_tasks import trial_tasks
from tests.host_bridge.library.songs import QUICK, job, leftovers, song
from tests.screen import running, wait_for

psutil = pytest.importorskip("psutil")
distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask_cluster(folder, root, workers):
    def start(program, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *flags]
        env = os.environ | {"PYTHONPATH": str(root), "DASK_TEMPORARY_DIRECTORY": str(folder)}
        return stack.enter_context(running(command, cwd=folder, env=env))

    def address():
        with suppress(OSError, ValueError):
            return json.loads((folder / "scheduler.json").read_text())["address"]

    with ExitStack() as stack:
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        wait_for(address, "the scheduler")
        flags = [address(), "--no-nanny", "--nthreads", "1"]
        processes = [start("worker", *flags) for _ in range(workers)]
        with distributed.Client(address(), set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == workers, "the workers", 120)
            worker = next(iter(client.nthreads()), None)
        for process in (scheduler, *processes):
            sockets = psutil.Process(process.pid).net_connections()
            assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        yield SimpleNamespace(
            address=address(),
            scheduler=scheduler,
            workers=processes,
            worker_address=worker,
            add_worker=lambda: start("worker", *flags),
        )


def test_a_cluster_gives_the_local_stems_even_if_a_worker_is_killed(tmp_path, pytestconfig):
    """One test, as a cluster is slow to start and each step leaves it poorer."""
    songs = [song(tmp_path / f"{n}.wav", seed=n) for n in range(4)]
    jobs = [job(tmp_path / "jobs" / f"{n}.json", path) for n, path in enumerate(songs)]
    local = [run_job(load_job(path), tmp_path / "local" / path.stem) for path in jobs]
    expected = [[stem.path.read_bytes() for stem in result.stems] for result in local]

    def contents(outcomes):
        assert [outcome.error for outcome in outcomes if outcome.error] == []
        return [[file.read_bytes() for file in outcome.files] for outcome in outcomes]

    with dask_cluster(tmp_path, pytestconfig.rootpath, 2) as cluster:
        there = {"scheduler": cluster.address}
        assert contents(run_jobs(jobs, tmp_path / "whole", **there)) == expected
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run_jobs(jobs, tmp_path / "wrong", scheduler=cluster.worker_address)
        here = [karaoke(path, tmp_path / "here", **QUICK)[0] for path in songs[:2]]
        assert contents(karaoke(songs[:2], tmp_path / "there", **there, **QUICK)) == contents(here)

        def stop(fraction):
            raise Cancelled

        with pytest.raises(Cancelled):
            Batch(progress=stop, **there).run(trial_tasks(tmp_path / "stopped", "endless"))
        wait_for(lambda: not (tmp_path / "stopped").exists(), "the worker to tidy up")

        folder, victim = tmp_path / "killed", psutil.Process(cluster.workers[0].pid)

        def kill_while_it_writes():
            victim.suspend()
            writing = [each.path for each in victim.open_files() if each.path.endswith(".part")]
            victim.kill() if writing else victim.resume()
            return writing

        with ThreadPoolExecutor(1) as thread:
            batch = thread.submit(run_jobs, jobs, folder, **there)
            while not kill_while_it_writes():
                if wait([batch], timeout=0.005).done:  # it was too quick for us
                    batch.result()
                    shutil.rmtree(folder)
                    batch = thread.submit(run_jobs, jobs, folder, **there)
            assert contents(batch.result()) == expected
        assert cluster.workers[0].wait(30) != 0
        assert not leftovers(folder)

        with pytest.raises(InputError, match="has gone"):
            batch = Batch(progress=lambda fraction: cluster.scheduler.kill(), **there)
            batch.run(trial_tasks(tmp_path / "lost", "endless"))


def test_it_says_that_it_waits_for_a_worker_and_keeps_no_result_there(
    tmp_path, pytestconfig, caplog
):
    """Dask computes again whatever it holds for a client and then loses with a worker."""
    stopping = threading.Event()

    def progress(fraction):
        if stopping.is_set():
            raise Cancelled

    with (
        ThreadPoolExecutor(1) as thread,
        dask_cluster(tmp_path, pytestconfig.rootpath, 0) as cluster,
        distributed.Client(cluster.address, set_as_default=False) as client,
    ):
        outcomes = []
        runner = Batch(scheduler=cluster.address, progress=progress, on_outcome=outcomes.append)
        batch = thread.submit(runner.run, trial_tasks(tmp_path / "out", "fine", "endless"))
        wait_for(lambda: "Waiting for a worker" in caplog.text, "the warning")
        cluster.add_worker()
        wait_for(lambda: outcomes, "the first task", 120)
        wait_for(lambda: not any(client.has_what().values()), "its result to be let go", 10)
        stopping.set()
        with pytest.raises(Cancelled):
            batch.result()


def test_a_scheduler_that_is_not_there_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:  # bound, so that the port is nobody else's; but not listening
        ours.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", " "):
            with pytest.raises(InputError, match="No Dask scheduler answers"):
                Batch(scheduler=address).run(trial_tasks(tmp_path, "fine"))


@pytest.mark.parametrize("answer", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n", bytes(64)])
def test_another_program_on_the_port_is_no_scheduler(tmp_path, monkeypatch, answer):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as other, ThreadPoolExecutor(1) as thread:
        batch = Batch(scheduler=f"127.0.0.1:{other.getsockname()[1]}")
        running = thread.submit(batch.run, trial_tasks(tmp_path, "fine"))
        with other.accept()[0] as connection:
            connection.sendall(answer)
            with pytest.raises(InputError, match="No Dask scheduler answers"):
                running.result(20)


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="'cluster' extra"):
        Batch(scheduler="").run(trial_tasks(tmp_path, "fine"))
