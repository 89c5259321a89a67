"""Work on blocks of frames with all cores.

Blocks are cut by size alone and their results come back in order, so the number of cores
never changes a result. Set `SEPPLUGIN_THREADS` to use fewer.
"""

import atexit
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from queue import SimpleQueue
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_NAME = "sepplugin-block"
_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


def core_count() -> int:
    """Return how many threads to use."""
    wanted = os.environ.get("SEPPLUGIN_THREADS", "")
    if wanted.isdecimal() and int(wanted):
        return int(wanted)
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def frame_blocks(frames: int, size: int = 128) -> list[slice]:
    """Cut `frames` into nearly equal blocks of at most `size`: an even number of them, or one."""
    count = 1 if frames <= size // 2 else 2 * -(-frames // (2 * size))
    return [slice(frames * i // count, frames * (i + 1) // count) for i in range(count)]


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `work(item)` for each item. Inside another such call, they are done in turn."""
    items, cores = list(items), core_count()
    with serial_blas():
        if cores == 1 or len(items) == 1 or threading.current_thread().name.startswith(_NAME):
            return [work(item) for item in items]
        return _pool(cores, os.getpid()).map(work, items)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, as its own threads would fight ours. May nest and overlap."""
    global _blas_users
    with _lock:
        if not _blas_users:
            _blas_limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _Pool:
    """Threads that Ctrl-C may strike at any moment.

    `ThreadPoolExecutor` then hangs at exit, on a thread that it had started and not yet listed, or
    on a future's lock. Here the caller uses only queues, whose every step is atomic.
    """

    def __init__(self, cores: int) -> None:
        self._tasks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._threads = [
            threading.Thread(target=self._serve, name=_NAME, daemon=True) for _ in range(cores)
        ]
        atexit.register(self._finish)
        for thread in self._threads:
            thread.start()

    def map(self, work: Callable[[Item], Result], items: list[Item]) -> list[Result]:
        results: dict[int, Result] = {}
        ended: SimpleQueue[BaseException | None] = SimpleQueue()
        wanted = True

        def run(index: int) -> None:
            try:
                if wanted:
                    results[index] = work(items[index])
                ended.put(None)
            except BaseException as error:
                ended.put(error)

        try:
            for index in range(len(items)):
                self._tasks.put(partial(run, index))
            for _ in items:
                if error := ended.get():
                    raise error
        finally:
            wanted = False
        return [results.pop(index) for index in range(len(items))]

    def _serve(self) -> None:
        while task := self._tasks.get():
            task()
            del task  # and the arrays that it holds

    def _finish(self) -> None:
        """Let running work end, since compiled code would crash in a closing interpreter."""
        _pool.cache_clear()
        for _ in self._threads:
            self._tasks.put(None)
        for thread in self._threads:
            if thread.is_alive():
                thread.join()


@cache
def _pool(cores: int, process: int) -> _Pool:
    """Return the pool of this `process`: threads don't survive a fork."""
    return _Pool(cores)
