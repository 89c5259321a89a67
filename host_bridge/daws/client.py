"""A host's side of the exchange folder, as `lua/exchange.lua` is for the hosts that run Lua."""

import secrets
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from host_bridge.daws.launch import server_command
from host_bridge.jobs.job import Job, job_marks, save_job
from host_bridge.jobs.result import ERROR, RESULT, Result, load_result
from host_bridge.server import serving
from host_bridge.system.json_files import read_json
from host_bridge.system.storage import file_errors, write_atomically
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress, silent

START_SECONDS = 90
GRACE_SECONDS = 3
"""A server's sign of life can be unreadable for a moment."""
_PAUSE = 0.05


def ask(exchange: Path, job: Job, *, host: str, progress: Progress = silent) -> Result:
    """Have `job` answered, starting a server or the panel if need be. Interrupting cancels it."""
    name = _new_name(host)
    request, answer = exchange / "inbox" / f"{name}.json", exchange / "outbox" / name
    if not _served(exchange, job):
        _start_server(exchange, job)
    save_job(job, request)
    seen, may_restart = time.monotonic(), not job.review
    try:
        while not (answer / RESULT).exists() and not (answer / ERROR).exists():
            if _served(exchange, job):
                seen = time.monotonic()
            elif time.monotonic() - seen > GRACE_SECONDS:
                if not may_restart:
                    gone = "The panel was closed" if job.review else "sepplugin stopped"
                    raise InputError(f"{gone} before it sent any stems. Try again.")
                may_restart = False
                _start_server(exchange, job)
            with suppress(OSError, ValueError):
                progress(float((exchange / "working" / f"{name}.progress").read_bytes()))
            time.sleep(_PAUSE)
    except BaseException:
        try:
            request.unlink()
        except OSError:
            write_atomically(exchange / "working" / f"{name}.cancel", "")
        raise
    if (answer / ERROR).exists():
        raise InputError(read_json(answer / ERROR)["message"])
    return load_result(answer)


def hand_to_panel(exchange: Path, job: Job) -> bool:
    """Pass `job` to the panel that is open, with no wait for stems. Say whether one took it."""
    job = job.updated(review=True)
    if not _served(exchange, job):
        return False
    with job.open_audio() as audio:
        job_marks(job, audio.sample_rate)  # bad input is told here, where the user is looking
    request = exchange / "inbox" / f"{_new_name('edit')}.json"
    save_job(job, request)
    while request.exists() and _served(exchange, job):
        time.sleep(_PAUSE)
    try:
        request.unlink()
    except FileNotFoundError:
        return True
    return False  # the sign of life was that of a panel that has crashed


def _new_name(host: str) -> str:
    return f"{host}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"


def _served(exchange: Path, job: Job) -> bool:
    return serving(exchange) in (("panel",) if job.review else ("panel", "server"))


def _start_server(exchange: Path, job: Job) -> None:
    """Start one that outlives this process and its Ctrl-C, and wait until it serves."""
    log = exchange / ("panel.log" if job.review else "serve.log")
    with file_errors("write", log):
        exchange.mkdir(parents=True, exist_ok=True)
        output = log.open("wb")
    with output:
        process = subprocess.Popen(
            server_command(exchange, review=job.review),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    deadline = time.monotonic() + START_SECONDS
    while not _served(exchange, job):
        if process.poll() is not None or time.monotonic() > deadline:
            process.kill()
            last_words = log.read_text(encoding="utf-8", errors="replace").strip()[-500:]
            raise InputError(f"sepplugin did not start. {last_words.removeprefix('Error: ')}")
        time.sleep(_PAUSE)
