"""The sources, and under them the buttons that separate and give advice."""

from functools import partial

import dearpygui.dearpygui as dpg

from host_bridge.display.pictures import COLOURS
from sepplugin.marks.roles import guess_role
from ui.panel.marking.document import MOST_SOURCES, PRESETS, REMOVAL, Source
from ui.panel.state.notices import counted
from ui.panel.state.session import Session
from ui.panel.state.similar import LIKENESSES
from ui.panel.widgets import icons, style
from ui.panel.widgets.commands import Commands
from ui.panel.widgets.details import Details, reach
from ui.panel.widgets.dialog import Dialog
from ui.panel.widgets.form import Command, Form
from ui.panel.widgets.layout import Rect

_CARD = 68
_GAINS_DB = (-24, 12)


def sources(
    form: Form,
    rect: Rect,
    session: Session,
    dialog: Dialog,
    commands: Commands,
    listed: tuple[Source, ...],
    removal: bool,
    blank: bool,
) -> None:
    """Show the cards; in a `removal` its few choices instead, and if `blank` the presets too."""

    def add() -> None:
        session.edit(session.document.with_source())
        session.editor.source_key = session.document.sources[-1].key
        Details(dialog, session, session.editor.source_key).show(naming=True)

    def reveal(_: object) -> None:
        """Scroll to the chosen source's card, if it is out of sight."""
        px, top = form.style.px, _CARD * listed.index(session.editor.source)
        scroll = min(max(dpg.get_y_scroll(pane), px(top + _CARD - cards.height)), px(top))
        dpg.set_y_scroll(pane, scroll)

    cards = Rect(0, 48, rect.width, _CARD * len(listed) + 4 if blank else rect.height - 48)
    form.text(REMOVAL if removal else "Sources", 16, 24, font="bold")
    tip = "Usual sets of sources. Those that you have marked stay."
    form.menu(lambda: "Presets", list(PRESETS), session.use_preset, rect.width - 138, 9, 88, tip)
    more = Command("Add a source", add, enabled=lambda: len(listed) < MOST_SOURCES)
    form.icon(icons.ADD, more, rect.width - 44, 9, kind="plain")
    if removal:
        _removal(form, rect.width - 24, session, listed[0])
        return
    if blank:
        top = cards.y + cards.height
        form.text("Or start from a preset", 16, top + 16, font="small", colour=style.MUTED)
        for index, (name, names) in enumerate(PRESETS.items()):
            use = Command(f"Separate {', '.join(names)}", partial(session.use_preset, name))
            use = commands["remove"] if name == REMOVAL else use
            form.button(name, use, 12, top + 32 + 36 * index, rect.width - 24)
    with form.pane(cards, style.CLEAR, scroll_to=_CARD * len(listed) + 4) as pane:
        form.watch(lambda: (session.editor.source.key, dpg.get_y_scroll_max(pane)), reveal)
        for index, source in enumerate(listed):
            card = Rect(12, index * _CARD, rect.width - 24, _CARD - 6)
            _card(form, card, session, Details(dialog, session, source.key), source, index + 1)


def _removal(form: Form, wide: float, session: Session, unwanted: Source) -> None:
    def hearing(title: str, taken_out: bool) -> Command:
        return Command(
            title,
            partial(session.hear_removal, taken_out=taken_out),
            "S",
            on=lambda: session.transport.strips[unwanted.key].solo == taken_out,
        )

    def advice() -> str:
        if session.editor.moving:
            return "You hear what was taken out. Click any of it that should have stayed."
        if session.document.marks:
            return "Press Space to listen. If some of the sound is left, click that too."
        return "Click the sound in the picture, or drag a box around it."

    with form.pane(Rect(12, 48, wide, 62), style.CARD, rounding=7):
        form.paragraph(advice, 12, 14, wide - 24, style.TEXT)
    each = wide / 2 - 2
    form.text("Remove it", 16, 132, font="small", colour=style.MUTED)
    form.switch(reach(session, unwanted.key), 12, 146, each)
    form.text("Hear", 16, 198, font="small", colour=style.MUTED)
    kept, gone = hearing("Without the sound", False), hearing("Only what was taken out", True)
    form.switch({"The rest": kept, "Taken out": gone}, 12, 212, each)
    with form.pane(Rect(16, 262, 12, 12), COLOURS[unwanted.colour], rounding=3):
        pass
    form.text("What is taken out has this colour", 36, 268, font="small", colour=style.MUTED)


