"""Songs without their lead voice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from host_bridge.audio import find_format
from host_bridge.batch.runner import Batch
from host_bridge.batch.tasks import Outcome
from host_bridge.effects import parse_chain
from host_bridge.jobs.job import Job
from host_bridge.jobs.runner import run_job
from host_bridge.library.delivery import Delivery, deliveries
from host_bridge.library.finding import Places, find_inputs, listed, subfolders
from host_bridge.library.hidden import notes_on_hidden
from host_bridge.library.songs import SONG_SUFFIXES, Song, find_songs, lead_voices, song_title
from host_bridge.library.stems import Stems
from host_bridge.mixing.mixer import MUTE, Fader, Mix, bounced
from host_bridge.mixing.recipe import number
from host_bridge.neural.models import find_model
from host_bridge.system.storage import StrPath
from host_bridge.workflows.mastering import Master, Target
from sepplugin.marks import Marks
from sepplugin.runtime.progress import Progress, silent, stage


def karaoke(
    songs: Places,
    folder: StrPath = "karaoke",
    *,
    guide_vocal: float | None = None,
    key: float | None = None,
    keep_vocals: bool = False,
    loudness: float | None = None,
    ceiling: float | None = None,
    format: str = "wav",
    neural: StrPath | None = None,
    sound_track: int | None = None,
    channels: str | Sequence[int] | None = None,
    keep_folders: bool = False,
    report: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    on_outcome: Callable[[Outcome], object] | None = None,
    **settings: Any,
) -> list[Outcome]:
    """Write `folder/<name> (karaoke).wav` for each of `songs`: files, folders or patterns.

    The options and the engine's `settings` are the command's; see docs/scripting.md. Bad options
    raise `InputError`. A bad song only makes its own outcome "failed".
    """
    folder, songs = Path(folder).absolute(), listed(songs)
    hidden: list[Path] = []
    found = find_songs(find_inputs(songs, SONG_SUFFIXES, folder, hidden=hidden))
    find_format(format)
    # Checked here, as a path among the settings starts at this process's folder.
    given = {"audio": found[0].path, "settings": settings, "neural": neural}
    choice = {"sound_track": sound_track, "channels": channels}
    job = Job.parse(given | choice, name="the options")
    options = _Karaoke(
        number("guide_vocal", guide_vocal),
        number("key", key) or 0.0,
        Target.of(format, number("loudness", loudness), number("ceiling", ceiling)),
        job.settings,
        job.neural,
        find_model(job.neural).files if job.neural else (),
        {name: getattr(job, name) for name in choice if getattr(job, name)},
        keep_vocals,
        report,
    )
    paths = [song.path for song in found]
    below = subfolders(paths, songs if keep_folders else ())
    wanted = [(song_title(path), path, path) for path in paths]
    places = deliveries(wanted, [folder / each for each in below], overwrite)
    tasks = [
        delivery.task(partial(options.make, song, delivery))
        for song, delivery in zip(found, places, strict=True)
    ]
    return Batch(workers, scheduler, progress, on_outcome).run(tasks, notes_on_hidden(hidden))


@dataclass(frozen=True)
class _Karaoke:
    guide_vocal: float | None
    key: float
    target: Target
    settings: dict[str, Any]
    neural: str | Path | None
    model_files: tuple[Path, ...]
    choice: dict[str, Any]
    """The job's `sound_track` and `channels`, where they are given."""
    keep_vocals: bool
    report: bool

    def make(self, song: Song, delivery: Delivery, progress: Progress) -> Outcome:
        name, suffix = delivery.name, self.target.suffix
        files = {"karaoke": f"{name} (karaoke){suffix}"}
        if self.keep_vocals:
            files["vocals"] = f"{name} (vocals){suffix}"
        if self.report:
            files["report"] = f"{name} (karaoke).html"
        options: list[Any] = [self.guide_vocal, self.key, vars(self.target), self.settings]
        options += [self.neural] if isinstance(self.neural, str) else []
        options += [self.choice] if self.choice else []
        render = partial(self._render, song, files, progress)
        copies = song.followers(files["karaoke"])
        inputs = [*song.files, *self.model_files]
        return delivery.make(list(files.values()), inputs, options, render, copies)

    def _stems(self, song: Song, progress: Progress, scratch: Path) -> tuple[Stems, list[str]]:
        self.target.check(song.path)
        own = None if self.choice else Stems.in_stem_file(song.path)
        if own and 0 < len(lead_voices(marks := Marks(sources=tuple(own.paths)))) < len(own.paths):
            return replace(own, marks=marks), [
                "Using the file's own stems.",
                *song.notes_on_stems(),
            ]
        job, notes = song.job(self.settings, self.neural)
        result = run_job(job.updated(**self.choice), scratch / "stems", progress=progress)
        return Stems.of(result), notes + result.notes

    def _render(
        self, song: Song, files: dict[str, str], progress: Progress, scratch: Path
    ) -> list[str]:
        stems, notes = self._stems(song, stage(progress, 0, 0.75), scratch)
        leads = lead_voices(stems.marks)
        guide = MUTE if self.guide_vocal is None else self.guide_vocal
        with stems.opened(notes) as audio:
            band = Mix([Fader(stem, guide if s in leads else 0) for s, stem in audio.items()])
            voice = Mix([Fader(audio[source]) for source in leads])
            master = Master(band, stems, scratch / files["karaoke"], self.target)
            notes += self._write(master, stage(progress, 0.75, 0.9))
            if self.keep_vocals:  # with the same gain, so that the two still make the song
                target = replace(self.target, loudness=None)
                kept = Master(voice, stems, scratch / files["vocals"], target, master.gain_db)
                notes += self._write(kept, stage(progress, 0.9, 0.95))
        if self.report:
            from host_bridge.report.page import write_page

            page, extras = scratch / files["report"], {"Karaoke": master.path}
            write_page(page, song_title(song.path), stems, extras, notes, stage(progress, 0.95, 1))
        return notes

    def _write(self, master: Master, progress: Progress) -> list[str]:
        shift = parse_chain(f"PitchShift(semitones={self.key:f})") if self.key else None
        shifted = master.path.with_name("shifted.wav")
        with bounced(master.audio, shift, shifted, stage(progress, 0, 0.5)) as audio:
            master.audio, master.transposed = audio, bool(shift)
            master.write(stage(progress, 0.5, 1))
        return master.notes
