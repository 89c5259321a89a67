"""OSC and the exchange folder, feeding one queue; see docs/osc.md and docs/jobs.md."""

from typing import TYPE_CHECKING

from host_bridge.server.limits import DEFAULT_PORT
from sepplugin.runtime.lazy import lazy_exports

if TYPE_CHECKING:
    from host_bridge.server.access import Access
    from host_bridge.server.job_queue import QueuedJob
    from host_bridge.server.presence import default_exchange, serving
    from host_bridge.server.region import Region, RegionChange
    from host_bridge.server.server import PortBusy, Server

__all__ = [
    "DEFAULT_PORT",
    "Access",
    "PortBusy",
    "QueuedJob",
    "Region",
    "RegionChange",
    "Server",
    "default_exchange",
    "serving",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "Access": "access",
        "RegionChange": "region",
        "PortBusy": "server",
        "Region": "region",
        "Server": "server",
        "QueuedJob": "job_queue",
        "default_exchange": "presence",
        "serving": "presence",
    },
)
