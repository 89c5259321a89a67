"""The stages that take noises out, in order. Each works on what the earlier ones have left."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module

from sepplugin.dsp.lazy import Difference
from sepplugin.dsp.recording import Recording
from sepplugin.marks.roles import Noise
from sepplugin.noises.gating import Gated
from sepplugin.noises.removal import Removal, Stage
from sepplugin.runtime.progress import Progress, stage
from sepplugin.runtime.threads import serial_blas
from sepplugin.settings import Settings
from sepplugin.sources import Source

STAGES: tuple[Noise, ...] = ("bleed", "clicks", "hum", "steady", "event")
"""What has a waveform is subtracted first. Each is the `remove` of the module of its name."""
_CLICK_SECONDS = 0.1
"""A mark that is no wider than this has no room for anything but its click."""


@dataclass(frozen=True)
class Removed:
    """One kind of noise, in one source."""

    source: int
    noise: Noise
    removal: Removal


@dataclass(frozen=True)
class Noises:
    removed: list[Removed]
    remainder: Recording
    """The take without them."""
    sources: list[Source]
    """Each with the marks that no stage explained."""


def remove_noises(
    take: Recording,
    sources: Sequence[Source],
    settings: Settings,
    progress: Progress,
) -> Noises:
    """Run each stage for each source that may hold its noise."""
    left, removed = list(sources), []
    steps = [
        (noise, index)
        for noise in STAGES
        for index, source in enumerate(sources)
        if noise in source.noises and noise not in source.without
    ]
    for done, (noise, index) in enumerate(steps):
        again = noise == "event" and left[index].clicked
        if not (left[index].marks or left[index].certain or again):
            continue
        remove: Stage = import_module(f"{__package__}.{noise}").remove
        others = (s for s in left if s is not left[index] and s.noises and s.event_odds > 0)
        claimed = [mark for other in others for mark in other.marks if mark.claim == "dominant"]
        with serial_blas():
            report = stage(progress, done / len(steps), (done + 1) / len(steps))
            removal = remove(take, replace(left[index], claimed=claimed), settings, report)
        if removal.sound is not None:
            source = sources[index]
            if noise in ("hum", "steady"):  # these go on under whatever dominates
                source = replace(source, absent=[m for m in source.absent if m.claim == "absent"])
            if source.absent or source.only_marked:
                removal.sound = Gated(removal.sound, source)
            take = Difference(take, [removal.sound])
        explained = set(map(id, removal.explained))
        unexplained = tuple(mark for mark in left[index].marks if id(mark) not in explained)
        if explained:  # then it is a noise, whatever its other marks hold
            left[index] = replace(left[index], marks=unexplained, event_odds=math.inf)
        if noise == "clicks":
            roomy = [mark for mark in removal.explained if mark.end - mark.start > _CLICK_SECONDS]
            left[index] = replace(left[index], clicked=roomy)
        removed.append(Removed(index, noise, removal))
    return Noises(removed, take, left)
