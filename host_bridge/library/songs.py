"""Songs, and the marks, lyrics and guide stems that lie beside them under the same name."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import mutagen

from host_bridge.audio import SUFFIXES, open_audio
from host_bridge.jobs.job import Job
from host_bridge.jobs.result import RESULT
from host_bridge.labels import read_marks
from host_bridge.library.receipts import read_receipt
from host_bridge.library.stem_names import (
    ACCOMPANIMENT,
    OTHER_STEMS,
    VOCALS,
    stem_kind,
    stem_readings,
)
from sepplugin.errors import InputError
from sepplugin.marks import Marks, source_key
from sepplugin.marks.roles import words

GUIDE_SLACK_SECONDS = 10.0
"""A guide whose length is further than this from the song's is another take or edit."""
SONG_SUFFIXES = SUFFIXES | {
    ".dsf", ".dff", ".m4p", ".aax", ".mpc", ".tta", ".tak", ".shn", ".dts", ".spx", ".ra",
}  # fmt: skip
"""With formats that can't be read, so that such a song fails by name and is not passed over."""

_LYRICS, _MARKS, _MAYBE_MARKS, _GRAPHICS = "lyrics", "marks", "maybe marks", "graphics"
_BACKING = {"backing", "background", "bv", "bvox", "harmony", "harmonie", "choir"}


@dataclass(frozen=True)
class Song:
    """A recording, with the (kind, path) of each file beside it that may help to separate it."""

    path: Path
    companions: tuple[tuple[str, Path], ...] = ()

    @property
    def files(self) -> list[Path]:
        """Those that decide what is made of the song."""
        return [self.path, *(path for kind, path in self.companions if kind != _GRAPHICS)]

    def followers(self, name: str) -> dict[str, Path]:
        """Return its lyrics and CD+G graphics, by what they are called beside a file `name`."""
        stem, found = Path(name).stem, {}
        for _, path in self._of(_LYRICS, _GRAPHICS):
            is_plain = source_key(path.stem) == source_key(self.path.stem)
            language = "" if is_plain else Path(path.stem).suffix
            found[f"{stem}{language}{path.suffix.lower()}"] = path
        return found

    def notes_on_stems(self, used: Collection[Path] = ()) -> list[str]:
        """Name the audio files that were taken for this song's stems, but for those `used`."""
        stems = self._of(VOCALS, ACCOMPANIMENT, *OTHER_STEMS)
        return [
            f"{path.name} is taken for a stem of this song, and skipped. If it is a song, name it "
            "alone."
            for _, path in stems
            if path not in used
        ]

    def job(
        self,
        settings: Mapping[str, Any],
        neural: str | Path | None = None,
        band: Sequence[str] = (ACCOMPANIMENT,),
    ) -> tuple[Job, list[str]]:
        """Return a job with a lead voice and something else, and notes on what it uses.

        `band` is that something, unless marks beside the song name it.
        """
        with open_audio(self.path) as audio:
            rate, seconds = audio.sample_rate, audio.samples / audio.sample_rate
        notes: list[str] = []
        used: list[Path] = []
        tried: list[Path] = []

        @contextmanager
        def trying(kind: str, path: Path) -> Iterator[None]:
            tried.append(path)
            try:
                yield
            except InputError as error:
                if kind == _MARKS:
                    raise
                cause = re.sub(rf"^{re.escape(path.name)} ", "it ", str(error))
                notes.append(f"{path.name} is left out: {cause}")
            else:
                used.append(path)

        layers = []
        for kind, path in self._of(_MAYBE_MARKS, _MARKS):
            with trying(kind, path):
                layer, more = read_marks(path, sample_rate=rate)
                if kind == _MAYBE_MARKS and not lead_voices(layer):
                    raise InputError("it marks no voice.")
                layers.append(layer)
                notes.extend(more)
        marks = _with_voice_and_band(Marks.merge(layers), band)
        leads = lead_voices(marks)
        for kind, path in self._of(_LYRICS)[:1]:
            with trying(kind, path):  # first, so that marks win over them
                sung, _ = read_marks(path, marks.sources, roles=_only_lead(marks, leads[0]))
                marks = Marks.merge([sung, marks], marks.sources)
        guides: dict[str, Path] = {}
        others = [source for source in marks.sources if source not in leads]
        for kind, path in self._of(VOCALS, ACCOMPANIMENT, *OTHER_STEMS):
            named = [source for source in others if source_key(source) == kind]
            if not (sources := {VOCALS: leads, ACCOMPANIMENT: others}.get(kind, named)):
                continue
            with trying(kind, path), open_audio(path) as guide:
                if len(sources) > 1:
                    raise InputError(f"it holds more than one source: {', '.join(sources)}.")
                if sources[0] in guides:
                    raise InputError(f"{sources[0]} has a guide already.")
                if abs(guide.samples / guide.sample_rate - seconds) > GUIDE_SLACK_SECONDS:
                    raise InputError("it is not as long as the song.")
                guides[sources[0]] = path
        if used:
            notes.insert(0, f"Using {', '.join(path.name for path in used)}.")
        fields = {"audio": self.path, "marks": [marks], "guides": guides, "settings": settings}
        return Job.parse(fields | {"neural": neural}), notes + self.notes_on_stems(tried)

    def _of(self, *kinds: str) -> list[tuple[str, Path]]:
        return [each for kind in kinds for each in self.companions if each[0] == kind]


