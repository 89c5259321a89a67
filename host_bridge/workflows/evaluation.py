"""Scoring separations of multitracks against their true stems."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from host_bridge.audio import AudioWriter, open_audio
from host_bridge.jobs.job import Job, job_marks
from host_bridge.jobs.runner import run_job
from host_bridge.system.storage import file_errors
from host_bridge.workflows.multitrack import Multitrack, audio_files
from sepplugin.dsp.recording import ArrayRecording, Recording
from sepplugin.errors import InputError
from sepplugin.evaluation.bss_eval import BssEval, Scores
from sepplugin.evaluation.references import references
from sepplugin.marks import source_key, sources_by_key
from sepplugin.runtime.progress import Progress, silent, stage

VERSION = 1
"""Of `Evaluation.to_json`."""
MOST_SIGNALS = 24
"""Sources times channels. BSS Eval's memory grows with the square of this."""
MOST_VALUES = 400_000_000
"""Sources times channels times samples: a song is scored in memory."""
_MARKS_SUFFIXES = ("", ".json", ".txt", ".mid")

Row = dict[str, Scores]
"""The scores of one source: `separated`, and the references."""


@dataclass
class Evaluation:
    """Scores by song and source, and notes for the user."""

    songs: dict[str, dict[str, Row]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def mean(self) -> Row:
        """Average over each song's sources, and then over songs."""
        return _mean(_mean(song.values()) for song in self.songs.values() if song)

    def to_json(self) -> dict[str, Any]:
        def plain(row: Row) -> dict[str, dict[str, float]]:
            return {
                kind: {name: round(value, 3) for name, value in scores._asdict().items()}
                for kind, scores in row.items()
            }

        songs = {n: {s: plain(row) for s, row in song.items()} for n, song in self.songs.items()}
        return {"version": VERSION, "mean": plain(self.mean()), "songs": songs, "notes": self.notes}


def evaluate(
    songs: Mapping[str, Multitrack],
    *,
    marks: str | None = None,
    estimates: Path | None = None,
    progress: Progress = silent,
    **job: Any,
) -> Evaluation:
    """Score each song, by its name. `job` holds fields of a `Job`: `start`, `end` and `settings`.

    `marks` names a file in each song's folder, or in its `marks` folder. The songs are separated,
    unless `estimates` holds stems of them: in a folder for each, or directly if there is one song.
    """
    jobs = {
        name: Job.parse(
            job
            | {
                "audio": song.mix or song.folder,
                "sources": list(song.stems),
                "marks": _marks_files(song, marks),
            }
        )
        for name, song in songs.items()
    }
    evaluation = Evaluation()
    for number, (name, song) in enumerate(songs.items()):
        report = stage(progress, number / len(songs), (number + 1) / len(songs))
        with TemporaryDirectory(prefix="sepplugin-") as scratch:
            given = _estimates(song, estimates, name, len(songs) == 1) if estimates else None
            rows = _score(song, jobs[name], given, Path(scratch), report, evaluation.notes)
        evaluation.songs[name] = rows
        if silent_stems := [source for source in song.stems if source not in rows]:
            evaluation.notes.append(f"{name}: silent, and so left out: {', '.join(silent_stems)}.")
    if not any(evaluation.songs.values()):
        raise InputError("The true stems are silent here. Choose a region in which they sound.")
    evaluation.notes += next(iter(jobs.values())).engine_settings.notes()
    return evaluation


def _score(
    song: Multitrack,
    job: Job,
    given: Multitrack | None,
    scratch: Path,
    progress: Progress,
    notes: list[str],
) -> dict[str, Row]:
    _check_size(song, job)
    stems, rate = song.read(job.start, job.end, notes)
    truth, start = np.array([stems.pop(source) for source in song.stems]), job.start or 0.0
    if song.mix is None:
        job = _with_sum(job, truth.sum(axis=0), rate, scratch / "mix.wav")
    with open_audio(job.audio, job.start, job.end, lenient=True) as audio:
        _check_match(audio, truth, rate, song.folder)
        notes += audio.notes
        mix, job = audio.read(0, audio.samples), job.updated(end=start + audio.samples / rate)
    if given is None:
        result = run_job(job, scratch / "stems", progress=stage(progress, 0, 0.8))
        given = Multitrack(scratch, None, {stem.source: [stem.path] for stem in result.stems})
        separated, their_rate = given.read()
    else:
        separated, their_rate = given.read(job.start, job.end, notes)
    _check_match(
        ArrayRecording(next(iter(separated.values())), their_rate), truth, rate, given.folder
    )

    judge, marks = BssEval(truth), job_marks(job, rate)[0]
    rows: dict[str, Row] = {
        name: {} for name, stem in zip(song.stems, truth, strict=True) if stem.any()
    }
    others = references(mix, truth, rate, marks, start=start, partial=job.engine_settings.partial)
    for done, (kind, found) in enumerate(chain([("separated", separated.values())], others)):
        progress(0.8 + 0.05 * done)
        for source, (name, stem) in enumerate(zip(song.stems, found, strict=True)):
            if name in rows:
                rows[name][kind] = judge.scores(source, stem)
    return rows


def _check_size(song: Multitrack, job: Job) -> None:
    with song.open(next(iter(song.stems.values()))[0], job.start, job.end) as audio:
        signals = len(song.stems) * audio.channels
        if signals > MOST_SIGNALS:
            raise InputError(
                f"{song.folder.name} has {signals} channels in all its stems; the limit for "
                f"scoring is {MOST_SIGNALS}. Name fewer with --sources."
            )
        if signals * audio.samples > MOST_VALUES:
            raise InputError(
                f"{song.folder.name} is too long to score whole. Use --start and --end."
            )


def _check_match(audio: Recording, truth: np.ndarray, true_rate: int, folder: Path) -> None:
    rate, channels, samples = audio.sample_rate, audio.channels, audio.samples
    if (rate, channels, samples) != (true_rate, *truth.shape[1:]):
        raise InputError(
            f"The audio in {folder} has {channels} channels of {samples} samples at {rate} Hz, "
            f"but the true stems have {truth.shape[1]} of {truth.shape[2]} at {true_rate} Hz. "
            "Export them alike."
        )


def _with_sum(job: Job, mix: np.ndarray, rate: int, path: Path) -> Job:
    """Write the region's mix at its place in time, where the marks expect it."""
    with AudioWriter(path, rate, len(mix)) as writer:
        writer.write(np.pad(mix, ((0, 0), (round((job.start or 0) * rate), 0))))
    return job.updated(audio=path)


def _marks_files(song: Multitrack, name: str | None) -> list[Path]:
    if name is None:
        return []
    for folder, suffix in product((song.folder, song.folder / "marks"), _MARKS_SUFFIXES):
        with file_errors("read", path := folder / (name + suffix)):
            if path.is_file():
                return [path]
    raise InputError(f"{song.folder} has no marks called {name!r}. Add them, or leave out --marks.")


def _estimates(song: Multitrack, estimates: Path, name: str, alone: bool) -> Multitrack:
    folder = estimates if alone and not (estimates / name).is_dir() else estimates / name
    paths = audio_files(folder)
    files = {key: paths[stem] for key, stem in sources_by_key(paths).items()}
    for source in song.stems:
        if source_key(source) not in files:
            raise InputError(f"{folder} has no stem called {source!r}. Add it, or use --sources.")
    return Multitrack(folder, None, {source: [files[source_key(source)]] for source in song.stems})


def _mean(rows: Iterable[Row]) -> Row:
    rows = list(rows)
    return {
        kind: Scores(*np.mean([row[kind] for row in rows], axis=0).tolist()) for kind in rows[0]
    }
