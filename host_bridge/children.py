"""Starting one of our own modules as a child process.

multiprocessing is not used: it would run the caller's script again, and its own workers, such as
Dask's, may not have children.
"""

import os
import subprocess
import sys
from collections.abc import Mapping


def start_module(
    name: str, env: Mapping[str, str] | None = None, stderr: int | None = subprocess.DEVNULL
) -> "subprocess.Popen[bytes]":
    """Run a module with pipes on its input and output. Ctrl-C in the terminal does not reach it."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", name],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), **(env or {})},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
