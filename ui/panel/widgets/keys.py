"""The keyboard: shortcuts, and the page that lists them."""

from collections.abc import Iterable
from functools import cache

import dearpygui.dearpygui as dpg

from ui.panel.layout import Rect
from ui.panel.widgets import style
from ui.panel.widgets.dialog import Dialog
from ui.panel.widgets.form import Command, Form

_NAMES = {"Enter": "Return", "Esc": "Escape", "Space": "Spacebar", "Backspace": "Back"}
_REPEATING = {dpg.mvKey_Z, dpg.mvKey_Y, dpg.mvKey_Up, dpg.mvKey_Down, dpg.mvKey_Left}
_REPEATING |= {dpg.mvKey_Right}
_OTHERS = (
    ("Choose a source", "1 to 9"),
    ("Zoom in time", "Wheel"),
    ("Zoom in pitch", "Ctrl+Wheel"),
    ("Scroll", "Shift+Wheel"),
    ("Drag the view", "Right button"),
)


def shift_is_down() -> bool:
    return dpg.is_key_down(dpg.mvKey_ModShift)


def ctrl_is_down() -> bool:
    """Command counts as Ctrl, for macOS."""
    return dpg.is_key_down(dpg.mvKey_ModCtrl) or dpg.is_key_down(dpg.mvKey_ModSuper)


class Keyboard:
    def __init__(self) -> None:
        self._down: set[int] = set()

    def pressed(self, commands: Iterable[Command]) -> list[Command]:
        """Return the commands whose keys went down in the last frame."""
        chords = [(command, *chord) for command in commands for chord in _chords(command.keys)]
        down = {key for _, key, _, _ in chords if dpg.is_key_down(key)}
        fresh = down - self._down | {key for key in down & _REPEATING if dpg.is_key_pressed(key)}
        self._down = down
        held = ctrl_is_down(), shift_is_down()
        return [c for c, key, ctrl, shift in chords if key in fresh and (ctrl, shift) == held]


def shortcuts(dialog: Dialog, commands: Iterable[Command]) -> None:
    rows = [(c.title, c.keys.split(", ")[0]) for c in commands if c.keys] + list(_OTHERS)
    lines = -(-len(rows) // 3)

    def build(form: Form, rect: Rect) -> None:
        for index, (title, keys) in enumerate(rows):
            x, y = 24 + index // lines * 308, 74 + index % lines * 26
            form.text(keys, x, y, 92, font="small", colour=style.MUTED, align=1)
            form.text(title, x + 104, y, 200)

    dialog.open("Shortcuts", 960, 84 + 26 * lines, build)


@cache
def _chords(keys: str) -> list[tuple[int, bool, bool]]:
    """Read "Ctrl+Shift+Z, Ctrl+Y" as keys, each with whether Ctrl and Shift go with it."""
    chords = [chord.split("+") for chord in keys.split(", ") if chord]
    return [
        (getattr(dpg, f"mvKey_{_NAMES.get(key, key)}"), "Ctrl" in held, "Shift" in held)
        for *held, key in chords
    ]
