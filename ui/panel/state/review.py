"""Going through suggestions: hearing each, and accepting or rejecting it."""

from collections.abc import Sequence
from dataclasses import replace

from sepplugin.marks import Mark
from ui.panel.marking.editor import LEAD_SECONDS, Editor
from ui.panel.state.display import Display
from ui.panel.state.similar import Similar
from ui.panel.state.transport import Hearing, Transport, passage


class Review:
    def __init__(
        self, editor: Editor, similar: Similar, transport: Transport, display: Display
    ) -> None:
        self._editor, self._similar = editor, similar
        self._transport, self._display = transport, display

    @property
    def ordered(self) -> list[Mark]:
        """Similar places go from the likeliest down, and other suggestions in order of time."""
        offered = self._editor.document.suggestions
        return list(offered) if self._similar.active else sorted(offered, key=lambda m: m.start)

    @property
    def chosen(self) -> list[Mark]:
        return self._editor.selection.among(self.ordered)

    def offer(self, marks: Sequence[Mark]) -> None:
        """Show the model's suggestions, with the first one selected."""
        self._similar.end()
        self._editor.history.commit(self._editor.document.with_suggestions(marks))
        self._editor.selection.select(self.ordered[:1])

    def step(self, direction: int) -> None:
        """Select the next suggestion, or the one before, bring it into view and play it."""
        chosen = self.chosen
        self._visit(self.ordered.index(chosen[0]) + direction if chosen else min(direction, 0))

    def listen(self) -> None:
        self.step(0)

    def decide(self, *, accept: bool, every: bool = False) -> None:
        """Accept or reject the selected suggestions, and go on to the next; or `every` one."""
        if not (decided := self.ordered if every else self.chosen):
            return
        editor, at = self._editor, self.ordered.index(decided[0])
        if self._similar.active:
            (self._similar.accept if accept else self._similar.reject)(decided)
        else:  # accepted marks go first, so that the user's own overrule them
            left = editor.document.without(decided)
            editor.history.commit(replace(left, marks=(*decided * accept, *left.marks)))
        editor.selection.select()
        self._visit(at)

    def _visit(self, index: int) -> None:
        if ordered := self.ordered:
            mark, lead = ordered[index % len(ordered)], LEAD_SECONDS / 2
            self._editor.selection.select([mark])
            self._display.scroll_to(mark.start, mark.end)
            self._transport.audition(passage(mark.start - lead, mark.end + lead), Hearing.MIX)
