"""Going through what was removed: hearing each place before and after, and putting it back."""

from sepplugin.marks import Span
from ui.panel.marking.history import History
from ui.panel.state.display import Display
from ui.panel.state.fitting import Fitting
from ui.panel.state.stems import Place, Stems
from ui.panel.state.transport import Hearing, Transport, passage

_AROUND_SECONDS, _LONGEST_SECONDS = 0.5, 4.0
_THROUGHOUT = 0.99


class Places:
    def __init__(
        self, history: History, fitting: Fitting, transport: Transport, display: Display
    ) -> None:
        self._history, self._fitting = history, fitting
        self._transport, self._display = transport, display
        self.top = 0
        """The first that the list shows."""
        self._chosen: Place | None = None
        self._index: tuple[Stems | None, Place | None, int | None] = None, None, None

    @property
    def listed(self) -> tuple[Place, ...]:
        return self._fitting.latest.places if self._fitting.latest else ()

    @property
    def index(self) -> int | None:
        """The chosen place's number. After a refit, that of the place where it was."""
        stems, old = self._fitting.latest, self._chosen
        if self._index[:2] != (stems, old):
            same = (n for n, place in enumerate(self.listed) if old and _is_same(place, old))
            self._index = stems, old, next(same, None)
        return self._index[2]

    @property
    def chosen(self) -> Place | None:
        return None if self.index is None else self.listed[self.index]

    def is_throughout(self, place: Place) -> bool:
        mix = self._transport.mix
        return place.end - place.start > _THROUGHOUT * (mix.end - mix.start)

    def scroll(self, down: int, rows: int = 1) -> None:
        self.top = max(0, min(self.top + down, len(self.listed) - rows))

    def keep_in_sight(self, rows: int) -> None:
        if self.index is not None:
            self.top = max(min(self.top, self.index), self.index - max(rows - 1, 0))

    def choose(self, index: int) -> None:
        """Bring a place into view, and play it as it was and then as it is."""
        place = self._chosen = self.listed[index % len(self.listed)]
        if not self.is_throughout(place):
            self._display.scroll_to(place.start, place.end)
        self.listen(Hearing.MIX, Hearing.STEMS)

    def step(self, direction: int) -> None:
        """Choose the next place, or the one before: from the chosen one, or where that was."""
        if self.index is not None:
            self.choose(self.index + direction)
        elif self.listed:
            earlier = sum(p.start < self._chosen.start for p in self.listed) if self._chosen else 0
            self.choose(earlier + min(direction, 0))

    def listen(self, *turns: Hearing) -> None:
        """Play the chosen place, or of a long one, a few seconds from the playhead."""
        if not (place := self.chosen):
            return
        start, end = place.start - _AROUND_SECONDS, place.end + _AROUND_SECONDS
        if end - start > _LONGEST_SECONDS:
            start = max(start, min(self._transport.time, end - _LONGEST_SECONDS))
        self._transport.audition(passage(start, min(end, start + _LONGEST_SECONDS)), *turns)

    def put_back(self) -> None:
        """Mark the chosen place's source absent there, or turn off a switch that acts all over."""
        document, place = self._history.document, self.chosen
        if not place or (source := document.source(place.key)).key != place.key:
            return
        if self.is_throughout(place) and source in document.noises[1:]:
            self._history.commit(document.without_source(source.key))
        else:
            span = Span(source=source.name, claim="absent", start=place.start, end=place.end)
            self._history.commit(document.without_any_like([span]).with_marks([span]))


def _is_same(one: Place, other: Place) -> bool:
    overlap = one.start < other.end and other.start < one.end
    return overlap and (one.key, one.noise) == (other.key, other.noise)
