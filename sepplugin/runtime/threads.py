"""Work on blocks of frames with all cores.

Blocks are cut by size alone and their results come back in order, so the number of cores
never changes a result. Set `SEPPLUGIN_THREADS` to use fewer.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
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
        return list(_pool(cores, os.getpid()).map(work, items))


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


@cache
def _pool(cores: int, process: int) -> ThreadPoolExecutor:
    """Return the pool of this `process`: threads don't survive a fork."""
    return ThreadPoolExecutor(cores, thread_name_prefix=_NAME)
