"""The empty window: what to do, the demo, and earlier work."""

import time
from functools import partial

from host_bridge.display.pictures import COLOURS
from ui.panel.state.workspace import Workspace
from ui.panel.widgets import icons, style
from ui.panel.widgets.commands import Commands
from ui.panel.widgets.form import Command, Form
from ui.panel.widgets.layout import Rect

_STEPS = (
    ("Bring a region", "Select it in your DAW and run the sepplugin action, or open a file."),
    ("Point at a sound", "Click it, or drag a few boxes where you hear it. Rough is fine."),
    ("Listen and send", "Solo a stem, mark what is wrong, and send the stems back."),
)
_WIDE = 696


def welcome(form: Form, rect: Rect, workspace: Workspace, commands: Commands, drops: bool) -> None:
    """`drops` says whether the window itself takes dropped files."""
    recent = workspace.recent[:3]
    left = (rect.width - _WIDE) // 2
    top = (rect.height - 340 - (36 + 32 * len(recent)) * bool(recent)) // 2
    form.text(icons.LOGO, rect.width / 2 - 22, top + 22, font="logo", colour=(150, 150, 255))
    form.text("Take a recording apart", left, top + 78, _WIDE, font="title", align=0.5)
    lead = "Mark roughly where each source sounds, and get stems that add up to the mix."
    form.text(lead, left, top + 114, _WIDE, colour=style.MUTED, align=0.5)
    for index, (title, text) in enumerate(_STEPS):
        with form.pane(Rect(left + 236 * index, top + 152, 224, 112), style.SURFACE, rounding=8):
            form.text(str(index + 1), 18, 27, font="bold", colour=COLOURS[index])
            form.text(title, 36, 27, font="bold")
            form.paragraph(text, 18, 46, 190, style.MUTED)
    middle = rect.width // 2
    demo = Command("", workspace.open_demo, enabled=lambda: not workspace.opening)
    form.button("Try the demo", demo, middle - 166, top + 292, 160, 38, kind="primary", font="bold")
    dog = Command("", workspace.open_dog_demo, enabled=lambda: not workspace.opening)
    form.button(
        "or take a dog out of it", dog, middle - 166, top + 333, 160, 22, kind="quiet", font="small"
    )
    form.button("Open a file…", commands["open"], middle + 6, top + 292, 160, 38)
    if drops:
        form.text(
            "or drop one here",
            middle + 6,
            top + 344,
            160,
            font="small",
            colour=style.MUTED,
            align=0.5,
        )
    else:
        drop = Command("Opens a small window that takes drops", workspace.files.show)
        form.button(
            "or drop one…", drop, middle + 6, top + 333, 160, 22, kind="quiet", font="small"
        )
    if recent:
        form.text("Earlier work", middle - 158, top + 374, font="small", colour=style.MUTED)
    for index, saved in enumerate(recent):
        y, restore = top + 388 + 32 * index, Command("", partial(workspace.restore, saved))
        name = form.style.shortened(saved.name, 210)
        form.button(name, restore, middle - 166, y, 332, kind="quiet", align=0)
        when = time.strftime("%d %b, %H:%M", time.localtime(saved.changed))
        form.text(when, middle + 58, y + 15, 100, font="small", colour=style.MUTED, align=1)
