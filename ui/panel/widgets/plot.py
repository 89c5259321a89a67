"""The spectrogram: its picture, what is drawn over it while the mouse moves, and the mouse."""

from functools import partial
from typing import Any

import dearpygui.dearpygui as dpg
import numpy as np

from host_bridge.display import pictures
from host_bridge.display.pictures import COLOURS, NARROW
from host_bridge.display.shapes import HARMONICS, bounds, overtones, radii
from host_bridge.display.spectrum import snap_pitch
from host_bridge.display.view import Point, View
from sepplugin.marks import Box, Mark, Pitch, Polygon, Span
from ui.panel.marking import geometry
from ui.panel.marking.gestures import Tool
from ui.panel.state.painting import SIMILAR, Look, Painter
from ui.panel.state.session import Session
from ui.panel.state.stems import Place
from ui.panel.system.background import Background
from ui.panel.system.desktop import DENSITY
from ui.panel.widgets import style
from ui.panel.widgets.axes import Drawing, block
from ui.panel.widgets.form import Form
from ui.panel.widgets.keys import ctrl_is_down, shift_is_down
from ui.panel.widgets.layout import Rect
from ui.panel.widgets.style import Style

_MOST_OUTLINES = 200
_FRAMES_IN_FLIGHT = 3


class Picture:
    """The session's scene as a texture, painted in the background."""

    def __init__(self, look: Style) -> None:
        self.shown: tuple[Any, View] | None = None
        """The texture, and the view that it was painted for."""
        self.marks: tuple[Mark, ...] = ()
        self._painter = Painter(look.badge_font)
        self._background = Background("picture")
        self._registry = dpg.add_texture_registry()
        self._scene: object = None
        self._session: Session | None = None
        self._retired: list[tuple[int, Any]] = []

    @property
    def busy(self) -> bool:
        return self._background.busy

    def follow(self, session: Session) -> None:
        if session is not self._session:
            self._session = session
            self._retire()
        self._background.poll()
        view = session.display.view
        scene = session.scene(view.sized(view.width * DENSITY, view.height * DENSITY))
        if scene != self._scene and not self._background.busy:
            self._scene = scene
            show = partial(self._show, session, view, scene[1].marks)
            self._background.start(lambda: self._painter.paint(*scene), show)
        while self._retired and self._retired[0][0] < dpg.get_frame_count():
            dpg.delete_item(self._retired.pop(0)[1])

    def close(self) -> None:
        self._background.close()

    def _show(
        self, session: Session, view: View, marks: tuple[Mark, ...], pixels: np.ndarray
    ) -> None:
        if session is not self._session:
            return
        # A static texture, since Dear PyGui uploads the other kinds again in every frame.
        height, width, _ = pixels.shape
        texture = dpg.add_static_texture(width, height, pixels.ravel(), parent=self._registry)
        self._retire()
        self.shown, self.marks = (texture, view), marks

    def _retire(self) -> None:
        if self.shown:
            self._retired.append((dpg.get_frame_count() + _FRAMES_IN_FLIGHT, self.shown[0]))
        self.shown = None


