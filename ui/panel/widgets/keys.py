"""The keyboard: shortcuts, and the page that lists them."""

from collections.abc import Iterable, Mapping
from functools import cache

import dearpygui.dearpygui as dpg

from ui.panel.system.desktop import CTRL
from ui.panel.widgets import style
from ui.panel.widgets.dialog import Dialog
from ui.panel.widgets.form import Command, Form
from ui.panel.widgets.layout import Rect

_NAMES = {"Enter": "Return", "Esc": "Escape", "Space": "Spacebar", "Backspace": "Back"}
_REPEATING = {getattr(dpg, f"mvKey_{key}") for key in ("Z", "Y", "Up", "Down", "Left", "Right")}
_OTHERS = {
    "Marking": [("Choose a source", "1 to 9"), ("Widen the wand", "Wheel")],
    "Seeing": [
        ("Zoom in time", "Wheel"),
        ("Zoom in pitch", "Ctrl+Wheel"),
        ("Scroll", "Shift+Wheel"),
        ("Drag the view", "Right button"),
    ],
}
_COLUMNS = (
    ("Marking", "Separating"),
    ("Listening", "Suggestions", "Files"),
    ("Seeing", "What was taken out"),
)


def shift_is_down() -> bool:
    return dpg.is_key_down(dpg.mvKey_ModShift)


def ctrl_is_down() -> bool:
    """Command counts as Ctrl, for macOS."""
    return dpg.is_key_down(dpg.mvKey_ModCtrl) or dpg.is_key_down(dpg.mvKey_ModSuper)


class Keyboard:
    def __init__(self) -> None:
        self._known: set[int] = set()
        """Watched even while they do nothing: Enter that ends a dialog must not start a fit."""
        self._down: set[int] = set()
        self._held = False, False

    def pressed(self, commands: Iterable[Command]) -> list[Command]:
        """Return the commands whose keys went down in the last frame."""
        chords = [(command, *chord) for command in commands for chord in _chords(command.keys)]
        self._known |= {key for _, key, _, _ in chords}
        down = set(filter(dpg.is_key_down, self._known))
        fresh = down - self._down | {key for key in down & _REPEATING if dpg.is_key_pressed(key)}
        held = now = ctrl_is_down(), shift_is_down()
        if not self._down and not any(now):  # a quick hand lets go of Ctrl within the key's frame
            held = self._held
        self._down, self._held = down, now
        return [c for c, key, ctrl, shift in chords if key in fresh and (ctrl, shift) == held]


def shortcuts(dialog: Dialog, groups: Mapping[str, Iterable[Command]]) -> None:
    def column(form: Form, x: float, headings: Iterable[str]) -> None:
        y = 72
        for heading in headings:
            form.text(heading, x, y, font="bold")
            rows = [(c.title, c.keys.split(", ")[0]) for c in groups[heading] if c.keys]
            for title, keys in rows + _OTHERS.get(heading, []):
                y += 22
                form.text(title, x, y, 200)
                keys = keys.replace("Ctrl", CTRL)
                form.text(keys, x + 170, y, 100, font="small", colour=style.MUTED, align=1)
            y += 36

    def build(form: Form, rect: Rect) -> None:
        for index, headings in enumerate(_COLUMNS):
            column(form, 24 + 312 * index, headings)

    dialog.open("Shortcuts", 942, 630, build)


@cache
def _chords(keys: str) -> list[tuple[int, bool, bool]]:
    """Read "Ctrl+Shift+Z, Ctrl+Y" as keys, each with whether Ctrl and Shift go with it."""
    chords = [chord.split("+") for chord in keys.split(", ") if chord]
    return [
        (getattr(dpg, f"mvKey_{_NAMES.get(key, key)}"), "Ctrl" in held, "Shift" in held)
        for *held, key in chords
    ]
