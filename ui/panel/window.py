"""The window: its areas, and the loop that draws them."""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Self

import dearpygui.dearpygui as dpg

from ui.panel.state.session import Session
from ui.panel.state.workspace import Workspace
from ui.panel.system.desktop import FRAME, Screen, as_title
from ui.panel.system.drops import accept_drops
from ui.panel.widgets import actions, axes, bars, removal, sidebar, style
from ui.panel.widgets.commands import commands
from ui.panel.widgets.dialog import Dialog, Toast
from ui.panel.widgets.form import Area, Command, inside
from ui.panel.widgets.keys import Keyboard
from ui.panel.widgets.layout import SMALLEST, USUAL, Rect, WindowLayout
from ui.panel.widgets.levels import Levels
from ui.panel.widgets.places import places
from ui.panel.widgets.plot import Picture, Plot, turn_wheel
from ui.panel.widgets.status import status
from ui.panel.widgets.style import Style, legible
from ui.panel.widgets.welcome import welcome

# Frames a second. Drawing costs as much when nothing changes, so the window dozes when it can.
_IN_USE, _PLAYING, _WORKING, _IDLE = 60, 30, 12, 5
_DOZING_SHARE = 0.08
"""Where frames are cheap, it draws for this share of the time, to answer a key sooner."""
_ATTENTION_SECONDS = 1.0


