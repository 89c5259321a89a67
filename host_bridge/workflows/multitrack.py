"""Folders of songs with their true stems, laid out as MUSDB18 or as `sepplugin demo` does."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from host_bridge.audio import SUFFIXES, AudioFile, open_audio
from host_bridge.audio.stem_file import stem_tracks
from host_bridge.jobs.job import Job
from host_bridge.library.hidden import is_hidden
from host_bridge.system.storage import file_errors
from sepplugin.errors import InputError, unknown
from sepplugin.marks import REST, source_key, sources_by_key

_MIXES = ("mixture", "mix", "song")
_STEM_FOLDERS = ("truth", "stems", ".")
_SUBMIXES = ("accompaniment", "linear_mixture")
"""MUSDB18's tools write these beside the four stems."""
_DEPTH = 3


@dataclass(frozen=True)
class Multitrack:
    """One song. Each source is the sum of its files. `mix` is `None` if no file holds it."""

    folder: Path
    mix: Path | None
    stems: Mapping[str, Sequence[Path | int]]
    """A number is a track of `mix`, which is then a stem file."""

    def open(self, stem: Path | int, start: float | None, end: float | None) -> AudioFile:
        if isinstance(stem, Path):
            return open_audio(stem, start, end, lenient=True)
        assert self.mix
        return open_audio(self.mix, start, end, lenient=True, track=stem)

    def read(
        self, start: float | None = None, end: float | None = None, notes: list[str] | None = None
    ) -> tuple[dict[str, np.ndarray], int]:
        """Return the true stems, `(channels, samples)`, and their sample rate.

        What the reader says of damaged files is added to `notes`.
        """
        stems: dict[str, np.ndarray] = {}
        forms = set()
        for source, paths in self.stems.items():
            for path in paths:
                with self.open(path, start, end) as audio:
                    if notes is not None:
                        notes += audio.notes
                    forms.add((audio.sample_rate, audio.channels, audio.samples))
                    if len(forms) > 1:
                        raise InputError(
                            f"The stems in {self.folder} differ in length, channels or sample "
                            "rate. Export them again, together."
                        )
                    stems[source] = stems.get(source, 0) + audio.read(0, audio.samples)
        return stems, forms.pop()[0]

    def as_sources(self, names: Sequence[str]) -> "Multitrack":
        """Return the song with these sources. The last takes every stem that is not named."""
        left = {source_key(source): list(paths) for source, paths in self.stems.items()}
        stems = {}
        for name in names[:-1]:
            if (key := sources_by_key(left).get(source_key(name))) is None:
                raise unknown(f"stem in {self.folder.name}:", name, self.stems)
            stems[name] = left.pop(key)
        if not left:
            raise InputError(
                f"{self.folder.name} has no stem left for {names[-1]!r}. Leave it out."
            )
        stems[names[-1]] = [path for paths in left.values() for path in paths]
        return Multitrack(self.folder, self.mix, stems)


def find_multitracks(folder: Path, sources: str | Sequence[str] = ()) -> dict[str, Multitrack]:
    """Return the songs in or below `folder`, by their paths from it, as `sources` if any."""
    sources = Job.parse({"audio": folder, "sources": sources}).sources
    songs = list(_songs(folder, _DEPTH))
    if not songs:
        raise InputError(
            f"No multitrack was found in {folder}. Give each song a folder with a file for each "
            "stem, such as vocals.wav and drums.wav, and the mix as mixture.wav."
        )
    if len(sources) == 1:
        sources = [*sources, REST]
    names = (song.folder.relative_to(folder).as_posix() for song in songs)
    return {
        folder.absolute().name if name == "." else name: song.as_sources(sources)
        if sources
        else song
        for name, song in zip(names, songs, strict=True)
    }


def audio_files(folder: Path) -> dict[str, Path]:
    """Return a folder's visible audio files, by their names without suffix."""
    files = (p for p in _entries(folder) if p.suffix.lower() in SUFFIXES and p.is_file())
    return {path.stem: path for path in files if not _is_stem_file(path)}


def _is_stem_file(path: Path) -> bool:
    return path.name.lower().endswith((".stem.mp4", ".stem.m4a")) and path.is_file()


def _songs(folder: Path, depth: int) -> Iterator[Multitrack]:
    for path in filter(_is_stem_file, _entries(folder)):
        if len(tracks := stem_tracks(path)) > 1:
            song = path.with_suffix("").with_suffix("")
            yield Multitrack(song, path, {source: [n] for source, n in tracks.items()})
    mix = next((p for name, p in audio_files(folder).items() if name.lower() in _MIXES), None)
    for name in _STEM_FOLDERS:
        files = audio_files(folder / name) if (folder / name).is_dir() else {}
        stems = {name: [path] for name, path in files.items() if name.lower() not in _MIXES}
        if "other" in map(source_key, stems):
            stems = {n: paths for n, paths in stems.items() if source_key(n) not in _SUBMIXES}
        if len(stems) > 1:
            yield Multitrack(folder, mix, stems)
            return
    for child in _entries(folder) if depth else ():
        if child.is_dir():
            yield from _songs(child, depth - 1)


def _entries(folder: Path) -> list[Path]:
    with file_errors("read", folder):
        return sorted(path for path in folder.iterdir() if not is_hidden(path.name))
