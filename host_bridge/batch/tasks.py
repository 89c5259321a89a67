"""Pieces of work that succeed or fail by themselves, and the tally of their outcomes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from host_bridge.jobs.staging import clear_drafts
from sepplugin.errors import Cancelled, InputError
from sepplugin.runtime.progress import Progress


@dataclass(frozen=True)
class Outcome:
    """What came of one song or job file, `input`. Finished work is "skipped", and has its files."""

    input: Path
    status: Literal["done", "skipped", "failed"]
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: str | None = None


@dataclass(frozen=True)
class Task:
    """Work that can be pickled. It writes through the `Staging` of its `folder` and `lane`."""

    input: Path
    work: Callable[[Progress], Outcome]
    folder: Path
    lane: str = ""

    def attempt(self, progress: Progress) -> Outcome:
        try:
            return self.work(progress)
        except Cancelled:
            raise
        except InputError as error:
            return self.failed(str(error))
        except MemoryError:
            return self.failed("Out of memory. Use fewer --workers, or lower --block-seconds.")
        except Exception as error:  # one song's surprise must not cost the rest of a catalogue
            return self.failed(f"A fault in sepplugin; please report it: {error!r:.300}")

    def failed(self, message: str) -> Outcome:
        return Outcome(self.input, "failed", error=message)

    def lost(self) -> Outcome:
        """Clear away what workers left who died over this task, and give it up."""
        clear_drafts(self.folder, self.lane)
        return self.failed(
            "Its worker died, and so did the next. If memory ran out, use fewer --workers."
        )


class Tally:
    """Gathers what the workers say. Only the caller's thread uses it."""

    def __init__(
        self,
        count: int,
        progress: Progress,
        each: Callable[[Outcome], object],
        notes: Sequence[str] = (),
    ) -> None:
        self._notes = notes
        self._count, self._progress, self._each = count, progress, each
        self._running: dict[int, float] = {}
        self.outcomes: dict[int, Outcome] = {}

    @property
    def complete(self) -> bool:
        return len(self.outcomes) == self._count

    def hear(self, index: int, news: float | Outcome) -> None:
        """Take a task's fraction done, or its outcome."""
        if isinstance(news, Outcome):
            if not self.outcomes:
                news = replace(news, notes=[*news.notes, *self._notes])
            self.outcomes[index] = news
            self._running.pop(index, None)
            self._each(news)
        elif index not in self.outcomes:
            self._running[index] = news
        self._progress((len(self.outcomes) + sum(self._running.values())) / self._count)
