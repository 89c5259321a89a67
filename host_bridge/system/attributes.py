"""What a file has besides its content, carried over to one that takes its place."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

_COPYFILE_ACL, _COPYFILE_XATTR = 1, 4


def copy_attributes(source: Path, target: Path) -> list[str]:
    """Give `target` the owner, permissions and extended attributes of `source`.

    Return a note on each thing that `source` would lose if `target` replaced it.
    """
    status, notes = source.stat(), []
    if sys.platform != "win32":
        for owner in (-1, status.st_uid):  # only root may give a file away
            with suppress(OSError):
                os.chown(target, owner, status.st_gid)
    if not _copy_extended(source, target):
        notes.append(f"{source.name} has lost extended attributes that could not be set.")
    with suppress(OSError):  # some disks have no permissions
        shutil.copymode(source, target)
    if (target.stat().st_uid, target.stat().st_gid) != (status.st_uid, status.st_gid):
        notes.append(f"{source.name} has a new owner or group: you may not set the old one.")
    if status.st_nlink > 1:
        notes.append(
            f"{source.name} was a hard link. The file's other names still have the old sound."
        )
    return notes


def _copy_extended(source: Path, target: Path) -> bool:
    """Copy extended attributes and access lists, and return whether all were set."""
    failures = 0
    if sys.platform == "darwin":
        import ctypes

        paths = os.fsencode(source), os.fsencode(target)
        failures = ctypes.CDLL(None).copyfile(*paths, None, _COPYFILE_ACL | _COPYFILE_XATTR)
    elif sys.platform == "linux":
        with suppress(OSError):  # some disks have none
            for name in os.listxattr(source):
                try:
                    os.setxattr(target, name, os.getxattr(source, name))
                except OSError:
                    failures += not name.startswith("security.")  # which the system sets itself
    return not failures