def song_title(path: Path) -> str:
    """Return a file's name without its suffix, which may be `.stem.mp4`."""
    return re.sub(r"(?<=.)\.stem$", "", path.stem, flags=re.I)


def lead_voices(marks: Marks) -> list[str]:
    """Return the sources that karaoke removes: the voices, but for backing vocals."""
    return [s for s in marks.sources if marks.role(s) == "voice" and not words(s) & _BACKING]


def _only_lead(marks: Marks, lead: str) -> dict[str, str]:
    """Return roles by which lyrics can belong to no other source."""
    return dict.fromkeys(marks.sources, "anything") | {lead: "voice"}


def _with_voice_and_band(marks: Marks, band: Sequence[str]) -> Marks:
    sources = list(marks.sources)
    if not lead_voices(marks):
        sources.insert(0, VOCALS)
    if all(marks.role(source) != "anything" for source in sources):
        sources += [name for name in band if name not in map(source_key, sources)]
    return Marks.merge([marks], sources)


def find_songs(paths: Sequence[Path]) -> list[Song]:
    """Return the songs among `paths`, without files that accompany or were made from another."""
    listing = cache(_companions_in)

    def companions(path: Path) -> list[tuple[str, Path]]:
        found = listing(path.parent).get(source_key(path.stem), [])
        found = found + next(filter(None, map(_stems_in, _stem_folders(path))), [])
        # "Song - Piano" is a stem only if there is a voice's stem too, and it is as long.
        has_stems = any(kind in (VOCALS, ACCOMPANIMENT) for kind, _ in found)
        return [
            (kind, other)
            for kind, other in found
            if kind not in OTHER_STEMS or (has_stems and not _differ_in_length(path, other))
        ]

    songs: dict[Path, Song] = {}
    beside: set[Path] = set()
    for path in sorted(paths, key=lambda path: len(str(path.with_suffix("") if path.name else ""))):
        if path not in beside:  # a stem, whose name is longer than its song's, has no stems
            songs[path] = Song(
                path, tuple(companions(path)) if path.suffix.lower() in SUFFIXES else ()
            )
            beside.update(other for _, other in songs[path].companions)
    originals = {os.path.realpath(path) for path in paths}
    return [
        songs[path]
        for path in paths
        if path in songs and not ((receipt := read_receipt(path)) and receipt.song in originals)
    ]


def _differ_in_length(song: Path, other: Path) -> bool:
    """By the headers alone, which is quick. A file that has none counts as alike."""
    with suppress(Exception):  # damage makes mutagen raise more than its own error
        return abs(mutagen.File(song).info.length - mutagen.File(other).info.length) > 1
    return False


def _companions_in(folder: Path) -> dict[str, list[tuple[str, Path]]]:
    """Return the files that could accompany a song in `folder`, by the key of that song's name."""
    found: dict[str, list[tuple[str, Path]]] = {}
    for path in _files(folder):
        for name, kind in _readings(path):
            if not read_receipt(path):
                found.setdefault(source_key(name), []).append((kind, path))
    return found


def _readings(path: Path) -> Iterator[tuple[str, str]]:
    """Yield each song's name that a file could belong to, with what it would be."""
    suffix, name = path.suffix.lower(), path.stem
    if suffix in (".lrc", ".srt", ".vtt"):
        yield name, _LYRICS
        if match := re.fullmatch(r"(.+)\.[a-z]{2,3}(-\w+)?", name):  # a subtitle's language
            yield match[1], _LYRICS
    elif suffix == ".cdg":
        yield name, _GRAPHICS
    elif suffix in SUFFIXES:
        yield from ((song, stem_kind(word)) for song, word in stem_readings(name))
    elif suffix in (".json", ".txt", ".csv"):
        match = re.fullmatch(r"(.+?)[ ._(\[-]+(?:marks|labels)[)\]]? ?", name, re.I)
        yield (match[1], _MARKS) if match else (name, _MAYBE_MARKS)


def _stem_folders(song: Path) -> Iterator[Path]:
    """Yield the folders of the song's name: beside it, and where Spleeter and Demucs put theirs."""
    yield song.parent / song.stem
    models = []
    with suppress(OSError):
        models = sorted((song.parent / "separated").iterdir())
    folders = (parent / song.stem for parent in (song.parent / "output", *models))
    yield from (folder for folder in folders if not os.path.lexists(folder / RESULT))


def _stems_in(folder: Path) -> list[tuple[str, Path]]:
    return [
        (kind, path)
        for path in _files(folder)
        if path.suffix.lower() in SUFFIXES and (kind := stem_kind(path.stem))
    ]


def _files(folder: Path) -> list[Path]:
    with suppress(OSError, ValueError):
        return sorted(path for path in folder.iterdir() if path.is_file())
    return []
