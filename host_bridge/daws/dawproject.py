"""Separate a track or clip of a project, and write a copy of the project with the stems in it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar
from xml.etree.ElementTree import Element

from host_bridge.audio import open_audio
from host_bridge.daws.client import ask
from host_bridge.daws.marking import with_labels
from host_bridge.jobs.job import Job
from host_bridge.jobs.runner import run_job
from host_bridge.labels import Label
from host_bridge.projects.dawproject.archive import Archive, flag
from host_bridge.projects.dawproject.arrangement import Arrangement, AudioEvent, Clip
from host_bridge.projects.dawproject.tracks import StemTracks, mute_track
from host_bridge.system.storage import file_errors
from sepplugin.errors import InputError
from sepplugin.marks import source_key
from sepplugin.runtime.progress import Progress, silent, stage

T = TypeVar("T")

_ADVICE = "Add markers named after what sounds from there on, or give --sources or --panel."


def round_trip(
    project: Path,
    output: Path,
    *,
    track: str | None = None,
    clip: str | None = None,
    mute_stems: bool = False,
    overwrite: bool = False,
    exchange: Path | None = None,
    progress: Progress = silent,
    **fields: object,
) -> list[str]:
    """Write `output`, and return notes. `fields` go into each job.

    With an `exchange` folder, each clip is opened in the panel that serves it.
    """
    archive = Archive(project)
    _check_output(project, output, overwrite)
    arrangement = Arrangement(archive.root)
    clips = _chosen_clips(arrangement.clips, track, clip)
    events = [(each, event) for each in clips for event in arrangement.events(each)]
    if not events:
        raise InputError(f"The clip {clips[0].name!r:.80} plays none of its audio.")
    if fields.get("marks") and len({event.file.get("path") for _, event in events}) > 1:
        raise InputError("--marks is for one audio file, and this is several. Choose a --clip.")
    original = clips[0].track
    tracks, notes = StemTracks(archive, original, muted=mute_stems), []
    span = min(event.start for _, event in events), max(event.end for _, event in events)
    with file_errors("write", output):
        output.parent.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(dir=output.parent, prefix=".", ignore_cleanup_errors=True)
    with scratch as name:
        for number, (each, event) in enumerate(events):
            job = _job(archive, event, Path(name), fields | {"review": exchange is not None})
            job, more = with_labels(
                job, _labels(arrangement, span[1]), span, event.origin, project.name, _ADVICE
            )
            step = stage(progress, number / len(events), (number + 1) / len(events))
            if exchange:
                result = ask(exchange, job, host="dawproject", progress=step)
            else:
                result = run_job(job, Path(name, f"stems {number}"), progress=step)
            tracks.add(each, event, result)
            notes += [*more, *result.notes]
        notes += _not_carried_over(archive, clips, output)
        if not mute_stems:
            _silence(archive.root, clips)
        _check_output(project, output, overwrite)
        archive.write_copy(output, tracks.files)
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


def _job(archive: Archive, event: AudioEvent, folder: Path, fields: dict[str, object]) -> Job:
    """The region is cut to whole samples of the file, and `position` is that of its first."""
    path = archive.audio_file(event.file, folder)
    start, end = event.start - event.origin, event.end - event.origin
    with open_audio(path, max(start, 0), end, lenient=True) as audio:
        start, end = audio.start, audio.start + audio.samples / audio.sample_rate
    region = {"audio": path, "start": start, "end": end, "position": event.origin + start}
    return Job.parse(fields | region)


def _labels(arrangement: Arrangement, end: float) -> list[Label]:
    """The format has only points, so each marker lasts until the next."""
    times = sorted({time for time, _ in arrangement.markers})
    stops = dict(zip(times, [*times[1:], max([end, *times])], strict=False))
    return [Label(name, time, stops[time]) for time, name in arrangement.markers]


def _silence(project: Element, clips: list[Clip]) -> None:
    """Mute the track, unless it plays something else too. Then switch off just these clips."""
    track, separated = clips[0].track, {clip.element for clip in clips}
    inner = {each for clip in separated for each in clip.iter()}
    others = [
        each for lane in _lanes(project, track) for each in lane.iter("Clip") if each not in inner
    ]
    if any(flag(each, "enable", default=True) for each in others) or track.findall("Track"):
        for clip in separated:
            clip.set("enable", "false")
    else:
        mute_track(track)


def _lanes(project: Element, track: Element) -> list[Element]:
    timelines = project.iterfind("Arrangement//*")
    return [each for each in timelines if each.get("track") == track.get("id")]


def _not_carried_over(archive: Archive, clips: list[Clip], output: Path) -> list[str]:
    track, notes = clips[0].track, []
    automated = any(lane.findall(".//RealPoint") for lane in _lanes(archive.root, track))
    if track.findall("Channel/Devices/*") or automated:
        notes.append(
            "The stems are made from the audio as recorded. Copy the plug-ins, automation and "
            f"clip gain of {track.get('name', 'the track')!r:.60} to them if you want those."
        )
    linked = any(flag(file, "external", default=False) for file in archive.root.iter("File"))
    if linked and not output.parent.samefile(archive.path.parent):
        notes.append(f"The project links to files outside it. Keep it beside {archive.path.name}.")
    return notes
