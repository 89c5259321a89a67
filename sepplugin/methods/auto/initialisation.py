"""Where each stage starts: all that a cold fit, a warm refit and a block differ in."""

from dataclasses import dataclass, replace

import numpy as np

from sepplugin.marks.roles import Role
from sepplugin.methods.auto.classifier import Votes
from sepplugin.methods.auto.features import Features
from sepplugin.methods.auto.fit import LearnedSources
from sepplugin.methods.auto.pitch import Tracker
from sepplugin.methods.auto.priors import Priors
from sepplugin.scene import Start


@dataclass(frozen=True)
class State:
    """What each stage leaves for a warm refit, or for the blocks of a long region."""

    features: Features
    guessed: dict[str, Role]
    open_bands: np.ndarray
    tracker: Tracker | None
    fit: LearnedSources
    votes: Votes
    owners: tuple[int, ...]
    """The source of each pan position."""


@dataclass(frozen=True)
class Initialisation:
    """With every field `None`, each stage starts at random."""

    features: Features | None = None
    """Of these very frames."""
    elsewhere: Features | None = None
    """Of other parts of the recording."""
    guessed: dict[str, Role] | None = None
    tracker: Tracker | None = None
    fit: LearnedSources | None = None
    votes: Votes | None = None
    owners: tuple[int, ...] | None = None
    previous: State | None = None
    """If this is a warm refit, the fit that it continues."""
    fallback: "Initialisation | None" = None
    """Where to start instead, should that fit turn out to be no fair start."""

    @classmethod
    def of(cls, start: Start[State]) -> "Initialisation":
        earlier = start.previous or start.superseded
        cold = cls(features=earlier.features if earlier else None)
        if whole := start.excerpts:
            cold = replace(
                cold,
                elsewhere=whole.features,
                guessed=whole.guessed,
                tracker=whole.tracker.for_other_frames() if whole.tracker else None,
                fit=whole.fit.for_other_frames(),
                votes=Votes(whole.votes.classifier),
                owners=whole.owners,
            )
        if (last := start.previous) is None:
            return cold
        return replace(
            cold, tracker=last.tracker, fit=last.fit, votes=last.votes, previous=last, fallback=cold
        )

    def under(self, priors: Priors) -> "Initialisation":
        """Start over if the sources changed their roles, or may now sound where they could not."""
        if self.previous is None or self.fallback is None:
            return self
        opened = (priors.open_bands > self.previous.open_bands).any()
        return self.fallback if opened or priors.guessed != self.previous.guessed else self

    def after(self, tracker: Tracker | None) -> "Initialisation":
        """Start over if the search for pitches had to."""
        return self.fallback if self.fallback and tracker and tracker.started_over else self
