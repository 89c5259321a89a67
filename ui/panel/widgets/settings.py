"""The advanced settings, generated from the engine's table of parameters."""

from dataclasses import replace
from functools import partial
from typing import Any

from sepplugin.parameters import METHODS, PARAMETERS, Parameter, Settings
from ui.panel.layout import Rect
from ui.panel.state.session import Session
from ui.panel.widgets import style
from ui.panel.widgets.dialog import Dialog
from ui.panel.widgets.form import Command, Form

_ROW = 42


def advanced(dialog: Dialog, session: Session) -> None:
    def change(name: str, value: Any) -> None:
        settings = session.document.settings.updated({name: None if value == "" else value})
        session.edit(replace(session.document, settings=settings))

    def reset() -> None:
        session.edit(replace(session.document, settings=Settings()))

    def add_row(form: Form, name: str, row: Parameter, y: float, width: float) -> None:
        def value() -> Any:
            return getattr(session.document.settings, name)

        def explain() -> str:
            return f"{METHODS[value()][0].upper()}{METHODS[value()][1:]}."

        enter = dialog.entering(partial(change, name))
        label = name.replace("_", " ").capitalize()
        form.text(label, 24, y + 15, 140)
        if row.choices:
            form.menu(value, row.choices, enter, 170, y, 150)
        elif row.kind is bool:
            off = Command("", partial(change, name, False), on=lambda: not value())
            on = Command("", partial(change, name, True), on=value)
            form.switch({"Off": off, "On": on}, 170, y, 73)
        else:
            hint = "automatic" if row.default is None else str(row.default)
            form.field(lambda: str(value()) * (value() != row.default), enter, 170, y, 150, hint)
        room = width - 360
        top = y + (8 if form.style.width(row.help, "small") < room else 1)
        form.paragraph(
            explain if name == "method" else row.help, 336, top, room, style.MUTED, "small"
        )

    def build(form: Form, rect: Rect) -> None:
        rows = Rect(0, 60, rect.width - 6, rect.height - 126)
        with form.pane(rows, style.CLEAR, scroll_to=_ROW * len(PARAMETERS)):
            for index, (name, row) in enumerate(PARAMETERS.items()):
                add_row(form, name, row, index * _ROW, rows.width)
        foot = rect.height - 50
        defaults = Command("", reset, enabled=lambda: session.document.settings.changed())
        form.button("Reset all", defaults, 24, foot, 96)
        dialog.error_line(form, 136, foot + 1, rect.width - 272)
        form.button("Done", Command("", dialog.close), rect.width - 120, foot, 96, kind="primary")

    dialog.open("Advanced settings", 780, 590, build)
