"""Finding the other places where a marked sound occurs, in a recording of any length."""

from collections.abc import Iterable, Sequence

from sepplugin.dsp import stretches
from sepplugin.dsp.bands import Bands
from sepplugin.dsp.grid import Grid
from sepplugin.dsp.recording import Recording, check_size
from sepplugin.dsp.stft import Stft
from sepplugin.errors import InputError
from sepplugin.marks import Box, Marks, find_source
from sepplugin.marks.claims import Claims, sounding_marks
from sepplugin.marks.excerpts import around_marks
from sepplugin.methods.auto import tuning
from sepplugin.methods.auto.detector import Detector, marked_cells
from sepplugin.methods.auto.roles import steady_spectrum
from sepplugin.pipeline.spectra import Spectra
from sepplugin.runtime.progress import Progress, silent
from sepplugin.runtime.threads import serial_blas
from sepplugin.settings import Settings

_BLOCK_VALUES = 6_000_000
"""A block is cut short so that samples x channels stays under this."""

_Found = tuple[float, float, float]
"""Start, end and strength."""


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

    `recording` begins `start` seconds into the file that `marks` fit. A box's strength says how
    alike it is, and is at least `least`. Places that `absent` marks reject count against their
    like. A steady sound, such as hum, has no places: it is separated from the whole region.
    """
    check_size(recording)
    settings, rate = settings or Settings(), recording.sample_rate
    name, marks = find_source(source, marks.sources), marks.with_rest()
    index, end = marks.sources.index(name), start + recording.samples / rate
    if not any(m.start < end and m.end > start for m in sounding_marks(marks, name)):
        raise InputError(f"{name} has no marks here to go by. Draw a box around one of its sounds.")
    stft = Stft.for_rate(rate, settings.window_ms or tuning.WINDOW_MS)

    def analyse(pieces: Sequence[stretches.Stretch]) -> tuple[Bands, Claims]:
        spectra = Spectra.of(recording, pieces, stft, {})
        grid = Grid(start + spectra.times, stft.frequencies, stft.hop / rate)
        bands = Bands(spectra.mix, grid, float(spectra.scale))
        return bands, Claims(marks, bands.grid, partial=True)

    length = min(round(settings.block_seconds * rate), _BLOCK_VALUES // recording.channels)
    overlap = 4 * stft.size
    plan = stretches.overlapping(recording.samples, max(length, 4 * overlap), overlap)
    own = [mark for mark in marks.marks if mark.source == name]
    found: list[_Found] = []
    with serial_blas():
        progress(0.0)
        bands, claims = analyse(
            around_marks(recording, own, start, length) if len(plan) > 1 else plan
        )
        if steady_spectrum(bands, marked_cells(claims, index)) is not None:
            return marks.model_copy(update={"marks": ()})
        if (detector := Detector.learn(bands, claims, index)) is None:
            raise InputError(f"Nothing stands out in the marks of {name}. Mark a clearer sound.")
        for number, stretch in enumerate(plan, 1):
            if len(plan) > 1:
                bands, claims = analyse([stretch])
            times, half = bands.grid.times, bands.grid.step / 2
            found += [
                (times[p.frames.start] - half, times[p.frames.stop - 1] + half, p.strength)
                for p in detector.places(bands, claims, index)
                if not p.adjoins
            ]
            progress(number / len(plan))
    hertz = stft.frequencies[bands.spread(detector.covered)]
    low, high = float(hertz[0]), float(hertz[-1] + bands.bin_hz)
    boxes = [
        Box(
            source=name,
            claim="dominant",
            start=round(max(first, start), 3),
            end=round(min(last, end), 3),
            low=round(low, 1),
            high=round(high, 1),
            strength=round(strength, 3),
        )
        for first, last, strength in sorted(_merged(found), key=lambda place: -place[2])
        if strength >= least and min(last, end) - max(first, start) > 0.002
    ]
    return marks.model_copy(update={"marks": tuple(boxes)})


def _merged(places: Iterable[_Found]) -> list[_Found]:
    """Join the places that overlap, as those do that two blocks have found."""
    joined: list[_Found] = []
    for first, last, strength in sorted(places):
        if joined and first < joined[-1][1]:
            before = joined.pop()
            first, last, strength = before[0], max(last, before[1]), max(strength, before[2])
        joined.append((float(first), float(last), strength))
    return joined
