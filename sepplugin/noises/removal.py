"""What a stage is given, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from sepplugin.dsp.recording import Recording
from sepplugin.marks import Mark
from sepplugin.runtime.progress import Progress
from sepplugin.settings import Settings
from sepplugin.sources import Source


@dataclass(frozen=True)
class Place:
    """Where a noise is removed, in seconds from the start of the region."""

    start: float
    end: float
    found: bool = False
    """Whether the stage found it by itself, outside the marks."""


@dataclass
class Removal:
    """A stage's answer for one source."""

    sound: Recording | None = None
    """The noise, with the take's shape; `None` if there is none. It is zero outside `places`."""
    places: list[Place] = field(default_factory=list)
    """A stage may add to them as `sound` is read, but before it returns their samples."""
    explained: Sequence[Mark] = ()
    """The marks in which nothing is left for the later stages."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Notes that say that the result may be wrong. Both are read after all of `sound`."""


class Stage(Protocol):
    def __call__(
        self, take: Recording, source: Source, settings: Settings, progress: Progress
    ) -> Removal:
        """Find one kind of noise in `take`, which is what the earlier stages have left."""


def listed(seconds: Sequence[float]) -> str:
    """Return the first few of some times, for a note."""
    more = f" and {len(seconds) - 5} more" if len(seconds) > 5 else ""
    return f"{', '.join(f'{time:.2f}' for time in seconds[:5])} s{more}"
