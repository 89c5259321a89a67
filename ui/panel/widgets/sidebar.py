"""The sources' cards."""

from functools import partial

import dearpygui.dearpygui as dpg

from host_bridge.display.pictures import COLOURS
from sepplugin.marks.roles import guess_role
from ui.panel.marking.document import MOST_SOURCES, Source
from ui.panel.marking.presets import PRESETS, REMOVAL
from ui.panel.state.mixer import typed_db
from ui.panel.state.notices import counted
from ui.panel.state.session import Session
from ui.panel.widgets import icons, style
from ui.panel.widgets.commands import Commands
from ui.panel.widgets.details import Details
from ui.panel.widgets.dialog import Dialog
from ui.panel.widgets.form import Command, Form
from ui.panel.widgets.layout import Rect

_CARD = 68
_GAINS_DB = (-24, 12)
_MOST_GAIN_DB = 40


def sources(
    form: Form,
    rect: Rect,
    session: Session,
    dialog: Dialog,
    commands: Commands,
    listed: tuple[Source, ...],
    blank: bool,
) -> None:
    """Show the cards, and if `blank` the presets too."""

    def add() -> None:
        session.edit(session.document.with_source())
        session.editor.intent.source_key = session.document.sources[-1].key
        Details(dialog, session, session.editor.intent.source_key).show(naming=True)

    def reveal(_: object) -> None:
        """Scroll to the chosen source's card, if it is out of sight."""
        px, top = form.style.px, _CARD * listed.index(session.editor.intent.source)
        scroll = min(max(dpg.get_y_scroll(pane), px(top + _CARD - cards.height)), px(top))
        dpg.set_y_scroll(pane, scroll)

    cards = Rect(0, 48, rect.width, _CARD * len(listed) + 4 if blank else rect.height - 48)
    form.text("Sources", 16, 24, font="bold")
    presets_menu(form, session, rect.width - 138)
    more = Command("Add a source", add, enabled=lambda: len(listed) < MOST_SOURCES)
    form.icon(icons.ADD, more, rect.width - 44, 9, kind="plain")
    if blank:
        top = cards.y + cards.height
        form.text("Or start from a preset", 16, top + 16, font="small", colour=style.MUTED)
        for index, (name, tip) in enumerate(PRESETS.items()):
            use = Command(tip, partial(session.use_preset, name))
            use = commands["remove"] if name == REMOVAL else use
            form.button(name, use, 12, top + 32 + 36 * index, rect.width - 24)
    with form.pane(cards, style.CLEAR, scroll_to=_CARD * len(listed) + 4) as pane:
        form.watch(lambda: (session.editor.intent.source.key, dpg.get_y_scroll_max(pane)), reveal)
        for index, source in enumerate(listed):
            card = Rect(12, index * _CARD, rect.width - 24, _CARD - 6)
            _card(form, card, session, Details(dialog, session, source.key), source, index + 1)


def presets_menu(form: Form, session: Session, x: float) -> None:
    tip = "Usual sets of sources. Those that you have marked stay."
    form.menu(lambda: "Presets", list(PRESETS), session.use_preset, x, 9, 88, tip)


def _card(
    form: Form, rect: Rect, session: Session, details: Details, source: Source, number: int
) -> None:
    editor, strip = session.editor, session.transport.mixer.strips[source.key]
    colour = COLOURS[source.colour]
    choose = partial(setattr, editor.intent, "source_key", source.key)

    def set_gain(gain_db: float) -> None:
        strip.gain_db = 0.0 if abs(gain_db) < 0.6 else round(gain_db, 1)

    def type_gain(text: str) -> None:
        strip.gain_db = min(typed_db(text), _MOST_GAIN_DB)

    def light(chosen: bool) -> None:
        edge = {"ChildRounding": (7,), "ChildBorderSize": (1,)}
        theme = form.style.theme(
            ChildBg=style.CARD, Border=colour if chosen else style.CARD, **edge
        )
        dpg.bind_item_theme(card, theme)

    with form.pane(rect, style.CARD) as card:
        dpg.configure_item(card, border=True)
        form.watch(lambda: editor.intent.source.key == source.key, light)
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
        form.text(partial(_about, session, source), 10, 46, 112, font="small", colour=style.MUTED)
        tip = "Gain, for listening only. To change the stem, give it an effect."
        tip = "Gain. Save back keeps it." if session.save_back else tip
        form.slider(lambda: strip.gain_db, set_gain, Rect(122, 38, 62, 16), _GAINS_DB, tip)
        form.number(lambda: f"{strip.gain_db:g} dB", type_gain, 186, 36, 55, 20)


def _about(session: Session, source: Source) -> str:
    """Return what the source was taken for, or will be, and as many more facts as fit."""
    stems = session.fitting.stems
    expected = [source.noise or source.role or guess_role(source.name)]
    roles = stems.roles.get(source.key, expected) if stems else expected
    facts = [role for role in roles if role not in ("anything", source.name.lower())]
    facts += ["fx"] * bool(source.fx) + ["guided"] * bool(source.guide or source.examples)
    if stems and source.key in stems.pan:
        percent = round(100 * stems.pan[source.key])
        facts.append("centre" if abs(percent) < 5 else f"pan {abs(percent)}{'LR'[percent > 0]}")
    else:
        facts.append(counted(session.document.mark_counts[source.name], "mark"))
    return " · ".join(facts[: max(2, len(facts) - 1)])
