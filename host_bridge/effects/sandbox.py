"""Running a plug-in in a process of its own, so that a crash or a hang costs only the effect."""

import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any

from host_bridge.effects.blockwise import Processor
from host_bridge.effects.effect import PlugIn
from host_bridge.system.children import start_module

HANG_SECONDS = 60.0
"""How long a plug-in may take to load, or to process one block."""


@contextmanager
def sandboxed(
    plugin: PlugIn, sample_rate: int, channels: int, waiting: Callable[[], object]
) -> Iterator[Processor]:
    """Yield a processor. `waiting` is called while the plug-in is slow, and may raise to cancel."""
    child = start_module("host_bridge.effects.plugin_host")
    requests, replies = child.stdin, child.stdout
    assert requests and replies
    messenger = ThreadPoolExecutor(1)

    def exchange(request: object) -> Any:
        try:
            pickle.dump(request, requests)
            requests.flush()
            return pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            return "it crashed. Update it, or take it out of the chain."

    def ask(request: object) -> Any:
        answer, deadline = messenger.submit(exchange, request), time.monotonic() + HANG_SECONDS
        while not wait([answer], timeout=0.1).done:
            waiting()
            if time.monotonic() > deadline:
                raise plugin.failed(
                    f"it hung for {HANG_SECONDS:g} seconds and was stopped. "
                    "Check that it is licensed, or take it out of the chain."
                )
        if isinstance(reply := answer.result(), str):
            raise plugin.failed(reply)
        return reply

    try:
        ask((plugin, sample_rate, channels, 2 * HANG_SECONDS))
        yield ask
    finally:
        child.kill()
        child.wait()
        messenger.shutdown()
        replies.close()
        with suppress(OSError):
            requests.close()
