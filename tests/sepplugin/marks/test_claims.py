import numpy as np
import pytest
from hypothesis import given, settings

from sepplugin.dsp.grid import Grid
from sepplugin.marks import CLAIMS, Marks
from sepplugin.marks.claims import Claims
from tests.sepplugin.sketches import any_marks, box, path, span

GRID = Grid(np.arange(8.0), np.arange(41) * 100.0, 1.0)


def claims(*marks, partial=False, sources="ab"):
    return Claims(Marks.parse({"sources": list(sources), "marks": marks}), GRID, partial=partial)


def score(*marks, hertz=1000, **options):
    """Return a line for each source, with a letter a second: the claim that stands there."""
    found = claims(*marks, **options)
    letters = np.select([found.of(claim) > 0 for claim in CLAIMS], list("adp"), ".")
    return ["".join(line) for line in letters[:, :, hertz // 100]]


def test_each_claim_stands_for_its_source_alone():
    marks = span("a", "absent", 0, 1), span("a", "dominant", 3, 4), span("b", "present", 6, 7)
    assert score(*marks, partial=True) == ["aa.dd...", "......pp"]


@pytest.mark.parametrize(
    ("earlier", "later", "expected"),
    [
        ("a absent", "a dominant", ["aadddd..", "........"]),
        ("a absent", "a present", ["aapppp..", "........"]),
        ("a dominant", "a absent", ["ddaaaa..", "........"]),
        ("a present", "a absent", ["ppaaaa..", "........"]),
        ("a dominant", "b dominant", ["dd......", "..dddd.."]),
        ("a absent", "b absent", ["aa......", "..aaaa.."]),
    ],
)
def test_where_marks_contradict_each_other_the_later_wins(earlier, later, expected):
    assert score(span(*earlier.split(), 0, 3), span(*later.split(), 2, 5), partial=True) == expected


@pytest.mark.parametrize(
    ("earlier", "later", "expected"),
    [
        ("a dominant", "a present", ["ddddpp..", "........", "........"]),
        ("a dominant", "b present", ["dddd....", "..pppp..", "........"]),
        ("a absent", "b absent", ["aaaa....", "..aaaa..", "........"]),
    ],
)
def test_marks_that_agree_both_stand(earlier, later, expected):
    marks = span(*earlier.split(), 0, 3), span(*later.split(), 2, 5)
    assert score(*marks, partial=True, sources="abc") == expected


def test_present_spans_imply_absence_elsewhere_unless_the_marks_are_partial():
    marks = span("a", "present", 1, 2), span("a", "present", 5, 5)
    assert score(*marks) == ["appaapaa", "........"]
    assert score(*marks, partial=True) == [".pp..p..", "........"]
    assert claims(*marks).silent_frames().tolist() == [[1, 0, 0, 1, 1, 0, 1, 1], [0] * 8]


def test_a_present_span_beyond_the_region_leaves_its_source_absent_throughout():
    assert score(span("a", "present", 20, 30)) == ["aaaaaaaa", "........"]


def test_pitch_lines_and_boxes_imply_no_absence():
    marks = path("pitch", [[1, 500], [2, 500]], claim="present"), box("b", "present", 4, 5, 0, 2000)
    assert score(*marks) == [".pp.....", "....pp.."]


@pytest.mark.parametrize("order", [1, -1])
def test_a_drawn_mark_overrules_implied_absence_whichever_came_first(order):
    marks = [span("a", "present", 0, 1), box("a", "dominant", 4, 5, 900, 1100)][::order]
    assert score(*marks)[0] == "ppaaddaa"
    assert score(*marks, hertz=2000)[0] == "ppaaaaaa"


def test_what_sounds_between_everyones_spans_is_left_open():
    assert score(span("a", "present", 0, 2), span("b", "present", 2, 4)) == ["pppaa...", "aappp..."]


def test_a_mark_of_no_strength_says_nothing():
    first = span("a", "dominant", 0, 3)
    idle = [span("a", claim, 2, 5, strength=0) for claim in CLAIMS]
    assert score(first, *idle) == score(first)


def test_gates_close_by_a_marks_strength():
    found = claims(
        span("a", "absent", 0, 0),
        span("a", "absent", 1, 1, strength=0.5),
        span("a", "dominant", 2, 2),
        span("a", "dominant", 3, 3, strength=0.5),
    )
    expected = [[0, 0.5, 1, 1, 1], [1, 1, 0.04, 0.2, 1]]
    np.testing.assert_allclose(found.gates(0.04)[:, :5, 7], expected, rtol=0.01)
    assert np.argwhere(found.silent_frames()).tolist() == [[0, 0]]


@settings(max_examples=100)
@given(any_marks(["a", "b"], 7) | any_marks(["a", "b", "c"], 7))
def test_in_every_cell_some_source_is_let_in_and_at_most_one_dominates(data):
    found = claims(*data["marks"], sources=data["sources"])
    assert (found.gates(0.1).max(axis=0) > 0).all()
    assert ((found.of("dominant") > 0).sum(axis=0) <= 1).all()
