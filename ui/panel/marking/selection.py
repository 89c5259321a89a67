"""Which marks and suggestions are selected, and the edits that act on them."""

from collections.abc import Sequence

from sepplugin.marks import Box, Mark
from ui.panel.marking.history import History


class Selection:
    def __init__(self, history: History) -> None:
        self.marquee: Box | None = None
        """A rectangle that was dragged out."""
        self._history = history
        self._chosen: Sequence[Mark] = ()

    @property
    def selectable(self) -> tuple[Mark, ...]:
        return self._history.document.marks + self._history.document.suggestions

    @property
    def marks(self) -> list[Mark]:
        """Those that the document still holds."""
        return self.among(self.selectable)

    @property
    def area(self) -> Mark | None:
        """What "the selected area" means: the rectangle, or a lone selected mark."""
        marks = self.marks
        return self.marquee or (marks[0] if len(marks) == 1 else None)

    def among(self, marks: Sequence[Mark]) -> list[Mark]:
        chosen = set(map(id, self._chosen))
        return [mark for mark in marks if id(mark) in chosen] if chosen else []

    def select(self, marks: Sequence[Mark] = (), marquee: Box | None = None) -> None:
        self._chosen, self.marquee = marks, marquee

    def select_all(self) -> None:
        self.select(self.selectable)

    def delete(self) -> None:
        self._history.commit(self._history.document.without(self.marks))
        self.select()

    def replace(self, marks: Sequence[Mark], gesture: object = None) -> None:
        """Put one new mark in the place of each selected one."""
        changes = {id(old): [new] for old, new in zip(self.marks, marks, strict=False)}
        document = self._history.document.with_replaced(changes)
        if document != self._history.document:
            self._history.commit(document, gesture)
            self.select(marks)
