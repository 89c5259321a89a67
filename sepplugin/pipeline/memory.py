"""What one separation leaves for the next, and the history that repeats a warm refit."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stretches import Stretch
from sepplugin.errors import InputError
from sepplugin.marks import Mark, Marks
from sepplugin.pipeline.spectra import Spectra
from sepplugin.runtime.threads import in_parallel

STALE_MARKS, STALE_SHARE = 10, 0.4
"""Warm refits fall behind, so the fit starts over once this many marks are new, and this share
of all."""
MAX_REFITS = 64

States = dict[tuple[Stretch, ...], Any]
"""The method's `Estimate.state` of each block, and of the excerpts."""


@dataclass(frozen=True)
class Refits:
    """How a result came about, in numbers of marks. With the marks, that is enough to repeat it."""

    heard: int | None = None
    """The marks after this many are corrections: they were made after hearing a result."""
    fits: tuple[int, ...] = ()
    """The cold fit and the warm refits that came before this one; none if this one is cold."""

    @classmethod
    def parse(cls, counts: Sequence[int], marks: int) -> "Refits":
        """Read what `to_list` wrote. Fits with more marks than there are now are forgotten."""
        heard, *fits = counts or [marks]
        if len(fits) > MAX_REFITS or min([heard, *fits]) < 0 or fits != sorted(set(fits)):
            raise InputError("refits is not as sepplugin wrote it. Remove it from the job.")
        return cls(heard if heard < marks else None, tuple(n for n in fits if n < marks))

    def to_list(self) -> list[int]:
        return [] if self.heard is None else [self.heard, *self.fits]

    def then(self, before: Sequence[Mark], now: Sequence[Mark]) -> "Refits":
        """Return the history of the next fit. A model can take in new marks, but not unlearn."""
        unheard = set(before[: self.heard])
        heard = next((i for i, mark in enumerate(now) if mark not in unheard), None)
        fits = (*self.fits, len(before))
        stale = len(now) - fits[0] >= max(STALE_MARKS, STALE_SHARE * len(now))
        added = len(before) < len(now) and now[: len(before)] == before
        warm = added and not stale and heard is not None and len(fits) <= MAX_REFITS
        return Refits(heard, fits if warm else ())


@dataclass
class Memory:
    """The last separation of a region. Given to the next one, it makes that a warm refit.

    If the marks too are unchanged, the stems are given again: what was heard is what is sent.
    """

    setup: str = ""
    """The settings, the sources and the region's shape."""
    digest: bytes = b""
    """Of everything but the marks that went into it."""
    marks: Marks = field(default_factory=Marks)
    refits: Refits = Refits()
    states: States = field(default_factory=dict)
    spectra: Spectra | None = None
    """Of the region, if it is a single block."""
    stems: list[np.ndarray] = field(default_factory=list)
    report: tuple[list[str], dict[str, Any], Marks | None] = field(
        default_factory=lambda: ([], {}, None)
    )
    """The notes, the findings, and the marks that were found."""


def digest(facts: object, recordings: Iterable[Recording], arrays: Iterable[np.ndarray]) -> bytes:
    """Return a hash of the `facts`, as they print, and of all the samples and values."""
    total = hashlib.sha256(repr(facts).encode())
    for signal in recordings:
        for first in range(0, signal.samples, 2**20):
            channels = signal.read(first, min(first + 2**20, signal.samples))
            total.update(b"".join(in_parallel(_hash, channels)))
    total.update(b"".join(map(_hash, arrays)))
    return total.digest()


def _hash(values: np.ndarray) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(values).data).digest()
