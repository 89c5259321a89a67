import pytest
from hypothesis import given
from hypothesis import strategies as st

from host_bridge.display.view import View

WHOLE = View(10, 40, 30, 15_360, 900, 450)


def test_octaves_are_equally_tall():
    assert [WHOLE.y(hertz) for hertz in (15_360, 7_680, 60, 30)] == [0, 50, 400, 450]
    assert WHOLE.hertz(50) == pytest.approx(7_680)
    assert (WHOLE.x(20), WHOLE.time(300)) == (300, 20)


def test_zooming_keeps_the_place_under_the_pointer():
    view = WHOLE.zoomed((300, 100), 4, 2, WHOLE)
    assert (view.seconds, view.octaves) == pytest.approx((7.5, 4.5))
    assert (view.time(300), view.hertz(100)) == pytest.approx((20, 3_840))


@given(st.lists(st.tuples(st.floats(-2e3, 2e3), st.floats(-2e3, 2e3), st.floats(0.01, 100))))
def test_no_zoom_or_scroll_leaves_the_sound_or_shrinks_to_nothing(moves):
    view = WHOLE
    for x, y, factor in moves:
        view = view.zoomed((x, y), factor, factor, WHOLE).scrolled(x, y, WHOLE)
    assert 10 <= view.start < view.start + 0.049 < view.end <= 40 + 1e-9
    assert 30 - 1e-6 <= view.low < 1.4 * view.low < view.high <= 15_360
