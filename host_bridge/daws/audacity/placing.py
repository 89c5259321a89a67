"""Putting a result into Audacity: a mix in the selection's place, or else stems on their tracks."""

import re
from dataclasses import replace
from pathlib import Path

from host_bridge.daws.audacity.editing import deselect, lengths, paste, select
from host_bridge.daws.audacity.files import as_one_shot
from host_bridge.daws.audacity.pipe import Pipe
from host_bridge.daws.audacity.selection import Selection
from host_bridge.daws.audacity.tracks import Track
from host_bridge.jobs.result import Result, Stem

_ORIGINAL = " (original)"
_STEM = " (stem)"
_SLIVER_SECONDS = 0.001


def place(audacity: Pipe, result: Result, selection: Selection, folder: Path) -> list[str]:
    """Return the sources that went on tracks of their own: none, if the mix could go in place."""
    first, start = selection.tracks[0], result.position
    end = start + result.samples / result.sample_rate
    earlier = _earlier_stems(selection)
    originals, stems = [track.number for track in selection.tracks], result.stems
    if result.mix and len(originals) == 1 and not (earlier or selection.master_effects):
        paste(audacity, result.mix, start, first.number, first, folder)
        stems = []
    else:
        stems = [Stem("cleaned", result.mix)] if result.mix else stems
        if earlier:
            select(audacity, earlier.values(), start, end)
            audacity("SplitDelete")
        for stem in stems:
            name = _plain(f"{_name(first)}: {stem.source}{_STEM}")
            _add_stem(audacity, stem.path, name, earlier.get(name), selection, (start, end), folder)
        originals = [_mute(audacity, track, start, end) for track in selection.tracks]
        left = lengths(audacity)
        if empty := [number for number in earlier.values() if not left[number]]:
            select(audacity, empty, start, end)
            audacity("RemoveTracks")
            originals = [each - sum(number < each for number in empty) for each in originals]
        deselect(audacity)
    select(audacity, originals, selection.start, selection.end)
    audacity("ZoomSel")  # each import has zoomed out
    return [stem.source for stem in stems]


def _earlier_stems(selection: Selection) -> dict[str, int]:
    """Return the tracks, by name, that play in place of a muted original."""
    first = selection.tracks[0]
    return {
        track.name: track.number
        for track in selection.all_tracks
        if first.muted and track.name.startswith(f"{_name(first)}: ") and track.name.endswith(_STEM)
    }


def _add_stem(
    audacity: Pipe,
    file: Path,
    name: str,
    number: int | None,
    selection: Selection,
    span: tuple[float, float],
    folder: Path,
) -> None:
    """A duplicate of the original has its fader, pan and effects. A mix of tracks holds theirs."""
    model = selection.tracks[0]
    if len(selection.tracks) > 1:
        model = replace(model, envelopes={})
    if number is not None:
        paste(audacity, file, span[0], number, model, folder)
        return
    if len(selection.tracks) > 1:
        audacity("Import2", Filename=as_one_shot(file, folder))
        audacity("SetClip", At=0, Start=span[0])
    else:
        number = len(lengths(audacity))
        select(audacity, [model.number], *span)
        audacity("Duplicate")
        paste(audacity, file, span[0], number, model, folder)
    audacity("SetTrackStatus", Name=name)
    audacity("SetTrackAudio", Mute=0, Solo=int(selection.soloed))


def _mute(audacity: Pipe, track: Track, start: float, end: float) -> int:
    """Mute a stretch, and return its track. Only a whole track can be, so a part is split off."""
    if track.muted and not track.soloed:
        return track.number
    deselect(audacity)
    select(audacity, [track.number], start, end)
    audacity("SplitNew")
    left = lengths(audacity)
    if whole := left[track.number] < _SLIVER_SECONDS:
        audacity("Undo")
    number = track.number if whole else len(left) - 1
    select(audacity, [number], start, end)
    if not whole:
        audacity("SetTrackStatus", Name=_name(track) + _ORIGINAL)
    audacity("SetTrackAudio", Mute=1, Solo=0)
    return number


def _name(track: Track) -> str:
    return _plain(track.name.removesuffix(_ORIGINAL))[:100]


def _plain(name: str) -> str:
    """Return a name that can pass through the pipe."""
    return re.sub(r'["\\\x00-\x1f\ud800-\udfff]', "_", name)
