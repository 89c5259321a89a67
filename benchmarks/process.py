"""What a whole process costs, from its start to its exit."""

import os
import subprocess
import sys
import time

SEPPLUGIN = [sys.executable, "-m", "ui"]


def cost(*command: object, **environment: str) -> tuple[float, float]:
    """Run `command`; return its seconds, and its peak memory in MB (on Linux).

    The peak is never less than this process's own, so call this before loading much.
    """
    start = time.perf_counter()
    child = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, env=os.environ | environment
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"Failed: {child.args}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024
