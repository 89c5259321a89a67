"""Opening a job's guides, examples, other tracks and neural separator for the engine."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from host_bridge.audio import AudioFile, open_audio
from host_bridge.jobs.inputs import Inputs
from sepplugin.dsp.placement import Placed
from sepplugin.dsp.recording import Recording
from sepplugin.learning.templates import Templates
from sepplugin.marks import Marks, find_source
from sepplugin.runtime.progress import Progress, stage

if TYPE_CHECKING:
    from sepplugin.pipeline.separation import Memory, Separation

_DOWNLOAD_SHARE, _NETWORK_SHARE = 0.3, 0.75

T = TypeVar("T")


class Evidence:
    """The files stay open until `stack` closes."""

    def __init__(self, inputs: Inputs, marks: Marks, audio: AudioFile, stack: ExitStack) -> None:
        self._job, self._model = inputs.permitted, inputs.model
        self._marks, self._audio, self._stack = marks, audio, stack
        self._files: list[AudioFile] = []
        self._notes: list[str] = []
        sources = marks.with_rest().sources
        self._guides: dict[str, Recording] = {
            source: self._keep(_open_guide(path, audio))
            for source, path in by_source(self._job.guides, sources).items()
        }
        self._examples = {
            source: [self._open_example(path) for path in paths]
            for source, paths in by_source(self._job.examples, sources).items()
        }
        offsets = {
            permitted: inputs.job.offsets.get(given)
            for source, paths in self._job.bleed.items()
            for given, permitted in zip(inputs.job.bleed[source], paths, strict=True)
        }
        self._bleed = {
            source: [place(self._keep(open_audio(path)), audio, offsets[path]) for path in paths]
            for source, paths in by_source(self._job.bleed, sources).items()
        }

    @property
    def notes(self) -> list[str]:
        """Ask after the separation: some damage to a file shows only as it is read."""
        return [*(note for file in self._files for note in file.notes), *self._notes]

    def separation(self, memory: "Memory | None") -> "Separation":
        # Loading the engine takes most of a start. A bad file, a remix of finished stems and the
        # process that only hands out a batch don't wait for it.
        from sepplugin.pipeline.separation import Separation

        if self._job.engine_settings.method == "auto":
            from host_bridge.system.precompile import compile_ahead

            compile_ahead()
        return Separation(
            self._audio,
            self._marks,
            settings=self._job.engine_settings,
            start=self._audio.start,
            guides=self._guides,
            examples=self._examples,
            bleed=self._bleed,
            only_marked=self._job.only_marked,
            refits=self._job.refits,
            memory=memory,
        )

    def add_neural_guides(self, progress: Progress) -> Progress:
        """Run the network, unless its stems are cached. Return the callback for what follows."""
        from host_bridge.neural.as_guides import neural_guides
        from host_bridge.neural.cache import NetworkStems

        assert self._model
        stems = NetworkStems(self._model, self._audio, progress)
        self._stack.enter_context(stems)
        share = 0 if stems.cached else _NETWORK_SHARE
        if share and self._model.needs_download:
            stems.download(stage(progress, 0, _DOWNLOAD_SHARE))
            progress = stage(progress, _DOWNLOAD_SHARE, 1)
        marks, step = self._marks.with_rest(), stage(progress, 0, share)
        guides, notes = neural_guides(stems, marks, self._guides, step)
        self._guides |= guides
        self._notes += notes + stems.notes
        return stage(progress, share, 1)

    def _open_example(self, path: Path) -> AudioFile | Templates:
        is_audio = path.suffix.lower() != ".npz"
        return self._keep(open_audio(path)) if is_audio else Templates.load(path)

    def _keep(self, audio: AudioFile) -> AudioFile:
        self._files.append(audio)
        return self._stack.enter_context(audio)


def by_source(named: Mapping[str, T], sources: Sequence[str]) -> dict[str, T]:
    return {find_source(name, sources): value for name, value in named.items()}


def place(track: AudioFile, region: AudioFile, offset: float | None = None) -> Placed:
    """Say where `region` may begin in `track`: by their time stamps, or with the files' starts.

    The stamps of two recorders may be hours apart, so the engine tries each by ear. A host knows
    the `offset`: how much later the same moment lies in `track` than in the region's file.
    """
    if offset is not None:
        return Placed(track, (region.start + offset,))
    starts = [region.start, 0.0]
    if abs(track.samples / track.sample_rate - region.samples / region.sample_rate) < 0.1:
        starts.reverse()
    if track.time_stamp is not None and region.time_stamp is not None:
        apart = region.time_stamp / region.sample_rate - track.time_stamp / track.sample_rate
        starts.insert(0, region.start + apart)
    return Placed(track, tuple(dict.fromkeys(starts)), track.paths[0].name)


def _open_guide(path: Path, audio: AudioFile) -> AudioFile:
    """Open a guide that covers the region or the whole file, whichever its length is nearer."""
    guide = open_audio(path)
    channels = audio.chosen if guide.channels == audio.all_channels.channels else []
    seconds = guide.samples / guide.sample_rate
    region, whole = audio.samples / audio.sample_rate, audio.file_samples / audio.sample_rate
    covers_region = abs(seconds - region) <= abs(seconds - whole)
    if covers_region and not channels:
        return guide
    guide.close()
    start, end = (None, None) if covers_region else (audio.start, audio.start + region)
    return open_audio(path, start, end, lenient=True, channels=channels)
