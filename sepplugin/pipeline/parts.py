"""Separating a region's parts by a method: in blocks, from a cold start or as a warm refit."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy, deepcopy
from importlib import import_module
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from sepplugin.dsp import stretches
from sepplugin.dsp.alignment import Guide, match_guide
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Stft
from sepplugin.dsp.stretches import Stretch
from sepplugin.learning.examples import example_templates
from sepplugin.learning.templates import Templates
from sepplugin.marks import Marks
from sepplugin.marks.excerpts import around_marks
from sepplugin.marks.notes import note_on_doubts
from sepplugin.pipeline.memory import Memory, Refits, States, digest
from sepplugin.pipeline.spectra import Spectra
from sepplugin.runtime.progress import Progress, silent, stage
from sepplugin.runtime.threads import serial_blas
from sepplugin.scene import Estimate, Scene, Start
from sepplugin.settings import Settings

_BLOCK_VALUES = 28_000_000
"""A block is cut short so that samples x channels x (sources + 2 x guides + 4) stays under this."""
_REMEMBERED_BLOCKS = 8
_PREVIEW_SECONDS = 5.0

T = TypeVar("T")


class PartFit:
    """Separates `recording`, a region that begins `start` seconds into the file that `marks` fit.

    A region longer than a block is first learned from excerpts of all of it, so that each source
    stays the same throughout. The stems sum to the region but for rounding.
    """

    def __init__(
        self,
        recording: Recording,
        marks: Marks,
        *,
        settings: Settings,
        start: float,
        guides: Mapping[str, Recording],
        examples: Mapping[str, Sequence[Recording | Templates]],
        only_marked: Collection[str],
        refits: Sequence[int],
        memory: Memory | None,
        without: Collection[str],
    ) -> None:
        self._recording, self._start, self._memory = recording, start, memory
        self._marks, self._settings, self._without = marks, settings, frozenset(without)
        self.sources = marks.sources
        self.notes: list[str] = []
        self.findings: dict[str, Any] = {"warm": False}
        self.found_marks: Marks | None = None
        self._method = import_module(f"sepplugin.methods.{settings.method.replace('-', '_')}")
        window_ms = settings.window_ms or self._method.WINDOW_MS
        self._stft = Stft.for_rate(recording.sample_rate, window_ms)
        self._given_guides = self._by_index(guides)
        self._given_examples = self._by_index(examples)
        self._guides: dict[int, Guide] = {}
        self._examples: dict[int, list[Templates]] = {}
        self._only_marked = [g for g, name in enumerate(self.sources) if name in only_marked]
        self._refits = Refits.parse(refits, len(self._marks.marks))
        self._earlier: States = {}
        self._states: States | None = None
        self._warm = self._prepared = False
        self._spectra: Spectra | None = None

    def blocks(self, progress: Progress = silent) -> Iterator[np.ndarray]:
        """Yield the stems piece by piece, as float32 `(sources, channels, samples)`."""
        progress(0.0)
        self._prepare_evidence()
        memory, length = self._memory, self._block_length()[0]
        if memory is None or self._recording.samples > _REMEMBERED_BLOCKS * length:
            yield from self._separate(self._replay(progress))
        elif (same := self._digest()) == memory.digest and self._marks == memory.marks:
            self.notes, self.findings, self.found_marks = deepcopy(memory.report)
            yield from (stems.copy() for stems in memory.stems)
        else:
            if same == memory.digest:
                self._earlier, self._spectra = memory.states, memory.spectra
                self._refits = memory.refits.then(memory.marks.marks, self._marks.marks)
                self._warm, remaining = bool(self._refits.fits), progress
            else:
                remaining = self._replay(progress)
            self._states, kept = {}, []
            for stems in self._separate(remaining):
                kept.append(stems.copy())
                yield stems
            memory.setup, memory.digest = self._setup(), same
            memory.marks, memory.refits = self._marks, self._refits
            memory.states, memory.spectra, memory.stems = self._states, self._spectra, kept
            memory.report = deepcopy((self.notes, self.findings, self.found_marks))
        progress(1.0)

    def preview(self, seconds: float) -> tuple[int, np.ndarray] | None:
        """Refit a few seconds, from just before `seconds` into the file, to be heard at once.

        Returns their first sample in the region, and their stems, which are near to those that
        `blocks` will give. `None` if the memory, which must be of this region, has no such fit.
        """
        rate, samples = self._recording.sample_rate, self._recording.samples
        length, memory = round(_PREVIEW_SECONDS * rate), self._memory
        if memory is None or memory.setup != self._setup() or samples < 3 * length:
            return None
        first = int(np.clip((seconds - self._start) * rate - length / 5, 0, samples - length))
        blocks = [key for key in memory.states if len(key) == 1 and key[0][0] <= first]
        if not blocks:
            return None
        self._prepare_evidence()
        quick = copy(self)
        quick.notes, quick._spectra, quick._states, quick._earlier = [], None, None, {}
        quick.findings, quick._warm = {}, False
        quick._refits = memory.refits.then(memory.marks.marks, self._marks.marks)
        return first, quick._stems((first, first + length), memory.states[max(blocks)], silent)

    def _replay(self, progress: Progress) -> Progress:
        """Make the earlier fits again. Return the progress callback for what is left to do."""
        marks, fits = self._marks, self._refits.fits
        for number, count in enumerate(fits):
            step = copy(self)
            step._marks = marks.model_copy(update={"marks": marks.marks[:count]})
            step.notes, step.findings, step._states = [], {}, {}
            for _ in step._separate(
                stage(progress, *np.divide([number, number + 1], len(fits) + 1))
            ):
                pass
            self._earlier, self._spectra, self._warm = step._states, step._spectra, True
        return stage(progress, len(fits) / (len(fits) + 1), 1)

    def _separate(self, progress: Progress) -> Iterator[np.ndarray]:
        recording = self._recording
        length, overlap = self._block_length()
        plan = stretches.overlapping(recording.samples, length, overlap)
        steps = len(plan) + (len(plan) > 1)
        stages = [stage(progress, i / steps, (i + 1) / steps) for i in range(steps)]
        excerpts = self._learn(length, stages.pop(0)) if len(plan) > 1 else None
        pieces = (
            self._stems(stretch, excerpts, report)
            for stretch, report in zip(plan, stages, strict=True)
        )
        self.findings |= {"warm": self._warm, "refits": self._refits.to_list()}
        yield from stretches.crossfaded(pieces, len(plan), overlap)
        if (memory := self._memory) and self._states is None:
            # The blocks are too many to remember, so a preview starts as they did.
            memory.setup, memory.digest, memory.marks = self._setup(), b"", self._marks
            memory.refits, memory.states = self._refits, {((0, recording.samples),): excerpts}
        if doubted := self.findings.get("doubted"):
            self.notes.append(note_on_doubts([self._marks.marks[i] for i in doubted]))

    def _by_index(self, named: Mapping[str, T]) -> dict[int, T]:
        return {g: named[name] for g, name in enumerate(self.sources) if name in named}

    def _prepare_evidence(self) -> None:
        if self._prepared:
            return
        self._prepared = True
        for source, given in self._given_guides.items():
            guide, notes = match_guide(given, self._recording, self.sources[source])
            self.notes += notes
            if guide:
                self._guides[source] = guide
        for source, examples in self._given_examples.items():
            self._examples[source] = [
                e if isinstance(e, Templates) else example_templates(e, self.sources[source])
                for e in examples
            ]

    def _block_length(self) -> tuple[int, int]:
        """Return the longest block and the overlap between blocks, in samples."""
        rate, channels = self._recording.sample_rate, self._recording.channels
        affordable = _BLOCK_VALUES // (channels * (len(self.sources) + 2 * len(self._guides) + 4))
        length = min(round(self._settings.block_seconds * rate), affordable)
        overlap = max(min(rate, length // 8), 2 * self._stft.size)
        return max(length, 4 * overlap), overlap

    def _learn(self, length: int, progress: Progress) -> Any:
        """Fit excerpts of the whole region, as long together as one block."""
        chosen = around_marks(self._recording, self._marks.marks, self._start, length)
        return self._estimate(chosen, None, progress)[0].state

    def _stems(self, stretch: Stretch, excerpts: Any, progress: Progress) -> np.ndarray:
        estimate, scale = self._estimate([stretch], excerpts, stage(progress, 0, 0.9))
        if estimate.found_marks is not None:
            earlier = [self.found_marks] if self.found_marks else []
            self.found_marks = Marks.merge([*earlier, estimate.found_marks])
        if estimate.doubted:
            self.findings["doubted"] = sorted(
                {*self.findings.get("doubted", ()), *estimate.doubted}
            )
        samples = stretch[1] - stretch[0]
        stems = np.zeros((len(self.sources), self._recording.channels, samples), np.float32)
        for source, stem in enumerate(stems):
            if source != estimate.largest:
                np.multiply(self._stft.inverse(estimate.spectrum(source), samples), scale, out=stem)
            progress(0.9 + 0.1 * (source + 1) / len(stems))
        if estimate.largest is not None:
            stems[estimate.largest] = self._recording.read(*stretch) - stems.sum(axis=0)
        return stems

    def _estimate(
        self, pieces: Sequence[Stretch], excerpts: Any, progress: Progress
    ) -> tuple[Estimate, np.float32]:
        """Run the method on `pieces`, joined. Return its answer, and the level taken off first."""
        spectra = self._spectra or Spectra.of(self._recording, pieces, self._stft, self._guides)
        if self._states is not None and list(pieces) == [(0, self._recording.samples)]:
            self._spectra = spectra
        earlier = self._earlier.get(tuple(pieces))
        superseded = earlier if excerpts is None else None  # a block's features follow the excerpts
        scene = Scene(
            spectra.mix,
            self._stft,
            self._start + spectra.times,
            self._marks,
            self._settings,
            progress,
            scale=float(spectra.scale),
            guides=spectra.guides,
            covered=spectra.covered,
            examples=self._examples,
            only_marked=self._only_marked,
            without=self._without,
            corrections=len(self._marks.marks[self._refits.heard :])
            * (self._refits.heard is not None),
            start=Start(earlier, excerpts) if self._warm else Start(None, excerpts, superseded),
        )
        with serial_blas():
            estimate = self._method.estimate(scene)
        if self._states is not None:
            self._states[tuple(pieces)] = estimate.state
        self.notes += [note for note in estimate.notes if note not in self.notes]
        self.findings = estimate.findings | self.findings
        return estimate, spectra.scale

    def _setup(self) -> str:
        """Describe all that a fit depends on, but for the marks and the samples."""
        roles = [self._marks.role(name) for name in self.sources], sorted(self._marks.roles)
        given = list(self._given_guides), list(self._given_examples), self._only_marked
        shape = self._start, self._recording.channels, self._recording.samples
        return repr((shape, self._stft, self._settings, self.sources, roles, given))

    def _digest(self) -> bytes:
        return digest(
            self._setup(),
            [self._recording, *(guide.recording for guide in self._guides.values())],
            [templates.spectra for templates in chain(*self._examples.values())],
        )
