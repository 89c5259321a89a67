"""The dialog for one source: its name, role and colour, more evidence, and its effects."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

import dearpygui.dearpygui as dpg

from host_bridge.audio import SUFFIXES
from host_bridge.display.pictures import COLOURS
from sepplugin.marks.roles import ROLES
from ui.panel.marking.document import Source
from ui.panel.state.notices import taken_for
from ui.panel.state.session import Session
from ui.panel.widgets import browser, icons, style
from ui.panel.widgets.dialog import Dialog
from ui.panel.widgets.form import Command, Form
from ui.panel.widgets.layout import Rect

EFFECTS = {
    "Gain": "Gain(gain_db=-6)",
    "High-pass": "HighpassFilter(cutoff_frequency_hz=100)",
    "Low-pass": "LowpassFilter(cutoff_frequency_hz=8000)",
    "Compressor": "Compressor(threshold_db=-18, ratio=3)",
    "Gate": "NoiseGate(threshold_db=-45)",
    "Reverb": "Reverb(room_size=0.3)",
    "Delay": "Delay(delay_seconds=0.25, mix=0.25)",
    "Pitch shift": "PitchShift(semitones=2)",
}
_AUTOMATIC = "automatic"
_LEFT, _WIDE = 124, 512


def reach(session: Session, key: int) -> dict[str, Command]:
    """Return the choice between keeping a source to its marks and finding it everywhere."""

    def choice(title: str, only_marked: bool) -> Command:
        return Command(
            title,
            lambda: session.edit(session.document.with_changed(key, only_marked=only_marked)),
            on=lambda: session.document.source(key).only_marked == only_marked,
        )

    return {
        "Only here": choice("Only where it is marked. All else stays untouched", True),
        "Everywhere": choice("Wherever that sound is found", False),
    }


class Details:
    def __init__(self, dialog: Dialog, session: Session, key: int) -> None:
        self._dialog, self._session, self._key = dialog, session, key

    def show(self, *, naming: bool = False) -> None:
        """Open the dialog; if `naming`, so that typing replaces the name and Enter closes it."""
        self._dialog.open("Source", 660, 574, partial(self._build, naming))

    @property
    def _source(self) -> Source:
        return self._session.document.source(self._key)

    def _taken_for(self) -> str:
        stems = self._session.fitting.stems
        roles = stems and stems.roles.get(self._key)
        return f"Taken for {taken_for(roles)}" if roles else ""

    def _change(self, **changes: object) -> None:
        self._session.edit(self._session.document.with_changed(self._key, **changes))

    def _build(self, naming: bool, form: Form, rect: Rect) -> None:
        def remove() -> None:
            self._session.edit(self._session.document.without_source(self._key))
            self._dialog.close()

        rows = {"Name": 62, "Colour": 104, "Guide": 164, "Examples": 204, "Bleed": 244, "MIDI": 284}
        for label, y in (rows | {"Effects": 344}).items():
            form.text(label, 24, y + 15, colour=style.MUTED)
        self._build_identity(form, naming)
        self._build_evidence(form)
        self._build_effects(form)
        form.text("Sounds", 24, 459, colour=style.MUTED)
        form.switch(reach(self._session, self._key), _LEFT, 444, 110)
        self._dialog.error_line(form, _LEFT, 484, _WIDE)
        foot, done = rect.height - 52, Command("", self._dialog.close)
        form.button("Remove source", Command("Its marks go too", remove), 24, foot, 128)
        form.button("Done", done, rect.width - 120, foot, 96, kind="primary")

    def _build_identity(self, form: Form, naming: bool) -> None:
        session, key = self._session, self._key

        def rename(name: str) -> None:
            session.edit(session.document.with_name(key, name))
            if naming and dpg.is_key_down(dpg.mvKey_Return):
                self._dialog.close()

        def paint(colour: int) -> None:
            session.edit(session.document.with_colour(key, colour))

        def tick(colour: int) -> str:
            return "✓" * (self._source.colour == colour)

        name = form.field(lambda: self._source.name, self._dialog.entering(rename), _LEFT, 62, 300)
        if naming:
            dpg.focus_item(name)
        form.text("Role", 448, 77, colour=style.MUTED)
        form.menu(
            lambda: self._source.role or _AUTOMATIC,
            (_AUTOMATIC, *ROLES),
            lambda role: self._change(role=None if role == _AUTOMATIC else role),
            492,
            62,
            144,
            "What kind of sound to look for. If automatic, its marks and its name decide.",
        )
        form.text(self._taken_for, 200, 31, 400, font="small", colour=style.MUTED, align=1)
        for index, colour in enumerate(COLOURS):
            choose, x = Command("", partial(paint, index)), _LEFT + index * 32.4
            form.button(partial(tick, index), choose, x, 106, 26, 26, kind=colour, font="bold")

    def _build_evidence(self, form: Form) -> None:
        self._file_row(
            form,
            164,
            lambda: [self._source.guide] if self._source.guide else [],
            "A rough stem of this region, from another separator",
            self._asking("Choose a guide", SUFFIXES, lambda path: self._change(guide=path)),
            lambda: self._change(guide=None),
        )
        self._file_row(
            form,
            204,
            lambda: self._source.examples,
            "Recordings of this source by itself",
            self._asking(
                "Add an example",
                (*SUFFIXES, ".npz"),
                lambda path: self._change(examples=(*self._source.examples, path)),
            ),
            lambda: self._change(examples=()),
        )
        self._file_row(
            form,
            244,
            lambda: self._source.bleed,
            "Other tracks, if this source is what leaks in from them",
            self._asking(
                "Which track leaks in?",
                SUFFIXES,
                lambda path: self._change(bleed=(*self._source.bleed, path)),
            ),
            lambda: self._change(bleed=()),
        )
        midi = self._asking(
            "Add MIDI", (".mid", ".midi"), partial(self._session.sources.add_midi, self._key)
        )
        form.button("Add…", midi, _LEFT, 284, 80)
        form.text("Its notes arrive as marks", _LEFT + 94, 299, colour=style.MUTED)

    def _asking(
        self, title: str, suffixes: Collection[str], choose: Callable[[Path], object]
    ) -> Command:
        folder = self._session.opened.job.audio_files[0].parent
        ask = partial(browser.open_file, self._dialog, title, folder, choose, suffixes, self.show)
        return Command("", ask)

    def _file_row(
        self,
        form: Form,
        y: float,
        paths: Callable[[], Collection[Path]],
        empty: str,
        add: Command,
        clear: Callable[[], object],
    ) -> None:
        form.button("Add…", add, _LEFT, y, 80)
        form.text(
            lambda: ", ".join(path.name for path in paths()) or empty,
            _LEFT + 94,
            y + 15,
            _WIDE - 134,
            colour=lambda: style.TEXT if paths() else style.MUTED,
        )
        remove = Command("Remove", clear, enabled=paths)
        form.icon(lambda: icons.CLOSE * bool(paths()), remove, _LEFT + _WIDE - 32, y)

    def _build_effects(self, form: Form) -> None:
        session, transport = self._session, self._session.transport
        enter = self._dialog.entering(partial(session.sources.set_fx, self._key))

        def append(effect: str) -> None:
            enter(" + ".join(filter(None, (self._source.fx, EFFECTS[effect]))))

        def listen() -> None:
            if not transport.playing:
                transport.hear_removal(taken_out=self._source in session.document.noises)
                for source in session.document.sources:
                    transport.mixer.strips[source.key].solo = source.key == self._key
            transport.toggle()

        hint = "A chain such as Gain(gain_db=-6) + Reverb(), or a preset file"
        form.field(lambda: self._source.fx, enter, _LEFT, 344, _WIDE, hint)
        form.menu(lambda: "Add an effect", list(EFFECTS), append, _LEFT, 384, 150)
        hear = Command("Solo this stem and play it", listen, enabled=lambda: session.fitting.stems)
        form.button(lambda: "Pause" if transport.playing else "Listen", hear, _LEFT + 158, 384, 80)
