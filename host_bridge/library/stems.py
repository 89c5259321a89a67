"""Stems that exist: finding them, placing them in time, and opening them."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Self

import numpy as np

from host_bridge.audio import SUFFIXES, AudioFile, open_audio
from host_bridge.audio.bwf import Metadata
from host_bridge.audio.stem_file import stem_tracks
from host_bridge.jobs.job import job_marks
from host_bridge.jobs.result import RESULT, Result, load_result
from host_bridge.library.hidden import is_hidden
from host_bridge.library.receipts import read_receipt
from host_bridge.library.split_channels import channel_mask, join_channels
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
    split: dict[str, tuple[Path, ...]] = field(default_factory=dict)
    """The files of a stem that has one for each channel. `paths` has the first."""

    @classmethod
    def of(cls, result: Result) -> Self:
        """Return a run's stems as they were before its effects."""
        marks, _ = job_marks(result.job)
        paths = dict(result.dry or result.stems)
        return cls(paths, marks, result.job.start or 0, result.position, result.job.audio_files[0])

    @classmethod
    def in_folder(cls, folder: Path, named: Collection[str] = ()) -> Self:
        """Return the stems that `result.json` lists or, without one, every audio file there.

        A file that the user has `named` is a stem by itself, and not a channel of one.
        """
        with file_errors("read", folder):
            if (folder / RESULT).exists():
                return cls.of(load_result(folder))
            paths = [
                path
                for path in sorted(folder.iterdir())
                if path.suffix.lower() in SUFFIXES
                and not is_hidden(path.name)
                and not read_receipt(path)
            ]
        files, notes = join_channels(paths, named)
        paths = [path for path in files if path.stem.lower() not in ("mix", "mixture")]
        if not 0 < len(paths) <= limits.SOURCES:
            raise InputError(
                f"{folder} holds {len(paths)} audio files. Name a folder of 1 to {limits.SOURCES} "
                'stems or, for a folder of songs, a pattern: "songs/*".'
            )
        sources, song = _by_source(paths)
        firsts = {source: files[path][0] for source, path in sources.items()}
        split = {source: files[path] for source, path in sources.items() if len(files[path]) > 1}
        return cls(firsts, song=song and files[song][0], notes=notes, split=split)._placed()

    @classmethod
    def in_stem_file(cls, path: Path) -> Self | None:
        """Return the stems of a `.stem.mp4`, or None if it is another file."""
        if not (tracks := stem_tracks(path)):
            return None
        return cls(dict.fromkeys(tracks, path), song=path, tracks=tracks)

    @property
    def files(self) -> list[Path]:
        return [file for name, path in self.paths.items() for file in self.split.get(name, [path])]

    def source(self, name: str) -> str:
        """Return the source that a user's `name` means, which may be its file's."""
        files = {} if self.tracks else {path.stem: source for source, path in self.paths.items()}
        return find_stem(name, list(self.paths), files)

    @contextmanager
    def opened(self, notes: list[str] | None = None) -> Iterator[dict[str, Recording]]:
        """Yield each stem from the start of the mix on. What readers have to say joins `notes`."""
        with ExitStack() as stack:
            audio = {name: stack.enter_context(self._open(name)) for name in self.paths}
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

    def speakers(self) -> tuple[int, Metadata]:
        """Return the widest stem's channel mask, and metadata that says if it is B-format."""
        if self.tracks:
            return 0, Metadata()
        kinds = set()
        for name in self.paths:
            with self._open(name) as stem:
                mask = channel_mask(self.split[name]) if name in self.split else stem.channel_mask
                kinds.add((stem.channels, mask, stem.metadata.b_format))
        return max(kinds)[1], Metadata(b_format=max(kinds)[2])

    def _open(self, name: str) -> AudioFile:
        return open_audio(self.split.get(name, self.paths[name]), track=self.tracks.get(name))

    def _placed(self) -> Self:
        """Return these stems as their time stamps place them."""
        spans = {}
        for name, path in self.paths.items():
            with open_audio(path) as stem:
                rate = stem.sample_rate
                if stem.time_stamp is not None:
                    spans[name] = range(stem.time_stamp, stem.time_stamp + stem.samples)
        first = reached = min((span.start for span in spans.values()), default=0)
        delays, notes = {}, list(self.notes)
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
