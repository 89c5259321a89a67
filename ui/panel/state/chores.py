"""Slow work, kept off the window's thread."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


class Chore:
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

    def poll(self) -> None:
        if self._pending and self._pending[0].done():
            (future, then), self._pending = self._pending, None
            then(future.result())

    def close(self) -> None:
        """Drop what has not begun, and let what has begun end by itself."""
        self._pending = None
        self._thread.shutdown(wait=False, cancel_futures=True)
