"""Songs mixed again from their stems, which are separated only if they don't exist yet."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from host_bridge.audio import FORMATS, SUFFIXES
from host_bridge.audio.formats import STEM_FILE
from host_bridge.batch.runner import Batch
from host_bridge.batch.tasks import Outcome
from host_bridge.effects import Chain
from host_bridge.jobs.inputs import is_current
from host_bridge.jobs.job import Job, job_marks
from host_bridge.jobs.result import RESULT, Result
from host_bridge.jobs.runner import run_job, stem_names
from host_bridge.library.delivery import Delivery, deliveries
from host_bridge.library.finding import Places, find_inputs, is_folder, listed, subfolders
from host_bridge.library.hidden import notes_on_hidden
from host_bridge.library.songs import SONG_SUFFIXES, Song, find_songs, song_title
from host_bridge.library.stem_names import ACCOMPANIMENT, VOCALS, find_stem
from host_bridge.library.stems import Stems, numbered, result_in
from host_bridge.mixing.mixer import MUTE, Fader, Mix, bounced
from host_bridge.mixing.recipe import Recipe, Strip, load_recipe
from host_bridge.mixing.slots import SLOTS, four_stems
from host_bridge.neural import usual_sources
from host_bridge.neural.models import find_model
from host_bridge.system.storage import StrPath, file_name
from host_bridge.workflows.mastering import STEM, Master, Target
from sepplugin.dsp.recording import Recording
from sepplugin.errors import InputError, unknown
from sepplugin.marks import BACKING, source_key
from sepplugin.runtime.progress import Progress, silent, stage

ALL = "all"
"""In `minus_one`: each stem in turn."""


def remix(
    songs: Places,
    output: StrPath = "remix",
    recipe: Mapping[str, Any] | StrPath | Recipe | None = None,
    *,
    marks: Iterable[StrPath] = (),
    sources: Sequence[str] = (),
    stems: StrPath = "separated",
    format: str | None = None,
    neural: StrPath | None = None,
    keep_folders: bool = False,
    report: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    on_outcome: Callable[[Outcome], object] | None = None,
    **settings: Any,
) -> list[Outcome]:
    """Write `output/<name> (remix).wav` for each of `songs`: files, patterns or folders of stems.

    `recipe` is a recipe file, or what one holds. `output` may also name the one file to write.
    The other options and the engine's `settings` are the command's; see docs/scripting.md.
    """
    if isinstance(recipe, str | os.PathLike):
        recipe = load_recipe(recipe)
    elif not isinstance(recipe, Recipe):
        recipe = Recipe.parse(recipe or {})
    folder, file, format = _destination(Path(output).absolute(), format)
    songs = listed(songs)
    hidden: list[Path] = []
    paths = find_inputs(songs, SONG_SUFFIXES, folder, folders_whole=True, hidden=hidden)
    found = find_songs([path.parent if path.name == RESULT else path for path in paths])
    if file and (len(found) > 1 or recipe.minus_one):
        raise InputError(f"{file} is one file, and this remix has its own names. Name a folder.")
    given = {"marks": marks, "sources": sources, "settings": settings, "neural": neural}
    evidence = Job.parse({"audio": found[0].path} | given, name="the options")
    if evidence.marks and len(found) > 1:
        raise InputError("Marks fit one song. Put each song's beside it, as <name>.marks.json.")
    if evidence.neural:
        find_model(evidence.neural)  # or every song would fail with the same words
    target = Target.of(format, recipe.loudness, recipe.ceiling)
    options = _Remix(recipe, target, evidence, Path(stems).absolute(), file, report)
    below = subfolders([song.path for song in found], songs if keep_folders and not file else ())
    wanted = [_identity(song.path) for song in found]
    places = deliveries(wanted, [folder / each for each in below], overwrite)
    tasks = [
        delivery.task(partial(options.make, song, delivery, each))
        for song, delivery, each in zip(found, places, below, strict=True)
    ]
    return Batch(workers, scheduler, progress, on_outcome).run(tasks, notes_on_hidden(hidden))


def _destination(output: Path, format: str | None) -> tuple[Path, str | None, str]:
    """Return the folder, the file's name if `output` gives one, and the format."""
    if format and format.strip().lower() not in (known := [*FORMATS, STEM]):
        raise unknown("format", format, known)
    suffix = output.suffix.lower()
    if suffix not in SUFFIXES or is_folder(output):
        return output, None, format or "wav"
    if (format or STEM).strip().lower() == STEM and output.name.lower().endswith(STEM_FILE.suffix):
        return output.parent, output.name, STEM
    format = format or suffix[1:]
    if suffix[1:] not in FORMATS or Target.of(format, None, None).suffix != suffix:
        raise InputError(
            f"Can't write {output.name} as {format}. End its name in .wav, .flac, .aiff, .mp3 "
            "or .stem.mp4, to suit the format."
        )
    return output.parent, output.name, format


