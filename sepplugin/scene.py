"""What a method is given, and what it returns."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from sepplugin.dsp.grid import Grid
from sepplugin.dsp.masks import masks
from sepplugin.dsp.stft import Deferred, Stft
from sepplugin.learning.templates import Templates
from sepplugin.marks import Marks
from sepplugin.marks.claims import Claims
from sepplugin.runtime.progress import Progress
from sepplugin.settings import Settings

Stems = Callable[[int], np.ndarray | Deferred]
"""Returns a source's `(channels, frames, bins)`."""
State = TypeVar("State")
"""What a method keeps of a fit."""


@dataclass(frozen=True)
class Start(Generic[State]):
    """Where a fit starts. With neither state, it is a cold fit."""

    previous: State | None = None
    """The fit of these same frames under older marks, from which a warm refit continues."""
    excerpts: State | None = None
    """The fit of excerpts from a whole long region. Each block keeps its sources so."""
    superseded: State | None = None
    """A fit of these frames that can't be continued. What it took from the sound alone holds."""


@dataclass
class Scene(Generic[State]):
    """A stretch of the region, or excerpts from all over it, with what the user knows of it."""

    spectrum: np.ndarray
    """Complex64 `(channels, frames, bins)`, scaled so that the recording's level doesn't matter."""
    stft: Stft
    times: np.ndarray
    """Of each frame, in seconds from the start of the file."""
    marks: Marks
    settings: Settings
    progress: Progress
    scale: float = 1.0
    """What the recording was divided by."""
    guides: Mapping[int, np.ndarray] = field(default_factory=dict)
    """By source: complex `(1 or channels, frames, bins)`, aligned with the mix and at its gain."""
    covered: Mapping[int, np.ndarray] = field(default_factory=dict)
    """By source: the frames that its guide reaches. All, unless given."""
    examples: Mapping[int, Sequence[Templates]] = field(default_factory=dict)
    only_marked: Sequence[int] = ()
    """The sources that are absent away from their marks."""
    without: Collection[str] = ()
    """The stages that a benchmark leaves out."""
    corrections: int = 0
    """How many of the last marks were made after hearing a result."""
    start: Start[State] = field(default_factory=Start)

    @property
    def sources(self) -> int:
        return len(self.marks.sources)

    @cached_property
    def guided(self) -> np.ndarray:
        """`(sources, frames, 1)`: where each source has a guide."""
        guided = np.zeros((self.sources, len(self.times), 1), bool)
        for source in self.guides:
            guided[source, :, 0] = self.covered.get(source, True)
        return guided

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.times, self.stft.frequencies, self.stft.hop / self.stft.sample_rate)

    @cached_property
    def claims(self) -> Claims:
        return self.claims_on(self.grid)

    def claims_on(self, grid: Grid) -> Claims:
        return Claims(self.marks, grid, partial=self.settings.partial, only_marked=self.only_marked)

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.seed)


@dataclass
class Estimate(Generic[State]):
    """A method's answer."""

    spectrum: Stems
    """Together they sum to the scene's."""
    state: State | None = None
    largest: int | None = None
    """A source that is sure to sound. It is then taken as the mix less the others: quicker."""
    findings: dict[str, Any] = field(default_factory=dict)
    """For the user, in JSON's types."""
    found_marks: Marks | None = None
    notes: list[str] = field(default_factory=list)
    doubted: list[int] = field(default_factory=list)
    """The positions of marks that seemed wrong, and so counted for little."""


def wiener(scene: Scene, images: np.ndarray) -> Stems:
    """Share out each bin by `images`, `(sources, 1 or channels, frames, bins)`, which is used up.

    A source gets nothing where it is marked absent.
    """
    images += np.float32(1e-20)
    images *= 1 - scene.claims.of("absent")[:, None]
    shares = masks(images)
    return lambda source: shares[source] * scene.spectrum
