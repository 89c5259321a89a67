"""Listing the other places where a marked sound occurs, for the user to accept or reject."""

from dataclasses import replace

from sepplugin.dsp.recording import Buffered, Recording, check_size
from sepplugin.errors import InputError
from sepplugin.marks import Mark, Marks, find_source
from sepplugin.marks.claims import sounding_marks
from sepplugin.noises.event.search import other_places
from sepplugin.noises.event.stage import Marked
from sepplugin.noises.stages import remove_noises
from sepplugin.runtime.progress import Progress, silent, stage
from sepplugin.runtime.threads import serial_blas
from sepplugin.settings import Settings
from sepplugin.sources import Source

_LONGEST_REJECTED_SECONDS = 3.0
"""A longer `absent` mark says where the sound is not, and is no example of a false match."""
_ADJOINING_SECONDS = 0.1


def find_marks(
    recording: Recording,
    marks: Marks,
    source: str,
    *,
    start: float = 0.0,
    settings: Settings | None = None,
    least: float = 0.5,
    progress: Progress = silent,
) -> Marks:
    """Return a `dominant` box at each other place that sounds like `source`'s marks, best first.

    `recording` begins `start` seconds into the file that `marks` fit. A box's strength is the
    probability that it holds the same sound, and is at least `least`. Places that `absent` marks
    reject count against their like. A steady sound, such as hum, has no places.
    """
    check_size(recording)
    name, marks = find_source(source, marks.sources), marks.with_rest()
    seconds = recording.samples / recording.sample_rate
    inside = marks.shifted(-start, seconds)
    if not (own := tuple(sounding_marks(inside, name))):
        raise InputError(f"{name} has no marks here to go by. Draw a box around one of its sounds.")
    rejected = tuple(m for m in inside.marks if m.source == name and m.claim == "absent")
    false = tuple(m for m in rejected if m.end - m.start <= _LONGEST_REJECTED_SECONDS)

    take, sought = Buffered(recording), Source(name, ("hum", "steady"), marks=own)
    (sought,) = remove_noises(
        take, [sought], settings or Settings(), stage(progress, 0, 0.1)
    ).sources
    if not sought.marks:
        return marks.model_copy(update={"marks": ()})
    with serial_blas():
        examples = Marked.of(take, sought, stage(progress, 0.1, 0.3)).examples
        if not examples:
            raise InputError(f"Nothing stands out in the marks of {name}. Mark a clearer sound.")
        others = Marked.of(take, replace(sought, marks=false), silent).examples
        least, report = max(least, 0.01), stage(progress, 0.3, 1)
        found = other_places(take, sought.marks, examples, least, report, others)
    boxes = [
        box.model_copy(
            update={
                "start": round(start + box.start, 3),
                "end": round(start + min(box.end, seconds), 3),
                "strength": round(box.strength, 3),
            }
        )
        for box in found
        if not any(_meet(box, mark) for mark in (*own, *rejected))
    ]
    progress(1.0)
    return marks.model_copy(update={"marks": tuple(sorted(boxes, key=lambda box: -box.strength))})


def _meet(one: Mark, other: Mark) -> bool:
    return one.start < other.end + _ADJOINING_SECONDS and other.start < one.end + _ADJOINING_SECONDS
