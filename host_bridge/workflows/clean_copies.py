"""Takes' cleaned copies, in one folder and under their own names, as the tasks of a batch."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from host_bridge.audio import AudioFile, AudioWriter
from host_bridge.batch.tasks import Outcome, Task
from host_bridge.jobs.evidence import Evidence
from host_bridge.jobs.inputs import Inputs
from host_bridge.jobs.job import Job, job_marks
from host_bridge.library.delivery import Delivery, deliveries
from host_bridge.library.finding import distinct_names
from host_bridge.mixing.recipe import number
from host_bridge.system.storage import file_errors
from host_bridge.workflows.copies import copy_path, write_copy
from sepplugin.errors import InputError
from sepplugin.marks import source_key
from sepplugin.runtime.progress import Progress

_RECORDED = {"sources", "roles", "sound_track", "channels", "settings"}
"""What a receipt holds of a job, beside its files' content."""


def noise_gain(amount: float | str | None) -> float:
    """Return the gain that turns a noise down by `amount` dB or, with no amount, mutes it."""
    decibels = number("amount", amount)
    return 0.0 if decibels is None else 10 ** (-decibels / 20)


@dataclass(frozen=True)
class CleanCopy:
    """The file `name`, which `delivery` makes of its input, and that of what was `removed`."""

    delivery: Delivery
    name: str
    removed: str
    inputs: frozenset[str]
    """Those of the two names under which the folder holds a take of the batch."""

    def task(self, job: Job, gain: float, *, keep_removed: bool = False) -> Task:
        """Return the work of writing `job`'s audio with every source but the last at `gain`."""
        return self.delivery.task(partial(self._make, job, gain, keep_removed))

    def _make(self, job: Job, gain: float, keep_removed: bool, progress: Progress) -> Outcome:
        files = [self.name, *[self.removed] * keep_removed]
        for path in (self.delivery.folder / name for name in files if name in self.inputs):
            raise InputError(
                f"{path} is an input of this run, and would be replaced. Choose another folder."
            )
        job.open_audio().close()  # a bad take is the cause to give, whatever the folder holds
        options = [gain, job.model_dump(include=_RECORDED, exclude_defaults=True)]
        render = partial(_render, job, gain, files, progress)
        return self.delivery.make(files, job.inputs, options, render, {})


def clean_copies(
    takes: Sequence[Path], folders: Sequence[Path], overwrite: bool, sound_track: int | None = None
) -> list[CleanCopy]:
    """Name the copy of each of `takes` in its folder: as the take, unless another has that name."""
    names = _own_names(takes, folders, sound_track)
    # What tells two songs apart is added to a title's end, so the suffix stands at its start.
    wanted = [
        (f"{n.suffix[1:]} {n.stem}", take, take) for n, take in zip(names, takes, strict=True)
    ]
    places, paths = deliveries(wanted, folders, overwrite), []
    for own, title, delivery in zip(names, wanted, places, strict=True):
        added = delivery.name.removeprefix(*distinct_names([title], lambda _: None, followed=True))
        paths.append(delivery.folder / f"{own.stem}{added}{own.suffix}")
    files, copies = set(filter(None, map(_identity, takes))), []
    for delivery, path, removed in zip(places, paths, _removed_paths(paths), strict=True):
        inputs = frozenset(each.name for each in (path, removed) if _identity(each) in files)
        copies.append(CleanCopy(delivery, path.name, removed.name, inputs))
    return copies


def _identity(path: Path) -> object:
    """The same for all the names of a file, as on a disk that ignores case. None if it has none."""
    with suppress(OSError, ValueError):
        status = path.stat()
        return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()
    return None


def _removed_paths(copies: Sequence[Path]) -> list[Path]:
    """Beside that of take.wav, what was removed from take.flac is "take (flac, removed).wav"."""
    paths = [copy.with_name(f"{copy.stem} (removed).wav") for copy in copies]
    uses = Counter(source_key(str(path)) for path in (*copies, *paths))
    return [
        path.with_name(f"{copy.stem} ({copy.suffix[1:]}, removed).wav")
        if uses[source_key(str(path))] > 1
        else path
        for copy, path in zip(copies, paths, strict=True)
    ]


def _own_names(takes: Sequence[Path], folders: Sequence[Path], track: int | None) -> list[Path]:
    """Beside take.wav, the copy of take.mp3 is "take (mp3).wav"."""
    paths = [folder / take.name for take, folder in zip(takes, folders, strict=True)]
    for index, take in enumerate(takes):
        with suppress(InputError):  # a bad take fails in its turn
            paths[index] = copy_path(take, paths[index], sound_track=track)
    uses = Counter(source_key(str(path)) for path in paths)
    return [
        Path(f"{take.stem} ({take.suffix[1:]}){path.suffix}")
        if path.name != take.name and uses[source_key(str(path))] > 1
        else Path(path.name)
        for take, path in zip(takes, paths, strict=True)
    ]


def _render(
    job: Job, gain: float, files: Sequence[str], progress: Progress, scratch: Path
) -> list[str]:
    """Stream the copy into `scratch`, with no stems on the way, and return notes."""
    inputs = Inputs(job)
    with inputs.blaming_changes(), ExitStack() as stack:
        with file_errors("write to", scratch):
            scratch.mkdir(exist_ok=True)
        audio = stack.enter_context(inputs.open_audio())
        evidence = Evidence(inputs, job_marks(job, audio.sample_rate)[0], audio, stack)
        separation = evidence.separation(None)
        writers = [stack.enter_context(_writer(scratch / name, audio)) for name in files[1:]]

        def cleaned() -> Iterator[np.ndarray]:
            for stems in separation.blocks(progress):
                rest, noise = stems[-1], stems[:-1].sum(axis=0)
                for writer in writers:
                    writer.write((1 - gain) * noise)
                yield rest + gain * noise if gain else rest

        take, target = job.audio_files[0], scratch / files[0]
        _, notes = write_copy(
            take, target, cleaned(), sound_track=job.sound_track, channels=job.channels
        )
        inputs.check_unchanged()
        return [*audio.notes, *evidence.notes, *separation.notes, *notes]


def _writer(path: Path, audio: AudioFile) -> AudioWriter:
    return AudioWriter(
        path, audio.sample_rate, audio.channels, time_stamp=audio.time_stamp, samples=audio.samples
    )
