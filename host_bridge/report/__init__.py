"""One self-contained HTML page of a separation: spectrograms, marks, and a player for each stem."""

from host_bridge.report.page import write_report

__all__ = ["write_report"]
