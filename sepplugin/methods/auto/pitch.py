"""Stage 3, pitch: a line for each source that plays one note at a time (Durrieu et al. 2010).

A first fit gives every such source all its pitches at once. The Viterbi algorithm then finds the
strongest continuous line through what each one used, drawn towards any line that the user marked.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.bands import Bands, high_pass
from sepplugin.dsp.filters import gaussian
from sepplugin.dsp.harmonics import combs, smooth_envelopes
from sepplugin.marks import Marks
from sepplugin.marks.roles import Role, compass
from sepplugin.methods.auto import tuning
from sepplugin.methods.auto.lines import PITCHES, STEPS_PER_OCTAVE, Lines
from sepplugin.methods.auto.priors import Priors
from sepplugin.methods.auto.viterbi import viterbi
from sepplugin.runtime.progress import Progress
from sepplugin.scene import Scene
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.model import Model, Part
from sepplugin.solver.objective import Objective
from sepplugin.solver.parts import LowRank, random_factors
from sepplugin.solver.pitched import SourceFilter


def track_pitches(
    scene: Scene,
    bands: Bands,
    priors: Priors,
    start: "Tracker | None",
    progress: Progress,
) -> tuple["Tracker | None", list[Lines]]:
    """Return every source's lines, tracked or else as drawn."""
    marks, roles = scene.marks, [scene.marks.role(name) for name in scene.marks.sources]
    wanted = {
        g: lines
        for g, lines in enumerate(priors.drawn)
        if roles[g] in tuning.LEAP_COST and not lines.chords
    }
    if not wanted or "pitch" in scene.without:
        return None, priors.drawn
    tracker = copy(start) if start and start.same_frames else Tracker(bands, start)
    instruments = "pitched" in roles and "voice" not in roles
    odds = tuning.INSTRUMENT_ODDS if instruments else tuning.TRACKING_ODDS
    gates = priors.dominance.apply(priors.gates, odds)
    found = tracker.follow(
        marks, wanted, (gates, priors.claims.of("dominant")), scene.rng, progress
    )
    return tracker, [found.get(g, lines) for g, lines in enumerate(priors.drawn)]


def excitations(
    bands: Bands, rows: np.ndarray, *, skirt: float, tilt: float, noise_hz: float
) -> np.ndarray:
    """Return the combs of `PITCHES[rows]` and, last, one of noise. Each sums to 1."""
    key = rows.tobytes(), skirt, tilt, noise_hz
    if key not in bands.excitations:
        peaks = combs(PITCHES[rows], bands.hertz, bands.bin_hz, skirt=skirt)
        spectra = np.vstack([peaks, high_pass(bands.hertz, noise_hz, 4)]) + np.float32(1e-9)
        spectra *= high_pass(bands.hertz, 500, -2) ** (tilt / 2)
        bands.excitations[key] = spectra / spectra.sum(axis=1, keepdims=True)
    return bands.excitations[key]


