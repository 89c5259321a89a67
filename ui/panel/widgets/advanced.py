"""The advanced settings, generated from the engine's table of parameters."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sepplugin.settings import METHODS, PARAMETERS, Parameter, Settings
from ui.panel.state.notices import setting_label
from ui.panel.state.session import Session
from ui.panel.widgets import browser, icons, style
from ui.panel.widgets.dialog import Dialog
from ui.panel.widgets.form import Command, Form
from ui.panel.widgets.layout import Rect

_EVERYDAY = ("partial", "seed", "window_ms")
_ROW = 42
_LEFT, _WIDE = 170, 150


class Advanced:
    """Shows the few settings of use to a musician, and any other that has been changed.

    When asked, it shows all that the chosen method uses.
    """

    def __init__(self, dialog: Dialog, session: Session) -> None:
        self._dialog, self._session = dialog, session
        self._everything = False

    def show(self) -> None:
        height = 590 if self._everything else 300
        self._dialog.open("Advanced settings", 800, height, self._build, self._names)

    def unfold(self) -> None:
        self._everything = not self._everything
        self.show()

    @property
    def _settings(self) -> Settings:
        return self._session.document.settings

    def _names(self) -> list[str]:
        method, changed = self._settings.method, self._settings.changed()
        return [
            name
            for name, row in PARAMETERS.items()
            if name in changed
            or (method in (row.methods or METHODS) and (self._everything or name in _EVERYDAY))
        ]

    def _use(self, settings: Settings) -> None:
        self._session.edit(replace(self._session.document, settings=settings))

    def _change(self, name: str, value: Any) -> None:
        self._use(self._settings.updated({name: None if value == "" else value}))

    def _build(self, form: Form, rect: Rect) -> None:
        rows, names = Rect(0, 60, rect.width - 8, rect.height - 126), self._names()
        with form.pane(rows, style.CLEAR, scroll_to=_ROW * len(names)):
            for index, name in enumerate(names):
                y = index * _ROW
                form.text(setting_label(name), 24, y + 15, _LEFT - 30)
                self._add_control(form, name, PARAMETERS[name], y)
                self._add_help(form, name, y, rows.width - _LEFT - _WIDE - 40)
        reset = Command(
            "", partial(self._use, Settings()), enabled=lambda: self._settings.changed()
        )
        foot, done = rect.height - 50, Command("", self._dialog.close)
        form.button("Reset all", reset, 24, foot, 96)
        papers = Command("Methods and their parameters", self.unfold, on=lambda: self._everything)
        form.button("Research settings", papers, 126, foot, 140, kind="quiet", on="lit")
        self._dialog.error_line(form, 280, foot + 1, rect.width - 416)
        form.button("Done", done, rect.width - 120, foot, 96, kind="primary")

    def _add_control(self, form: Form, name: str, row: Parameter, y: float) -> None:
        def value() -> Any:
            return getattr(self._settings, name)

        def pick(path: Path) -> None:
            self._change(name, str(path))

        enter = self._dialog.entering(partial(self._change, name))
        if row.choices:
            form.menu(value, row.choices, enter, _LEFT, y, _WIDE)
        elif row.kind is bool:
            off = Command("", partial(self._change, name, False), on=lambda: not value())
            on = Command("", partial(self._change, name, True), on=value)
            form.switch({"Off": off, "On": on}, _LEFT, y, _WIDE / 2 - 2)
        else:
            hint = "automatic" if row.default is None else str(row.default) or "none"
            width = _WIDE - 36 * row.is_file
            form.field(
                lambda: str(value()) * (value() != row.default), enter, _LEFT, y, width, hint
            )
        if row.is_file:
            ask = partial(
                browser.open_file, self._dialog, "Open", Path.cwd(), pick, None, self.show
            )
            form.icon(icons.OPEN, Command("", ask), _LEFT + _WIDE - 32, y, kind="plain")

    def _add_help(self, form: Form, name: str, y: float, width: float) -> None:
        def explain_method() -> str:
            text = METHODS[self._settings.method]
            return f"{text[0].upper()}{text[1:]}."

        text = PARAMETERS[name].help
        top = y + (8 if form.style.width(text, "small") < width else 1)
        shown = explain_method if name == "method" else text
        form.paragraph(shown, _LEFT + _WIDE + 16, top, width, style.MUTED, "small")
