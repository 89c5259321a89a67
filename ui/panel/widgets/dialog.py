"""The two things that float over the window: a dialog, and a notice."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import dearpygui.dearpygui as dpg

from ui.panel.state.files import Files
from ui.panel.state.notices import Notice, Notices
from ui.panel.widgets import icons, style
from ui.panel.widgets.form import Area, Command, Form
from ui.panel.widgets.layout import Rect
from ui.panel.widgets.style import Style

Build = Callable[[Form, Rect], object]


class _Float:
    def __init__(self, look: Style, **options: bool) -> None:
        self._style = look
        self._window: Any = dpg.add_window(
            show=False,
            no_title_bar=True,
            no_move=True,
            no_resize=True,
            no_scrollbar=True,
            no_scroll_with_mouse=True,
            min_size=(1, 1),
            **options,
        )
        self._area = Area(look, self._window)
        self._rect: Rect | None = None

    def _show(self, rect: Rect, build: Callable[..., object], *inputs: object) -> None:
        if rect != self._rect:
            self._rect = rect
            dpg.configure_item(self._window, show=True, **Form(self._style).place(*rect))
        self._area.show(Rect(0, 0, rect.width, rect.height), build, *inputs)

    def _hide(self) -> None:
        if self._rect:
            self._rect = None
            self._area.hide()
            dpg.hide_item(self._window)


class Dialog(_Float):
    """One dialog at a time; opening another takes its place. Errors are shown at its foot."""

    def __init__(self, look: Style, notices: Notices, files: Files) -> None:
        super().__init__(look, modal=True)
        self.files = files
        self.folder: Path | None = None
        """Where a file was last opened from."""
        self._notices = notices
        self._content: tuple[str, float, float, Build, Callable[[], object]] | None = None
        self._back: Callable[[], object] | None = None
        theme = look.theme(PopupBg=style.SURFACE, WindowRounding=(10,), WindowBorderSize=(1,))
        dpg.bind_item_theme(self._window, theme)

    @property
    def is_open(self) -> bool:
        return self._content is not None

    def open(
        self,
        title: str,
        width: float,
        height: float,
        build: Build,
        depends_on: Callable[[], object] = tuple,
        back: Callable[[], object] | None = None,
    ) -> None:
        """Show what `build` adds, anew when `depends_on()` changes. Closing it calls `back`."""
        self._content, self._back = (title, width, height, build, depends_on), back
        self._notices.dismiss()

    def close(self, *, going_back: bool = True) -> None:
        back, self._content, self._back = self._back, None, None
        if back and going_back:
            back()

    def refresh(self, window: Rect) -> None:
        if self._content is None:
            self._hide()
            return
        title, width, height, build, depends_on = self._content
        rect = Rect((window.width - width) // 2, (window.height - height) // 2, width, height)
        self._show(rect, self._frame, title, build, depends_on())

    def error_line(self, form: Form, x: float, y: float, width: float) -> None:
        def error() -> str:
            notice = self._notices.current
            return notice.text if notice and notice.error else ""

        form.paragraph(error, x, y, width, style.WARNING, "small")

    def entering(self, enter: Callable[[str], object]) -> Callable[[str], None]:
        """Wrap what takes a field's text, so that a good entry clears the last one's error."""

        def wrapped(text: str) -> None:
            self._notices.dismiss()
            enter(text)

        return wrapped

    def _frame(self, form: Form, rect: Rect, title: str, build: Build, _: object) -> None:
        form.text(title, 24, 31, rect.width - 90, font="heading")
        form.icon(icons.CLOSE, Command("", self.close), rect.width - 48, 16)
        build(form, rect)


class Toast(_Float):
    def __init__(self, look: Style, notices: Notices) -> None:
        super().__init__(look, no_focus_on_appearing=True)
        self._notices = notices

    def refresh(self, over: Rect | None) -> None:
        """Show the present notice in `over`, and above that too if it is long."""
        if over is None or (notice := self._notices.current) is None:
            self._hide()
            return
        margins = 92 + (self._button_width(notice.action[0]) + 10 if notice.action else 0)
        lengths = [self._style.width(line) + 6 for line in notice.text.splitlines()] or [1]
        room = over.width - margins
        lines = sum(1 if length <= room else 1.08 * length // room + 1 for length in lengths)
        tall = 16 * min(lines, 12)
        height = max(over.height, tall + 6)
        self._show(
            over._replace(y=over.y + over.height - height, height=height),
            self._build,
            notice,
            room,
            tall,
        )

    def _build(self, form: Form, rect: Rect, notice: Notice, room: float, tall: float) -> None:
        icon, colour = (icons.WARNING, style.WARNING) if notice.error else (icons.NEWS, style.TEXT)
        fill, middle = style.ALERT if notice.error else style.NEWS, rect.height / 2
        dpg.bind_item_theme(self._window, self._style.theme(WindowBg=fill))
        form.text(icon, 14, middle, font="icon", colour=colour)
        text = form.paragraph(notice.text, 42, middle - tall / 2, room, style.TEXT)
        form.watch(  # once it is drawn, its true height is known
            lambda: dpg.get_item_rect_size(text)[1] / self._style.scale or tall,
            lambda now: dpg.configure_item(text, **form.place(42, max(middle - now / 2, 0))),
        )
        form.icon(icons.CLOSE, Command("", self._notices.dismiss), rect.width - 39, middle - 15)
        if notice.action:
            label, act = notice.action[0], Command("", self._notices.act)
            width = self._button_width(label)
            form.button(label, act, rect.width - 45 - width, middle - 14, width, 28, kind="primary")

    def _button_width(self, label: str) -> int:
        return max(86, round(self._style.width(label)) + 24)
