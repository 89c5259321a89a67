"""The microphones of one performance, each without the others' sound."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from host_bridge.audio import AudioFile
from host_bridge.audio.scratch import scratch_errors
from host_bridge.jobs.evidence import place
from host_bridge.jobs.inputs import Inputs
from host_bridge.jobs.job import Job
from host_bridge.jobs.report_file import report_path
from host_bridge.jobs.staging import Staging
from host_bridge.library.finding import Places, find_inputs, listed
from host_bridge.library.receipts import receipt_path
from host_bridge.library.songs import SONG_SUFFIXES
from host_bridge.library.tracks import Track, find_tracks
from host_bridge.system.storage import StrPath
from host_bridge.workflows.clean_copies import clean_copies, noise_gain
from host_bridge.workflows.copies import write_copy
from sepplugin.dsp.recording import Recording
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress, silent, stage

MOST_TRACKS = 16
_BLOCK = 2**17


@dataclass(frozen=True)
class Debleeded:
    """What `debleed` found, and the `files` that it wrote.

    `found_db[i][j]` is the level of `tracks[j]` in `tracks[i]`, against all of that track, or
    `-inf` if there is none. `change_db[i]` is by how much the level of `tracks[i]` changed.
    """

    tracks: list[str]
    found_db: list[list[float]]
    change_db: list[float]
    files: list[Path]
    notes: list[str]
    report: Path | None = None


def debleed(
    tracks: Places,
    folder: StrPath = "without-bleed",
    *,
    amount: float | None = None,
    stereo: Sequence[int] = (),
    sound_track: int | None = None,
    channels: str | Sequence[int] | None = None,
    report: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Debleeded:
    """Write a copy of each of `tracks` (files, folders or patterns) without the others' bleed.

    The options are the command's; see docs/remove-bleed.md. The copies appear in `folder` together
    or, if this raises `InputError`, not at all.
    """
    folder, given, share = Path(folder).absolute(), listed(tracks), 1 - noise_gain(amount)
    paths = find_inputs(given, SONG_SUFFIXES, folder)
    _check_count(len(paths), 1, 2 * MOST_TRACKS)
    choice = {"sound_track": sound_track, "channels": channels}
    jobs = [Job.parse({"audio": path} | choice, name="the options") for path in paths]
    inputs = [Inputs(job) for job in jobs]
    repeats = Counter(map(os.path.realpath, given))
    twice = [path for path in paths if repeats[os.path.realpath(path)] > 1]
    notes = [f"{path.name} is given twice, and is not taken out of itself." for path in twice]
    with ExitStack() as stack:
        files = []
        for each in inputs:
            stack.enter_context(each.blaming_changes())
            files.append(stack.enter_context(each.open_audio()))
        copies = clean_copies(paths, [folder] * len(paths), overwrite, jobs[0].sound_track)
        names = _track_names(paths, [copy.name for copy in copies])
        found, joined = find_tracks(files, names, stereo, alone=len(paths) == 1 and not twice)
        _check_count(len(found), 1 if twice else 2, MOST_TRACKS)
        staging = stack.enter_context(Staging(folder, overwrite=overwrite, inputs=paths))
        drafts = [staging.path(copy.name) for copy in copies]

        from sepplugin.noises.bleed import find_bleed  # slow to load, so after the checks

        fitted, written = (0.6, 0.65) if report else (0.9, 1)
        placed = [replace(place(t.file, found[0].file), recording=t, name=t.name) for t in found]
        with scratch_errors():
            bleed = find_bleed(placed, stage(progress, 0, fitted))
        removal = _Removal(found, bleed.sounds, share)
        notes += [*joined, *bleed.notes, *bleed.warnings]
        notes += [
            f"{track.name} holds no bleed from the others, and is left as it is."
            for track, sound in zip(found, bleed.sounds, strict=True)
            if sound is None
        ]
        for done, (job, file, draft) in enumerate(zip(jobs, files, drafts, strict=True)):
            progress(fitted + (written - fitted) * done / len(files))
            blocks = removal.cleaned(file)
            _, said = write_copy(
                file.paths[0], draft, blocks, sound_track=job.sound_track, channels=job.channels
            )
            notes += [*file.notes, *said]
        outputs = [folder / draft.name for draft in drafts]
        titles = [track.name for track in found]
        result = Debleeded(titles, bleed.found_db.tolist(), removal.change_db(), outputs, notes)
        if report:
            from host_bridge.report.bleed import write_bleed_report

            page = report_path(folder)
            sounds = list(zip(found, bleed.sounds, strict=True))
            step = stage(progress, written, 1)
            write_bleed_report(staging.path(page.name), sounds, share, result.found_db, notes, step)
            result = replace(result, report=page)
        for each in inputs:
            each.check_unchanged()
        staging.publish(stale=map(receipt_path, outputs))
    return result


class _Removal:
    """Takes a `share` of each track's bleed out of its files, and measures what that does."""

    def __init__(
        self, tracks: Sequence[Track], sounds: Sequence[Recording | None], share: float
    ) -> None:
        self._tracks, self._sounds, self._share = tracks, sounds, np.float32(share)
        self._energies = np.full((len(tracks), 2), 1e-30)

    def cleaned(self, file: AudioFile) -> Iterator[np.ndarray]:
        """Yield the file's blocks; none if it holds no bleed, so that its bytes are copied."""
        parts = [
            (energies, sound, rows, sum(len(each) for _, each in track.parts[:index]))
            for track, sound, energies in zip(
                self._tracks, self._sounds, self._energies, strict=True
            )
            for index, (own, rows) in enumerate(track.parts)
            if own is file and sound is not None
        ]
        for start in range(0, file.samples if parts else 0, _BLOCK):
            stop = min(start + _BLOCK, file.samples)
            block = file.read(start, stop)
            for energies, sound, rows, first in parts:
                before = block[rows]
                block[rows] -= self._share * sound.read(start, stop)[first : first + len(rows)]
                energies += [np.square(each).sum(dtype=float) for each in (before, block[rows])]
            yield block

    def change_db(self) -> list[float]:
        return (10 * np.log10(self._energies[:, 1] / self._energies[:, 0])).tolist()


def _track_names(paths: Sequence[Path], copies: Sequence[str]) -> dict[Path, str]:
    """Name each track as its copy, without the suffix unless that tells two apart."""
    uses = Counter(Path(name).stem for name in copies)
    names = (name if uses[Path(name).stem] > 1 else Path(name).stem for name in copies)
    return dict(zip(paths, names, strict=True))


def _check_count(count: int, fewest: int, most: int) -> None:
    if count < fewest:
        raise InputError(
            "There is only one track. Give the files of at least two microphones of one "
            "performance, or one file with a channel for each."
        )
    if count > most:
        raise InputError(
            f"There are more than {MOST_TRACKS} tracks. Give those of one performance, and "
            "leave out the microphones that stood far away."
        )
