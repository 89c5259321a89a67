"""Undo and redo, without limit. Steps share all that they have in common, so they are small."""

from ui.panel.marking.document import Document


class History:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.past: list[Document] = []
        self.future: list[Document] = []
        self._gesture: object = None

    def commit(self, document: Document, gesture: object = None) -> None:
        """Make an edit. Edits in a row that name the same gesture are undone as one."""
        if document == self.document:
            return
        if gesture is None or gesture != self._gesture:
            self.past.append(self.document)
        self.document, self._gesture = document, gesture
        self.future.clear()

    def undo(self) -> None:
        self._step(self.past, self.future)

    def redo(self) -> None:
        self._step(self.future, self.past)

    def _step(self, source: list[Document], target: list[Document]) -> None:
        if source:
            target.append(self.document)
            self.document, self._gesture = source.pop(), None
