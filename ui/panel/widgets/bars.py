"""The bars above and below the spectrogram: header, tools and transport."""

from functools import partial

from host_bridge.display.pictures import COLOURS
from ui.panel.marking.gestures import Tool
from ui.panel.state.painting import Look
from ui.panel.state.session import Session
from ui.panel.state.transport import Hearing
from ui.panel.state.workspace import Workspace
from ui.panel.widgets import icons, style
from ui.panel.widgets.commands import Commands
from ui.panel.widgets.form import Command, Form
from ui.panel.widgets.layout import Rect


def header(
    form: Form, rect: Rect, workspace: Workspace, commands: Commands, asked: bool, waiting: int
) -> None:
    """`asked` says whether a host waits for this region, and `waiting` for how many others."""
    session = workspace.session
    form.text(icons.LOGO, 16, 24, font="icon", colour=(150, 150, 255))
    x = rect.width - 12.0
    if session:
        x -= 132
        label, command = ("Send to host", "send") if asked else ("Export", "export")
        if session.save_back:
            label, command = "Save back", "send"
        form.button(
            label,
            commands[command],
            x,
            9,
            132,
            kind=lambda: "primary" if session.fitting.stems else "plain",
            font="bold",
        )
        x -= 8
    names = ["open"]
    if session:
        more = ["restore"] * bool(session.save_back) + ["export"] * bool(asked or session.save_back)
        names = ["help", "advanced", "drag", *more, "save", "open"]
    for name in names:
        x -= 32
        form.icon(getattr(icons, name.upper()), commands[name], x, 9)
    if waiting:
        x -= 82
        switch = Command("Open the next region that a host has sent", workspace.open_waiting)
        form.button(f"{waiting} waiting", switch, x, 9, 78, kind="lit")
    if session is None:
        form.text("sepplugin", 44, 24, font="bold")
        return
    form.text(session.opened.job.name, 44, 16, 190, font="bold")
    form.text(_facts(session), 44, 33, 196, font="small", colour=style.MUTED)
    form.icon(icons.CLOSE, commands["close"], 238, 12, width=24, height=24)
    form.switch({look.value: commands[look] for look in Look}, 282, 9, 68)


def tool_setting(session: Session) -> tuple[Tool | None, tuple[str, str]]:
    """Return the tool that needs a slider, and the words for what a mark can say."""
    editor = session.editor
    tool = Tool.WAND if editor.wand_ready else Tool.BRUSH if editor.tool is Tool.BRUSH else None
    if session.document.noises:
        return tool, ("Remove", "Keep")
    return tool, ("This is it", "Wrong stem" if editor.intent.soloed else "Not here")


def toolbar(
    form: Form,
    rect: Rect,
    session: Session,
    commands: Commands,
    setting: tuple[Tool | None, tuple[str, str]],
) -> None:
    editor, (sized, (here, other)) = session.editor, setting

    def ink() -> style.Colour:
        intent = editor.intent
        moving = intent.wrong_stem or (intent.absent and session.document.noises)
        source = intent.destination if moving else intent.source
        return COLOURS[source.colour] if source else style.TEXT

    for index, tool in enumerate(Tool):
        form.icon(
            getattr(icons, tool.name), commands[tool], 8 + 31 * index, 9, width=30, on="primary"
        )
    form.switch({here: commands["here"], other: commands["absent"]}, 262, 9, 84, on=ink)
    form.text("Strength", 442, 24, font="small", colour=style.MUTED)
    tip = "How sure you are, for new marks and the selected ones"
    form.slider(
        lambda: editor.intent.strength, editor.set_strength, Rect(492, 16, 56, 16), (0.1, 1), tip
    )
    if sized is Tool.WAND:
        form.text("Width", 556, 24, font="small", colour=style.MUTED)
        tip = "How much the wand takes in. The wheel turns it too."
        form.slider(
            lambda: editor.wand.tolerance,
            editor.wand.set_tolerance,
            Rect(590, 16, 60, 16),
            (0, 1),
            tip,
        )
    if sized is Tool.BRUSH:
        form.text("Size", 558, 24, font="small", colour=style.MUTED)
        resize = partial(setattr, editor, "brush")
        limits = form.style.px(6), form.style.px(120)
        form.slider(lambda: editor.brush, resize, Rect(584, 16, 62, 16), limits, "The brush's size")
    form.icon(icons.UNDO, commands["undo"], rect.width - 78, 9)
    form.icon(icons.REDO, commands["redo"], rect.width - 44, 9)


def zoom(form: Form, rect: Rect, commands: Commands) -> None:
    """For trackpads, whose fine steps Dear PyGui doesn't report as turns of the wheel."""
    for y, sign, name in ((0, "+", "in"), (27, "\N{MINUS SIGN}", "out")):
        form.button(sign, commands[name], 0, y, 26, 26, kind="quiet", font="heading")


def transport(form: Form, rect: Rect, session: Session, commands: Commands) -> None:
    deck = session.transport
    form.icon(icons.REWIND, commands["rewind"], 10, 10)
    form.icon(
        lambda: icons.PAUSE if deck.playing else icons.PLAY,
        commands["play"],
        44,
        10,
        width=44,
        kind="plain",
    )
    form.icon(icons.LOOP, commands["loop"], 92, 10, on="lit")
    form.icon(icons.AREA, commands["area"], 126, 10, on="lit")
    form.text(lambda: session.display.clock(deck.time, 1), 166, 25, font="bold")
    form.text("Hear", 244, 25, font="small", colour=style.MUTED)
    form.switch({hearing.value: commands[hearing] for hearing in Hearing}, 280, 10, 72)
    x = rect.width - 200
    form.text(icons.CONTRAST, x, 25, font="icon", colour=style.MUTED)
    contrast = partial(setattr, session.display, "contrast")
    form.slider(
        lambda: session.display.contrast, contrast, Rect(x + 24, 17, 88, 16), (0, 1), "Contrast"
    )
    form.icon(icons.MARKS, commands["marks"], rect.width - 78, 10, on="lit")
    form.icon(icons.FIT, commands["fit"], rect.width - 44, 10)


def _facts(session: Session) -> str:
    mix, channels = session.opened.mix, session.opened.channels
    layout = {1: "mono", 2: "stereo"}.get(channels, f"{channels} ch")
    brief = mix.end - mix.start < 2
    times = " to ".join(session.display.clock(time, 2 * brief) for time in (mix.start, mix.end))
    return f"{times} · {mix.rate / 1000:g} kHz {layout}"
