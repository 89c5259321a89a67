"""Find similar: the other places that sound like some marks, offered as suggestions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sepplugin.errors import InputError
from sepplugin.marks import Claim, Mark, Marks
from ui.panel.marking.document import Document, given_to
from ui.panel.marking.editor import Editor
from ui.panel.state.display import Display
from ui.panel.state.fitting import Fitting
from ui.panel.state.notices import Notices, counted
from ui.panel.state.stems import Place
from ui.panel.system.background import Background

_FEW = 5
_LEAST = 0.05
"""The lowest likelihood that is worth a listen."""
_HOW = "Y accepts the selected one, U rejects it, and the period key plays the next."


@dataclass(frozen=True)
class _Search:
    key: int
    claim: Claim
    """What the examples say of the source, and so what the places found will."""
    examples: tuple[Mark, ...]


class Similar:
    """Offers the likeliest few places, and more when asked."""

    def __init__(
        self, editor: Editor, fitting: Fitting, display: Display, notices: Notices
    ) -> None:
        self._editor, self._fitting, self._display = editor, fitting, display
        self._notices = notices
        self._search: _Search | None = None
        self._found: tuple[Mark, ...] = ()
        self._shown = _FEW
        self._background = Background("similar")

    @property
    def active(self) -> bool:
        """Whether the suggestions come from a search."""
        return self._search is not None

    @property
    def busy(self) -> bool:
        return self._background.busy

    @property
    def has_more(self) -> bool:
        return len(self._found) > len(self._editor.document.suggestions)

    def find(self) -> None:
        """Search for the selected marks, or for all of the chosen source's."""
        editor, document = self._editor, self._editor.document
        name = editor.intent.source.name
        own = (mark for mark in document.marks if mark.source == name and mark.claim != "absent")
        marks = editor.selection.among(document.marks) or list(own)
        if not marks or not (source := document.named(marks[-1].source)):
            raise InputError("Mark the sound once first: click it with the wand, or drag a box.")
        absent = marks[-1].claim == "absent"
        alike = (m for m in marks if m.source == source.name and (m.claim == "absent") == absent)
        self._search = _Search(source.key, "absent" if absent else "dominant", tuple(alike))
        self._found, self._shown = (), _FEW
        editor.selection.select()
        self._start(self._search, announce=True)

    def show_more(self) -> None:
        self._shown += _FEW
        self._offer()

    def accept(self, accepted: Sequence[Mark]) -> None:
        self._decide(accepted, [mark.model_copy(update={"strength": 1.0}) for mark in accepted])

    def reject(self, rejected: Sequence[Mark]) -> None:
        """Mark these places as "not here", and search again with that evidence."""
        search = self._search
        no = {"claim": "absent", "strength": 1.0}
        self._decide(rejected, [m.model_copy(update=no) for m in rejected if m.claim != "absent"])
        if search and self.active:
            self._start(search, announce=False)

    def end(self) -> None:
        """Drop the places that are still undecided."""
        if self.active:
            self._search, self._found = None, ()
            self._editor.history.commit(self._editor.document.with_suggestions(()))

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
        self._shown -= len(decided)
        if not editor.document.suggestions:
            self._search = None

    def _start(self, search: _Search, *, announce: bool) -> None:
        def find() -> Marks:
            from sepplugin.pipeline.search import find_marks  # loads the engine

            settings = document.settings
            return find_marks(
                mix.clip, evidence, name, start=mix.start, settings=settings, least=_LEAST
            )

        def show(found: Marks) -> None:
            if search is not self._search:
                return
            removed = self._removed(search)
            self._found = tuple(m for m in found.marks if not any(_overlap(p, m) for p in removed))
            self._offer()
            if not (offered := self._editor.document.suggestions):
                self.end()
            if announce:
                for best in offered[:1]:
                    self._display.scroll_to(best.start, best.end)
                others = " beside those that are taken out already" * any(p.found for p in removed)
                text = f"Found {counted(len(self._found), 'similar place')}{others}."
                self._notices.say(f"{text} {_HOW}" if offered else text)

        mix, document = self._editor.mix, self._editor.document
        name, evidence = document.source(search.key).name, _evidence(document, search)
        self._background.start(find, show)

    def _removed(self, search: _Search) -> list[Place]:
        """Return where the engine has taken the sound out by itself, or by a mark."""
        stems = self._fitting.latest
        places = stems.places if stems and search.claim != "absent" else ()
        return [p for p in places if p.key == search.key and p.noise in ("event", "clicks")]

    def _offer(self) -> None:
        if not (search := self._search):
            return
        editor, document = self._editor, self._editor.document
        name, selected = document.source(search.key).name, editor.selection.marks
        decided = [
            mark
            for mark in document.marks
            if mark.source == name and (search.claim != "absent" or mark.claim == "absent")
        ]
        self._found = tuple(m for m in self._found if not any(_overlap(m, d) for d in decided))
        said = {"source": name, "claim": search.claim}
        best = (mark.model_copy(update=said) for mark in self._found[: self._shown])
        editor.history.commit(document.with_suggestions(best))
        offered = editor.document.suggestions
        still = [mark for mark in offered if any(_overlap(mark, s) for s in selected)]
        editor.selection.select(still or offered[:1])


def _evidence(document: Document, search: _Search) -> Marks:
    """Return the examples, with what else the document says of where that sound is not."""
    name = document.source(search.key).name
    examples = [given_to(name, mark) for mark in search.examples]
    if search.claim == "absent":  # some unnamed sound, of which nothing else is known
        examples = [mark.model_copy(update={"claim": "dominant"}) for mark in examples]
        return Marks.parse({"sources": [name], "roles": {name: "anything"}, "marks": examples})
    others = [mark for mark in document.marks if mark.source != name or mark.claim == "absent"]
    return replace(document, marks=(*others, *examples)).as_marks()


def _overlap(place: Mark | Place, mark: Mark) -> bool:
    """Say whether `mark` lasts for at least half of the time of `place`."""
    shared = min(place.end, mark.end) - max(place.start, mark.start)
    return 2 * shared >= place.end - place.start
