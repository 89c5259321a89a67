"""Setting the sources up: their effects, the neural separator, and marks from files."""

from dataclasses import replace
from pathlib import Path

from host_bridge.effects import parse_chain
from host_bridge.labels import read_marks
from host_bridge.neural.models import find_model
from sepplugin.marks import Marks
from ui.panel.marking.history import History
from ui.panel.state.notices import Notices, counted
from ui.panel.state.opening import OpenedJob, notes_of
from ui.panel.system.background import Background


class Sources:
    def __init__(self, opened: OpenedJob, history: History, notices: Notices) -> None:
        self.reading = Background("reading")
        self._opened, self._history, self._notices = opened, history, notices

    def set_fx(self, key: int, chain: str) -> None:
        if chain := chain.strip():
            parse_chain(chain, self._opened.job.folder)
        self._history.commit(self._history.document.with_changed(key, fx=chain))

    def flip_neural(self, usual: str | Path) -> None:
        """Turn the neural separator off, or on: the job's own, or else the `usual` one."""
        document = self._history.document
        model = None if document.neural else self._opened.job.neural or usual

        def flip() -> None:
            self._history.commit(replace(self._history.document, neural=model))

        # Without Demucs, this says how to install it, and the switch stays off.
        if model and (found := find_model(model)).needs_download:
            self._notices.tell([found.terms], ("Download", flip))
        else:
            flip()

    def add_marks(self, *paths: Path) -> None:
        def join(read: list[tuple[Marks, list[str]]]) -> None:
            marks = Marks.merge(marks for marks, _ in read)
            notes = [note for _, notes in read for note in notes]
            self._join(marks)
            self._notices.tell([f"Added {counted(len(marks.marks), 'mark')}.", *notes])

        rate = self._opened.mix.rate
        self.reading.start(lambda: [read_marks(path, sample_rate=rate) for path in paths], join)

    def add_midi(self, key: int, path: Path) -> None:
        name = self._history.document.source(key).name
        self.reading.start(
            lambda: Marks.parse({"sources": [name], "marks": notes_of(path, name)}), self._join
        )

    def _join(self, marks: Marks) -> None:
        self._history.commit(self._history.document.joined(marks))
