"""Which file in a run's folder is its report, and may be replaced with the run."""

from contextlib import suppress
from itertools import count
from pathlib import Path

from host_bridge.system.storage import read_head
from sepplugin.errors import InputError

_SIGNATURE = b'<meta name="generator" content="sepplugin">'


def report_path(folder: Path) -> Path:
    """Return `report.html` or, if that is someone else's file, `report-2.html`."""
    options = (folder / ("report.html" if n == 1 else f"report-{n}.html") for n in count(1))
    return next(path for path in options if not path.exists() or _is_report(path))


def _is_report(path: Path) -> bool:
    with suppress(InputError):
        return _SIGNATURE in read_head(path, 512)
    return False
