"""A few seconds refitted ahead of a long region, so that a change is heard at once."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from host_bridge.display.sound import Sound, folded
from host_bridge.jobs.evidence import Evidence
from host_bridge.jobs.inputs import Inputs
from host_bridge.jobs.job import Job, job_marks
from sepplugin.dsp.recording import ArrayRecording, Recording
from sepplugin.marks import Mark, Marks
from sepplugin.pipeline.memory import Memory
from sepplugin.runtime.progress import silent
from ui.panel.marking.document import Document
from ui.panel.state.stems import Stems, places_in

if TYPE_CHECKING:
    from sepplugin.pipeline.separation import Separation

LONG_SECONDS = 30.0
"""A shorter region is refitted whole about as soon."""
_BEFORE_SECONDS, _AFTER_SECONDS = 3.0, 5.0
_AROUND_SECONDS, _LONGEST_MARK_SECONDS = 6.0, 20.0
_FADE_SECONDS = 0.05


def preview_parts(
    document: Document, mix: Sound, old: Stems | None, job: Job, memory: Memory, time: float
) -> Stems | None:
    """Return the `old` stems with a passage around `time` done anew.

    It starts from the last fit if there is one, and is otherwise fitted by itself, unless that
    would run a neural separator again.
    """
    with _opened(job, memory) as separation:
        passage = separation.preview(time)
    if passage is None:
        if job.neural:
            return None
        start, end = max(time - _BEFORE_SECONDS, mix.start), min(time + _AFTER_SECONDS, mix.end)
        with _opened(job.updated(start=start, end=end, refits=()), None) as separation:
            passage = mix.sample(start), np.concatenate(list(separation.blocks()), axis=2)
    keys = [source.key for source in document.sources if source.name in separation.sources]
    old = old if old and list(old.dry) == keys else None
    return _with_passage(document, mix, old, passage[0], dict(zip(keys, passage[1], strict=True)))


def preview_removal(document: Document, mix: Sound, old: Stems | None) -> Stems | None:
    """Return the `old` stems with a removal's newest mark applied to them, around that mark.

    So what the earlier marks did stays, however far away those are. `None` after any other edit.
    """
    done = old.document if old else replace(document, marks=())
    newest = _newest(document.marks, done.marks)
    if not newest or replace(done, marks=document.marks).fit_inputs != document.fit_inputs:
        return None
    before = replace(document, marks=document.marks[: -len(newest)])
    fresh = document.as_marks().marks[len(before.as_marks().marks) :]
    start = max(min(mark.start for mark in fresh) - _AROUND_SECONDS, mix.start)
    end = min(max(mark.end for mark in fresh) + _AROUND_SECONDS, mix.end)
    if not 0 < end - start < _LONGEST_MARK_SECONDS + 2 * _AROUND_SECONDS:
        return None
    first, stop = mix.sample(start), mix.sample(end)
    start, sound, kept = mix.start + first / mix.rate, document.sources[0], document.sources[-1]
    dry = old.dry if old else {kept.key: mix}
    passage = {key: stem.clip.read(first, stop) for key, stem in dry.items()}
    places = old.places if old else ()
    if fresh[0].claim == "absent":
        for mark in fresh:
            if (source := document.named(mark.source)) and source.key in passage:
                noise = passage[source.key]
                passage[source.key] = _gated(ArrayRecording(noise, mix.rate), mark, start)
                passage[kept.key] = passage[kept.key] + noise - passage[source.key]
                inside = (p for p in places if mark.start <= p.start and p.end <= mark.end)
                gone = {place for place in inside if place.key == source.key}
                places = tuple(place for place in places if place not in gone)
    else:
        separation = _removal(document, ArrayRecording(passage[kept.key], mix.rate), fresh, start)
        noise, passage[kept.key] = np.concatenate(list(separation.blocks()), axis=2)
        passage[sound.key] = passage.get(sound.key, 0) + noise
        places += places_in(separation.findings, document)
    stems = _with_passage(document, mix, old, first, passage)
    return replace(stems, places=tuple(sorted(places, key=lambda place: place.start)))


def _newest(marks: Sequence[Mark], done: Sequence[Mark]) -> list[Mark]:
    """Return the last marks, if they are not `done`. A click of the wand can make several."""

    def belongs(mark: Mark) -> bool:
        last = marks[-1]
        alike = (mark.source, mark.claim) == (last.source, last.claim)
        return alike and abs(mark.start - last.start) < _AROUND_SECONDS and mark not in done

    return list(takewhile(belongs, reversed(marks)))


def _removal(
    document: Document, take: ArrayRecording, marks: Sequence[Mark], start: float
) -> "Separation":
    from sepplugin.pipeline.separation import Separation  # loads the engine

    sound, kept = document.sources[0], document.sources[-1]
    said = document.as_marks().of_sources([sound.name, kept.name])
    absent = [mark for mark in said.marks if mark.claim == "absent"]
    said = said.model_copy(update={"marks": (*absent, *marks)})
    only_marked = [sound.name] * sound.only_marked
    return Separation(take, said, settings=document.settings, start=start, only_marked=only_marked)


def _gated(noise: ArrayRecording, absent: Mark, start: float) -> np.ndarray:
    from sepplugin.noises.gating import Gated  # loads the engine
    from sepplugin.sources import Source

    marks = Marks.parse({"marks": [absent]}).shifted(-start, noise.samples / noise.sample_rate)
    return Gated(noise, Source(absent.source, absent=marks.marks)).read(0, noise.samples)


def _with_passage(
    document: Document, mix: Sound, old: Stems | None, first: int, passage: Mapping[int, np.ndarray]
) -> Stems:
    """Lay a passage over the `old` stems. With none, the rest of the mix is the last source's."""

    def patched(key: int) -> Sound:
        last = key == document.sources[-1].key
        base, gain = (old.dry[key], 1) if old and key in old.dry else (mix, last and not old)
        return Sound(_Patched(base.clip, gain, first, folded(passage[key])), mix.start)

    dry = {key: patched(key) for key in passage}
    return Stems(document, mix, dry, dry)


@contextmanager
def _opened(job: Job, memory: Memory | None) -> Iterator["Separation"]:
    inputs = Inputs(job)
    with inputs.open_audio() as audio, ExitStack() as stack:
        evidence = Evidence(inputs, job_marks(job, audio.sample_rate)[0], audio, stack)
        if inputs.model:
            evidence.add_neural_guides(silent)
        yield evidence.separation(memory)


@dataclass(frozen=True, eq=False)
class _Patched:
    base: Recording
    gain: float
    first: int
    passage: np.ndarray

    @property
    def sample_rate(self) -> int:
        return self.base.sample_rate

    @property
    def channels(self) -> int:
        return self.base.channels

    @property
    def samples(self) -> int:
        return self.base.samples

    def read(self, start: int, stop: int) -> np.ndarray:
        out, length = self.base.read(start, stop) * np.float32(self.gain), self.passage.shape[1]
        low, high = max(start - self.first, 0), min(stop - self.first, length)
        if low < high:
            at = np.arange(low, high)
            fade = np.minimum(np.minimum(at, length - at) / (_FADE_SECONDS * self.sample_rate), 1)
            part = out[:, self.first + low - start :][:, : high - low]
            part += (self.passage[:, low:high] - part) * fade
        return out