def _card(
    form: Form, rect: Rect, session: Session, details: Details, source: Source, number: int
) -> None:
    editor, strip = session.editor, session.transport.strips[source.key]
    colour = COLOURS[source.colour]
    choose = partial(setattr, editor, "source_key", source.key)

    def set_gain(gain_db: float) -> None:
        strip.gain_db = 0.0 if abs(gain_db) < 0.6 else round(gain_db, 1)

    def light(chosen: bool) -> None:
        edge = {"ChildRounding": (7,), "ChildBorderSize": (1,)}
        theme = form.style.theme(
            ChildBg=style.CARD, Border=colour if chosen else style.CARD, **edge
        )
        dpg.bind_item_theme(card, theme)

    with form.pane(rect, style.CARD) as card:
        dpg.configure_item(card, border=True)
        form.watch(lambda: editor.source.key == source.key, light)
        form.when(lambda: dpg.is_mouse_button_down(0) and dpg.is_item_hovered(card), choose)
        badge = Command("Mark this source", choose, str(number) * (number < 10))
        form.button(str(number), badge, 9, 9, 22, 22, kind=colour, font="small")
        form.text(source.name, 39, 20, rect.width - 130, font="bold")
        right = rect.width - 88
        for x, switch, on in (
            (right, "solo", (240, 214, 110)),
            (right + 27, "mute", style.WARNING),
        ):
            letter = switch[0].upper()
            flip = Command(
                switch.capitalize(),
                partial(session.transport.flip, source.key, switch),
                letter,
                enabled=lambda: session.fitting.latest,
                on=partial(getattr, strip, switch),
            )
            form.button(letter, flip, x, 8, 24, 24, on=on, font="small")
        show = partial(details.show, naming=source.stand_in)
        more = Command("Name, role, colour, guide, examples, MIDI and effects", show)
        form.icon(icons.MORE, more, right + 54, 8, width=26, height=24)
        about = partial(_about, session, source, source.role or guess_role(source.name))
        form.text(about, 10, 46, right - 16, font="small", colour=style.MUTED)
        tip = "Gain, for listening only. To change the stem, give it an effect."
        tip = "Gain. Save back keeps it." if session.editing else tip
        form.slider(lambda: strip.gain_db, set_gain, Rect(right - 2, 38, 83, 16), _GAINS_DB, tip)


def _about(session: Session, source: Source, role: str) -> str:
    take, gain_db = session.fitting.stems, session.transport.strips[source.key].gain_db
    facts: list[str] = [] if role in ("anything", source.name.lower()) else [role]
    if take and source.key in take.pan:
        percent = round(100 * take.pan[source.key])
        side = "R" if percent > 0 else "L"
        facts.append("centre" if abs(percent) < 5 else f"pan {abs(percent)}{side}")
    else:
        facts.append(counted(session.document.mark_counts[source.name], "mark"))
    facts += ["fx"] * bool(source.fx) + ["guided"] * bool(source.guide or source.examples)
    return " · ".join([f"{gain_db:+.1f} dB"] * bool(gain_db) + facts)


def actions(
    form: Form,
    rect: Rect,
    session: Session,
    commands: Commands,
    working: bool,
    offered: bool,
    searched: bool,
) -> None:
    """The flags: a separation runs, there are suggestions, and they come from Find similar."""
    wide = rect.width - 24
    if offered or searched:
        _suggestions(form, wide, session, commands, searched)
    else:
        form.button("Find similar", commands["similar"], 12, 12, wide)
        form.button("Where should I mark next?", commands["doubt"], 12, 48, wide)
        form.button("Suggest marks", commands["suggest"], 12, 84, wide)
    form.text(partial(_progress, session), 13, 133, wide, font="small", colour=style.MUTED)
    for name, x, width in (("neural", rect.width - 150, 72), ("live", rect.width - 72, 60)):
        switch = commands[name]
        form.button(partial(_ticked, name.capitalize(), switch), switch, x, 149, width, on="lit")
    if working:
        bar = dpg.add_progress_bar(**form.place(12, 161, wide - 184, 6))
        form.watch(lambda: session.fraction, partial(dpg.set_value, bar))
        form.icon(icons.CLOSE, commands["cancel"], wide - 164, 149, kind="plain")
        return

    def kind() -> str:
        idle = session.fitting.is_current(session.document) or session.document.unwanted
        return "plain" if idle or session.document.is_blank else "primary"

    form.button("Separate", commands["separate"], 12, 149, wide - 144, kind=kind, font="bold")


def _ticked(label: str, switch: Command) -> str:
    return f"✓ {label}" if switch.on() else label


def _suggestions(
    form: Form, wide: float, session: Session, commands: Commands, searched: bool
) -> None:
    editor, similar, half = session.editor, session.similar, (wide - 6) / 2

    def place() -> str:
        if similar.busy and not session.document.suggestions:
            return "Searching…"
        ordered = session.review.ordered
        if editor.selected and len(chosen := editor.chosen_suggestions) == 1:
            return f"{ordered.index(chosen[0]) + 1} of {len(ordered)}"
        return counted(len(ordered), "suggestion")

    def label(verb: str) -> str:
        count = len(editor.chosen_suggestions)
        return f"{verb} {'all' if count == len(session.document.suggestions) else count}"

    if searched:
        form.text("Alike", 16, 27, font="small", colour=style.MUTED)
        tip = "How like the marks a place must sound"
        groove = Rect(52, 19, wide - 116, 16)
        form.slider(lambda: similar.likeness, similar.set_likeness, groove, LIKENESSES, tip)
        form.text(
            lambda: f"{similar.likeness:.0%}", wide - 58, 27, font="small", colour=style.MUTED
        )
        form.icon(icons.CLOSE, Command("Drop what is undecided", similar.end), wide - 20, 12)
    else:
        form.text("Suggested by the model", 16, 27, font="small", colour=style.MUTED)
    form.icon(icons.PREVIOUS, commands["previous"], 12, 48, kind="plain")
    form.text(place, 48, 63, wide - 72, align=0.5)
    form.icon(icons.NEXT, commands["next"], wide - 20, 48, kind="plain")
    form.button(partial(label, "Accept"), commands["accept"], 12, 84, half, kind="primary")
    form.button(partial(label, "Reject"), commands["reject"], 18 + half, 84, half)


def _progress(session: Session) -> str:
    if session.writing:
        return f"Writing stems… {session.fraction:.0%}"
    if session.fitting.busy:
        doing = "One passage is ready. Separating" if session.fitting.preview else "Separating"
        return f"{doing}… {session.fraction:.0%}"
    if session.fitting.is_current(session.document):
        return "The stems are up to date"
    return "Changed since the last result" if session.fitting.stems else "No stems yet"
