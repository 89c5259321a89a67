"""The list of what was taken out, with the engine's warnings."""

from functools import partial

import dearpygui.dearpygui as dpg

from host_bridge.display.pictures import COLOURS
from ui.panel.state.notices import Notices, counted
from ui.panel.state.session import Session
from ui.panel.state.stems import Place
from ui.panel.widgets import icons, style
from ui.panel.widgets.commands import Commands
from ui.panel.widgets.form import Command, Form, Live
from ui.panel.widgets.layout import Rect

_HEAD, _ROW, _FOOT, _LINE = 34, 22, 40, 14
_WARNING_LINES = 5
_KINDS = {"event": "sound", "clicks": "click", "steady": "steady noise"}


def places(
    form: Form,
    rect: Rect,
    session: Session,
    commands: Commands,
    notices: Notices,
    warnings: tuple[str, ...],
    count: int,
) -> None:
    """There may be thousands, so the rows on show take turns to stand for them."""
    listed, wide, top = session.places, rect.width - 24, _HEAD

    def heading() -> str:
        if listed.index is not None:
            return f"Taken out: {listed.index + 1} of {count}"
        return f"Taken out: {counted(count, 'place')}" if count else "Nothing is taken out"

    form.text(heading, 16, 18, wide - 60, font="bold" if count else "text", colour=style.TEXT)
    if warnings := tuple(map(session.display.on_timeline, warnings)):
        room = int(rect.height - _HEAD - (_FOOT + _ROW) * bool(count) - 10) // _LINE
        top += _warnings(form, wide, warnings, notices, min(max(room, 1), _WARNING_LINES))
    if not count:
        return
    form.icon(icons.PREVIOUS, commands["earlier place"], wide - 44, 5, width=28, height=26)
    form.icon(icons.NEXT, commands["later place"], wide - 16, 5, width=28, height=26)
    rows = max(0, min(count, int(rect.height - top - _FOOT) // _ROW))
    form.watch(lambda: listed.index, lambda _: listed.keep_in_sight(rows))
    form.watch(lambda: listed.top, lambda _: listed.scroll(0, rows))
    for row in range(rows):
        _row(form, session, row, top + row * _ROW, wide)
    if 0 < rows < count:
        length = max(rows * _ROW * rows / count, 12)
        with form.pane(Rect(wide + 16, top, 4, length), style.LINE, rounding=2) as thumb:
            pass
        form.watch(
            lambda: top + (rows * _ROW - length) * listed.top / (count - rows),
            lambda y: dpg.configure_item(thumb, **form.place(wide + 16, y)),
        )
    y, third = rect.height - _FOOT + 4, (wide - 8) / 3
    labels: dict[str, Live[str]] = {
        "before": "Before",
        "after": lambda: "Taken out" if session.transport.mixer.taken_out else "After",
        "put back": "Put back",
    }
    for index, (name, label) in enumerate(labels.items()):
        form.button(label, commands[name], 12 + index * (third + 4), y, third, 28, on="lit")


def _warnings(
    form: Form, wide: float, warnings: tuple[str, ...], notices: Notices, most: int
) -> int:
    """Add as much of the warnings as fits, and return its height."""
    room = 0.88 * (wide - 36)
    text = form.style.shortened(" ".join(warnings), room * most, "small")
    tall = _LINE * min(int(form.style.width(text, "small") / room) + 1, most) + 8
    read = Command("Read the warnings in full", partial(notices.tell, warnings))
    form.button("", read, 12, _HEAD, wide, tall, kind="warning")
    form.text(icons.WARNING, 18, _HEAD + 11, font="icon", colour=style.WARNING)
    form.paragraph(text, 42, _HEAD + 4, wide - 34, style.TEXT, "small")
    return tall + 2


def _row(form: Form, session: Session, row: int, y: float, wide: float) -> None:
    listed = session.places

    def place() -> Place:
        return listed.listed[min(listed.top + row, len(listed.listed) - 1)]

    def when() -> str:
        whole = listed.is_throughout(place())
        return "all over" if whole else session.display.clock(place().start, 2)

    def what() -> str:
        found = place().found and place().noise in ("event", "clicks")
        return _KINDS.get(place().noise, place().noise) + ", found" * found

    def ink() -> style.Colour:
        return COLOURS[session.document.source(place().key).colour]

    choose = Command(
        "", lambda: listed.choose(listed.top + row), on=lambda: listed.index == listed.top + row
    )
    form.button("", choose, 12, y, wide, _ROW, kind="quiet")
    middle = y + _ROW / 2
    form.text(when, 18, middle, font="small")
    form.text(what, 92, middle, wide - 150, font="small", colour=ink)
    form.text(
        lambda: f"{place().level_db:.0f} dBFS",
        wide - 64,
        middle,
        70,
        font="small",
        colour=style.MUTED,
        align=1,
    )
