"""The foot of the sidebar: advice and its answers, and the buttons that separate."""

from collections.abc import Callable
from functools import partial

import dearpygui.dearpygui as dpg

from host_bridge.display.pictures import COLOURS
from ui.panel.state.notices import counted
from ui.panel.state.painting import SIMILAR
from ui.panel.state.session import Session
from ui.panel.widgets import icons, style
from ui.panel.widgets.commands import Commands
from ui.panel.widgets.form import Command, Form
from ui.panel.widgets.layout import Rect

Top = Callable[[Form, float, Session, Commands], None]
"""Adds the rows above the buttons that separate, in a given width."""


def top_of(session: Session) -> Top:
    if session.advice.question:
        return _question
    if session.similar.active:
        return _similar
    if session.document.suggestions:
        return _suggested
    return _find if session.document.noises else _advice


def height(session: Session) -> float:
    return 108 if top_of(session) is _find else 180


def actions(
    form: Form, rect: Rect, session: Session, commands: Commands, top: Top, working: bool, _: object
) -> None:
    """`working` says that a separation runs. It is built again when the sources change."""
    wide, y = rect.width - 24, rect.height - 38
    top(form, wide, session, commands)
    form.text(partial(_progress, session), 13, y - 14, wide, font="small", colour=style.MUTED)
    x = rect.width - 6
    for name, width in [("live", 60), ("neural", 72)][: 1 if session.document.noises else 2]:
        x, switch = x - width - 6, commands[name]
        form.button(partial(_ticked, name.capitalize(), switch), switch, x, y, width, on="lit")
    if working:
        bar = dpg.add_progress_bar(**form.place(12, y + 12, x - 58, 6))
        form.watch(
            lambda: (session.writing or session.fitting).fraction, partial(dpg.set_value, bar)
        )
        form.icon(icons.CLOSE, commands["cancel"], x - 38, y, kind="plain")
        return

    def kind() -> str:
        idle = session.fitting.is_current(session.document) or session.document.noises
        return "plain" if idle or session.document.is_blank else "primary"

    form.button("Separate", commands["separate"], 12, y, x - 18, kind=kind, font="bold")


def _find(form: Form, wide: float, session: Session, commands: Commands) -> None:
    form.button("Find similar", commands["similar"], 12, 10, wide)


def _advice(form: Form, wide: float, session: Session, commands: Commands) -> None:
    _find(form, wide, session, commands)
    form.button("Where should I mark next?", commands["doubt"], 12, 46, wide)
    form.button("Suggest marks", commands["suggest"], 12, 82, wide)


def _question(form: Form, wide: float, session: Session, commands: Commands) -> None:
    sources = session.document.sources
    form.text("Whose sound is this?", 16, 25, font="bold")
    listen = Command("Hear only this place", session.advice.listen)
    form.icon(icons.PLAY, listen, wide - 54, 10, kind="plain")
    form.icon(icons.CLOSE, commands["escape"], wide - 20, 10)
    columns = max(2, -(-len(sources) // 2))
    each = (wide + 4) / columns
    for index, source in enumerate(sources):
        label = form.style.shortened(source.name, each - 12) if columns < 4 else str(index + 1)
        key = str(index + 1) * (index < 9)
        answer = Command(f"Mostly {source.name}", partial(session.advice.answer, source.key), key)
        x, y = 12 + each * (index % columns), 46 + 36 * (index // columns)
        form.button(label, answer, x, y, each - 4, kind=COLOURS[source.colour])


def _similar(form: Form, wide: float, session: Session, commands: Commands) -> None:
    similar = session.similar
    form.text("Similar places", 16, 25, font="bold", colour=SIMILAR)
    more = Command("Show less likely places", similar.show_more, enabled=lambda: similar.has_more)
    form.button("More", more, wide - 72, 12, 48, 26, kind="quiet", font="small")
    _review(form, wide, session, commands)


def _suggested(form: Form, wide: float, session: Session, commands: Commands) -> None:
    form.text("Suggested marks", 16, 25, font="bold")
    _review(form, wide, session, commands)


def _review(form: Form, wide: float, session: Session, commands: Commands) -> None:
    review, similar = session.review, session.similar

    def place() -> str:
        ordered, chosen = review.ordered, review.chosen
        if similar.busy and not ordered:
            return "Searching…"
        if len(chosen) != 1:
            return f"{len(chosen)} selected" if chosen else counted(len(ordered), "suggestion")
        likely = f" · {chosen[0].strength:.0%} likely" * similar.active
        return f"{ordered.index(chosen[0]) + 1} of {len(ordered)}{likely}"

    form.icon(
        icons.CLOSE, Command("Drop what is undecided", lambda: review.offer(())), wide - 20, 10
    )
    form.icon(icons.PREVIOUS, commands["previous"], 12, 46, kind="plain")
    form.button(place, Command("Hear it", review.listen), 48, 46, wide - 72, kind="quiet")
    form.icon(icons.NEXT, commands["next"], wide - 20, 46, kind="plain")
    form.button("Accept", commands["accept"], 12, 82, 84, kind="primary")
    form.button("Reject", commands["reject"], 100, 82, 84)
    form.button(
        "Accept all", commands["accept all"], 188, 82, wide - 176, kind="quiet", font="small"
    )


def _ticked(label: str, switch: Command) -> str:
    return f"✓ {label}" if switch.on() else label


def _progress(session: Session) -> str:
    fitting = session.fitting
    if writing := session.writing:
        return f"Writing… {writing.fraction:.0%}"
    if fitting.busy:
        doing = "One passage is ready. Separating" if fitting.preview else "Separating"
        return f"{doing}… {fitting.fraction:.0%}"
    if fitting.is_current(session.document):
        return "The result is up to date"
    return "Changed since the last result" if fitting.stems else "No result yet"
