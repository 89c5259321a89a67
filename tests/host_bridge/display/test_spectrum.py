from dataclasses import replace

import numpy as np
import pytest

from host_bridge.display import pictures, spectrum
from tests.host_bridge.display.sounds import RATE, sound, tone


def levels(mix, view):
    return pictures.brightness(spectrum.power(mix, view), spectrum.loudest(mix), 0.5)


@pytest.mark.parametrize("hertz", [55, 440, 1000, 6000])
def test_a_tone_is_drawn_at_its_frequency(hertz):
    mix = sound(tone(hertz))
    view = mix.whole.sized(100, 400)
    assert spectrum.power(mix, view)[0, :, 50].argmax() == pytest.approx(view.y(hertz), abs=2)


def test_a_click_is_drawn_at_its_time_in_the_file():
    click = np.zeros(2 * RATE)
    click[RATE // 2] = 1
    mix = sound(click, start=60)
    view = mix.whole.sized(400, 100)
    assert spectrum.power(mix, view)[0, 10].argmax() == pytest.approx(view.x(60.5), abs=1.5)


def test_zooming_in_shows_two_tones_that_looked_like_one():
    mix = sound(tone(4000) + tone(4060))

    def ridges(view):
        column = spectrum.power(mix, view)[0, :, 20]
        return np.count_nonzero(np.diff((column > column.max() / 4).astype(int)) == 1)

    whole = mix.whole.sized(40, 200)
    assert (ridges(whole), ridges(replace(whole, low=3500, high=5000))) == (1, 2)


def test_a_quiet_file_and_opposite_channels_look_like_any_other():
    wave = tone(220, harmonics=5)
    view = sound(wave).whole.sized(50, 100)
    usual = levels(sound(wave, wave), view)
    assert usual.max() > 0.95
    assert levels(sound(wave * 1e-4, wave * -1e-4), view) == pytest.approx(usual, abs=0.01)


@pytest.mark.parametrize("rate", [1000, 8000, 192_000])
@pytest.mark.parametrize(("channels", "samples"), [(1, 1), (2, 400), (6, 5000)])
@pytest.mark.parametrize("level", [0, 8])
def test_odd_sounds_are_drawn_without_a_warning(rate, channels, samples, level):
    mix = sound(*np.full((channels, samples), level), rate=rate)
    view = mix.whole.sized(60, 40)
    with np.errstate(invalid="raise", divide="raise"):
        bright, power = levels(mix, view), spectrum.power(mix, view)
        assert pictures.by_source(bright, [power], [(255, 0, 0)]).shape == (40, 60, 3)
        assert pictures.by_position(bright, power).shape == (40, 60, 3)
    assert spectrum.peaks(mix, 100).tolist() == [bool(level)] * 100


@pytest.mark.parametrize("aim", [205, 220, 235])
def test_the_pen_snaps_to_a_pitch_nearby(aim):
    mix = sound(tone(220, harmonics=6))
    assert spectrum.snap_pitch(mix, 1, aim) == pytest.approx(220, abs=1)


def test_the_pen_stays_where_there_is_no_pitch():
    assert spectrum.snap_pitch(sound(np.zeros(RATE)), 0.5, 300) == 300


def test_pixels_take_the_colour_of_their_source_or_side():
    low, high = tone(200), tone(3000)
    mix = sound(low, high)
    view = mix.whole.sized(20, 200)
    rows, bright = [int(view.y(200)), int(view.y(3000))], levels(mix, view)
    stems = [spectrum.power(sound(stem), view) for stem in (low, high)]
    tinted = pictures.by_source(bright, stems, [(0, 255, 0), (255, 0, 0)])
    assert tinted[rows, 10].argmax(axis=1).tolist() == [1, 0]
    panned = pictures.by_position(bright, spectrum.power(mix, view))
    assert panned[rows, 10].argmax(axis=1).tolist() == [
        np.argmax(pictures.LEFT),
        np.argmax(pictures.RIGHT),
    ]
