"""The one path from a region to its stems: its noises are taken out, and its parts separated."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from sepplugin.dsp.recording import Buffered, Recording, check_size
from sepplugin.errors import InputError
from sepplugin.learning.templates import Templates
from sepplugin.marks import Marks, find_source
from sepplugin.marks.claims import keep_to_marks, sounding_marks
from sepplugin.marks.notes import notes_on_marks
from sepplugin.marks.roles import is_backing, is_player
from sepplugin.models.syntax import check_choices, choices_for
from sepplugin.noises.report import Meter, excesses, summary
from sepplugin.noises.stages import Noises, remove_noises
from sepplugin.pipeline.memory import Memory, Refits
from sepplugin.pipeline.parts import PartFit
from sepplugin.pipeline.summing import make_sum, pan_position
from sepplugin.runtime.progress import Progress, silent, stage
from sepplugin.settings import Settings
from sepplugin.sources import Source, resolve

_BLOCK_VALUES = 2**19
"""Samples x channels of a block that needs no fit."""

T = TypeVar("T")


class Separation:
    """Separates `recording`, a region that begins `start` seconds into the file that `marks` fit.

    The constructor checks the input; `blocks` does the work, and then `notes` and `findings` tell
    of it. `bleed` gives, by source, the other tracks that leak into this one. The sources in
    `only_marked` are silent away from their marks. `refits`, from the findings of a warm refit,
    repeats that refit with no `memory` of it. `without` names stages to leave out, for benchmarks.
    """

    def __init__(
        self,
        recording: Recording,
        marks: Marks,
        *,
        settings: Settings | None = None,
        start: float = 0.0,
        guides: Mapping[str, Recording] | None = None,
        examples: Mapping[str, Sequence[Recording | Templates]] | None = None,
        bleed: Mapping[str, Sequence[Recording]] | None = None,
        only_marked: Sequence[str] = (),
        refits: Sequence[int] = (),
        memory: Memory | None = None,
        without: Collection[str] = (),
    ) -> None:
        check_size(recording)
        self._recording, self._start, self._memory = Buffered(recording), start, memory
        self._marks, self._settings = marks.with_rest(), settings or Settings()
        self._refits, self._without = refits, without
        self.sources = self._marks.sources
        self._seconds = recording.samples / recording.sample_rate
        self.notes = notes_on_marks(
            self._marks, start, start + self._seconds, partial=self._settings.partial
        )
        self.notes += self._settings.notes()
        self.findings: dict[str, Any] = {"warm": False, "refits": []}
        self.found_marks: Marks | None = None
        self._guides, self._examples = self._by_source(guides), self._by_source(examples)
        self._bleed = self._by_source(bleed)
        check_choices(self._settings, self.sources, [*map(self.sources.index, self._examples)])
        Refits.parse(refits, len(self._marks.marks))
        self._only_marked = {find_source(name, self.sources) for name in only_marked}
        if len(self._only_marked) == len(self.sources):
            raise InputError("Not every source can be only-marked: one must take the rest.")
        self.notes += [
            f"{name} is only-marked and has no marks, so its stem is silent."
            for name in self.sources
            if name in self._only_marked and not sounding_marks(self._marks, name)
        ]

    def blocks(self, progress: Progress = silent) -> Iterator[np.ndarray]:
        """Yield the stems piece by piece, as float32 `(sources, channels, samples)`."""
        progress(0.0)
        take, sources = self._recording, self._resolve()
        searched = 0.5 if any(source.noises for source in sources) else 0.0
        noises = remove_noises(take, sources, self._settings, stage(progress, 0, searched))
        parts = [s.name for s in noises.sources if not s.noises or (s.marks and not s.certain)]
        fit = self._fit(noises.remainder, parts) if len(parts) > 1 else None
        progress = stage(progress, searched, 1)
        meter = Meter(self.sources, self._start, take.sample_rate)
        rows = [*map(self.sources.index, parts)]
        done, energy = 0, np.zeros((len(self.sources), take.channels))
        for fitted in fit.blocks(progress) if fit else self._silences(progress):
            stop = done + fitted.shape[2]
            mix, stems = take.read(done, stop), fitted
            if len(fitted) < len(self.sources):
                stems = np.zeros((len(self.sources), *mix.shape), np.float32)
                stems[rows[: len(fitted)]] = fitted
            for removed in noises.removed:
                if removed.removal.sound is not None:
                    sound = removed.removal.sound.read(done, stop)
                    stems[removed.source] += sound
                    meter.add(removed, sound, mix, done)
            done, energy = stop, energy + self._settle(stems, mix, done, parts)
            yield stems
        if fit:
            self._take_findings(fit)
        self._report(noises, meter, parts)
        if take.channels == 2:
            self.findings["pan"] = dict(zip(self.sources, map(pan_position, energy), strict=True))

    def preview(self, seconds: float) -> tuple[int, np.ndarray] | None:
        """Refit a few seconds, from just before `seconds` into the file, to be heard at once.

        Returns their first sample in the region, and their stems, which are near to those that
        `blocks` will give. `None` if the memory, which must be of this region, has no fit of all
        the sources to go on from.
        """
        if previewed := self._fit(self._recording, self.sources).preview(seconds):
            first, stems = previewed
            mix = self._recording.read(first, first + stems.shape[2])
            self._settle(stems, mix, first, self.sources)
        return previewed

    def _by_source(self, named: Mapping[str, T] | None) -> dict[str, T]:
        found = {find_source(name, self.sources): value for name, value in (named or {}).items()}
        return {name: value for name, value in found.items() if value}

    def _resolve(self) -> list[Source]:
        sources = resolve(
            self._marks,
            self._start,
            self._start + self._seconds,
            guided=self._guides,
            examples=self._examples,
            bleed=self._bleed,
            only_marked=self._only_marked,
            partial=self._settings.partial,
            correcting=bool(self._refits or (self._memory and self._memory.setup)),
            without=self._without,
        )

        def crowded() -> bool:
            return all(source.noises or source.name in self._only_marked for source in sources)

        if self._settings.method != "auto" or crowded():
            sources = [s if s.certain else Source(s.name) for s in sources]
        if crowded():
            raise InputError("Every source is a noise. Add one, such as rest, for what is left.")
        return sources

    def _fit(self, recording: Recording, parts: Sequence[str]) -> PartFit:
        return PartFit(
            recording,
            self._marks.of_sources(parts),
            settings=choices_for(self._settings, self.sources, parts),
            start=self._start,
            guides=self._guides,
            examples=self._examples,
            only_marked=self._only_marked,
            refits=self._refits,
            memory=self._memory,
            without=self._without,
        )

    def _silences(self, progress: Progress) -> Iterator[np.ndarray]:
        """Yield blocks of no stems: a lone part needs no fit, since it is all that is left."""
        take = self._recording
        size = _BLOCK_VALUES // take.channels
        for first in range(0, take.samples, size):
            yield np.empty((0, take.channels, min(size, take.samples - first)), np.float32)
            progress(min(first + size, take.samples) / take.samples)

    def _settle(
        self, stems: np.ndarray, mix: np.ndarray, first: int, parts: Sequence[str]
    ) -> np.ndarray:
        """Make the stems that begin at the sample `first` sum to `mix`. Return their energies."""
        rate = self._recording.sample_rate
        for name in self._only_marked.intersection(parts):
            marks, stem = sounding_marks(self._marks, name), stems[self.sources.index(name)]
            keep_to_marks(stem, marks, self._start + first / rate, rate)
        free = [self.sources.index(name) for name in parts if name not in self._only_marked]
        return make_sum(stems, mix, free)

    def _take_findings(self, fit: PartFit) -> None:
        self.notes += fit.notes
        self.findings |= fit.findings
        self.found_marks = fit.found_marks
        if doubted := fit.findings.get("doubted"):
            theirs = [i for i, mark in enumerate(self._marks.marks) if mark.source in fit.sources]
            self.findings["doubted"] = [theirs[i] for i in doubted]

    def _guesses(self, parts: Sequence[str]) -> list[str]:
        """Warn of a part that nothing tells from the rest: its marks were probably forgotten."""
        known = {*self._guides, *self._examples, *self._marks.roles, *self._only_marked}
        if self._marks.marks or not any(map(is_backing, parts)) or self._settings.method != "auto":
            return []
        return [
            f"{name} has no marks, and its name is not an instrument's, so its stem is a guess "
            "that may hold any of the music. Draw a box around the sound."
            for name in parts
            if not (name in known or is_backing(name) or is_player(name))
        ]

    def _report(self, noises: Noises, meter: Meter, parts: Sequence[str]) -> None:
        places = meter.places()
        removals = [removed.removal for removed in noises.removed]
        warnings = [warning for removal in removals for warning in removal.warnings]
        warnings += excesses(places) + self._guesses(parts)
        self.notes += summary(places, self._seconds)
        if choices_for(self._settings, self.sources, parts if parts[1:] else ()) != self._settings:
            self.notes.append("A model or constraint is for parts. It was not used on the noises.")
        self.notes += [*(note for removal in removals for note in removal.notes), *warnings]

        def taken_for(source: Source) -> list[str]:
            if source.name in parts:
                role = self._marks.role(source.name)
                return ["part" if role == "anything" else role]
            held = [place["noise"] for place in places if place["source"] == source.name]
            return [noise for noise in source.noises if noise in held] or [source.noises[-1]]

        roles = {source.name: taken_for(source) for source in noises.sources}
        self.findings |= {"roles": roles, "removed": places, "warnings": warnings}
