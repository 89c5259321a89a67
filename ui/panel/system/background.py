"""Slow work, kept off the window's thread."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")


def with_low_priority(make: Callable[[], T]) -> T:
    """Return `make()`, whose threads will give way to the window, the sound and the DAW.

    On Linux a thread inherits the priority of the one that starts it. Elsewhere this changes
    nothing: those systems favour the window in front by themselves.
    """

    def lowered() -> T:
        if sys.platform == "linux":
            with suppress(OSError):
                os.nice(10)  # here, that is this thread's alone
        return make()

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(lowered).result()


class Background:
    """One kind of slow work, on a thread of its own. Only the newest request is answered."""

    def __init__(self, name: str) -> None:
        self._thread = ThreadPoolExecutor(1, name)
        self._pending: tuple[Future[Any], Callable[[Any], object]] | None = None

    @property
    def busy(self) -> bool:
        return self._pending is not None

    def start(self, work: Callable[[], T], then: Callable[[T], object] = lambda _: None) -> None:
        """Do `work`; a later `poll` hands its value to `then`, or raises its error."""
        if self._pending:
            self._pending[0].cancel()
        self._pending = self._thread.submit(work), then

    def poll(self, *, wait: bool = False) -> None:
        if self._pending and (wait or self._pending[0].done()):
            (future, then), self._pending = self._pending, None
            then(future.result())

    def drop(self) -> None:
        """Leave the present request unanswered."""
        self._pending = None

    def close(self) -> None:
        """Drop what has not begun, and let what has begun end by itself."""
        self.drop()
        self._thread.shutdown(wait=False, cancel_futures=True)
