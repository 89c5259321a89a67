"""Run every command, and build every dialog, in a real window. Any error on show fails it."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import dearpygui.dearpygui as dpg

from host_bridge.server import Access
from sepplugin.marks import Box
from sepplugin.settings import METHODS, Settings
from tests.ui.panel.host import Host
from ui.panel.state.opening import OpenedJob, job_of
from ui.panel.state.workspace import Workspace
from ui.panel.system.desktop import Screen
from ui.panel.widgets.advanced import Advanced
from ui.panel.widgets.details import Details
from ui.panel.window import Window

BOX = Box(source="noise", claim="dominant", start=0.5, end=1, low=1000, high=4000)
PLAYING = {"play", "next", "previous", "accept", "reject", "later place", "earlier place"}
LEFT_OUT = {*PLAYING, "close", "send", "drag", "neural", "remove"}


def is_window(item):
    return dpg.get_item_type(item).endswith("mvWindowAppItem")


def tour(workspace, window, job):
    def draw(*, until_idle=False):
        while True:
            window.frame()
            notice = workspace.notices.current
            assert not (notice and notice.error), notice.text
            if not (until_idle and (workspace.busy or window.picture.busy)):
                return
            window.rest(in_use=False)

    draw()
    workspace.show(OpenedJob.load(job))
    session = workspace.session
    draw(until_idle=True)
    session.fitting.live = False

    window.commands["in"].run()
    zoomed = session.display.view
    subprocess.run(["xdotool", "mousemove", "900", "500"], check=True)
    while session.display.pointer is None:
        draw()
    subprocess.run(["xdotool", "click", "5"], check=True)
    while session.display.view == zoomed:
        draw()
    draw()
    assert session.display.view.seconds > zoomed.seconds
    assert not any(map(dpg.get_y_scroll, filter(is_window, dpg.get_windows()))), "it all moved"

    for name, command in window.commands.items():
        if name not in LEFT_OUT and command.enabled():
            command.run()
            draw()
            window.dialog.close()
            draw(until_idle=name in ("separate", "doubt", "suggest", "similar"))
            print(name)
    session.edit(session.document.without(session.document.marks))
    window.commands["remove"].run()
    draw()
    session.edit(replace(session.document, settings=Settings()).with_marks([BOX]))
    session.removal.flip("steady")
    session.separate()
    draw(until_idle=True)
    Advanced(window.dialog, session).unfold()
    for method in METHODS:
        session.edit(replace(session.document, settings=Settings(method=method)))
        draw()
    while len(session.document.sources) < 16:
        session.edit(session.document.with_source())
    session.edit(session.document.with_name(0, "Zoë 歌 🎤 ##x " + "w" * 45))
    Details(window.dialog, session, 0).show()
    draw(until_idle=True)
    window.commands["close"].run()
    draw()
    with Host(workspace.port) as host:
        host.send("/sep/open", "take", str(job.audio))
        while not workspace.session:
            draw()
        assert dpg.is_viewport_always_top()
        workspace.close_session()
        draw()
        assert not dpg.is_viewport_always_top()


if __name__ == "__main__":
    with Workspace(0, None, Access()) as workspace, Window(workspace, Screen(scale=1.25)) as window:
        tour(workspace, window, job_of(Path(sys.argv[1])))
