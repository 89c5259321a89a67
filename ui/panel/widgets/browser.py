"""File dialogs: to open, to save the job, and to export the stems."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import dearpygui.dearpygui as dpg

from host_bridge.audio import FORMATS, SUFFIXES
from host_bridge.system.storage import file_name
from ui.panel.state.files import Wanted
from ui.panel.state.folders import MOST_LISTED, listing, starting_folder, typed
from ui.panel.state.opening import MARK_SUFFIXES
from ui.panel.state.session import Session
from ui.panel.widgets import icons, style
from ui.panel.widgets.dialog import Dialog
from ui.panel.widgets.form import Command, Form
from ui.panel.widgets.layout import Rect

_ROW = 28


@dataclass(frozen=True)
class _Browser:
    """A folder's contents over a line to type in. A click on a file chooses it."""

    dialog: Dialog
    title: str
    verb: str
    folder: Path
    suffixes: Collection[str] | None
    choose: Callable[[Path], object]
    name: str = ""
    back: Callable[[], object] | None = None
    beside: Callable[[Form, float, float], object] | None = None
    """Adds one more widget to the last line. With it, the choice is a folder."""

    def show(self) -> None:
        entries = listing(self.folder, self.suffixes)
        self.dialog.open(self.title, 640, 540, partial(self._build, entries), back=self.back)

    def _go(self, folder: Path) -> None:
        replace(self, folder=folder.resolve()).show()

    def _take(self, path: Path, is_folder: bool) -> None:
        if is_folder:
            self._go(path)
        else:
            self._finish(path)

    def _finish(self, path: Path) -> None:
        self.choose(path)
        self.dialog.close()

    def _ask_the_system(self) -> None:
        wanted: Wanted = "folder" if self.beside else "new" if self.name else "file"
        self.dialog.files.ask(wanted, self.title, self.folder, self.suffixes or (), self._finish)

    def _build(self, entries: list[tuple[Path, bool]], form: Form, rect: Rect) -> None:
        inner = rect.width - 48
        form.icon(icons.UP, Command("Up", partial(self._go, self.folder.parent)), 24, 60)
        form.icon(icons.HOME, Command("Home", partial(self._go, Path.home())), 58, 60)
        system = Command("Choose in the system's own dialog", self._ask_the_system)
        form.button("Browse…", system, inner - 72, 60, 96)
        tail = form.style.shortened(str(self.folder)[::-1], inner - 190)[::-1]
        form.text(tail, 100, 75, colour=style.MUTED)
        shown = entries[:MOST_LISTED]
        height = _ROW * (len(shown) + (len(entries) > len(shown))) + 12
        with form.pane(Rect(24, 98, inner, 350), style.GROUND, rounding=6, scroll_to=height):
            for index, (path, is_folder) in enumerate(shown):
                y, icon = 6 + index * _ROW, icons.FOLDER if is_folder else icons.FILE
                form.text(icon, 12, y + _ROW / 2, font="icon", colour=style.MUTED)
                take = Command("", partial(self._take, path, is_folder))
                name = form.style.shortened(path.name or str(path), inner - 70)
                form.button(name, take, 34, y, inner - 48, _ROW, kind="quiet", align=0)
            if len(entries) > len(shown):
                more = f"{len(entries) - len(shown)} more. Type a name to choose one of them."
                form.text(more, 42, height - 20, colour=style.MUTED)
            if not entries:
                form.text("Nothing to show here", 0, 175, inner, colour=style.FAINT, align=0.5)
        self._build_last_line(form, inner)

    def _build_last_line(self, form: Form, inner: float) -> None:
        def confirm() -> None:
            path, is_folder = typed(self.folder, dpg.get_value(field))
            self._take(path, is_folder and not self.beside)

        hint = "This folder, or type another" if self.beside else "Type or paste a path"
        field = form.field(self.name, None, 24, 460, inner - (222 if self.beside else 104), hint)
        dpg.configure_item(field, on_enter=True, callback=lambda: confirm())
        dpg.focus_item(field)
        if self.beside:
            self.beside(form, inner - 190, 460)
        form.button(self.verb, Command("", confirm), inner - 72, 460, 96, kind="primary")
        self.dialog.error_line(form, 24, 498, inner)


def open_file(
    dialog: Dialog,
    title: str,
    folder: Path,
    choose: Callable[[Path], object],
    suffixes: Collection[str] | None = (*SUFFIXES, *MARK_SUFFIXES),
    back: Callable[[], object] | None = None,
) -> None:
    def chosen(path: Path) -> None:
        choose(path)
        dialog.folder = path.parent

    start = starting_folder(dialog.folder or folder)
    _Browser(dialog, title, "Open", start, suffixes, chosen, back=back).show()


def open_audio(
    dialog: Dialog,
    title: str,
    session: Session,
    choose: Callable[[Path], object],
    *suffixes: str,
    back: Callable[[], object] | None = None,
) -> None:
    """Ask for a recording that belongs with the open one, or a file with one of the `suffixes`."""
    folder = session.opened.job.audio_files[0].parent
    open_file(dialog, title, folder, choose, (*SUFFIXES, *suffixes), back)


def save_profile(dialog: Dialog, session: Session) -> None:
    def chosen(path: Path) -> None:
        session.removal.save_profile(path)
        dialog.folder = path.parent

    job = session.opened.job
    start, name = starting_folder(job.audio_files[0].parent), f"{file_name(job.name)} noise.wav"
    _Browser(dialog, "Save the noise profile", "Save", start, (), chosen, name).show()


def save(dialog: Dialog, folder: Path, session: Session) -> None:
    name = f"{file_name(session.opened.job.name)} job.json"
    start = starting_folder(folder)
    _Browser(dialog, "Save as a job", "Save", start, (), session.keeper.save, name).show()


def export(dialog: Dialog, folder: Path, session: Session) -> None:
    def formats(form: Form, x: float, y: float) -> None:
        choose = partial(setattr, session.exporter, "format")
        tip = "The stems' format. Only wav, which is 32-bit float, sums exactly."
        form.menu(lambda: session.exporter.format, list(FORMATS), choose, x, y, 110, tip)

    title = "Export: where should the folder of stems go?"
    start = starting_folder(folder)
    _Browser(dialog, title, "Export", start, (), session.exporter.export, beside=formats).show()
