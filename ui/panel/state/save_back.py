"""The panel as a DAW's external editor: Save back, and restore."""

from collections.abc import Mapping
from functools import partial

from host_bridge.jobs.job import Job
from host_bridge.workflows.edit import Edit, Saved
from sepplugin.errors import Cancelled, InputError
from ui.panel.marking.document import Document
from ui.panel.marking.history import History
from ui.panel.state.exporter import NOTHING_OUT
from ui.panel.state.files import show_in_folder
from ui.panel.state.fitting import Fitting
from ui.panel.state.keeper import Keeper
from ui.panel.state.mixer import Mixer
from ui.panel.state.notices import Notices
from ui.panel.state.stems import notes_to_tell
from ui.panel.system.background import Background


class SaveBack:
    def __init__(
        self,
        edit: Edit,
        history: History,
        mixer: Mixer,
        keeper: Keeper,
        fitting: Fitting,
        notices: Notices,
    ) -> None:
        self.edit = edit
        self.can_restore = edit.can_restore
        self.fraction = 0.0
        self._history, self._mixer, self._keeper = history, mixer, keeper
        self._fitting, self._notices = fitting, notices
        self._background = Background("save back")
        self._waiting: tuple[Job, Mapping[str, float]] | None = None
        self._cancelled = False

    @property
    def busy(self) -> bool:
        return self._background.busy or self._waiting is not None

    def save(self) -> None:
        """Replace the file with what is heard, once any running fit has ended."""
        gains = _gains(self._history.document, self._mixer)
        self._waiting, self._cancelled, self.fraction = (self._keeper.job, gains), False, 0.0

    def cancel(self) -> None:
        self._waiting, self._cancelled = None, True

    def poll(self) -> None:
        if self._waiting and not self._fitting.busy:
            self._start(*self._waiting)
        self._background.poll()

    def close(self) -> None:
        """Finish a save that was asked for: closing the window must not lose it."""
        with self._notices.catching():
            if self._waiting:
                self._fitting.finish()
                self._start(*self._waiting)
            self._background.poll(wait=True)
        self._background.close()

    def _start(self, job: Job, gains: Mapping[str, float]) -> None:
        def progress(fraction: float) -> None:
            self.fraction = fraction
            if self._cancelled:
                raise Cancelled

        def save() -> Saved | None:
            try:
                return self.edit.save(job, gains, memory=self._fitting.memory, progress=progress)
            except Cancelled:
                return None

        def report(saved: Saved | None) -> None:
            if saved:
                self.can_restore = self.edit.can_restore
                self._keeper.autosave()
                left_out = ", ".join(f"“{name}”" for name, gain in gains.items() if not gain)
                text = f"Saved {saved.path.name}{f' without {left_out}' * bool(left_out)}."
                text += f" The original is {saved.original.name}." if saved.original else ""
                show = "Show in folder", partial(show_in_folder, saved.path)
                told = {*saved.result.notes} - {
                    *notes_to_tell(saved.result, self._history.document)
                }
                self._notices.tell([text, *(n for n in saved.notes if n not in told)], show)

        self._waiting = None
        self._background.start(save, report)


def _gains(document: Document, mixer: Mixer) -> dict[str, float]:
    """Return what the mixer lets through, by name. A removal never saves what it takes out."""
    if document.noises:
        if not document.has_evidence:
            raise InputError(NOTHING_OUT)
        return document.removal_gains
    gains = mixer.gains(document)
    if not any(gains.values()):
        raise InputError("Every stem is muted, so the file would be silent. Unmute one.")
    if set(gains.values()) == {1} and not any(source.fx for source in document.sources):
        raise InputError("The stems add up to the file as it is. Mute one, or change a gain.")
    return {source.name: gains[source.key] for source in document.sources}
