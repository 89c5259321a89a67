"""The bottom line: what to do next, and what lies under the mouse."""

from ui.panel.marking.geometry import place
from ui.panel.marking.gestures import Tool
from ui.panel.state.painting import Look
from ui.panel.state.session import Session
from ui.panel.state.ticks import note_name
from ui.panel.state.workspace import Workspace
from ui.panel.widgets import style
from ui.panel.widgets.form import Form
from ui.panel.widgets.layout import Rect

_HOW = {
    Tool.WAND: "Click a sound or drag a box",
    Tool.RANGE: "Drag across a passage",
    Tool.BOX: "Drag a box over a place",
    Tool.BRUSH: "Paint over a place",
    Tool.LASSO: "Draw around a place",
    Tool.PEN: "Follow the lowest line of a note",
}


def status(form: Form, rect: Rect, workspace: Workspace) -> None:
    def hint() -> str:
        if workspace.opening:
            return "Opening…"
        return _hint(workspace.session) if workspace.session else ""

    def readout() -> str:
        session = workspace.session
        if session and session.display.pointer:
            time, hertz = place(session.display.view, session.display.pointer)
            return f"{session.display.clock(time, 2)}   {hertz:.0f} Hz   {note_name(hertz)}"
        return f"OSC port {workspace.port}" if workspace.port else "OSC is off"

    form.text(hint, 16, rect.height / 2, rect.width - 210, font="small", colour=style.MUTED)
    form.text(
        readout, rect.width - 186, rect.height / 2, 170, font="small", colour=style.MUTED, align=1
    )


def _hint(session: Session) -> str:
    editor = session.editor
    name = f"“{editor.intent.source.name}”"
    if session.advice.question:
        return "The stems are least sure of the lit area. Hear it, and say on the left whose it is."
    if session.transport.area_only and editor.selection.area is None:
        return "To hear one area, select a mark or drag out a rectangle with the select tool."
    if editor.tool is Tool.SELECT:
        return "Drag a mark to move it, a corner to resize it, or empty space to select an area."
    if editor.tool is Tool.ERASER:
        return "Rub out marks. Brush strokes and pitch lines go only where you rub."
    how = _HOW[Tool.WAND if editor.wand_ready else editor.tool]
    if session.document.noises:
        what = "to keep it" if editor.intent.absent else "to remove it"
        wheel = " The wheel widens the wand; over the ruler it zooms." * editor.wand_ready
        return f"{how} {what}.{wheel}"
    if editor.intent.wrong_stem and (soloed := editor.intent.soloed):
        if editor.intent.destination and editor.tool is not Tool.RANGE:
            return f"{how} to move it from “{soloed.name}” to “{editor.intent.destination.name}”."
        return f"{how} to take it out of “{soloed.name}”. To say where it goes, choose that source."
    if editor.tool is Tool.WAND:
        what = f"that is not {name}" if editor.intent.absent else f"of {name}"
        return f"Click a sound {what}, or drag a box. The wheel widens the wand, and Shift adds."
    if editor.intent.absent:
        return f"{how} where {name} doesn't sound."
    if editor.tool is Tool.RANGE:
        return (
            f"Drag across every passage where {name} sounds: it is taken to be silent elsewhere. "
            "With Shift: where it sounds alone."
        )
    if editor.tool is Tool.PEN:
        return f"{how} that {name} plays. The pen snaps to it, and takes its overtones too."
    if session.display.look is Look.STEM:
        return f"This is the stem of {name}. Choose “Not here” and mark what doesn't belong in it."
    return f"{how} where you hear mostly {name}."
