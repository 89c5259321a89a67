"""The sidebar of Remove a sound: what to take out, how much of it, and what to hear."""

import math
from collections.abc import Callable
from functools import partial
from itertools import compress

from host_bridge.display.pictures import COLOURS
from sepplugin.marks.roles import Noise
from ui.panel.marking.presets import REMOVAL, switched
from ui.panel.state.mixer import typed_db
from ui.panel.state.notices import taken_for
from ui.panel.state.removal import MOST_DB
from ui.panel.state.session import Session
from ui.panel.widgets import browser, icons, style
from ui.panel.widgets.details import Details, reach
from ui.panel.widgets.dialog import Dialog
from ui.panel.widgets.form import Command, Form
from ui.panel.widgets.layout import Rect
from ui.panel.widgets.sidebar import presets_menu

_ROW = 36
_SWITCHES: dict[Noise, tuple[str, float, str]] = {
    "hum": ("Hum", 44, "Remove mains hum and buzz"),
    "clicks": ("Clicks", 52, "Remove mouth clicks, crackle and ticks"),
    "steady": ("Steady noise", 90, "Remove fans, hiss and traffic"),
    "bleed": ("Bleed", 49, "Choose another track, and remove what leaks in from it"),
}


def extra_rows(session: Session) -> tuple[bool, bool]:
    """Say whether there is a row for the noise profile, and one for the tracks that leak in."""
    removal = session.removal
    return removal.is_on("steady") or removal.has_steady_noise, removal.is_on("bleed")


def height(session: Session) -> float:
    return 88 + _ROW * (4 + sum(extra_rows(session))) + 4


def controls(
    form: Form, rect: Rect, session: Session, dialog: Dialog, key: int, extra: tuple[bool, bool]
) -> None:
    """`key` is that of the sound that is marked, and `extra` comes from `extra_rows`."""
    wide = rect.width - 24
    form.text(REMOVAL, 16, 24, font="bold")
    presets_menu(form, session, rect.width - 100)
    form.paragraph(partial(_advice, session), 16, 48, wide - 6, style.MUTED, "small")
    form.switch(reach(session, key), 12, 88, (wide - 36) / 2 - 2)
    details = Details(dialog, session, key).show
    form.icon(icons.MORE, Command("The sound's name, role and colour", details), wide - 20, 88)
    y = 88 + _ROW
    _switches(form, session, dialog, y)
    for row in compress((_profile, _tracks), extra):
        y += _ROW
        row(form, session, dialog, y, wide)
    _amount(form, session, y + _ROW, wide)

    def hearing(title: str, taken_out: bool) -> Command:
        hear = partial(session.transport.hear_removal, taken_out=taken_out)
        return Command(title, hear, "S", on=lambda: session.transport.mixer.taken_out == taken_out)

    kept, gone = hearing("Hear what is sent", False), hearing("Hear and see what is removed", True)
    form.switch({"The rest": kept, "Taken out": gone}, 12, y + 2 * _ROW, wide / 2 - 2)


def _advice(session: Session) -> str:
    stems, sound = session.fitting.stems, session.document.sources[0]
    if session.editor.intent.wrong_stem:
        return "You hear and see what was taken out. Click any of it that should have stayed."
    if sound not in session.document.active_noises:
        return "Click the sound in the picture, or drag a box. The switches need no mark."
    if stems and (roles := stems.roles.get(sound.key)):
        return f"Taken for {taken_for(roles)}. If some is left, mark that too."
    return "Press Space to listen. If some of the sound is left, mark that too."


def _switches(form: Form, session: Session, dialog: Dialog, y: float) -> None:
    removal, x = session.removal, 12.0

    def flip(noise: Noise) -> None:
        if noise == "bleed" and not removal.is_on(noise):
            _ask_for_track(session, dialog)
        else:
            removal.flip(noise)

    def ink(noise: Noise) -> style.Colour:
        source = switched(session.document, noise)
        return COLOURS[source.colour] if source else style.TEXT

    for noise, (label, width, tip) in _SWITCHES.items():
        switch = Command(tip, partial(flip, noise), on=partial(removal.is_on, noise))
        form.button(label, switch, x, y, width, on=partial(ink, noise), font="small")
        x += width + 4


def _profile(form: Form, session: Session, dialog: Dialog, y: float, wide: float) -> None:
    removal = session.removal
    choices: dict[str, Callable[[], object]] = {
        "From this take": removal.use_profile,
        "Use a saved profile…": lambda: browser.open_audio(
            dialog, "Use a noise profile", session, removal.use_profile, ".npz"
        ),
        "Save this noise…": partial(browser.save_profile, dialog, session),
    }

    def shown() -> str:
        name = removal.profile[0].name if removal.profile else "From this take"
        return form.style.shortened(name, wide - 100)

    form.text("Profile", 16, y + 15, font="small", colour=style.MUTED)
    tip = "How the steady noise sounds. Save it, to use it on the next take."
    form.menu(shown, list(choices), lambda choice: choices[choice](), 70, y, wide - 58, tip)


def _tracks(form: Form, session: Session, dialog: Dialog, y: float, wide: float) -> None:
    form.text("Tracks", 16, y + 15, font="small", colour=style.MUTED)
    form.text(lambda: ", ".join(p.name for p in session.removal.tracks), 70, y + 15, wide - 96)
    add = Command("Add another track that leaks in", partial(_ask_for_track, session, dialog))
    form.icon(icons.ADD, add, wide - 20, y)


def _ask_for_track(session: Session, dialog: Dialog) -> None:
    browser.open_audio(dialog, "Which track leaks in?", session, session.removal.add_track)


def _amount(form: Form, session: Session, y: float, wide: float) -> None:
    removal, tip = session.removal, "How far the noises are turned down, in what you hear and send"

    def text() -> str:
        amount_db = session.document.amount_db
        return f"{amount_db:g} dB" if amount_db < math.inf else "All"

    form.text("Amount", 16, y + 15, font="small", colour=style.MUTED)
    form.slider(
        lambda: min(session.document.amount_db, MOST_DB),
        removal.slide_amount,
        Rect(68, y + 7, wide - 120, 16),
        (0, MOST_DB),
        tip,
    )
    form.number(text, lambda new: removal.set_amount(typed_db(new)), wide - 46, y + 3, 58)