class Plot:
    def __init__(self, form: Form, rect: Rect, session: Session, picture: Picture) -> None:
        self._session, self._picture, self._px = session, picture, form.style.px
        self._drawing = drawing = Drawing(form, rect)
        self._grip: Point | None = None
        self._pressed = False
        self._playhead = 0
        editor = session.editor
        session.display.view = session.display.view.sized(drawing.width, drawing.height)
        form.watch(dpg.get_frame_count, lambda _: self._follow_mouse())
        drawing.layer(lambda: (picture.shown, session.display.view), self._draw_picture)
        drawing.layer(lambda: (session.display.view, self._unpainted()), self._draw_fresh)
        drawing.layer(
            lambda: (session.display.view, editor.selection.marks, editor.selection.marquee),
            self._draw_chosen,
        )
        drawing.layer(
            lambda: (
                session.display.view,
                editor.preview(session.display.view, session.display.pointer),
            ),
            self._draw_preview,
        )
        drawing.layer(lambda: (session.display.view, session.places.chosen), self._draw_place)
        drawing.layer(lambda: session.display.look, self._draw_legend)
        drawing.layer(
            lambda: (
                session.display.pointer,
                editor.tool,
                editor.brush,
                editor.busy,
                session.display.view,
            ),
            self._draw_cursor,
        )
        drawing.layer(
            lambda: round(session.display.view.x(session.transport.time)), self._draw_playhead
        )

    def _follow_mouse(self) -> None:
        session, editor, drawing = self._session, self._session.editor, self._drawing
        mouse, down = drawing.mouse, dpg.is_mouse_button_down(dpg.mvMouseButton_Left)
        session.display.pointer = mouse if drawing.hovered or editor.busy else None
        if down and not self._pressed and drawing.hovered:
            editor.press(session.display.view, mouse, shift=shift_is_down())
        elif editor.busy:
            editor.drag(mouse)
            if not down and (time := editor.release()) is not None:
                session.transport.seek(time)
        if (editor.draft or (editor.busy and editor.wand_ready)) and editor.tool is not Tool.SELECT:
            session.display.show_marks = True  # or the new mark would vanish as it is made
        self._pressed = down
        others = (dpg.mvMouseButton_Right, dpg.mvMouseButton_Middle)
        gripped = any(map(dpg.is_mouse_button_down, others)) and (self._grip or drawing.hovered)
        if gripped and self._grip and mouse != self._grip and not editor.busy:
            session.display.scroll(self._grip[0] - mouse[0], self._grip[1] - mouse[1])
        self._grip = mouse if gripped else None

    def _unpainted(self) -> tuple[Mark, ...]:
        """Return the drag's marks, or the newest one until the picture has it."""
        marks, painted = self._session.document.marks, self._picture.marks
        new = (
            self._session.display.show_marks
            and self._picture.shown
            and len(marks) == len(painted) + 1
        )
        return self._session.editor.draft or (marks[-1:] if new else ())

    def _draw_picture(self, _: object) -> None:
        """Stretch the last picture to the present view, until one painted for that arrives."""
        view = self._session.display.view
        if not self._picture.shown or self._picture.shown[1] != view:
            block((0, 0), (view.width, view.height), pictures.BACKGROUND)
        if self._picture.shown:
            texture, old = self._picture.shown
            first = round(view.x(old.start)), round(float(view.y(old.high)))
            dpg.draw_image(texture, first, (round(view.x(old.end)), round(float(view.y(old.low)))))

    def _draw_fresh(self, now: tuple[View, tuple[Mark, ...]]) -> None:
        view, marks = now
        selecting = self._session.editor.tool is Tool.SELECT
        for mark in marks[:_MOST_OUTLINES]:
            source = self._session.document.named(mark.source)
            self._trace(mark, view, COLOURS[source.colour] if source and not selecting else None)

    def _draw_preview(self, now: tuple[View, tuple[Mark, ...]]) -> None:
        """Dot the edge of what a click would take, and say so: no mark is drawn in dots."""
        (view, marks), px, pointer = now, self._px, self._session.display.pointer
        for mark in marks:
            path = view.pixels(mark).tolist()
            if isinstance(mark, Span | Box):
                (left, top), (right, bottom) = path
                path = [(left, top), (right, top), (right, bottom), (left, bottom)]
            for x, y in geometry.spaced(path + path[:1] * (mark.shape != "pitch"), px(7)):
                block((x - px(1), y - px(1)), (x + px(1), y + px(1)), style.WHITE)
        if marks and pointer:
            x, y = min(pointer[0] + px(16), view.width - px(88)), max(pointer[1] - px(26), 0)
            block((x, y), (x + px(88), y + px(20)), (*style.GROUND, 220))
            self._drawing.label("Click to mark", x + px(7), y + px(10), style.TEXT)

    def _draw_place(self, now: tuple[View, Place | None]) -> None:
        """Put brackets around the removed place that is chosen in the list."""
        (view, place), px = now, self._px
        if place and not self._session.places.is_throughout(place):
            for x, arm in (
                (view.x(place.start) - px(6), px(5)),
                (view.x(place.end) + px(6), -px(5)),
            ):
                ends = [(x + arm, 1), (x, 1), (x, view.height - 2), (x + arm, view.height - 2)]
                dpg.draw_polyline(ends, color=(*style.WHITE, 170), thickness=px(1))

    def _trace(self, mark: Mark, view: View, colour: style.Colour | None) -> None:
        ink, line = colour or style.WHITE, self._px(1.5)
        points = view.pixels(mark).tolist()
        if isinstance(mark, Span | Box):
            dpg.draw_rectangle(*points, color=ink, fill=(*ink, 30))
        elif isinstance(mark, Polygon):
            dpg.draw_polyline(points, closed=True, color=ink, thickness=line)
        elif isinstance(mark, Pitch):
            dpg.draw_polyline(points, color=ink, thickness=2 * line)
            for overtone in overtones(mark, view):
                dpg.draw_polyline(overtone.tolist(), color=(*ink, 150))
        else:
            reach = radii(mark, view)
            for dab in np.array(geometry.filled_in(points, max(2, reach.min() / 2))):
                corners = (dab - reach).tolist(), (dab + reach).tolist()
                dpg.draw_ellipse(*corners, color=style.CLEAR, fill=(*ink, 22), segments=20)

    def _draw_chosen(self, now: tuple[View, list[Mark], Box | None]) -> None:
        view, selected, marquee = now
        grip = self._px(3)
        similar = self._session.document.suggestions * self._session.similar.active
        for mark in selected[:_MOST_OUTLINES]:
            first, last = bounds(mark, view)
            narrow = last[0] - first[0] < self._px(NARROW)
            gap = self._px(5 if narrow else 2)  # clear of what the mark holds
            (left, top), (right, bottom) = np.round([first - gap, last + gap]).tolist()
            outline = {
                "color": SIMILAR if mark in similar else style.WHITE,
                "thickness": self._px(2),
            }
            if isinstance(mark, Polygon) and not narrow:
                dpg.draw_polyline(view.pixels(mark).tolist(), closed=True, **outline)
                continue
            dpg.draw_rectangle((left, top), (right + 1, bottom + 1), **outline)
            corners = (left, top), (right, top), (left, bottom), (right, bottom)
            for x, y in corners if len(selected) == 1 and isinstance(mark, Span | Box) else ():
                block((x - grip, y - grip), (x + grip + 1, y + grip + 1), style.WHITE)
        if marquee:
            (left, top), (right, bottom) = view.pixels(marquee).tolist()
            shade = (*pictures.BACKGROUND, 140)
            block((0, 0), (left, view.height), shade)
            block((right, 0), (view.width, view.height), shade)
            block((left, 0), (right, top), shade)
            block((left, bottom), (right, view.height), shade)
            dpg.draw_rectangle((left, top), (right, bottom), color=style.WHITE)

    def _draw_legend(self, look: Look) -> None:
        if look is Look.STEREO:
            px, right = self._px, self._drawing.width
            block((right - px(148), px(8)), (right - px(8), px(32)), (*style.GROUND, 230))
            self._drawing.label("left", right - px(138), px(20), pictures.LEFT)
            self._drawing.label("centre", right - px(102), px(20), pictures.CENTRE)
            self._drawing.label("right", right - px(48), px(20), pictures.RIGHT)

    def _draw_cursor(self, now: tuple[Point | None, Tool, float, bool, View]) -> None:
        pointer, tool, brush, dragging, _ = now
        radius = {Tool.BRUSH: brush / 2, Tool.ERASER: 2 * geometry.REACH}.get(tool)
        if pointer and radius:
            dpg.draw_circle(pointer, radius, color=(*style.WHITE, 200))
        elif pointer and tool is Tool.PEN and not dragging:
            self._draw_harmonics(pointer)

    def _draw_harmonics(self, pointer: Point) -> None:
        """Show where the pen would snap to, and the overtones, to help in finding a fundamental."""
        view, px = self._session.display.view, self._px
        hertz = snap_pitch(self._session.opened.mix, *geometry.place(view, pointer))
        ink = COLOURS[self._session.editor.intent.source.colour]
        for order in range(1, HARMONICS + 1):
            x, y, reach = pointer[0], float(view.y(order * hertz)), px(12 if order == 1 else 7)
            block((x - reach - 1, y - px(2)), (x + reach + 1, y + px(2)), style.GROUND)
            block((x - reach, y - px(1)), (x + reach, y + px(1)), ink)

    def _draw_playhead(self, x: int) -> None:
        session, width = self._session, self._drawing.width
        if session.transport.playing and self._playhead <= width < x and not session.editor.busy:
            session.display.scroll(width, 0)
        self._playhead = x
        block((x, 0), (x + self._px(1), self._drawing.height), (*style.WHITE, 220))


def turn_wheel(session: Session, notches: float) -> None:
    """Scroll or zoom; but over the spectrogram, the wand takes the plain wheel for its width."""
    pointer = session.display.pointer or session.display.ruler_pointer
    if pointer is None or session.editor.busy:
        return
    if shift_is_down():
        session.display.scroll(-notches * session.display.view.width / 10, 0)
    elif ctrl_is_down():
        session.display.zoom(pointer, 1, 1.25**notches)
    elif session.display.pointer and session.editor.wand_ready:
        session.editor.wand.turn(session.display.view, pointer, notches)
    else:
        session.display.zoom(pointer, 1.25**notches, 1)
