"""The excerpts of a long region from which its marked sounds are learned."""

from collections.abc import Iterable

from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stretches import Stretch, excerpts
from sepplugin.marks.schema import Mark

_EXCERPTS = 20


def around_marks(
    recording: Recording, marks: Iterable[Mark], start: float, length: int
) -> list[Stretch]:
    """Return excerpts, `length` samples in all, of a region that begins `start` seconds in."""
    rate = recording.sample_rate
    marked = [(round((m.start - start) * rate), round((m.end - start) * rate) + 1) for m in marks]
    each = max(length // _EXCERPTS, min(3 * rate // 2, length // 4))
    return excerpts(recording.samples, each, length // each, marked)
