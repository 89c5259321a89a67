"""From a job to files: region, evidence, separation, effects, stems, result."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from operator import call
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from host_bridge.audio import AudioFile, AudioWriter, find_format, open_audio
from host_bridge.audio.digests import digesting
from host_bridge.jobs.channels import in_all_channels, with_other_channels
from host_bridge.jobs.evidence import Evidence, by_source
from host_bridge.jobs.inputs import Inputs
from host_bridge.jobs.job import Job, job_marks
from host_bridge.jobs.mix import mix_audio, mix_blocks
from host_bridge.jobs.report_file import report_path
from host_bridge.jobs.result import DRY, RESULT, Result, Stem, load_result
from host_bridge.jobs.staging import Staging
from host_bridge.labels import write_marks
from host_bridge.system.json_files import write_json
from host_bridge.system.storage import StrPath, file_errors, file_name
from sepplugin.errors import InputError
from sepplugin.marks import source_key
from sepplugin.runtime.progress import Progress, silent, stage
from sepplugin.runtime.threads import in_parallel

if TYPE_CHECKING:
    from host_bridge.effects import Chain
    from sepplugin.pipeline.separation import Memory

FOUND_MARKS = "found-marks.json"
_EFFECTS_SHARE = 0.15


def run_job(
    job: Job,
    folder: StrPath,
    *,
    overwrite: bool = False,
    progress: Progress = silent,
    memory: "Memory | None" = None,
) -> Result:
    """Separate `job` into `folder`, a block at a time, and return what `result.json` says.

    On any failure the folder is left as it was, but for one case: if an effect fails, the dry
    stems are kept and the `EffectError` says where. Passing the same `memory` again makes a later
    run a warm refit.
    """
    return run_inputs(Inputs(job), folder, overwrite=overwrite, progress=progress, memory=memory)


def run_inputs(
    inputs: Inputs,
    folder: StrPath,
    *,
    overwrite: bool = False,
    progress: Progress = silent,
    memory: "Memory | None" = None,
) -> Result:
    """Do as `run_job`, for a job whose inputs have been checked."""
    job = inputs.job
    with inputs.blaming_changes(), ExitStack() as stack:
        audio = stack.enter_context(inputs.open_audio())
        channels = audio.all_channels.channels
        find_format(job.format).check(audio.sample_rate, channels, audio.samples)
        hashed = stack.enter_context(digesting(stack.enter_context(inputs.open_audio())))
        marks, notes = job_marks(inputs.permitted, audio.sample_rate)
        evidence = Evidence(inputs, marks, audio, stack)
        separation = evidence.separation(memory)
        chains = by_source(inputs.chains, separation.sources)
        staging = stack.enter_context(Staging(folder, overwrite=overwrite, inputs=inputs.files))
        sources = with_other_channels(separation.sources, audio)
        files = _StemFiles(job, audio.all_channels, staging, sources, chains)
        result_draft = staging.path(RESULT)
        digest = inputs.digest_with(hashed)
        if inputs.model:  # only now, when all else is known to be in order
            progress = evidence.add_neural_guides(progress)
            separation = evidence.separation(memory)

        separated = 1 - _EFFECTS_SHARE if chains else 1
        files.write_dry(in_all_channels(separation.blocks(stage(progress, 0, separated)), audio))
        content = digest()
        inputs.check_unchanged()
        if chains:
            files.apply_effects(stage(progress, separated, 1))
        mix_start = files.write_mix(inputs.permitted)
        if separation.found_marks and not staging.is_input(staging.folder / FOUND_MARKS):
            write_marks(staging.path(FOUND_MARKS), separation.found_marks)
        stale = [*_earlier_files(staging.folder), *files.left_by_failed_effects()]
        notes = [*audio.notes, *evidence.notes, *notes, *separation.notes, *files.notes]
        notes += [
            f"{path.name} is from an earlier run. It is kept because this run reads it."
            for path in dict.fromkeys(stale)
            if staging.is_input(path)
        ]
        result = Result(
            path=staging.folder / RESULT,
            position=files.position,
            sample_rate=audio.sample_rate,
            channels=channels,
            samples=audio.samples,
            stems=_stems(files.final, staging.folder),
            dry=_stems(files.dry, staging.folder),
            projects=files.write_projects(),
            notes=notes,
            findings=separation.findings,
            job=job.updated(marks=[marks], review=False, refits=separation.findings["refits"]),
            digest=content,
            mix=files.mix and staging.folder / files.mix,
            mix_start=mix_start,
        )
        write_json(result_draft, result.to_json())
        progress(1.0)
        inputs.check_unchanged()
        staging.publish(stale)
    return result


def _earlier_files(folder: Path) -> Iterator[Path]:
    """Yield the files of the run that is being replaced, which may have had other sources."""
    with suppress(InputError):
        earlier = load_result(folder)
        yield from (stem.path for stem in (*earlier.stems, *earlier.dry))
        yield from earlier.projects
        if earlier.mix:
            yield earlier.mix
        yield folder / FOUND_MARKS
        if any(folder.glob("report*.html")):
            yield report_path(folder)


def _stems(names: Mapping[str, Path], folder: Path) -> list[Stem]:
    return [Stem(source, folder / name) for source, name in names.items()]


def stem_names(sources: Iterable[str], suffix: str) -> dict[str, Path]:
    """Return a file name for each source, distinct even where case doesn't count."""
    names: dict[str, Path] = {}
    for source in sources:
        names[source] = _unused_name(source, suffix, names.values())
    return names


