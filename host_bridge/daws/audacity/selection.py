"""What is selected and labelled in an Audacity project."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from host_bridge.daws.audacity.document import UNKNOWN, Element
from host_bridge.daws.audacity.tracks import Track, find_tracks
from host_bridge.labels import Label
from sepplugin.errors import InputError

CHANGED = "The audio has changed in Audacity since it was sent, so it was left as it is."


@dataclass(frozen=True)
class Selection:
    """Times are seconds on the timeline. `start` and `end` lie on samples."""

    start: float
    end: float
    tracks: list[Track]
    """The selected audio tracks that are heard, or else the muted ones."""
    all_tracks: list[Track]
    project_rate: float
    labels: list[Label]
    master_effects: bool

    @property
    def soloed(self) -> bool:
        """Whether any track is, so that a new one would be silent."""
        return any(track.soloed for track in self.all_tracks)


def find_selection(elements: list[Element]) -> Selection:
    """Return the selection, or refuse one that Audacity would answer with a dialog."""
    with _refusing_odd_fields():
        project = {tag: fields for tag, fields, _ in elements}["project"]
        tracks = find_tracks(elements)
        selected = [track for track in tracks if track.is_audio and track.selected]
        if not selected:
            raise InputError("Nothing is selected in Audacity. Select some audio, and try again.")
        any_solo = any(track.soloed for track in tracks)
        heard = [track for track in selected if (track.soloed if any_solo else not track.muted)]
        chosen = heard or selected
        rate = chosen[0].rate if len(chosen) == 1 else project["rate"]
        return Selection(
            start=round(max(project["sel0"], 0) * rate) / rate,
            end=round(max(project["sel1"], 0) * rate) / rate,
            tracks=chosen,
            all_tracks=tracks,
            project_rate=float(project["rate"]),
            labels=[_label(fields) for tag, fields, _ in elements if tag == "label"],
            master_effects=_has_master_effects(elements),
        )


def find_again(selection: Selection, elements: list[Element]) -> Selection:
    """Return an earlier selection with the project's present tracks, which may have been moved."""
    with _refusing_odd_fields():
        tracks, found = find_tracks(elements), []
    for old in selection.tracks:
        named = [each for each in tracks if each.is_audio and each.name == old.name]
        named = [each for each in named if each.number == old.number] or named
        if len(named) != 1:
            raise InputError(CHANGED)
        found += named
    return replace(selection, tracks=found, all_tracks=tracks)


@contextmanager
def _refusing_odd_fields() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, ArithmeticError):
        raise InputError(UNKNOWN) from None


def _has_master_effects(elements: list[Element]) -> bool:
    """A list of effects directly inside the project is the master's; others are tracks'."""
    for number, (tag, fields, depth) in enumerate(elements):
        if (tag, depth) == ("effects", 1) and fields.get("active", True):
            inside = takewhile(lambda element: element.depth > 1, elements[number + 1 :])
            return any(tag == "effect" and fields.get("active", True) for tag, fields, _ in inside)
    return False


def _label(fields: dict[str, Any]) -> Label:
    low, high = (fields[key] if fields.get(key, -1) >= 0 else None for key in ("selLow", "selHigh"))
    return Label(str(fields["title"]), float(fields["t"]), float(fields["t1"]), low, high)
