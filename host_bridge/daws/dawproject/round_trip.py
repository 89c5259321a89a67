"""Separate or clean tracks of a project, and write a copy of the project with the result in it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from host_bridge.daws.client import ask
from host_bridge.daws.dawproject.passages import find_passages, with_bleed, with_markers
from host_bridge.daws.dawproject.placing import NewFiles, place
from host_bridge.jobs.runner import run_job
from host_bridge.projects.dawproject.archive import Archive, flag
from host_bridge.projects.dawproject.arrangement import Arrangement, Clip
from host_bridge.projects.dawproject.tracks import StemTracks
from host_bridge.system.storage import file_errors
from sepplugin.errors import InputError
from sepplugin.marks import source_key
from sepplugin.runtime.progress import Progress, silent, stage

T = TypeVar("T")


def round_trip(
    project: Path,
    output: Path,
    *,
    track: str | None = None,
    clip: str | None = None,
    debleed: Sequence[str] = (),
    mute_stems: bool = False,
    overwrite: bool = False,
    exchange: Path | None = None,
    progress: Progress = silent,
    **fields: object,
) -> list[str]:
    """Write `output`, and return notes. `fields` go into each job.

    With an `exchange` folder, each passage is opened in the panel that serves it. The tracks that
    `debleed` names are cleaned of each other.
    """
    archive = Archive(project)
    _check_output(project, output, overwrite)
    arrangement = Arrangement(archive.root)
    if debleed and (track or clip):
        raise InputError("--debleed names the tracks itself. Leave out --track and --clip.")
    names: Sequence[str | None] = debleed
    named = [_chosen_clips(arrangement.clips, name, clip) for name in names or [track]]
    chosen = {clips[0].track: clips for clips in named}
    with file_errors("write", output):
        output.parent.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(dir=output.parent, prefix=".", ignore_cleanup_errors=True)
    with scratch as name:
        folder, notes, jobs, results = Path(name), [], [], []
        passages = [
            passage
            for clips in chosen.values()
            for passage in find_passages(archive, arrangement, clips, folder)
        ]
        if fields.get("marks") and len({passage.path for passage in passages}) > 1:
            raise InputError("--marks is for one audio file, and this is several. Choose a --clip.")
        for passage in passages:
            job = passage.job(fields | {"review": exchange is not None})
            if not debleed:
                job, more = with_markers(job, passage, passages, arrangement, project.name)
                notes += more
            elif not (job := with_bleed(job, passage, passages)).bleed:
                continue
            jobs.append((passage, job))
        if not jobs:
            raise InputError("Give --debleed for each of two or more tracks that play together.")
        for number, (passage, job) in enumerate(jobs):
            step = stage(progress, number / len(jobs), (number + 1) / len(jobs))
            if exchange:
                result = ask(exchange, job, host="dawproject", progress=step)
            else:
                result = run_job(job, folder / f"stems {number}", progress=step)
            results.append((passage, result))
            which = f"{passage.track.get('name', '')}: " if debleed else ""
            notes += [which + note for note in result.notes]
        files = NewFiles(archive, folder)
        for original, clips in chosen.items():
            own = [(passage, result) for passage, result in results if passage.track is original]
            tracks = StemTracks(archive.root, arrangement, clips)
            notes += place(own, files, tracks, mute_stems=mute_stems)
        linked = any(flag(file, "external", default=False) for file in archive.root.iter("File"))
        if linked and not output.parent.samefile(project.parent):
            notes.append(f"The project links to files outside it. Keep it beside {project.name}.")
        _check_output(project, output, overwrite)
        archive.write_copy(output, files.added)
    return list(dict.fromkeys(notes))


def _check_output(project: Path, output: Path, overwrite: bool) -> None:
    with file_errors("write", output):
        if output.exists() and output.samefile(project):
            raise InputError(f"{output} is the project itself. Choose another name.")
        if output.exists() and not overwrite:
            raise InputError(f"{output} already exists. Choose another name, or add --overwrite.")


def _chosen_clips(clips: list[Clip], track: str | None, clip: str | None) -> list[Clip]:
    if not clips:
        raise InputError("The project's arrangement has no audio clips.")
    if track is None and clip is not None:
        clips = [each for each in clips if source_key(each.name) == source_key(clip)] or clips
    tracks = list(dict.fromkeys(each.track for each in clips))
    if track is not None or len(tracks) > 1:
        tracks = [_pick(tracks, lambda each: each.get("name", ""), track, "track")]
    clips = [each for each in clips if each.track is tracks[0]]
    return clips if clip is None else [_pick(clips, lambda each: each.name, clip, "clip")]


def _pick(options: Sequence[T], name: Callable[[T], str], wanted: str | None, kind: str) -> T:
    """Return the one option with the name `wanted`, or else with that number."""
    key = source_key(wanted or "")
    found = [each for each in options if key and source_key(name(each)) == key]
    found = found or [each for number, each in enumerate(options, 1) if str(number) == key]
    if len(found) == 1:
        return found[0]
    listed = ", ".join(f"{n} {name(each)!r:.60}" for n, each in enumerate(options[:50], 1))
    problem = f"{len(found) or 'No'} {kind}s with audio are called {wanted!r:.60}. " if key else ""
    raise InputError(f"{problem}Choose a --{kind} by name or number: {listed}.")
