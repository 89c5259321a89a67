"""Where files go, what they may be called, and how they appear whole or not at all."""

import errno
import os
import re
import secrets
import stat
import sys
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sepplugin.errors import InputError

StrPath = str | os.PathLike[str]

NAME_BYTES = 180
"""File systems allow 255; the rest is for a suffix, or a number that makes a name unique."""

_WINDOWS_PATH = 248
"""Windows's limit for a folder's path, unless long paths are on. It reports one as not found."""
_INVALID_NAME = 123
_SECONDS_FROM_1601 = 11_644_473_600
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f\ud800-\udfff]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.I)
_CAUSES = {
    errno.ENOENT: "there is no such file or folder. Check the path",
    errno.ENOSPC: "the disk is full. Free some space, or use another disk",
    errno.EDQUOT: "your share of the disk is full. Free some space, or use another disk",
    errno.EFBIG: "the file is too large for this disk. Use another disk",
    errno.EROFS: "the disk is read-only. Choose another folder",
    errno.EISDIR: "it is a folder. Name a file",
    errno.ENOTDIR: "part of the path is a file, not a folder. Check the path",
    errno.EEXIST: "a file stands where a folder is needed. Choose another folder",
    errno.EMFILE: "too many files are open. Raise the limit with `ulimit -n`",
    errno.ENAMETOOLONG: "the name is too long. Shorten it",
    **dict.fromkeys(
        (errno.EACCES, errno.EPERM),
        "permission is denied. Check its permissions, and that no other program holds it open",
    ),
}


def home() -> Path:
    """Return the folder for this user's own data. It may not exist yet."""
    if chosen := os.environ.get("SEPPLUGIN_HOME"):
        return Path(chosen).expanduser().absolute()
    from platformdirs import user_data_path

    return user_data_path("sepplugin", appauthor=False)


def file_name(name: str) -> str:
    """Return `name` as one visible file name, legal on every system. Two names may give one."""
    safe = _FORBIDDEN.sub("_", unicodedata.normalize("NFC", name)).strip()
    if not safe or _WINDOWS_DEVICE.match(safe):
        safe = f"_{safe}"
    safe = safe.encode()[:NAME_BYTES].decode(errors="ignore").rstrip()
    return re.sub(r"^\.|\.$", "_", safe)


@contextmanager
def file_errors(action: str, path: StrPath) -> Iterator[None]:
    """Turn the system's refusal to `action` ("read", "write") a path into an `InputError`."""
    try:
        usable = b"\0" not in os.fsencode(path)
    except UnicodeError:
        usable = False
    if not usable:
        raise InputError(f"Can't {action} {os.fspath(path)!r:.300}: no file can have that name.")
    try:
        yield
    except OSError as error:
        raise InputError(f"Can't {action} {os.fspath(path):.300}: {cause_of(error)}.") from error


def cause_of(error: OSError) -> str:
    """Return the system's refusal in plain words, with the remedy."""
    longest = max(len(str(name)) for name in (error.filename, error.filename2))
    vague = error.errno in (errno.ENOENT, errno.EINVAL)
    if sys.platform == "win32" and vague and longest >= _WINDOWS_PATH:
        return "the path may be too long for Windows. Use shorter names, or a folder higher up"
    if getattr(error, "winerror", None) == _INVALID_NAME:  # as for *.mp3, when nothing matches
        return _CAUSES[errno.ENOENT]
    return _CAUSES.get(error.errno or 0, error.strerror or str(error))


def file_size(path: Path) -> int:
    """Return the size of a file to be read. Pipes and devices are refused: they may never end."""
    with file_errors("read", path):
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            os.scandir(path).close()  # if it can't be listed, that is the cause to tell
            raise IsADirectoryError(errno.EISDIR, "")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a pipe or a device. Save its content as a file first.")
    return status.st_size


