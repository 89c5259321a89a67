import numpy as np
import pytest

from sepplugin.dsp.grid import Grid
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.dsp.stft import Stft, power
from sepplugin.marks import Marks
from sepplugin.marks.shapes import cover
from sepplugin.marks.wand import Wand

RATE = 16_000
TIMES = np.arange(6 * RATE) / RATE
HISS = np.random.default_rng(0).normal(0, 0.003, len(TIMES))


def note(hertz, start, seconds, decay=0.0):
    since = TIMES - start
    envelope = ((since >= 0) & (since < seconds)) * np.exp(-decay * since.clip(0))
    return envelope * sum(0.2 / n * np.sin(2 * np.pi * n * hertz * TIMES) for n in range(1, 6))


def select(audio, time, hertz, start=0, **options):
    return Wand(ArrayRecording.of(audio, RATE), start).select("it", time, hertz, **options)


def covered(marks, audio):
    """Return the share of a sound's energy that lies under the marks."""
    stft = Stft.for_rate(RATE, 46)
    energy = power(stft.forward(np.float32([audio])))[0]
    grid = Grid(stft.times(len(energy)), stft.frequencies, stft.hop / RATE)
    inside = np.zeros(grid.shape, bool)
    for frames, bins, mask in (cover(mark, grid) for mark in marks):
        inside[frames, bins] |= mask
    return energy[inside].sum() / energy.sum()


@pytest.mark.parametrize("level", [1e-4, 1, 1e3])
@pytest.mark.parametrize("harmonic", [1, 3])
def test_a_click_on_any_overtone_takes_the_note_and_neither_the_next_nor_the_drone(harmonic, level):
    wanted, later, drone = note(600, 2, 0.5), note(600, 2.7, 0.5), note(50, 0, 6)
    marks = select(level * (wanted + later + drone + HISS), 2.3, 600 * harmonic)
    assert covered(marks, wanted) > 0.97
    assert max(covered(marks, later), covered(marks, drone)) < 0.01
    assert {mark.claim for mark in Marks.parse({"marks": marks}).marks} == {"dominant"}


def test_the_tail_is_taken_further_as_the_tolerance_grows():
    audio = note(500, 1, 3, decay=4) + HISS
    ends = [max(m.end for m in select(audio, 1.1, 500, tolerance=t)) for t in (0, 0.5, 1)]
    assert 1.1 < ends[0] < ends[1] - 0.1 < ends[2] - 0.2


def test_times_are_the_files_and_a_near_miss_snaps_to_the_sound():
    marks = select(note(500, 2, 0.1) + HISS, 101.7, 500, start=100, snap_seconds=0.5)
    assert (marks[0].start, marks[0].end) == pytest.approx((102, 102.1), abs=0.1)


def test_hum_is_marked_by_its_fundamental_and_steady_noise_by_a_band():
    (hum,) = select(note(60, 0, 6) + HISS, 3, 182)
    assert (hum.shape, hum.start, hum.end) == ("pitch", 0, pytest.approx(6, abs=0.05))
    assert hum.points[0][1] == pytest.approx(60, abs=0.3)
    (band,) = select(HISS, 3, 4000)
    assert band.low < 4000 < band.high


def test_a_click_in_a_pause_takes_all_that_sounds_in_it():
    music = np.random.default_rng(1).normal(0, 0.1, len(TIMES)) * (abs(TIMES - 3) > 0.5)
    (pause,) = select(music + HISS, 103, 4000, start=100)
    assert (pause.start, pause.end) == pytest.approx((102.5, 103.5), abs=0.15)
    assert (pause.low, pause.high) == (0, RATE / 2)


def test_a_note_that_begins_with_one_occurrence_only_is_left_out():
    knocks = sum(note(1200, start, 0.2) for start in (0.5, 1.5, 2.5, 3.5, 4.5, 5.5))
    bass = sum(note(70, start, 0.2) for start in (0, 1, 2, 2.5, 3, 4, 5))
    marks = select(knocks + bass + HISS, 2.6, 1200)
    assert covered(marks, note(1200, 2.5, 0.2)) > 0.97
    assert covered(marks, note(70, 2.5, 0.2)) < 0.05


@pytest.mark.parametrize(("samples", "rate"), [(1, 8000), (300, 8000), (9600, 192_000)])
@pytest.mark.parametrize(("time", "hertz"), [(-5, 0), (0, 1000), (99, 1e6)])
def test_any_point_of_any_recording_gives_good_marks_and_silence_none(samples, rate, time, hertz):
    noise = np.random.default_rng(0).normal(0, 1, (2, samples))
    marks = Wand(ArrayRecording.of(noise, rate)).select("it", time, hertz)
    assert Marks.parse({"marks": [mark.model_dump() for mark in marks]}).marks
    assert not Wand(ArrayRecording.of(0 * noise, rate)).select("it", time, hertz)
