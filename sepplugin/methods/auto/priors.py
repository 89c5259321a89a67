"""Stage 2, priors: what the marks and the sources' names say before anything is fitted.

A prior is a gate from 0 to 1, `(sources, frames, bands)`, that multiplies a source's odds in each
cell. That is annotated NMF (Lefèvre 2012, chapter 4), with odds in place of target values.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepplugin.dsp.bands import high_pass
from sepplugin.marks import Marks, Pitch, Span
from sepplugin.marks.claims import Claims
from sepplugin.marks.roles import Role, compass, words
from sepplugin.methods.auto import tuning
from sepplugin.methods.auto.features import Features
from sepplugin.methods.auto.lines import Lines
from sepplugin.methods.auto.mark_prior import MarkPrior
from sepplugin.methods.auto.roles import guess_roles
from sepplugin.scene import Scene


@dataclass(frozen=True)
class Priors:
    marks: Marks
    """With the guessed roles."""
    guessed: dict[str, Role]
    """For sources whose names say nothing. All blocks of a long region share them."""
    claims: Claims
    drawn: list[Lines]
    allowed: np.ndarray
    """The gates of `absent` marks alone."""
    gates: np.ndarray
    """All but the `timbres` and the `dominant` marks."""
    timbres: np.ndarray | float
    dominance: MarkPrior

    @classmethod
    def of(
        cls, scene: Scene, features: Features, guessed: dict[str, Role] | None = None
    ) -> "Priors":
        bands, marks = features.bands, scene.marks
        claims = scene.claims_on(bands.grid)
        drawn = [Lines.drawn(marks, name, bands.grid) for name in marks.sources]
        if guessed is None:
            guessed = guess_roles(marks, claims, features, drawn)
        marks = marks.model_copy(update={"roles": marks.roles | guessed})
        corrections = len(marks.marks) if scene.guides else scene.corrections
        dominance = MarkPrior(marks, claims, bands, corrections)

        allowed = 1 - claims.of("absent")
        gates = allowed * (1 if "ranges" in scene.without else range_gates(marks, bands.hertz))
        gates *= features.gates * _presence_gates(marks, claims)
        timbres = 1.0 if "timbres" in scene.without else timbre_gates(marks, features)
        return cls(marks, guessed, claims, drawn, allowed, opened(gates), timbres, dominance)

    @cached_property
    def alike(self) -> np.ndarray:
        """`(sources, sources)`: which of them nothing tells apart but their names."""
        facts = [
            (
                self.marks.role(name),
                *(values[g, ::7].tobytes() for values in (self.gates, self.claims.of("dominant"))),
            )
            for g, name in enumerate(self.marks.sources)
        ]
        return np.array([[one == other for other in facts] for one in facts])

    @property
    def open_bands(self) -> np.ndarray:
        """`(sources, frames)`: in how many bands each source may sound."""
        return self.allowed.sum(axis=2)


def opened(gates: np.ndarray) -> np.ndarray:
    """Scale `gates`, in place, so that each cell is fully open to some source."""
    gates /= gates.max(axis=0) + np.float32(1e-20)
    return gates


def range_gates(marks: Marks, hertz: np.ndarray) -> np.ndarray:
    """Return `(sources, 1, bands)`: voices don't reach the lowest notes, nor basses the top."""
    gates = np.ones((len(marks.sources), 1, len(hertz)), np.float32)
    for gate, name in zip(gates, marks.sources, strict=True):
        match role := marks.role(name):
            case "voice":
                gate[:] = high_pass(hertz, tuning.VOICE_HZ, tuning.RANGE_ORDER)
            case "pitched":
                gate[:] = high_pass(hertz, 0.8 * compass(name, role)[0], tuning.RANGE_ORDER)
            case "bass":
                gate[:] = high_pass(hertz, tuning.BASS_HZ, -2)
            case "drums":
                for known, (low, high) in tuning.DRUM_RANGES.items():
                    if words(name) & set(known.split()):
                        gate[:] = high_pass(hertz, low, 2) * high_pass(hertz, high, -2)
    return gates + np.float32(1e-4)


def timbre_gates(marks: Marks, features: Features) -> np.ndarray:
    """Return gates by which a voice repeats less than its backing, and drums are brief."""
    gates = np.ones((len(marks.sources), *features.bands.power.shape), np.float32)
    for gate, name in zip(gates, marks.sources, strict=True):
        match marks.role(name):
            case "voice":
                gate[:] = features.novelty_gate
            case "drums":
                gate[:] = features.percussion_gate
    return gates


def _presence_gates(marks: Marks, claims: Claims) -> np.ndarray | float:
    """Favour a source where an area is marked `present`. Spans speak by what they leave out."""
    if not any(m.claim == "present" and not isinstance(m, Span | Pitch) for m in marks.marks):
        return 1.0
    present = claims.of("present")
    return 1 + np.float32(tuning.PRESENT_ODDS - 1) * (present - present.min(axis=2, keepdims=True))
