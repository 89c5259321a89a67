import numpy as np
import pytest
from hypothesis import given, settings

from sepplugin.dsp.grid import Grid
from sepplugin.marks import Marks
from sepplugin.marks.shapes import cover
from tests.sepplugin.sketches import any_marks, box, path, span

GRID = Grid(np.arange(200) / 50, np.arange(401) * 10.0, 1 / 50)
TIME, HERTZ = np.meshgrid(GRID.times, GRID.frequencies, indexing="ij")
OCTAVES = np.log2(np.maximum(HERTZ, 1) / 1000)


def covered(mark, grid=GRID):
    frames, bins, mask = cover(Marks.parse({"marks": [mark]}).marks[0], grid)
    cells = np.zeros(grid.shape, bool)
    cells[frames, bins] = mask
    return cells


def test_a_span_covers_all_frequencies_and_a_box_its_own():
    during = (TIME >= 1) & (TIME <= 2.5)
    np.testing.assert_array_equal(covered(span("a", "absent", 1, 2.5)), during)
    expected = during & (HERTZ >= 95) & (HERTZ <= 500)
    np.testing.assert_array_equal(covered(box("a", "absent", 1, 2.5, 95, 500)), expected)


def test_a_mark_smaller_than_a_cell_gets_the_nearest():
    assert np.argwhere(covered(box("a", "absent", 1.013, 1.013, 203, 204))).tolist() == [[51, 20]]
    dab = covered(path("stroke", [[1.002, 201]], brush_seconds=1e-3, brush_octaves=1e-3))
    assert np.argwhere(dab).tolist() == [[50, 20]]


def test_a_stroke_is_the_trail_of_an_ellipse():
    corners = np.array([[0.5, -1], [2, 1], [3, 0.5], [2.5, -2]])
    points = [[time, 1000 * 2**octave] for time, octave in corners]
    cells = covered(path("stroke", points, brush_seconds=0.4, brush_octaves=0.6))
    trail = np.concatenate(np.linspace(corners[:-1], corners[1:], 100))
    distance = np.inf
    for time, octave in trail:
        distance = np.minimum(distance, np.hypot((TIME - time) / 0.2, (OCTAVES - octave) / 0.3))
    assert cells[distance < 0.99].all() and not cells[distance > 1.01].any()


@pytest.mark.parametrize("order", [1, -1], ids=["anticlockwise", "clockwise"])
def test_a_polygons_edges_are_straight_in_octaves(order):
    cells = covered(path("polygon", [[1, 250], [3, 250], [1, 4000]][::order]))
    inside = np.minimum.reduce([TIME - 1, OCTAVES + 2, 2 - 2 * (TIME - 1) - OCTAVES])
    assert cells[inside > 1e-6].all() and not cells[inside < -1e-6].any()


def test_a_lasso_that_goes_round_twice_leaves_no_hole():
    square = [[1, 200], [2, 200], [2, 800], [1, 800]]
    cells = covered(path("polygon", square * 2))
    assert cells[75, 40] and np.array_equal(cells, covered(path("polygon", square)))


@pytest.mark.parametrize("order", [1, -1], ids=["forwards", "backwards"])
def test_a_pitch_line_glides_in_octaves_and_covers_every_harmonic(order):
    cells = covered(path("pitch", [[1, 200], [3, 800]][::order]))
    assert np.flatnonzero(cells.any(axis=1)).tolist() == list(range(50, 151))
    for frame, fundamental in ((50, 20), (100, 40), (150, 80)):
        assert cells[frame, fundamental::fundamental].all()
        assert not cells[frame, fundamental // 2 :: fundamental].any() and not cells[frame, 0]


@pytest.mark.parametrize(
    "mark",
    [
        span("a", "absent", 5, 6),
        span("a", "absent", -2, -1),
        box("a", "absent", 1, 2, 5000, 9000),
        path("stroke", [[5, 100], [6, 200]]),
        path("stroke", [[1, 9000], [2, 9000]]),
        path("polygon", [[5, 100], [6, 200], [5, 300]]),
        path("polygon", [[1, 5000], [2, 6000], [1, 7000]]),
        path("pitch", [[5, 100], [6, 200]]),
        path("pitch", [[1, 5000], [2, 5000]]),
    ],
)
def test_a_mark_outside_the_grid_covers_nothing(mark):
    assert not covered(mark).any()


@settings(max_examples=50)
@given(any_marks(["a"], 4))
def test_a_mark_covers_the_same_cells_in_excerpts_as_in_the_whole(data):
    frames = np.r_[30:70, 120:121, 150:190]
    excerpts = Grid(GRID.times[frames], GRID.frequencies, GRID.step)
    for mark in data["marks"]:
        np.testing.assert_array_equal(covered(mark, excerpts), covered(mark)[frames])