class Window:
    """A context manager, for the main thread."""

    def __init__(self, workspace: Workspace, screen: Screen) -> None:
        dpg.create_context()
        dpg.configure_app(manual_callback_management=True)
        self._workspace, self._screen = workspace, screen
        self._style = look = Style(screen.scale)
        self._root = root = dpg.add_window()
        self._areas: defaultdict[object, Area] = defaultdict(lambda: Area(look, root))
        self._ground = dpg.add_viewport_drawlist(front=False)
        self._ground_rects: list[Rect] = []
        self.dialog = Dialog(look, workspace.notices, workspace.files)
        self._toast = Toast(look, workspace.notices)
        self.picture = Picture(look)
        self._keyboard = Keyboard()
        self._session: Session | None = None
        self.commands = commands(workspace, self.dialog)
        self._title = ""
        self._drops: object = None
        self._on_top = self._typing = False
        self._layout = WindowLayout(*USUAL)
        self._mouse: object = None
        self._used_at = self._pressed_at = self._drawn_at = time.monotonic()
        with dpg.handler_registry():
            dpg.add_mouse_wheel_handler(callback=self._turn_wheel)
            # These do nothing, but their calls show that the window is in use.
            dpg.add_key_down_handler(callback=lambda: None)
            dpg.add_mouse_down_handler(callback=lambda: None)

    def __enter__(self) -> Self:
        px, screen = self._style.px, self._screen
        dpg.create_viewport(
            title="sepplugin",
            width=px(max(SMALLEST[0], min(USUAL[0], screen.width / screen.scale - 80))),
            height=px(max(SMALLEST[1], min(USUAL[1], screen.height / screen.scale - 100))),
            min_width=px(SMALLEST[0] + FRAME[0]),
            min_height=px(SMALLEST[1] + FRAME[1]),
            x_pos=40,
            y_pos=40,
            clear_color=(*style.SURFACE, 255),
        )
        dpg.setup_dearpygui()
        dpg.set_primary_window(self._root, True)
        # Only now: making it the primary window has reset its flags.
        dpg.configure_item(
            self._root, no_scrollbar=True, no_scroll_with_mouse=True, no_background=True
        )
        dpg.show_viewport()
        self._drops = accept_drops(self._workspace.files.dropped)
        return self

    def __exit__(self, *_: object) -> None:
        self.picture.close()
        dpg.destroy_context()

    def run(self) -> None:
        """Draw frames until the user closes the window."""
        while dpg.is_dearpygui_running():
            self.frame()
            self.rest(in_use=time.monotonic() - self._used_at < _ATTENTION_SECONDS)

    def rest(self, *, in_use: bool) -> None:
        """Sleep until the next frame is due."""
        cost = max(time.monotonic() - self._drawn_at, 1e-3)
        rate: float
        if in_use:
            rate = _IN_USE
        elif self._session and self._session.transport.playing:
            rate = _PLAYING
        else:
            rate = _WORKING if self._workspace.busy or self.picture.busy else _IDLE
            rate = max(rate, min(_DOZING_SHARE / cost, _PLAYING))
        time.sleep(max(0.002, 1 / rate - cost))

    def frame(self) -> None:
        """Draw, act on what the user did, and bring the widgets up to date."""
        self._drawn_at = time.monotonic()
        dpg.render_dearpygui_frame()
        workspace, catching = self._workspace, self._workspace.notices.catching
        calls, mouse = dpg.get_callback_queue() or [], dpg.get_mouse_pos(local=False)
        if calls:
            self._pressed_at = time.monotonic()
        if calls or mouse != self._mouse:
            self._mouse, self._used_at = mouse, time.monotonic()
        keyed = self._keyboard.pressed(self._keyed_commands())  # before a call closes a dialog
        for call in calls:
            with catching():
                dpg.run_callbacks([call])
        # A key that ends typing, such as Enter, comes in the frame in which the field lets go.
        typed, self._typing = self._typing, any(area.typing for area in self._areas.values())
        for command in () if typed or self._typing else keyed:
            with catching():
                if command.enabled():
                    command.run()
        if self._session and self._session.editor.busy:
            workspace.notices.dismiss()
        workspace.tick()
        if workspace.session is not self._session:
            self._session = workspace.session
            self.commands = commands(workspace, self.dialog)
            self.dialog.close(going_back=False)
            for area in self._areas.values():
                area.hide()
        self._show_areas()
        self._show_title()
        self._come_forward()

    def _show_areas(self) -> None:
        workspace, session, table = self._workspace, self._session, self.commands
        scale = self._style.scale
        layout = self._layout = WindowLayout(
            max(SMALLEST[0], dpg.get_viewport_client_width() / scale),
            max(SMALLEST[1], dpg.get_viewport_client_height() / scale),
            actions.height(session) if session else 0,
            removal.height(session) if session and session.document.noises else 0,
        )
        show = self._show
        self._show_ground(layout.ground(empty=session is None))
        left, top = dpg.get_viewport_pos()
        workspace.files.corner = (
            round(left + (layout.window.width - 320) * scale),
            round(top + 180 * scale),
        )
        asked = bool(session and session.keeper.region)
        show(layout.header, bars.header, workspace, table, asked, len(workspace.waiting))
        if session is None:
            show(layout.welcome, welcome, workspace, table, self._drops is not None)
        else:
            self._show_sidebar(session)
            show(layout.toolbar, bars.toolbar, session, table, bars.tool_setting(session))
            show(layout.transport, bars.transport, session, table)
            if session.display.view.width > 1:
                with workspace.notices.catching():
                    self.picture.follow(session)
            show(layout.plot, Plot, session, self.picture)
            show(layout.overview, axes.overview, session)
            show(layout.ruler, axes.ruler, session)
            show(layout.zoom, bars.zoom, table)
            show(layout.hertz, axes.hertz, session)
            show(layout.notes, axes.notes, session)
            show(layout.levels, Levels, session)
        show(layout.status, status, workspace)
        with workspace.notices.catching():
            self.dialog.refresh(layout.window)
        self._toast.refresh(None if self.dialog.is_open else layout.notice)

    def _show_sidebar(self, session: Session) -> None:
        document, layout, table = session.document, self._layout, self.commands
        if document.noises:
            self._areas[sidebar.sources].hide()
            rows = document.noises[0].key, removal.extra_rows(session)
            self._show(layout.sources, removal.controls, session, self.dialog, *rows)
            stems = session.fitting.latest
            listed = stems.warnings if stems else (), len(session.places.listed)
            self._show(layout.places, places, session, table, self._workspace.notices, *listed)
        else:
            self._areas[removal.controls].hide()
            self._areas[places].hide()
            cards = document.sources, document.is_blank
            self._show(layout.sources, sidebar.sources, session, self.dialog, table, *cards)
        state = actions.top_of(session), bool(session.fitting.busy or session.writing)
        self._show(layout.actions, actions.actions, session, table, *state, document.sources)

    def _show(self, rect: Rect, build: Callable[..., object], *inputs: object) -> None:
        with self._workspace.notices.catching():
            self._areas[build].show(rect, build, *inputs)

    def _show_ground(self, rects: list[Rect]) -> None:
        """Fill only what differs from the bars' colour: with no graphics card, each pixel costs."""
        if rects != self._ground_rects:
            self._ground_rects, px = rects, self._style.px
            dpg.delete_item(self._ground, children_only=True)
            with inside(self._ground):
                for x, y, width, height in rects:
                    axes.block((px(x), px(y)), (px(x + width), px(y + height)), style.GROUND)

    def _show_title(self) -> None:
        """Keep the title telling how things stand, for when the DAW covers the window."""
        parts = ["sepplugin"]
        if session := self._session:
            ready = session.fitting.is_current(session.document)
            state = ["separating"] if session.fitting.busy else ["stems ready"] * ready
            parts = [session.opened.job.name, *state, *parts]
        if (title := as_title(legible(" - ".join(parts)))) != self._title:
            self._title = title
            dpg.set_viewport_title(title)

    def _come_forward(self) -> None:
        """Rise above the DAW when it sends a region: stay on top until the first click or key."""
        asked = bool(self._session and (self._session.keeper.region or self._session.save_back))
        wanted = asked and self._pressed_at < self._workspace.arrived_at
        if wanted != self._on_top:
            self._on_top = wanted
            dpg.set_viewport_always_top(wanted)

    def _keyed_commands(self) -> list[Command]:
        if self.dialog.is_open:
            return [Command("", self.dialog.close, "Esc")]
        if self._session and self._session.editor.busy:
            return [self.commands["escape"]]
        keyed = list(self.commands.values())
        if session := self._session:
            for number, source in enumerate(session.document.sources[:9], 1):
                choose = partial(setattr, session.editor.intent, "source_key", source.key)
                answer = partial(session.advice.answer, source.key)
                keyed += [Command("", run, str(number)) for run in (choose, answer)]
        return keyed

    def _turn_wheel(self, _: object, notches: float) -> None:
        if not (session := self._session):
            return
        x, y = (at / self._style.scale for at in dpg.get_mouse_pos(local=False))
        if session.document.noises and self._layout.places.holds(x, y):
            session.places.scroll(-round(notches))
        else:
            turn_wheel(session, notches)
