"""Digests of what files hold, and the stamps that tell when one must be taken again."""

import hashlib
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from host_bridge.audio import AudioFile
from host_bridge.system.storage import change_time, file_errors, file_size

_BLOCK, _BACKGROUND_VALUES = 2**18, 2**24
_SETTLED_NANOSECONDS = 2 * 10**9
"""Two writes this close together may leave a file the same time of change."""
_KNOWN_DIGESTS = 256
_digests: dict[object, str] = {}


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file's bytes."""
    return _remembered([path], None, lambda: fresh_digest(path))


def fresh_digest(path: Path) -> str:
    """Return the SHA-256 of a file as it is now. No date is trusted to say that it is unchanged."""
    file_size(path)  # refuses a pipe
    with file_errors("read", path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def region_digest(audio: AudioFile, waiting: Callable[[], object] = lambda: None) -> str:
    """Return a digest of a region's samples and time stamp. Tags and other regions don't count."""
    whole = audio.all_channels

    def compute() -> str:
        facts = audio.sample_rate, whole.channels, audio.time_stamp, *audio.chosen
        digest = hashlib.sha256(repr(facts).encode())
        for start in range(0, audio.samples, _BLOCK):
            waiting()
            digest.update(whole.read(start, min(start + _BLOCK, audio.samples)).data)
        return digest.hexdigest()

    part = audio.start, audio.samples, audio.track, *audio.chosen
    return _remembered(list(audio.paths), part, compute)


@contextmanager
def digesting(audio: AudioFile) -> Iterator[Callable[[], str]]:
    """Yield a function that returns the `region_digest`. A long one is taken meanwhile."""
    if audio.samples * audio.channels < _BACKGROUND_VALUES:
        digest = region_digest(audio)
        yield lambda: digest
        return
    result: Future[str] = Future()

    def go_on() -> None:
        if result.cancelled():
            raise CancelledError

    def work() -> None:
        with suppress(InvalidStateError):
            try:
                result.set_result(region_digest(audio, go_on))
            except Exception as error:
                result.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield result.result
    finally:
        result.cancel()
        thread.join()


class _Stamp(NamedTuple):
    inode: int
    size: int
    written: int
    touched: int


def file_stamp(path: Path) -> _Stamp | None:
    try:
        status = path.stat()
        return _Stamp(status.st_ino, status.st_size, status.st_mtime_ns, change_time(path))
    except (OSError, ValueError):
        return None


def _remembered(paths: list[Path], part: object, compute: Callable[[], str]) -> str:
    """Spare each refit of a region another pass over files that nothing has touched."""
    stamps = tuple(map(file_stamp, paths))
    key, settled = (tuple(paths), stamps, part), time.time_ns() - _SETTLED_NANOSECONDS
    if digest := _digests.get(key):
        return digest
    digest = compute()
    if all(stamp and max(stamp.written, stamp.touched) < settled for stamp in stamps):
        if len(_digests) >= _KNOWN_DIGESTS:
            _digests.clear()
        _digests[key] = digest
    return digest
