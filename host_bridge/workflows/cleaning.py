"""Takes without their clicks, hum and steady noise."""

from collections.abc import Callable, Sequence
from pathlib import Path

from host_bridge.audio import open_audio
from host_bridge.batch.runner import Batch
from host_bridge.batch.tasks import Outcome
from host_bridge.jobs.job import Job
from host_bridge.library.finding import Places, find_inputs, listed, subfolders
from host_bridge.library.hidden import notes_on_hidden
from host_bridge.library.songs import SONG_SUFFIXES
from host_bridge.system.storage import StrPath
from host_bridge.workflows.clean_copies import clean_copies, noise_gain
from sepplugin.learning.templates import Templates
from sepplugin.marks import REST
from sepplugin.runtime.progress import Progress, silent


def clean(
    takes: Places,
    folder: StrPath = "cleaned",
    *,
    clicks: bool = False,
    hum: bool = False,
    noise: bool | StrPath = False,
    amount: float | None = None,
    keep_removed: bool = False,
    sound_track: int | None = None,
    channels: str | Sequence[int] | None = None,
    keep_folders: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    on_outcome: Callable[[Outcome], object] | None = None,
) -> list[Outcome]:
    """Write a cleaned copy of each of `takes` (files, folders or patterns) into `folder`.

    With none of `clicks`, `hum` and `noise`, all three are removed. `noise` may be the path of a
    profile. The options are the command's; see docs/clean.md. Bad options raise `InputError`. A bad
    take only makes its own outcome "failed".
    """
    folder, takes, gain = Path(folder).absolute(), listed(takes), noise_gain(amount)
    hidden: list[Path] = []
    paths = find_inputs(takes, SONG_SUFFIXES, folder, hidden=hidden)
    asked = {"clicks": clicks, "hum": hum, "noise": noise}
    sources = [name for name, wanted in asked.items() if wanted] or [*asked]
    profiled = [] if noise in (True, False, None) else [s for s in sources if s != "clicks"]
    fields = {"sources": [*sources, REST], "examples": dict.fromkeys(profiled, noise)}
    choice = {"sound_track": sound_track, "channels": channels}
    job = Job.parse({"audio": paths[0]} | fields | choice, name="the options")
    notes = notes_on_hidden(hidden)
    for profile in job.examples.get("noise", ()):
        _check_profile(profile)
        notes.append(f"Using {profile.name} as the noise's profile.")
    folders = [folder / each for each in subfolders(paths, takes if keep_folders else ())]
    copies = clean_copies(paths, folders, overwrite, job.sound_track)
    tasks = [
        copy.task(job.updated(audio=path), gain, keep_removed=keep_removed)
        for path, copy in zip(paths, copies, strict=True)
    ]
    return Batch(workers, scheduler, progress, on_outcome).run(tasks, notes)


def _check_profile(path: Path) -> None:
    """Refuse a bad profile once, rather than for every take."""
    if path.suffix.lower() == ".npz":
        Templates.load(path)
    else:
        open_audio(path).close()
