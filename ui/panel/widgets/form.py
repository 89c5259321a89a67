"""Widgets placed by the pixel and tied to the state, and the areas that hold them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import dearpygui.dearpygui as dpg

from ui.panel.system.desktop import CTRL
from ui.panel.widgets import icons
from ui.panel.widgets import style as colours
from ui.panel.widgets.layout import Rect
from ui.panel.widgets.style import Colour, Style, legible

T = TypeVar("T")
Live: TypeAlias = T | Callable[[], T]
"""A value, or a function that is asked for it in every frame."""

HEIGHT = 30
_UNSET = object()


@dataclass(frozen=True)
class Command:
    """Something the user can do, by a button or by its keys."""

    title: str
    run: Callable[[], object]
    keys: str = ""
    enabled: Callable[[], object] = lambda: True
    on: Callable[[], object] = lambda: False


class Form:
    """Adds widgets to the open container. Positions are those of normal scale."""

    def __init__(self, style: Style) -> None:
        self.style = style
        self._watches: list[list[Any]] = []
        self._numbers: list[Any] = []

    @property
    def typing(self) -> bool:
        return any(map(dpg.is_item_active, self._numbers))

    def watch(self, value: Callable[[], Any], apply: Callable[[Any], object]) -> None:
        """Call `apply` with the value at the next refresh, and again whenever it has changed."""
        self._watches.append([value, apply, _UNSET])

    def refresh(self) -> None:
        for watch in self._watches:
            if (value := watch[0]()) != watch[2]:
                watch[2] = value
                watch[1](value)

    def when(self, happened: Callable[[], object], do: Callable[[], object]) -> None:
        self.watch(lambda: bool(happened()), lambda now: now and do())

    def place(self, x: float, y: float, width: float = 0, height: float = 0) -> dict[str, Any]:
        """Return the arguments that put a widget there."""
        px = self.style.px
        sizes = {"width": px(x + width) - px(x), "height": px(y + height) - px(y)}
        return {"pos": (px(x), px(y))} | {name: size for name, size in sizes.items() if size}

    @contextmanager
    def pane(
        self, rect: Rect, fill: Colour, *, rounding: int = 0, scroll_to: float = 0
    ) -> Iterator[Any]:
        """Add a filled rectangle, from whose corner positions count. It may scroll further down."""
        fixed = scroll_to <= rect.height
        with dpg.child_window(
            **self.place(*rect), border=False, no_scrollbar=fixed, no_scroll_with_mouse=fixed
        ) as item:
            dpg.bind_item_theme(item, self.style.theme(ChildBg=fill, ChildRounding=(rounding,)))
            yield item
            with dpg.group(**self.place(0, max(scroll_to - 8, 0))):
                dpg.add_spacer(height=1)

    def text(
        self,
        text: Live[str],
        x: float,
        middle: float,
        width: float = 2000,
        *,
        font: str = "text",
        colour: Live[Colour] = colours.TEXT,
        align: float = 0,
    ) -> Any:
        """Add one line, cut to `width`. `align` runs from 0, left, to 1, right."""
        item = dpg.add_text("")

        def show(line: str) -> None:
            line = self.style.shortened(legible(line), width, font)
            slack = width - self.style.width(line, font)
            dpg.set_value(item, line)
            dpg.configure_item(
                item, **self.place(x + align * slack, middle - self.style.line(font) / 2)
            )
            dpg.bind_item_font(item, self.style.font(font, line))

        dpg.bind_item_theme(item, self.style.theme(FramePadding=(0, 0)))
        self._bind(text, show)
        self._bind(colour, lambda now: dpg.configure_item(item, color=now))
        return item

    def paragraph(
        self, text: Live[str], x: float, y: float, width: float, colour: Colour, font: str = "text"
    ) -> Any:
        item = dpg.add_text("", **self.place(x, y), wrap=self.style.px(width), color=colour)
        dpg.bind_item_theme(item, self.style.theme(FramePadding=(0, 0)))
        self._labelled(item, text, font, dpg.set_value)
        return item

    def button(
        self,
        label: Live[str],
        command: Command,
        x: float,
        y: float,
        width: float = 32,
        height: float = HEIGHT,
        *,
        kind: Live[str | Colour] = "plain",
        on: Live[str | Colour] = "on",
        font: str = "text",
        align: float = 0.5,
    ) -> Any:
        """Add a button that looks like `kind`, or like `on` while its command is on."""
        place = self.place(x, y, width, height)
        # Dear PyGui shows no tooltip for a button that has a position of its own.
        with dpg.group(pos=place.pop("pos")):
            item = dpg.add_button(**place, callback=lambda: command.enabled() and command.run())
            self.tip(item, command.title, command.keys)
        self._labelled(item, label, font, dpg.set_item_label)

        def look() -> tuple[str | Colour, bool]:
            chosen = on if command.on() else kind
            return chosen() if callable(chosen) else chosen, bool(command.enabled())

        def restyle(now: tuple[str | Colour, bool]) -> None:
            dpg.bind_item_theme(item, self.style.button(now[0], enabled=now[1], align=align))

        self.watch(look, restyle)
        return item

    def icon(self, icon: Live[str], command: Command, x: float, y: float, **more: Any) -> Any:
        more.setdefault("kind", "quiet")
        return self.button(icon, command, x, y, font="icon", **more)

    def switch(
        self, choices: dict[str, Command], x: float, y: float, each: float, **more: Any
    ) -> None:
        """Add buttons side by side, of which one is on."""
        with self.pane(Rect(x, y, each * len(choices) + 4, HEIGHT), colours.GROUND, rounding=6):
            for index, (label, command) in enumerate(choices.items()):
                self.button(label, command, 2 + index * each, 2, each, 26, kind="well", **more)

    def slider(
        self,
        value: Callable[[], float],
        change: Callable[[float], object],
        rect: Rect,
        limits: tuple[float, float],
        tip: str,
    ) -> Any:
        low, high = limits
        groove = self.place(rect.x + 3, rect.y + rect.height / 2 - 2, rect.width - 6, 4)
        track = dpg.add_progress_bar(**groove)
        dpg.bind_item_theme(
            track, self.style.theme(FrameBg=colours.HOVER, PlotHistogram=colours.MUTED)
        )
        item = dpg.add_slider_float(
            **self.place(rect.x, rect.y, rect.width),
            min_value=low,
            max_value=high,
            format="",
            no_input=True,
            callback=lambda _, new: change(new),
        )
        theme = self.style.theme(
            **dict.fromkeys(("FrameBg", "FrameBgHovered", "FrameBgActive"), colours.CLEAR),
            GrabMinSize=(rect.height - 4 / self.style.scale,),  # as wide as it is tall
            FramePadding=(0, (rect.height - self.style.line("text")) / 2),
        )
        dpg.bind_item_theme(item, theme)
        self.watch(value, lambda now: dpg.set_value(item, max(now, low)))
        self.watch(value, lambda now: dpg.set_value(track, max(now - low, 0) / (high - low)))
        self.tip(item, tip)
        return item

    def menu(
        self,
        value: Callable[[], str],
        choices: Sequence[str],
        choose: Callable[[str], object],
        x: float,
        y: float,
        width: float,
        tip: str = "",
    ) -> None:
        def chosen(_: object, choice: str) -> None:
            dpg.set_value(item, value())
            choose(choice)

        item = dpg.add_combo(
            list(choices),
            **self.place(x, y, width),
            callback=chosen,
            no_arrow_button=True,
            height_mode=dpg.mvComboHeight_Largest,
        )
        self.watch(value, lambda now: dpg.set_value(item, now))
        self.tip(item, tip)
        self.text(icons.MENU, x + width - 24, y + HEIGHT / 2, font="icon", colour=colours.MUTED)

    def field(
        self,
        value: Live[str],
        enter: Callable[[str], object] | None,
        x: float,
        y: float,
        width: float,
        hint: str = "",
    ) -> Any:
        """Add a line to type in. `enter` gets the text when the user has finished changing it."""
        item = dpg.add_input_text(**self.place(x, y, width), hint=hint)
        self._labelled(item, value, "text", dpg.set_value)
        if enter:
            self.when(
                lambda: dpg.is_item_deactivated_after_edit(item), lambda: enter(dpg.get_value(item))
            )
        return item

    def number(
        self,
        text: Callable[[], str],
        enter: Callable[[str], object],
        x: float,
        y: float,
        width: float,
        height: float = 24,
    ) -> None:
        """Add a small field, whose value typing replaces. After a bad entry it is as it was."""

        def entered() -> None:
            try:
                enter(dpg.get_value(item))
            finally:
                dpg.set_value(item, text())

        item = dpg.add_input_text(**self.place(x, y, width), auto_select_all=True)
        padding = 4, (height - self.style.line("small")) / 2
        dpg.bind_item_theme(item, self.style.theme(FrameBg=colours.GROUND, FramePadding=padding))
        self._labelled(item, text, "small", dpg.set_value)
        self.when(lambda: dpg.is_item_deactivated_after_edit(item), entered)
        self._numbers.append(item)

    def tip(self, item: Any, text: str, keys: str = "") -> None:
        if text:
            with dpg.tooltip(item, delay=0.45) as tooltip, dpg.group(horizontal=True):
                dpg.add_text(text, color=colours.TEXT)
                if keys:
                    dpg.add_text(keys.replace("Ctrl", CTRL), color=colours.MUTED)
            dpg.bind_item_theme(tooltip, self.style.theme(FramePadding=(0, 0)))

    def _bind(self, value: Live[Any], apply: Callable[[Any], object]) -> None:
        if callable(value):
            self.watch(value, apply)
        else:
            apply(value)

    def _labelled(
        self, item: Any, text: Live[str], font: str, put: Callable[[Any, str], object]
    ) -> None:
        def show(now: str) -> None:
            put(item, legible(now))
            dpg.bind_item_font(item, self.style.font(font, now))

        self._bind(text, show)


@contextmanager
def inside(item: Any) -> Iterator[None]:
    """Add the block's widgets to `item`."""
    dpg.push_container_stack(item)
    try:
        yield
    finally:
        dpg.pop_container_stack()


class Area:
    """A part of the window, built afresh whenever the things it was built from change."""

    def __init__(self, style: Style, parent: Any) -> None:
        self._style, self._parent = style, parent
        self._form = Form(style)
        self._item: Any = None
        self._made_of: object = None

    @property
    def typing(self) -> bool:
        return self._form.typing

    def show(self, rect: Rect, build: Callable[..., object], *inputs: object) -> None:
        """Show what `build(form, rect, *inputs)` adds, and bring its widgets up to date."""
        if (rect, build, inputs) != self._made_of:
            self.hide()
            self._made_of = rect, build, inputs
            with inside(self._parent), self._form.pane(rect, colours.CLEAR) as self._item:
                build(self._form, rect, *inputs)
        self._form.refresh()

    def hide(self) -> None:
        if self._item:
            dpg.delete_item(self._item)
        self._form, self._item, self._made_of = Form(self._style), None, None
