"""Find similar: the other places that sound like some marks, offered as suggestions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sepplugin.errors import InputError
from sepplugin.marks import Claim, Mark, Marks
from ui.panel.marking.document import Document, given_to
from ui.panel.marking.editor import Editor
from ui.panel.state.notices import Notices, counted
from ui.panel.system.background import Background

LIKENESS = 0.5
LIKENESSES = (0.1, 0.95)
_HOW = "The period key plays the next; Y accepts it, and U rejects it."


@dataclass(frozen=True)
class _Search:
    key: int
    claim: Claim
    """What the examples say of the source, and so what the places found will."""
    examples: tuple[Mark, ...]


class Similar:
    """All places down to the lowest likeness are kept, so that the slider answers at once."""

    def __init__(self, editor: Editor, notices: Notices) -> None:
        self.likeness = LIKENESS
        self._editor, self._notices = editor, notices
        self._search: _Search | None = None
        self._found: tuple[Mark, ...] = ()
        self._background = Background("similar")

    @property
    def active(self) -> bool:
        """Whether the suggestions come from a search, which may have none at this likeness."""
        return self._search is not None

    @property
    def busy(self) -> bool:
        return self._background.busy

    def find(self) -> None:
        """Search for the selected marks, or for all of the chosen source's."""
        editor, document = self._editor, self._editor.document
        own = (m for m in document.marks if m.source == editor.source.name and m.claim != "absent")
        marks = editor.selected or list(own)
        if not marks or not (source := document.named(marks[-1].source)):
            raise InputError("Mark the sound once first: click it with the wand, or drag a box.")
        absent = marks[-1].claim == "absent"
        alike = (m for m in marks if m.source == source.name and (m.claim == "absent") == absent)
        self._search = _Search(source.key, "absent" if absent else "dominant", tuple(alike))
        self._found = ()
        editor.select([])
        self._start(self._search, announce=True)

    def set_likeness(self, likeness: float) -> None:
        self.likeness = round(likeness, 2)
        self._offer("likeness")

    def accept(self) -> None:
        """Turn the selected places, or all, into marks."""
        accepted = self._editor.chosen_suggestions
        self._decide(accepted, [mark.model_copy(update={"strength": 1.0}) for mark in accepted])

    def reject(self) -> None:
        """Mark the selected places, or all, as "not here", and search again with that evidence."""
        rejected, search = self._editor.chosen_suggestions, self._search
        no = {"claim": "absent", "strength": 1.0}
        self._decide(rejected, [m.model_copy(update=no) for m in rejected if m.claim != "absent"])
        if search and self.active:
            self._start(search, announce=False)

    def end(self) -> None:
        """Drop the places that are still undecided."""
        if self.active:
            self._search, self._found = None, ()
            self._editor.offer([])

    def poll(self) -> None:
        try:
            self._background.poll()
        except InputError:
            self.end()
            raise

    def close(self) -> None:
        self._background.close()

    def _decide(self, decided: Sequence[Mark], marks: Sequence[Mark]) -> None:
        editor = self._editor
        editor.history.commit(editor.document.without(decided).with_marks(marks))
        self._found = tuple(m for m in self._found if not any(_overlap(m, d) for d in decided))
        if not editor.document.suggestions:
            self._search = None

    def _start(self, search: _Search, *, announce: bool) -> None:
        def find() -> Marks:
            from sepplugin.pipeline.search import find_marks  # loads the engine

            least, settings = LIKENESSES[0], document.settings
            return find_marks(
                mix.clip, evidence, name, start=mix.start, settings=settings, least=least
            )

        def show(found: Marks) -> None:
            if search is not self._search:
                return
            self._found = found.marks
            self._offer()
            if not self._found:
                self.end()
            if announce:
                count = len(self._editor.document.suggestions)
                advice = _HOW if count else "Lower “Alike” to see more." * bool(self._found)
                self._notices.say(f"Found {counted(count, 'similar place')}. {advice}")

        mix, document = self._editor.mix, self._editor.document
        name, evidence = document.source(search.key).name, _evidence(document, search)
        self._background.start(find, show)

    def _offer(self, gesture: object = None) -> None:
        if not (search := self._search):
            return
        editor, document = self._editor, self._editor.document
        name, selected = document.source(search.key).name, editor.selected
        decided = [
            mark
            for mark in document.marks
            if mark.source == name and (search.claim != "absent" or mark.claim == "absent")
        ]
        offered = tuple(
            mark.model_copy(update={"source": name, "claim": search.claim})
            for mark in self._found
            if mark.strength >= self.likeness and not any(_overlap(mark, d) for d in decided)
        )
        editor.history.commit(replace(document, suggestions=offered), gesture)
        still = [m for m in editor.document.suggestions if any(_overlap(m, s) for s in selected)]
        editor.select([*editor.selected, *still])


def _evidence(document: Document, search: _Search) -> Marks:
    """Return the examples, with what else the document says of where that sound is not."""
    name = document.source(search.key).name
    examples = [given_to(name, mark) for mark in search.examples]
    if search.claim == "absent":  # some unnamed sound, of which nothing else is known
        examples = [mark.model_copy(update={"claim": "dominant"}) for mark in examples]
        return Marks.parse({"sources": [name], "roles": {name: "anything"}, "marks": examples})
    others = [mark for mark in document.marks if mark.source != name or mark.claim == "absent"]
    return replace(document, marks=(*others, *examples)).as_marks()


def _overlap(place: Mark, mark: Mark) -> bool:
    """Say whether `mark` lasts for at least half of the time of `place`."""
    shared = min(place.end, mark.end) - max(place.start, mark.start)
    return 2 * shared >= place.end - place.start