def random_envelope(
    frames: int, shapes: int, basis: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a nearly flat envelope for a `SourceFilter`."""
    envelope_weights = rng.uniform(0.5, 1.5, (frames, shapes)) / shapes
    return envelope_weights, rng.uniform(0.5, 1.5, (shapes, len(basis))), basis


@dataclass
class _Search:
    """One source's search."""

    role: Role
    rows: np.ndarray
    drawn: np.ndarray
    """`(frames, rows)`: nearness to a drawn line."""
    register: np.ndarray
    """`(rows,)`: how likely each pitch is, before listening."""

    def resembles(self, other: "_Search") -> bool:
        """Whether a timbre that was learned in the `other` search is still this source's."""
        if not np.array_equal(self.rows, other.rows):
            return False
        shift = abs(self.register - other.register).mean() / 2
        return bool(shift < tuning.REGISTER_SHIFT) or self.role != "pitched"


class Tracker:
    """Finds one pitch in each frame for some of the sources. A shallow copy is independent."""

    def __init__(self, bands: Bands, whole: "Tracker | None" = None) -> None:
        """The tracker of the `whole` region passes on its timbres and registers."""
        self._bands, self._whole = bands, whole
        self._top = max(2, int(np.searchsorted(bands.hertz, tuning.PITCH_TOP_HZ)))
        data = bands.power[:, : self._top] ** np.float32(tuning.PITCH_POWER / 2) + np.float32(1e-9)
        spectrum = gaussian(data.mean(axis=0), 8) + 1e-4 * data.mean()
        self._spectrum: np.ndarray = whole._spectrum if whole else spectrum
        data /= self._spectrum**tuning.WHITENING
        self._data = data / data.mean()
        self.same_frames = True
        self._heights = np.empty(0)
        self._uses: dict[int, np.ndarray] = {}
        self._gates: np.ndarray | None = None
        self._searches: dict[int, _Search] = {}
        self._salience: dict[int, np.ndarray] = {}
        self._parts: list[Part] = []
        self._learned_in: dict[int, _Search] = {}
        """The searches from which `_parts` learned their timbres."""
        self.started_over = False
        """Whether the last `follow` could use nothing of an earlier one."""

    def for_other_frames(self) -> "Tracker":
        other = copy(self)
        other.same_frames = False
        return other

    def follow(
        self,
        marks: Marks,
        lines: dict[int, Lines],
        evidence: tuple[np.ndarray, np.ndarray],
        rng: np.random.Generator,
        progress: Progress,
    ) -> dict[int, Lines]:
        """Return a whole line for each source in `lines`, which holds what was drawn of it.

        `evidence` is the gates and the strength of the `dominant` marks.
        Asked again, it fits again only the frames whose evidence has changed.
        """
        self.started_over = False
        gates, dominant = (values[:, :, : self._top] for values in evidence)
        self._heights = self._whole._heights if self._whole else self._marked_heights(dominant)
        searches = {g: self._search(marks, g, lines[g]) for g in lines}
        frames = self._changed_frames(gates, searches)
        if len(frames):
            heard = self._fit_salience(frames, gates, searches, rng, progress)
            self._salience = {g: _with(self._salience.get(g), frames, heard[g]) for g in heard}
        self._gates, self._searches = gates.copy(), searches
        found, self._uses = {}, {}
        for source, search in searches.items():
            usual = self._whole._uses.get(source) if self._whole else None
            path, self._uses[source] = _best_line(self._salience[source], search, usual)
            found[source] = Lines(path[None], np.ones((1, len(path)), np.float32), tracked=True)
        return found

    def _marked_heights(self, dominant: np.ndarray) -> np.ndarray:
        """Return `(sources, pitches)`: each source's part in what is marked at each pitch."""
        held = np.einsum("snb,nb->sb", dominant, self._data) / self._data.sum(axis=0)
        held = np.array([np.interp(PITCHES, self._bands.hertz[: self._top], row) for row in held])
        held = gaussian(held, 10) + 0.02
        return held / held.sum(axis=0)

    def _changed_frames(self, gates: np.ndarray, searches: dict[int, _Search]) -> np.ndarray:
        alike = searches.keys() == self._learned_in.keys() and all(
            search.resembles(self._learned_in[g]) for g, search in searches.items()
        )
        if self._gates is None or not alike:
            self._parts, self._salience, self._learned_in, self.started_over = (
                [],
                {},
                searches,
                True,
            )
            return np.arange(len(self._data))
        changed = (gates != self._gates).any(axis=(0, 2))
        for source, search in searches.items():
            changed |= (search.drawn != self._searches[source].drawn).any(axis=1)
        return np.flatnonzero(changed)

    def _search(self, marks: Marks, source: int, lines: Lines) -> _Search:
        name = marks.sources[source]
        role = marks.role(name)
        low, high = np.searchsorted(PITCHES, compass(name, role))
        if len(marked := lines.rows[lines.strengths > 0]):  # the user may know better than the name
            least, most = np.percentile(marked, [10, 90]).astype(int)
            low, high = max(0, min(low, least - 10)), min(len(PITCHES), max(high, most + 10))
        rows = np.arange(low - low % 2, high, 2)
        drawn = np.zeros((len(self._data), len(rows)), np.float32)
        for row, strength in zip(lines.rows, lines.strengths, strict=True):
            octaves = (rows - row[:, None]).astype(np.float32) / STEPS_PER_OCTAVE
            near = np.exp(-0.5 * np.minimum((octaves / tuning.LINE_OCTAVES) ** 2, 50))
            drawn = np.maximum(drawn, strength[:, None] * near)

        register = _register(drawn.sum(axis=0))
        if role == "pitched":
            # Players mostly keep a little below the middle of what their instrument can do.
            middle = np.exp(-8 * np.linspace(-0.75, 1.25, len(rows)) ** 2) + 0.01
            register = register * middle * self._heights[source, rows]
        return _Search(role, rows, drawn, register / register.mean())

    def _fit_salience(
        self,
        frames: np.ndarray,
        gates: np.ndarray,
        searches: dict[int, _Search],
        rng: np.random.Generator,
        progress: Progress,
    ) -> dict[int, np.ndarray]:
        """Return the share of each of `frames` that each source's pitches explain."""
        data, gates = self._data[frames], np.ascontiguousarray(gates[:, frames])
        level = data.sum(axis=1, keepdims=True)
        parts: list[Part] = []
        for source in range(len(gates)):
            if (search := searches.get(source)) is None:
                parts.append(
                    LowRank(
                        source, *random_factors(data, tuning.PITCH_RANK, rng, share=1 / len(gates))
                    )
                )
                continue
            spectra = excitations(self._bands, search.rows, skirt=0.07, tilt=0.5, noise_hz=1000)
            spectra = spectra[:, : self._top] / spectra[:, : self._top].sum(axis=1, keepdims=True)
            notes = search.register * (1 + tuning.LINE_START * search.drawn[frames])
            notes = np.column_stack([notes, np.ones(len(frames))])
            notes *= level / len(gates) / notes.sum(axis=1, keepdims=True)
            basis = smooth_envelopes(
                self._bands.hertz[: self._top], tuning.ENVELOPE_DETAIL[search.role]
            )
            envelope = random_envelope(len(frames), tuning.PITCH_SHAPES, basis, rng)
            parts.append(SourceFilter(source, (notes, spectra), envelope))
        earlier = self._parts or (self._whole._parts if self._whole else [])
        for part, known in zip(parts, earlier, strict=False):
            if type(part) is type(known):
                timbres = part.factors[-1]
                timbres.values, timbres.learn = known.factors[-1].values.copy(), not self._parts
        plan = Schedule(
            iterations=tuning.WARM_PITCH_ITERATIONS if self._parts else tuning.PITCH_ITERATIONS
        )
        self._parts = self._parts or parts
        objective = Objective(data[None], 1, floor=1e-6, gates=gates)
        model = Model.mono(parts, bins=self._top)
        Solver(objective, model, plan).run(progress)
        salience = {}
        for part in parts:
            if isinstance(part, SourceFilter):
                heard = (part.envelope(slice(None)) * gates[part.source]) @ part.combs.T
                salience[part.source] = (part.notes.values * heard / level)[:, :-1]
        return salience


def _with(whole: np.ndarray | None, frames: np.ndarray, values: np.ndarray) -> np.ndarray:
    if whole is None:
        return values
    whole = whole.copy()
    whole[frames] = values
    return whole


def _register(use: np.ndarray) -> np.ndarray:
    """Turn how much each pitch is used into a likelihood: smooth, and never quite 0."""
    smooth = gaussian(use, 9) + 1e-12
    return smooth / smooth.max() + 0.01


def _best_line(
    salience: np.ndarray, search: _Search, usual: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Find a line, then find it again preferring the register in which it mostly lay.

    Also returns how much it used each of `PITCHES` a frame; `usual` is that, from elsewhere.
    """
    score = (
        np.log(salience + 1e-3)
        + tuning.LINE_WEIGHT * search.drawn
        + tuning.REGISTER_WEIGHT * np.log(search.register)
    )
    leap = tuning.LEAP_COST[search.role]
    path = viterbi(score, tuning.STEP_COST, leap)
    held = salience[np.arange(len(path)), path] / len(path)
    use = np.bincount(search.rows[path], held, len(PITCHES))
    register = _register((use if usual is None else use + usual)[search.rows])
    return search.rows[
        viterbi(score + tuning.REGISTER_WEIGHT * np.log(register), tuning.STEP_COST, leap)
    ], use
