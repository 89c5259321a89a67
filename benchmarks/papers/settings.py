"""The manual's table of settings, written from the engine's own."""

from benchmarks.page import publish, table
from sepplugin.settings import PARAMETERS, Parameter


def settings_table() -> str:
    rows = [
        [
            f"`{name}`",
            _default(row),
            _values(row),
            row.help.replace("|", "\\|"),
            row.used_by,
        ]
        for name, row in PARAMETERS.items()
    ]
    return table(["Setting", "Default", "Values", "Meaning", "Methods"], rows)


def _default(row: Parameter) -> str:
    if row.default is None:
        return "the method's"
    return f"{row.default:g}" if row.kind is float else str(row.default).lower()


def _values(row: Parameter) -> str:
    if row.kind in (int, float):
        return f"{row.low:.10g} to {row.high:.10g}"
    return ", ".join(row.choices) or ("true, false" if row.kind is bool else "text")


def main() -> None:
    publish("settings", settings_table())
