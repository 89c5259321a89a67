"""The one table of what the user can do. Buttons, keys and the list of shortcuts all read it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ui.panel.marking.gestures import Tool
from ui.panel.marking.presets import REMOVAL
from ui.panel.state.painting import Look
from ui.panel.state.session import Session
from ui.panel.state.transport import Hearing
from ui.panel.state.workspace import Workspace
from ui.panel.widgets import browser
from ui.panel.widgets.advanced import Advanced
from ui.panel.widgets.details import Details
from ui.panel.widgets.dialog import Dialog
from ui.panel.widgets.form import Command
from ui.panel.widgets.keys import shortcuts

Commands = dict[object, Command]

_TOOLS = {
    Tool.SELECT: ("Select and move marks", "V"),
    Tool.WAND: ("Wand: click a sound", "W"),
    Tool.RANGE: ("Time range", "T"),
    Tool.BOX: ("Box", "B"),
    Tool.BRUSH: ("Brush", "P"),
    Tool.LASSO: ("Lasso", "L"),
    Tool.PEN: ("Harmonic pen", "H"),
    Tool.ERASER: ("Eraser", "E"),
}
_LOOKS = {
    Look.MIX: ("Show the mix", "F5"),
    Look.STEREO: ("Show stereo position", "F6"),
    Look.SOURCES: ("Show the mix by source", "F7"),
    Look.STEM: ("Show this source's stem", "F8"),
}
_HEARINGS = {
    Hearing.STEMS: "Hear the stems, through solo, mute, gain and effects",
    Hearing.PREVIOUS: "Hear the result before this one, to judge your last change",
    Hearing.MIX: "Hear the untouched mix",
}


def _choice(
    title: str, keys: str, owner: object, name: str, value: object, **more: Callable[[], object]
) -> Command:
    """Return the command that sets an attribute, and is on while it has that value."""
    run = partial(setattr, owner, name, value)
    return Command(title, run, keys, on=lambda: getattr(owner, name) == value, **more)


def _toggle(title: str, keys: str, owner: object, name: str) -> Command:
    """Return the command that turns an attribute on and off."""
    on = partial(getattr, owner, name)
    return Command(title, lambda: setattr(owner, name, not on()), keys, on=on)


def commands(workspace: Workspace, dialog: Dialog) -> Commands:
    """Return the commands by name, or by the tool, look or hearing that they choose."""
    session = workspace.session
    folder = session.opened.job.audio_files[0].parent if session else Path.cwd()
    table: Commands = {
        "open": Command(
            "Open audio, a job or marks",
            lambda: browser.open_file(dialog, "Open", folder, workspace.open_file),
            "Ctrl+O",
        )
    }
    if session is None:
        return table
    table |= {
        "save": Command("Save as a job", lambda: browser.save(dialog, folder, session), "Ctrl+S"),
        "export": Command(
            "Export the stems",
            lambda: browser.export(dialog, folder, session),
            "Ctrl+E",
            lambda: not session.writing,
        ),
        "drag": Command(
            "Drag the stems into a DAW",
            session.exporter.drag_out,
            "Ctrl+D",
            lambda: not session.writing,
        ),
        "send": Command(
            "Send the result to the host",
            session.exporter.send,
            "Ctrl+Enter",
            lambda: session.keeper.region and not session.writing,
        ),
        "close": Command("Close the region", workspace.close_session, "Ctrl+W"),
        "advanced": Command("Advanced settings", Advanced(dialog, session).show),
    }
    if save_back := session.save_back:
        table["send"] = Command(
            "Replace the file with what you hear",
            save_back.save,
            "Ctrl+Enter",
            lambda: not session.writing,
        )
        table["restore"] = Command(
            "Put the original file back",
            workspace.restore_original,
            enabled=lambda: save_back.can_restore and not session.writing,
        )
    groups = {
        "Marking": _editing(session, dialog),
        "Listening": _hearing(session),
        "Separating": _separating(session, workspace.model),
        "Suggestions": _suggesting(session),
        "What was taken out": _checking(session),
        "Seeing": _viewing(session),
        "Files": table,
    }
    listed = {heading: list(group.values()) for heading, group in groups.items()}
    table["help"] = Command("Shortcuts", partial(shortcuts, dialog, listed), "F1")
    return {name: command for group in groups.values() for name, command in group.items()}


def _editing(session: Session, dialog: Dialog) -> Commands:
    editor, history = session.editor, session.editor.history
    return {
        **{tool: _choice(*words, editor, "tool", tool) for tool, words in _TOOLS.items()},
        "here": _choice("Mark where this source sounds", "", editor.intent, "absent", False),
        "absent": _choice(
            "Mark what doesn't belong in this stem", "", editor.intent, "absent", True
        ),
        "flip": _toggle("“This is it” or “Not here”", "X", editor.intent, "absent"),
        "rename": Command(
            "Rename this source",
            lambda: Details(dialog, session, editor.intent.source.key).show(naming=True),
            "F2",
        ),
        "undo": Command("Undo", history.undo, "Ctrl+Z", lambda: history.past),
        "redo": Command("Redo", history.redo, "Ctrl+Shift+Z, Ctrl+Y", lambda: history.future),
        "all": Command("Select all marks", editor.selection.select_all, "Ctrl+A"),
        "delete": Command(
            "Delete the selected marks", editor.selection.delete, "Delete, Backspace"
        ),
        "escape": Command("Select nothing", editor.escape, "Esc"),
    }


def _separating(session: Session, model: str | Path) -> Commands:
    fitting = session.fitting
    return {
        "remove": Command(REMOVAL, partial(session.use_preset, REMOVAL), "R"),
        "neural": Command(
            "Take a neural separator's stems as guides",
            partial(session.sources.flip_neural, model),
            on=lambda: session.document.neural,
        ),
        "separate": Command("Separate", session.separate, "Enter"),
        "cancel": Command("Stop separating", session.cancel, "Shift+Esc"),
        "live": _toggle("Separate again after each change", "", fitting, "live"),
        "doubt": Command(
            "Show the least sure place", session.advice.ask, "N", partial(_can_advise, session)
        ),
    }


def _suggesting(session: Session) -> Commands:
    review = session.review

    def offered() -> bool:
        return bool(session.document.suggestions)

    def deciding(title: str, keys: str, *, accept: bool, every: bool = False) -> Command:
        decide = partial(review.decide, accept=accept, every=every)
        return Command(title, decide, keys, offered if every else lambda: review.chosen)

    return {
        "similar": Command(
            "Find similar", session.similar.find, "Ctrl+F", lambda: session.document.marks
        ),
        "suggest": Command(
            "Suggest marks", session.advice.suggest, "G", partial(_can_advise, session)
        ),
        "next": Command("Hear the next", partial(review.step, 1), "Period", offered),
        "previous": Command("Hear the one before", partial(review.step, -1), "Comma", offered),
        "accept": deciding("Accept the selected", "Y", accept=True),
        "reject": deciding("Reject the selected", "U", accept=False),
        "accept all": deciding("Accept all", "Shift+Y", accept=True, every=True),
    }


def _checking(session: Session) -> Commands:
    places, transport = session.places, session.transport

    def stepping(title: str, keys: str, direction: int) -> Command:
        return Command(title, partial(places.step, direction), keys, lambda: places.listed)

    def hearing(title: str, turn: Hearing) -> Command:
        def on() -> bool:
            return transport.auditioning is turn and places.chosen is not None

        return Command(title, partial(places.listen, turn), "", lambda: places.chosen, on)

    return {
        "later place": stepping("Hear the next place", "J", 1),
        "earlier place": stepping("Hear the place before", "Shift+J", -1),
        "before": hearing("Hear this place as it was", Hearing.MIX),
        "after": hearing("Hear this place as it is now", Hearing.STEMS),
        "put back": Command("Put this place back", places.put_back, "D", lambda: places.chosen),
    }


def _can_advise(session: Session) -> bool:
    return session.fitting.stems is not None and not session.document.noises


def _hearing(session: Session) -> Commands:
    transport, fitting = session.transport, session.fitting
    possible: dict[Hearing, Callable[[], object]] = {
        Hearing.STEMS: lambda: fitting.latest,
        Hearing.PREVIOUS: lambda: fitting.before_latest,
        Hearing.MIX: lambda: True,
    }

    def compare(other: Hearing) -> None:
        transport.hearing = Hearing.STEMS if transport.hearing is other else other

    def flip(switch: str) -> None:
        if not session.document.noises:
            transport.flip(session.editor.intent.source.key, switch)
        elif switch == "solo":
            transport.hear_removal(taken_out=not transport.mixer.taken_out)

    return {
        "play": Command("Play or pause", transport.toggle, "Space"),
        "rewind": Command("Back to the start", lambda: transport.seek(0), "Home"),
        "loop": _toggle("Loop", "O", transport, "loop"),
        "area": _toggle("Hear only the selected area", "A", transport, "area_only"),
        "solo": Command("Solo this source", partial(flip, "solo"), "S", lambda: fitting.latest),
        "mute": Command("Mute this source", partial(flip, "mute"), "M", lambda: fitting.latest),
        "with mix": Command("Compare with the mix", partial(compare, Hearing.MIX), "C"),
        "with previous": Command(
            "Compare with the last result",
            partial(compare, Hearing.PREVIOUS),
            "Shift+C",
            possible[Hearing.PREVIOUS],
        ),
        **{
            hearing: Command(
                title,
                partial(setattr, transport, "hearing", hearing),
                enabled=possible[hearing],
                on=partial(
                    lambda h: h is (transport.hearing if fitting.latest else h.MIX), hearing
                ),
            )
            for hearing, title in _HEARINGS.items()
        },
    }


def _viewing(session: Session) -> Commands:
    possible: dict[Look, Callable[[], object]] = {
        Look.MIX: lambda: True,
        Look.STEREO: lambda: session.opened.channels > 1,
        Look.SOURCES: lambda: session.fitting.latest,
        Look.STEM: lambda: session.fitting.latest,
    }

    def zoom(time: float, pitch: float) -> None:
        session.display.zoom_by_step(time, pitch, session.transport.time)

    def scroll(share: float) -> None:
        session.display.scroll(share * session.display.view.width, 0)

    return {
        **{
            look: _choice(*words, session.display, "look", look, enabled=possible[look])
            for look, words in _LOOKS.items()
        },
        "marks": _toggle("Show the marks", "K", session.display, "show_marks"),
        "in": Command("Zoom in", partial(zoom, 1.6, 1), "Up"),
        "out": Command("Zoom out", partial(zoom, 1 / 1.6, 1), "Down"),
        "taller": Command("Zoom in on pitch", partial(zoom, 1, 1.6), "Shift+Up"),
        "flatter": Command("Zoom out on pitch", partial(zoom, 1, 1 / 1.6), "Shift+Down"),
        "left": Command("Scroll left", partial(scroll, -0.25), "Left"),
        "right": Command("Scroll right", partial(scroll, 0.25), "Right"),
        "fit": Command("Show the whole region", session.display.show_all, "F"),
    }
