"""Bleed as a stage: the trace, in one take, of the tracks that a source was given."""

from dataclasses import replace

import numpy as np

from sepplugin.dsp.placement import Placed
from sepplugin.dsp.recording import Recording
from sepplugin.noises.bleed.performance import find_bleed
from sepplugin.noises.bleed.timeline import REACH_SECONDS
from sepplugin.noises.gating import Gated
from sepplugin.noises.removal import Place, Removal
from sepplugin.runtime.progress import Progress
from sepplugin.settings import Settings
from sepplugin.sources import Source


def remove(take: Recording, source: Source, settings: Settings, progress: Progress) -> Removal:
    if not source.tracks:
        return Removal(warnings=[f"{source.name} is bleed, but no track is given for it."])
    tracks = [
        Placed(take, name="The take"),
        *(t if isinstance(t, Placed) else Placed(t, name=source.name) for t in source.tracks),
    ]
    bleed = find_bleed(tracks, progress, only_first=True, marks=source.marks)
    sound, notes = bleed.sounds[0], bleed.notes
    alike = [other for first, other in bleed.alike if first == 0]
    for index, track in enumerate(tracks[1:], 1):
        if np.isfinite(level := bleed.found_db[0, index]):
            notes.append(f"The bleed from {track.name} was at {level:.0f} dB in the take.")
        elif index not in alike:
            notes.append(
                f"No bleed from {track.name} was found, within {REACH_SECONDS:g} s of its place, "
                "so nothing was removed for it."
            )
    if sound is not None and alike and source.marks:
        sound = Gated(sound, replace(source, absent=(), only_marked=True))
        notes.append(f"{source.name} was removed all the same where it is marked, and only there.")
    places = [Place(0.0, take.samples / take.sample_rate)] * (sound is not None)
    return Removal(sound, places, source.marks, notes, bleed.warnings)