def _unused_name(stem: str, suffix: str, others: Iterable[Path]) -> Path:
    taken = {source_key(other.name) for other in others}
    options = (f"{file_name(stem)}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
    return Path(next(name for name in options if source_key(name) not in taken))


@dataclass
class _StemFiles:
    """The audio files of one run. `final` and `dry` give their names inside its folder."""

    job: Job
    audio: AudioFile
    staging: Staging
    sources: Sequence[str]
    chains: Mapping[str, "Chain"]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        audio = self.audio
        stamped = (
            (audio.time_stamp or 0) + round(audio.start * audio.sample_rate)
        ) / audio.sample_rate
        self.position = stamped if self.job.position is None else self.job.position
        self.final = stem_names(self.sources, find_format(self.job.format).suffix)
        self._dry = {source: DRY / n for source, n in stem_names(self.sources, ".wav").items()}
        self.dry = self._dry if self.chains else {}
        for name in (*self.final.values(), *self.dry.values()):
            self.staging.path(name)
        self.mix: Path | None = None
        self._gains = dict.fromkeys(self.chains, 1.0) | by_source(
            self.job.gains or {}, self.sources
        )
        self._exact = self.dry or self.final
        if self.job.gains is not None:
            self.mix = _unused_name("mix", ".wav", self.final.values())
            self.staging.path(self.mix)
            if not self.dry and self.job.format != "wav":  # the mix is made of unrounded stems
                with file_errors("write to", self.staging.folder):
                    self.staging.scratch.mkdir()
                self._exact = {
                    source: self.staging.scratch / self._dry[source].name for source in self._gains
                }

    def write_dry(self, blocks: Iterable[np.ndarray]) -> None:
        """Write every file that needs no effect, from `(sources, channels, samples)` blocks."""
        plain = {source: name for source, name in self.final.items() if source not in self.chains}
        exact = {} if self._exact is self.final else self._exact
        with ExitStack() as stack:
            writers = [
                (self.sources.index(source), stack.enter_context(self._writer(name, format)))
                for names, format in ((plain, self.job.format), (exact, "wav"))
                for source, name in names.items()
            ]
            for block in blocks:
                in_parallel(call, [partial(w.write, block[index]) for index, w in writers])
        for _, writer in writers:
            self.notes += writer.notes

    def apply_effects(self, progress: Progress) -> None:
        from host_bridge.effects import EffectError, apply_chain

        for done, (source, chain) in enumerate(self.chains.items()):
            step = stage(progress, done / len(self.chains), (done + 1) / len(self.chains))
            try:
                with (
                    open_audio(self.staging.drafts / self.dry[source]) as dry,
                    self._writer(self.final[source], self.job.format) as writer,
                ):
                    for block in apply_chain(chain, dry, tail=self.job.tail, progress=step):
                        writer.write(block)
            except EffectError as error:
                raise EffectError(f"{error} The dry stems are in {self._keep_dry()}") from error
            self.notes += writer.notes

    def write_mix(self, permitted: Job) -> float:
        """Write the mix if the job asks for one, and return where in the audio file it begins."""
        if not self.mix:
            return 0.0
        parts = []
        for source, gain in self._gains.items():
            if source in self.chains:
                parts += [(self.final[source], gain), (self._exact[source], -1.0)]
            elif gain != 1:
                parts.append((self._exact[source], gain - 1))
        with ExitStack() as stack:
            audio = stack.enter_context(mix_audio(permitted, self.audio))
            writer = stack.enter_context(
                self._writer(self.mix, "wav", audio.start - self.audio.start)
            )
            changes = [
                (stack.enter_context(open_audio(self.staging.drafts / name)), weight)
                for name, weight in parts
            ]
            for block in mix_blocks(audio, self.audio, changes, self.job.clip):
                writer.write(block)
            return audio.start

    def write_projects(self) -> list[Path]:
        if not self.job.projects:
            return []
        from host_bridge.projects import project_position, write_project

        drafts, position = self.staging.drafts, project_position(self.job.position, self.audio)
        stems = [(source, drafts / name) for source, name in self.final.items()]
        return [
            self.staging.folder / write_project(kind, drafts, stems, position).name
            for kind in dict.fromkeys(self.job.projects)
        ]

    def left_by_failed_effects(self) -> list[Path]:
        """Return dry stems that no result lists, but that would pass for this run's."""
        return [self.staging.folder / name for name in self._dry.values()]

    def _keep_dry(self) -> Path:
        """Deliver the dry stems alone, beside any earlier run rather than over a part of it."""
        folder = self.staging.folder
        options = (folder / (DRY if n == 1 else f"{DRY}-{n}") for n in count(1))
        mistakable = folder / DRY if (folder / RESULT).exists() else None
        target = next(path for path in options if not path.exists() and path != mistakable)
        with file_errors("write", target):
            return (self.staging.drafts / DRY).rename(target)

    def _writer(self, name: Path, format: str, later: float = 0) -> AudioWriter:
        return AudioWriter(
            self.staging.drafts / name,
            self.audio.sample_rate,
            self.audio.channels,
            format=format,
            time_stamp=round((self.position + later) * self.audio.sample_rate),
            samples=self.audio.samples,
            channel_mask=self.audio.channel_mask,
            metadata=self.audio.metadata,
        )
