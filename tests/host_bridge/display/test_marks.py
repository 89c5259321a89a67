import numpy as np
import pytest
from PIL import ImageFont

from host_bridge.display.pictures import Ink, paint_marks
from host_bridge.display.shapes import touches
from host_bridge.display.view import View
from sepplugin.marks import Box, Pitch, Polygon, Span, Stroke

VIEW = View(0, 10, 50, 12_800, 500, 400)
SAID = {"source": "a", "claim": "dominant"}
SHAPES = [
    (Span(**SAID, start=2, end=4), (3, 9000), (5, 400)),
    (Box(**SAID, start=2, end=4, low=0, high=800), (3, 400), (3, 1600)),
    (Polygon(**SAID, points=[(1, 100), (9, 100), (1, 6400)]), (3, 400), (7, 3200)),
    (Stroke(**SAID, points=[(1, 100), (9, 1600)], brush_octaves=1), (5, 500), (5, 800)),
    (Pitch(**SAID, points=[(1, 200), (9, 200)]), (5, 200), (5, 300)),
]


def pixel(place):
    return round(VIEW.x(place[0])), round(VIEW.y(place[1]))


def painted(marks, view=VIEW):
    inks = {"a": Ink((255, 0, 0), 2)}
    return np.asarray(paint_marks(view, marks, (), inks, ImageFont.load_default(10)))[..., 3].T


@pytest.mark.parametrize(("mark", "inside", "outside"), SHAPES)
def test_a_mark_is_painted_and_picked_where_it_lies(mark, inside, outside):
    alpha = painted([mark])
    assert alpha[pixel(inside)] > 0 == alpha[pixel(outside)]
    assert touches(mark, VIEW, pixel(inside), 2)
    assert not touches(mark, VIEW, pixel(outside), 2)


def test_the_edge_of_a_narrow_mark_hides_none_of_it():
    row = painted([Box(**SAID, start=5, end=5.06, low=200, high=3200)])[:, 200]
    assert row[248:255].max() < 30
    assert min(row[240:248].max(), row[255:263].max()) > 200


def test_a_pitch_line_shows_its_overtones():
    column = painted([SHAPES[-1][0]])[250]
    assert all(column[pixel((5, 200 * n))[1] - 1 :][:3].any() for n in (2, 3, 4))


def test_not_here_is_hatched_and_not_filled():
    alpha = painted([Span(source="a", claim="absent", start=2, end=8)])[150:350, 100:300]
    assert 0.03 < (alpha > 0).mean() < 0.2


def test_where_a_source_plays_is_a_ribbon_in_its_lane_that_hides_nothing_below():
    alpha = painted([Span(source="a", claim="present", start=2, end=8)])[150:350]
    assert alpha[:, 10:18].all()
    assert not alpha[:, :10].any()
    assert not alpha[:, 20:].any()


def test_a_score_gets_a_few_badges_and_not_one_for_each_note():
    notes = [Pitch(**SAID, points=[(n, 200), (n + 0.9, 200)]) for n in range(10)]
    above = painted(notes)[:, pixel((0, 200))[1] - 5] > 0
    assert 1 <= np.count_nonzero(np.diff(above.astype(int), prepend=0) == 1) <= 4


def test_marks_far_larger_than_the_view_or_far_outside_it_are_no_trouble():
    close = View(5, 5.05, 400, 600, 500, 400)
    far = [(-1e7, 8), (1e7, 1e7), (1e7, 8)]
    assert not painted([Span(**SAID, start=1e6, end=1e7)], close).any()
    assert painted([Span(**SAID, start=-1e7, end=1e7)], close).all()
    assert painted([Stroke(**SAID, points=[(5, 500)], brush_seconds=1e7)], close).any()
    assert painted([Polygon(**SAID, points=far), Pitch(**SAID, points=far)], close).shape == (
        500,
        400,
    )
