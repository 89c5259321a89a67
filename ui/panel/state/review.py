"""Going through suggestions: hearing each, and accepting or rejecting it."""

import math
from collections.abc import Callable

from sepplugin.marks import Mark
from ui.panel.marking.editor import Editor
from ui.panel.state.similar import Similar
from ui.panel.state.transport import Transport


class Review:
    def __init__(
        self, editor: Editor, similar: Similar, transport: Transport, show: Callable[[Mark], None]
    ) -> None:
        self._editor, self._similar, self._transport, self._show = editor, similar, transport, show

    @property
    def ordered(self) -> list[Mark]:
        return sorted(self._editor.document.suggestions, key=_order)

    def step(self, direction: int) -> None:
        """Select the next suggestion in time, or the one before, bring it into view and play it."""
        editor = self._editor
        chosen = [mark for mark in editor.selected if mark in editor.document.suggestions]
        self._visit(_order(chosen[0]) if chosen else (-direction * math.inf, 0), direction)

    def decide(self, *, accept: bool) -> None:
        """Accept or reject the selected suggestions, and go on to the next; or all of them."""
        editor, similar = self._editor, self._similar
        decided = editor.chosen_suggestions
        if similar.active:
            (similar.accept if accept else similar.reject)()
        else:
            (editor.accept_suggestions if accept else editor.dismiss_suggestions)()
        if len(decided) == 1:
            self._visit(_order(decided[0]), 1)

    def _visit(self, after: tuple[float, int], direction: int) -> None:
        ordered = self.ordered[::direction]
        onward = [m for m in ordered if (_order(m) > after if direction > 0 else _order(m) < after)]
        for mark in (onward or ordered)[:1]:
            self._editor.select([mark])
            self._show(mark)
            self._transport.audition(mark)


def _order(mark: Mark) -> tuple[float, int]:
    """Suggestions in different bands often begin together, and each must get its turn."""
    return mark.start, id(mark)
