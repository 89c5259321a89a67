"""Where the frames of a sound track lie, by their time stamps."""

from array import array

import numpy as np

_LEAST_DROPOUT_SECONDS, _LEAST_DROPOUT_TICKS = 0.004, 2.5
_MOST_DROPOUT_SECONDS = 1.0
"""Longer gaps are found as the frames are decoded. A jump that remains is a new clock."""
_SETTLING_SECONDS = 0.4
"""Frames that are merely stamped late have caught up after this long."""


class Timing:
    """The first frame is stamped `first` seconds, and comes after `lead` samples of silence.

    `lost` has the samples that are missing before each frame. Stamps count `tick` seconds.
    """

    def __init__(self, sample_rate: int, tick: float, first: float, lead: int) -> None:
        self._rate, self._tick, self.lead = sample_rate, tick * sample_rate, lead
        self.start = first - lead / sample_rate
        self.samples = lead
        self.lost, self._sizes, self._lateness = array("q"), array("q"), array("d")
        self._failed: list[int] = []

    def add(self, time: float | None, samples: int, lost: int, failed: bool) -> None:
        """Append a frame. `failed` says that a packet before it could not be decoded."""
        self._failed += [len(self.lost)] * failed
        if time is None:
            self._lateness.append(self._lateness[-1] if self._lateness else 0)
        else:
            self._lateness.append((time - self.start) * self._rate - self.samples - lost)
        self.lost.append(lost)
        self._sizes.append(samples)
        self.samples += lost + samples

    def find_dropouts(self, *, is_film: bool) -> None:
        """Count as lost each short jump in the stamps that lasts.

        Calls and screen recordings are stamped by the wall clock, so their stamps jitter and
        drift. Neither makes all the frames after a place later than all those before it.
        An MP4 with no edit list delays a film's sound by a long first frame, which joins the lead.
        """
        late, jumps = np.array(self._lateness), np.diff(self._lateness, prepend=0)
        least = max(_LEAST_DROPOUT_SECONDS * self._rate, _LEAST_DROPOUT_TICKS * self._tick)
        usual_size = max(sum(self._sizes) / len(self._sizes), 1)
        reach = max(round(_SETTLING_SECONDS * self._rate / usual_size), 2)
        for at in np.flatnonzero((jumps > least) & (jumps < _MOST_DROPOUT_SECONDS * self._rate)):
            before, after = late[max(at - reach, 0) : at], late[at : at + reach]
            if not at or len(after) < 2 or (step := after.min() - before.max()) <= least:
                continue
            if at == 1:
                self.lead += (delay := round(step) * is_film)
                self.samples += delay
                continue
            size = max(self._sizes[at - 1], 1)
            whole = round(jumps[at] / size) * size  # as a rule, whole frames are lost
            doubt = max(1.5 * self._tick - 1, 2 * (jumps[at] - step))
            lost = whole if whole and abs(jumps[at] - whole) <= doubt else round(jumps[at])
            self.lost[at] += lost
            self.samples += lost

    def starts(self) -> np.ndarray:
        """Return each frame's first sample."""
        return self.lead + np.cumsum(np.add(self.lost, self._sizes)) - self._sizes

    def gaps(self) -> list[tuple[float, float]]:
        """Return the stretches that are lost, in seconds."""
        starts, places = self.starts(), sorted({*np.flatnonzero(self.lost), *self._failed})
        return [((starts[i] - self.lost[i]) / self._rate, starts[i] / self._rate) for i in places]
