"""Around the spectrogram: the waveform overview, the ruler, and the two frequency scales."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dearpygui.dearpygui as dpg
import numpy as np

from host_bridge.display.pictures import COLOURS
from host_bridge.display.view import Point, View
from sepplugin.marks import Mark
from ui.panel.state import ticks
from ui.panel.state.painting import SIMILAR
from ui.panel.state.session import Session
from ui.panel.widgets import style
from ui.panel.widgets.form import Form, inside
from ui.panel.widgets.layout import Rect


class Drawing:
    """A surface that fills an area, in real pixels, with layers that redraw themselves."""

    def __init__(self, form: Form, rect: Rect) -> None:
        place = form.place(*rect)
        self._form, self._corner = form, place["pos"]
        self.width, self.height = place["width"], place["height"]
        with dpg.group(pos=(0, 0)):
            self._item = dpg.add_drawlist(self.width, self.height)

    @property
    def hovered(self) -> bool:
        return bool(dpg.is_item_hovered(self._item))

    @property
    def mouse(self) -> Point:
        x, y = dpg.get_mouse_pos(local=False)
        return x - self._corner[0], y - self._corner[1]

    def on_drag(self, follow: Callable[[Point], object]) -> None:
        """Call `follow` with the mouse at a press here, and at each move until the release."""
        self._form.watch(
            lambda: dpg.is_item_active(self._item) and self.mouse, lambda now: now and follow(now)
        )

    def layer(self, value: Callable[[], Any], draw: Callable[[Any], object]) -> None:
        """Add a layer that `draw` fills again whenever the value changes."""
        node = dpg.add_draw_node(parent=self._item)

        def redraw(now: Any) -> None:
            dpg.delete_item(node, children_only=True)
            with inside(node):
                draw(now)

        self._form.watch(value, redraw)

    def label(self, text: str, x: float, middle: float, colour: style.Colour = style.MUTED) -> None:
        size = self._form.style.px(self._form.style.line("small"))
        item = dpg.draw_text((round(x), round(middle - size / 2)), text, color=colour, size=size)
        dpg.bind_item_font(item, self._form.style.font("small"))


def block(first: Point, last: Point, fill: style.Colour) -> None:
    """Draw a rectangle on whole pixels, which keeps it crisp."""
    corners = np.floor(np.add([first, last], 0.5)).tolist()
    dpg.draw_rectangle(*corners, color=style.CLEAR, fill=fill)


def place_bars(session: Session, view: View, least: int) -> list[tuple[int, int, style.Colour]]:
    """Return the left, right and colour of each removed place in view, the longest first."""
    bars = set()
    for place in session.places.listed:
        if place.start < view.end and place.end > view.start:
            first, last = max(view.x(place.start), 0), min(view.x(place.end), view.width)
            first = round(min(first, (first + last - least) / 2))
            colour = COLOURS[session.document.source(place.key).colour]
            bars.add((first, max(round(last), first + least), colour))
    return sorted(bars, key=lambda bar: (bar[0] - bar[1], bar))


def overview(form: Form, rect: Rect, session: Session) -> None:
    drawing, px = Drawing(form, rect), form.style.px
    whole = session.opened.mix.whole.sized(drawing.width, drawing.height)

    def wave(shown: tuple[float, float]) -> None:
        step, peaks, middle = px(3), session.opened.peaks, drawing.height / 2
        edges = np.arange(0, drawing.width - 1, step) * len(peaks) // drawing.width
        first, last = whole.x(np.array(shown))
        if last - first < drawing.width - 1:
            block((first, 0), (max(last, first + px(2)), drawing.height), style.CONTROL)
        for index, peak in enumerate(np.maximum.reduceat(peaks, edges)):
            x, half = index * step, max(0.6, peak * (middle - px(3)))
            colour = (128, 140, 168) if first - step <= x <= last else style.HOVER
            block((x, middle - half), (x + px(2), middle + half), colour)

    def drag(mouse: Point) -> None:
        time = whole.time(mouse[0])
        if session.display.view.seconds < 0.999 * whole.seconds:
            session.display.scroll(session.display.view.x(time) - session.display.view.width / 2, 0)
        else:
            session.transport.seek(time)

    def removed(_: object) -> None:
        bottom = drawing.height
        for first, last, colour in place_bars(session, whole, px(3)):
            if last - first < drawing.width / 2:
                block((first, 0), (last, bottom), (*colour, 110))
            block((first, bottom - px(4)), (last, bottom), colour)

    def offered(marks: tuple[Mark, ...]) -> None:
        for mark in marks:
            first, last = whole.x(mark.start), whole.x(mark.end)
            block((first, 0), (max(last, first + px(3)), px(4)), SIMILAR)

    drawing.on_drag(drag)
    drawing.layer(lambda: (session.display.view.start, session.display.view.end), wave)
    drawing.layer(lambda: (session.fitting.latest, session.document.sources), removed)
    drawing.layer(lambda: session.document.suggestions * session.similar.active, offered)
    drawing.layer(
        lambda: round(whole.x(session.transport.time)),
        lambda x: block((x, 0), (x + px(1), drawing.height), style.WHITE),
    )


def ruler(form: Form, rect: Rect, session: Session) -> None:
    drawing, px = Drawing(form, rect), form.style.px

    def scale(view: View) -> None:
        for x, label in ticks.time_ticks(view, px(80), session.display.offset):
            block((x, px(9)), (x + px(1), drawing.height), style.LINE)
            if x + px(5 + form.style.width(label, "small")) < drawing.width:
                drawing.label(label, x + px(5), px(15))

    def removed(_: object) -> None:
        for first, last, colour in place_bars(session, session.display.view, px(3)):
            block((first, drawing.height - px(3)), (last, drawing.height), colour)

    def playhead(x: int) -> None:
        tip, side = (x + px(1) / 2, drawing.height), px(5)
        left, right = (tip[0] - side, tip[1] - px(7)), (tip[0] + side, tip[1] - px(7))
        dpg.draw_triangle(left, right, tip, color=style.CLEAR, fill=style.WHITE)

    pointing = partial(setattr, session.display, "ruler_pointer")
    form.watch(
        lambda: (drawing.mouse[0], session.display.view.height / 2) if drawing.hovered else None,
        pointing,
    )
    drawing.on_drag(lambda mouse: session.transport.seek(session.display.view.time(mouse[0])))
    drawing.layer(lambda: session.display.view, scale)
    drawing.layer(
        lambda: (session.display.view, session.fitting.latest, session.document.sources), removed
    )
    drawing.layer(lambda: round(session.display.view.x(session.transport.time)), playhead)


def hertz(form: Form, rect: Rect, session: Session) -> None:
    drawing, px = Drawing(form, rect), form.style.px

    def scale(view: View) -> None:
        drawing.label("Hz", drawing.width - px(24), px(7), style.FAINT)
        for y, label in ticks.hertz_ticks(view, px(34)):
            if y > px(20):
                block((drawing.width - px(4), y), (drawing.width, y + px(1)), style.LINE)
                drawing.label(label, drawing.width - px(9 + form.style.width(label, "small")), y)

    drawing.layer(lambda: session.display.view, scale)


def notes(form: Form, rect: Rect, session: Session) -> None:
    drawing, px = Drawing(form, rect), form.style.px

    def scale(view: View) -> None:
        for y, label in ticks.note_ticks(view, px(22)):
            block((0, y), (px(4), y + px(1)), style.LINE)
            drawing.label(label, px(7), y)

    drawing.layer(lambda: session.display.view, scale)
