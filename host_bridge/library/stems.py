"""Stems that exist: finding them, placing them in time, and opening them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Self

import numpy as np

from host_bridge.audio import SUFFIXES, open_audio
from host_bridge.audio.stem_file import stem_tracks
from host_bridge.jobs.job import job_marks
from host_bridge.jobs.result import RESULT, Result, load_result
from host_bridge.library.receipts import read_receipt
from host_bridge.library.stem_names import find_stem, stem_readings
from host_bridge.mixing.mixer import Delayed, Fader, Mix, blocks
from host_bridge.system.storage import file_errors
from host_bridge.system.times import format_time
from sepplugin.dsp.recording import Recording
from sepplugin.errors import InputError
from sepplugin.marks import Marks, source_key
from sepplugin.runtime import limits

_SILENCE_SECONDS = 600
"""A longer silence between two stems means that their time stamps are from different clocks."""


@dataclass(frozen=True)
class Stems:
    """Files that sum to a mix. `song` is the recording that they came from, if it is known."""

    paths: dict[str, Path]
    marks: Marks = field(default_factory=Marks)
    start: float = 0.0
    position: float = 0.0
    song: Path | None = None
    delays: dict[str, int] = field(default_factory=dict)
    """Samples from the start of the mix to that of a stem."""
    tracks: dict[str, int] = field(default_factory=dict)
    """Which sound track of its file holds a stem."""
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, result: Result) -> Self:
        """Return a run's stems as they were before its effects."""
        marks, _ = job_marks(result.job)
        paths = dict(result.dry or result.stems)
        return cls(paths, marks, result.job.start or 0, result.position, result.job.audio_files[0])

    @classmethod
    def in_folder(cls, folder: Path) -> Self:
        """Return the stems that `result.json` lists or, without one, every audio file there."""
        with file_errors("read", folder):
            if (folder / RESULT).exists():
                return cls.of(load_result(folder))
            paths = [
                path
                for path in sorted(folder.iterdir())
                if path.suffix.lower() in SUFFIXES
                and not path.name.startswith(".")
                and path.stem.lower() not in ("mix", "mixture")
                and not read_receipt(path)
            ]
        if not 0 < len(paths) <= limits.SOURCES:
            raise InputError(
                f"{folder} holds {len(paths)} audio files. Name a folder of 1 to {limits.SOURCES} "
                'stems or, for a folder of songs, a pattern: "songs/*".'
            )
        named, song = _by_source(paths)
        return cls(named, song=song)._placed()

    @classmethod
    def in_stem_file(cls, path: Path) -> Self | None:
        """Return the stems of a `.stem.mp4`, or None if it is another file."""
        if not (tracks := stem_tracks(path)):
            return None
        return cls(dict.fromkeys(tracks, path), song=path, tracks=tracks)

    def source(self, name: str) -> str:
        """Return the source that a user's `name` means, which may be its file's."""
        files = {} if self.tracks else {path.stem: source for source, path in self.paths.items()}
        return find_stem(name, list(self.paths), files)

    @contextmanager
    def opened(self, notes: list[str] | None = None) -> Iterator[dict[str, Recording]]:
        """Yield each stem from the start of the mix on. What readers have to say joins `notes`."""
        with ExitStack() as stack:
            audio = {
                name: stack.enter_context(open_audio(path, track=self.tracks.get(name)))
                for name, path in self.paths.items()
            }
            widest = max(audio.values(), key=lambda stem: stem.channels)
            for stem in audio.values():
                fits = stem.channels == widest.channels or widest.channels == 2
                if stem.sample_rate != widest.sample_rate or not fits:
                    raise InputError(
                        f"{stem.paths[0].name} and {widest.paths[0].name} differ in sample rate or "
                        "channels, so they can't be mixed. Export them again, alike."
                    )
            yield {name: Delayed(stem, self.delays.get(name, 0)) for name, stem in audio.items()}
            if notes is not None:
                notes += dict.fromkeys(note for stem in audio.values() for note in stem.notes)

    @property
    def channel_mask(self) -> int:
        if self.tracks:
            return 0
        masks = set()
        for path in self.paths.values():
            with open_audio(path) as stem:
                masks.add((stem.channels, stem.channel_mask))
        return max(masks)[1]

    def _placed(self) -> Self:
        """Return these stems as their time stamps place them."""
        spans = {}
        for name, path in self.paths.items():
            with open_audio(path) as stem:
                rate = stem.sample_rate
                if stem.time_stamp is not None:
                    spans[name] = range(stem.time_stamp, stem.time_stamp + stem.samples)
        first = reached = min((span.start for span in spans.values()), default=0)
        delays, notes = {}, []
        for name, span in sorted(spans.items(), key=lambda each: each[1].start):
            if span.start - reached > _SILENCE_SECONDS * rate:
                raise InputError(
                    f"By its time stamp, {self.paths[name].name} starts "
                    f"{format_time((span.start - reached) / rate)} after the stems before it end. "
                    "Export them again, together."
                )
            delays[name], reached = span.start - first, max(reached, span.stop)
        if late := [f"{name} at {format_time(at / rate)}" for name, at in delays.items() if at]:
            notes.append(f"Placed by their time stamps: {', '.join(late)}.")
            if bare := [name for name in self.paths if name not in spans]:
                notes.append(f"These have no time stamp, and start the mix: {', '.join(bare)}.")
        return replace(self, position=first / rate, delays=delays, notes=notes)

    def sum_to(self, song: Path) -> bool:
        """Say whether these are stems of all of `song` as it is now, with nothing lost."""
        with suppress(InputError), self.opened() as stems, open_audio(song) as audio:
            mix = Mix([Fader(stem) for stem in stems.values()])
            shapes = {(each.sample_rate, each.channels, each.samples) for each in (mix, audio)}
            return len(shapes) == 1 and all(
                np.allclose(ours, theirs, rtol=0, atol=1e-6 * np.abs(theirs).max(initial=1))
                for ours, theirs in zip(blocks(mix), blocks(audio), strict=True)
            )
        return False


def _by_source(paths: list[Path]) -> tuple[dict[str, Path], Path | None]:
    """Name files after themselves or, where a separator named them, after what it calls each.

    Return also the song, if it lies among its stems.
    """
    songs: dict[str, dict[Path, str]] = {}
    for path in paths:
        for song, word in stem_readings(path.stem):
            songs.setdefault(source_key(song), {})[path] = word.lower()
    title, words = max(
        songs.items(), key=lambda each: (len(each[1]), -len(each[0])), default=("", {})
    )
    mix = next((path for path in paths if source_key(path.stem) == title), None)
    names = {path: words.get(path, path.stem) for path in paths if path != mix}
    if len(words) < 2 or len(set(map(source_key, names.values()))) < len(names):
        names, mix = {path: path.stem for path in paths}, None
    sources = Marks.parse({"sources": list(names.values())}).sources
    return dict(zip(sources, names, strict=True)), mix


def result_in(folder: Path) -> Result | None:
    with suppress(InputError):
        return load_result(folder)
    return None


def numbered(folder: Path) -> Iterator[Path]:
    """Yield `folder`, `folder-2` and so on, up to the first in which nothing is to be seen."""
    for number in count(1):
        path = folder.with_name(f"{folder.name}-{number}") if number > 1 else folder
        yield path
        with file_errors("read", path):
            if not path.is_file() and not any(path.glob("[!.]*")):
                return