def _identity(path: Path) -> tuple[str, Path, Path]:
    """Return an input's title, path and song. A folder of stems stands for the song they are of."""
    if result := result_in(path):
        return result.job.name, path, result.job.audio_files[0]
    return path.name if is_folder(path) else song_title(path), path, path


@dataclass(frozen=True)
class _Remix:
    recipe: Recipe
    target: Target
    evidence: Job
    """The marks, sources and settings that were given. Its audio is not used."""
    stems_folder: Path
    file: str | None
    report: bool

    def make(self, song: Song, delivery: Delivery, below: Path, progress: Progress) -> Outcome:
        """`below` leads to the song's own folder, among the results and among the stems."""
        root, first = self.stems_folder / below, stage(progress, 0, 0.75)
        stems, notes, fresh = self._stems(song, root, file_name(delivery.name), first)
        strips, absent = self._strips(list(stems.paths), stems.source)
        endings = {s: f"no {name}" for s, name in stem_names(absent, "").items()} or {"": "remix"}
        mixes = {
            source: self.file or f"{delivery.name} ({ending}){self.target.suffix}"
            for source, ending in endings.items()
        }
        page = f"{song_title(Path(self.file or f'{delivery.name} (remix).wav'))}.html"
        inputs = [*stems.files, *filter(Path.is_file, filter(None, [stems.song]))]
        master = self.recipe.master.chain(inputs.append) if self.recipe.master else None
        chains = {s: strip.fx.chain(inputs.append) for s, strip in strips.items() if strip.fx}
        rest = stage(progress, 0.75 if fresh else 0, 1)

        def render(scratch: Path) -> list[str]:
            paths = {source: scratch / name for source, name in mixes.items()}
            mixed = 0.7 if self.report else 1
            notes.extend(self._mix(stems, strips, chains, master, paths, stage(rest, 0, mixed)))
            if self.report:
                from host_bridge.report.page import write_page

                extras = {endings[s][0].upper() + endings[s][1:]: p for s, p in paths.items()}
                title, _, _ = _identity(song.path)
                write_page(scratch / page, title, stems, extras, notes, stage(rest, mixed, 1))
            return notes

        files = [*mixes.values(), *([page] if self.report else [])]
        options = self.recipe.model_dump(mode="json", exclude={"minus_one"}), self.target.format
        copies = {
            name: path for mix in mixes.values() for name, path in song.followers(mix).items()
        }
        return delivery.make(files, inputs, options, render, copies)

    @property
    def _has_evidence(self) -> bool:
        given = self.evidence
        return bool(given.marks or given.sources or given.settings or given.neural)

    def _stems(
        self, song: Song, root: Path, name: str, progress: Progress
    ) -> tuple[Stems, list[str], bool]:
        """Return the stems, notes on them, and whether they had to be separated."""
        if is_folder(song.path):
            if self._has_evidence:
                raise InputError(
                    f"{song.path} holds finished stems, which marks, sources and settings can't "
                    "change. Leave those out, or name the song."
                )
            stems = Stems.in_folder(song.path, [*self.recipe.stems, *self.recipe.minus_one])
            return stems, list(stems.notes), False
        self.target.check(song.path)
        if not self._has_evidence and (own := Stems.in_stem_file(song.path)):
            return own, song.notes_on_stems(), False
        if self.evidence.marks or self.evidence.sources:
            job, notes = self.evidence.updated(audio=song.path), song.notes_on_stems()
        else:
            job, notes = song.job(self.evidence.settings, self.evidence.neural, self._band)
        sources = job_marks(job)[0].with_rest().sources
        folders = [root, *numbered(root / file_name(job.name)), *numbered(root / name)]
        for result in self._reusable(folders, job, sources):
            stems = replace(Stems.of(result), song=song.path)
            if stems.sum_to(song.path):
                flaws = [note for note in result.notes if note.startswith(f"{song.path.name} is ")]
                notes = [f"Using the stems in {result.path.parent}.", *flaws]
                return stems, notes + song.notes_on_stems(), False
        self._strips(sources, partial(find_stem, sources=sources))
        result = run_job(job, folders[-1], progress=progress)
        notes += [*result.notes, f"The stems are kept in {folders[-1]}, for the next remix."]
        return Stems.of(result), notes, True

    @property
    def _band(self) -> Sequence[str]:
        """What a song is separated into, beside its voice."""
        if any(source_key(name) in BACKING for name in self._named):
            return (ACCOMPANIMENT,)
        if self.target.format == STEM:
            return SLOTS[:-1]
        return usual_sources(model)[1:] if (model := self.evidence.neural) else (ACCOMPANIMENT,)

    @property
    def _named(self) -> list[str]:
        return [*self.recipe.stems, *(n for n in self.recipe.minus_one if source_key(n) != ALL)]

    def _reusable(self, folders: list[Path], job: Job, sources: Sequence[str]) -> Iterator[Result]:
        """Yield the results that can stand in for `job`, which gives `sources`; best first."""

        def has_the_named(names: Sequence[str]) -> bool:
            with suppress(InputError):
                return all(find_stem(name, names) for name in self._named)
            return False

        found = filter(None, map(result_in, dict.fromkeys(folders)))
        results = sorted(found, key=lambda each: -each.path.stat().st_mtime)
        if self._has_evidence:
            yield from (result for result in results if is_current(result, job))
            return
        for result in results:
            names = [stem.source for stem in result.stems]
            are_too_few = names == [VOCALS, ACCOMPANIMENT] and set(SLOTS) <= set(sources)
            if has_the_named(names) and not (are_too_few and self.target.format == STEM):
                yield result
        if not has_the_named(sources):  # so that the error lists the stems that there are
            yield from results

    def _strips(
        self, sources: Sequence[str], meant: Callable[[str], str]
    ) -> tuple[dict[str, Strip], list[str]]:
        """Return each source's strip, and the sources to leave out in turn."""
        strips = dict.fromkeys(sources, Strip())
        strips |= {meant(name): strip for name, strip in self.recipe.stems.items()}
        absent: list[str] = []
        for name in self.recipe.minus_one:
            each = source_key(name) == ALL and ALL not in map(source_key, sources)
            absent += sources if each else [meant(name)]
        return strips, list(dict.fromkeys(absent))

    def _mix(
        self,
        stems: Stems,
        strips: Mapping[str, Strip],
        chains: Mapping[str, Chain],
        master_chain: Chain | None,
        paths: Mapping[str, Path],
        progress: Progress,
    ) -> list[str]:
        """Write each of `paths` without the source that is its key."""
        total = len(chains) + 2 * len(paths)
        steps = (stage(progress, n / total, (n + 1) / total) for n in range(total))
        scratch, tail = next(iter(paths.values())).parent / "effects", self.recipe.tail
        notes: list[str] = []
        faders: dict[str, Fader] = {}
        with ExitStack() as stack:
            for source, stem in stack.enter_context(stems.opened(notes)).items():
                strip = strips[source]
                if strip.pan and stem.channels > 2:
                    raise InputError(f"{source} has {stem.channels} channels; pan needs 1 or 2.")
                audio: Recording = stem
                if source in chains and not strip.mute:
                    wet = scratch / f"{len(faders)}.wav"
                    effects = bounced(stem, chains[source], wet, next(steps), tail=tail)
                    audio = stack.enter_context(effects)
                faders[source] = Fader(audio, MUTE if strip.mute else strip.gain, strip.pan)
            for absent, path in paths.items():
                heard = {
                    s: replace(f, gain_db=MUTE) if s == absent else f for s, f in faders.items()
                }
                mix, wet = Mix(list(heard.values())), scratch / "master.wav"
                with bounced(mix, master_chain, wet, next(steps), tail=tail) as audio:
                    master = Master(audio, stems, path, self.target)
                    if self.target.format == STEM:
                        master.tracks, master.notes = four_stems(heard, stems.marks)
                        if master_chain:
                            master.notes.append("The master effects are on the mix, not its stems.")
                    master.write(next(steps))
                notes += master.notes
        return notes