def change_time(path: Path) -> int:
    """Return the nanosecond at which a file last changed in any way, its date included."""
    if sys.platform == "win32":  # where `st_ctime` is when it was made
        import ctypes
        import msvcrt

        with suppress(OSError), path.open("rb") as file:
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(file.fileno()))
            times = (ctypes.c_int64 * 5)()  # FILE_BASIC_INFO: made, read, written, changed
            ask = ctypes.windll.kernel32.GetFileInformationByHandleEx
            if ask(handle, 0, times, ctypes.sizeof(times)) and times[3]:
                return 100 * times[3] - _SECONDS_FROM_1601 * 10**9
    return path.stat().st_ctime_ns


def read_head(path: Path, size: int) -> bytes:
    """Return the first bytes of a file."""
    size = min(size, file_size(path))
    with file_errors("read", path), path.open("rb") as file:
        return file.read(size)


def read_bytes(path: StrPath, limit: int) -> bytes:
    """Return the content of a file of at most `limit` bytes."""
    path = Path(path)
    if file_size(path) > limit:
        raise InputError(
            f"{path.name} is larger than the limit of {limit / 2**20:g} MB. Is it the right file?"
        )
    with file_errors("read", path):
        return path.read_bytes()


@contextmanager
def atomically(
    path: StrPath, *, overwrite: bool = True, like: Path | None = None
) -> Iterator[Path]:
    """Yield a hidden, empty file, which becomes `path` if the block ends well and else is removed.

    Missing folders are made. The file is as private as `like`, or as the one that it replaces.
    Without `overwrite`, a file that has taken the name meanwhile stays, and this fails.
    """
    path = Path(path)
    draft = path.parent / f".{secrets.token_hex(6)}.part"
    with file_errors("write", path):
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "")
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with file_errors("write", path):
            draft.touch(exist_ok=False)
        make_private(draft, like or path)
        yield draft
        with file_errors("write", path):
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            (replace if overwrite else rename)(draft, path)
    except InputError as error:  # name the file as the user knows it
        error.args = (str(error).replace(draft.name, path.name),)
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def make_private(path: Path, like: Path) -> None:
    """Shut out of a file or folder whoever may not read the file `like`, if there is one."""
    if sys.platform == "win32":  # where a file has its folder's permissions
        return
    with suppress(OSError):  # some disks have no permissions
        model, status = like.stat(), path.stat()
        if model.st_mode & stat.S_IRGRP and model.st_mode & stat.S_IROTH:
            return
        for owner in (-1, model.st_uid):  # what root makes of a user's file, that user may read
            with suppress(OSError):
                os.chown(path, owner, model.st_gid)
        for_group = model.st_mode & stat.S_IRGRP and path.stat().st_gid == model.st_gid
        path.chmod(stat.S_IMODE(status.st_mode) & ~(0o007 if for_group else 0o077))


def write_atomically(path: StrPath, content: bytes | str) -> None:
    """Write a whole file, or leave the old one as it was. Text is written as UTF-8."""
    # A name that the system could not decode holds lone surrogates; these escapes are JSON's too.
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with atomically(path) as draft, file_errors("write", path):
        draft.write_bytes(data)


def replace(source: Path, target: Path) -> None:
    """Rename over `target`, waiting a moment if, on Windows, a reader or a scanner holds it."""
    for pause in (0.02, 0.05, 0.1, 0.3, 0.5):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def rename(source: Path, target: Path) -> None:
    """Give a file a name that is free. Of two that want the same name, only one gets it."""
    try:
        if sys.platform == "win32":  # where this never replaces
            source.rename(target)
        else:
            try:
                target.hardlink_to(source)
            except FileExistsError:
                raise
            except OSError:  # the disk has no links, as with FAT
                target.touch(exist_ok=False)
                source.replace(target)
            source.unlink(missing_ok=True)
    except FileExistsError:
        raise InputError(
            f"Another program has just written {target}, so it was left as it is. Try again."
        ) from None
    with suppress(OSError):  # so that the name outlasts a power cut
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
