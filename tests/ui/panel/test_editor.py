import numpy as np
import pytest

from host_bridge.display.view import View
from sepplugin.marks import Box, Marks
from tests.host_bridge.display.sounds import RATE, sound, tone
from ui.panel.marking.document import Document
from ui.panel.marking.editor import LEAD_SECONDS, Editor
from ui.panel.marking.gestures import Tool
from ui.panel.marking.presets import with_preset

VIEW = View(10, 12, 50, 6400, 200, 700)
"""A hundred pixels a second and an octave."""
MIX = sound(tone(220, harmonics=6), start=10)


@pytest.fixture
def editor():
    return Editor(with_preset(Document(), "Karaoke"), MIX)


def drag(editor, tool, *pixels, **keys):
    editor.tool = tool
    editor.press(VIEW, pixels[0], **keys)
    for pixel in pixels[1:]:
        editor.drag(pixel)
    return editor.release()


def test_a_box_lies_where_it_was_dragged_in_any_direction(editor):
    editor.intent.source_key, editor.intent.strength = editor.document.sources[1].key, 0.5
    drag(editor, Tool.BOX, (150, 300), (90, 350), (50, 500))
    place = {"start": 10.5, "end": 11.5, "low": 200, "high": 800}
    assert editor.document.marks == (Box(source="rest", claim="dominant", strength=0.5, **place),)


@pytest.mark.parametrize(
    ("tool", "shape", "claim"),
    [
        (Tool.RANGE, "span", "present"),
        (Tool.BOX, "box", "dominant"),
        (Tool.BRUSH, "stroke", "dominant"),
        (Tool.LASSO, "polygon", "dominant"),
        (Tool.PEN, "pitch", "present"),
    ],
)
def test_each_tool_says_this_is_it_or_not_here(editor, tool, shape, claim):
    for editor.intent.absent in (False, True):
        drag(editor, tool, (20, 500), (100, 450), (-50, 9000), (180, 480))
    marks = Marks.parse({"marks": [mark.model_dump() for mark in editor.document.marks]}).marks
    assert [(mark.shape, mark.claim) for mark in marks] == [(shape, claim), (shape, "absent")]
    assert all(mark.start >= 10 for mark in marks)


def test_a_range_with_shift_is_a_solo(editor):
    drag(editor, Tool.RANGE, (20, 0), (100, 0), shift=True)
    assert editor.document.marks[0].claim == "dominant"


def test_a_click_seeks_and_leaves_no_mark(editor):
    assert drag(editor, Tool.BOX, (50, 300), (51, 301)) == 10.5
    assert not editor.document.marks


def test_the_pen_follows_the_pitch_of_a_shaky_hand(editor):
    drag(editor, Tool.PEN, (20, VIEW.y(210)), (100, VIEW.y(232)), (180, VIEW.y(215)))
    times, pitches = zip(*editor.document.marks[0].points, strict=True)
    assert list(times) == sorted(times)
    assert pitches == pytest.approx([220] * len(pitches), abs=1.5)


def test_escape_drops_a_drag(editor):
    editor.press(VIEW, (20, 20))
    editor.drag((90, 90))
    editor.escape()
    editor.release()
    assert not editor.document.marks


def test_a_small_mark_under_a_large_one_can_be_moved_and_deleted(editor):
    drag(editor, Tool.BOX, (50, 300), (100, 400))
    drag(editor, Tool.RANGE, (10, 0), (190, 0), shift=True)
    span = editor.document.marks[1]
    drag(editor, Tool.SELECT, (70, 350), (120, 250))
    box = editor.document.marks[0]
    assert (box.start, box.end, box.low, box.high) == pytest.approx((11, 11.5, 800, 1600), 1e-4)
    assert editor.selection.area is box
    editor.set_strength(0.3)
    assert [mark.strength for mark in editor.document.marks] == [0.3, 1]
    editor.selection.delete()
    assert editor.document.marks == (span,)


def test_a_selected_box_is_resized_by_a_corner_and_a_range_by_an_edge(editor):
    drag(editor, Tool.BOX, (50, 300), (100, 400))
    drag(editor, Tool.RANGE, (160, 0), (190, 0))
    drag(editor, Tool.SELECT, (70, 350))
    drag(editor, Tool.SELECT, (102, 298), (20, 100))
    drag(editor, Tool.SELECT, (175, 5))
    drag(editor, Tool.SELECT, (160, 600), (130, 500))
    box, span = editor.document.marks
    assert (box.start, box.end, box.low, box.high) == (10.2, 10.5, 400, 3200)
    assert (span.start, span.end) == (11.3, 11.9)


def test_a_ribbon_is_picked_and_erased_only_in_its_own_lane(editor):
    for source in editor.document.sources:
        editor.intent.source_key = source.key
        drag(editor, Tool.RANGE, (10, 300), (190, 300))
    first, second = editor.document.marks
    drag(editor, Tool.SELECT, (100, 5))
    assert editor.selection.marks == [first]
    drag(editor, Tool.ERASER, (100, 300), (100, 600))
    assert editor.document.marks == (first, second)
    drag(editor, Tool.ERASER, (100, 300), (100, 25))
    assert editor.document.marks == (first,)


def test_a_rectangle_selects_the_marks_inside_it_and_is_the_area(editor):
    drag(editor, Tool.BOX, (50, 300), (100, 400))
    drag(editor, Tool.BOX, (120, 300), (190, 400))
    drag(editor, Tool.SELECT, (20, 200), (150, 500))
    assert editor.selection.marks == [editor.document.marks[0]]
    assert (editor.selection.area.start, editor.selection.area.high) == (10.2, 1600)
    drag(editor, Tool.SELECT, (180, 350), shift=True)
    assert len(editor.selection.marks) == 2


def test_the_eraser_cuts_a_stroke_takes_a_box_and_is_undone_in_one_step(editor):
    drag(editor, Tool.BRUSH, (10, 100), (190, 100))
    drag(editor, Tool.BOX, (80, 200), (120, 300))
    before = editor.document
    drag(editor, Tool.ERASER, (100, 20), (100, 150), (100, 400))
    left, right = editor.document.marks
    assert left.start == 10.1 < left.end < 10.85 < 11.15 < right.start < right.end == 11.9
    editor.history.undo()
    assert editor.document is before


def test_undo_and_redo_have_no_limit(editor):
    for step in range(300):
        drag(editor, Tool.BOX, (10, step), (100, step + 50))
    last = editor.document
    for _ in range(301):
        editor.history.undo()
    assert not editor.document.marks
    for _ in range(301):
        editor.history.redo()
    assert editor.document is last


def test_an_edit_after_undo_ends_the_redo(editor):
    drag(editor, Tool.BOX, (10, 10), (100, 50))
    editor.history.undo()
    drag(editor, Tool.RANGE, (10, 10), (100, 50))
    editor.history.redo()
    assert [mark.shape for mark in editor.document.marks] == ["span"]


@pytest.fixture
def beeps():
    """An editor on two beeps, at 10.3 to 10.6 s and 400 Hz, and at 11.2 to 11.5 s and 1600 Hz."""
    times = np.arange(2 * RATE) / RATE
    fade = np.exp(-10 * (times - 0.3).clip(0))
    low, high = (abs(times - middle) < 0.15 for middle in (0.45, 1.35))
    audio = tone(400, harmonics=1) * low * fade + tone(1600, harmonics=1) * high
    return Editor(with_preset(Document(), "Karaoke"), sound(audio, start=10))


def test_the_wand_marks_what_it_previewed_and_shift_adds(beeps):
    beeps.tool = Tool.WAND
    previewed = beeps.preview(VIEW, (135, 200))
    assert drag(beeps, Tool.WAND, (135, 200)) == pytest.approx(11.2 - LEAD_SECONDS, abs=0.08)
    drag(beeps, Tool.WAND, (135, 200))
    assert previewed and beeps.document.marks == previewed == tuple(beeps.selection.marks)
    drag(beeps, Tool.WAND, (35, 400), shift=True)
    assert len(beeps.selection.marks) == len(beeps.document.marks) == 2
    drag(beeps, Tool.WAND, (10, 100), (50, 50))
    assert [mark.shape for mark in beeps.document.marks] == ["polygon", "polygon", "box"]
    assert drag(beeps, Tool.WAND, (90, 400)) is None  # silence
    assert len(beeps.document.marks) == 3


def test_the_wheel_widens_only_a_selection_that_it_is_over_and_is_undone_at_once(beeps):
    drag(beeps, Tool.WAND, (35, 400))
    (first,) = beeps.document.marks
    for notches in (-2, -3):
        beeps.wand.turn(VIEW, (35, 400), notches)
    (narrow,) = beeps.selection.marks
    assert narrow.end < first.end - 0.05
    beeps.wand.turn(VIEW, (135, 200), 5)
    assert (beeps.document.marks, beeps.wand.tolerance) == ((narrow,), 0.5)
    beeps.history.undo()
    assert beeps.document.marks == (first,)


def test_while_a_stem_is_soloed_a_click_or_a_box_moves_the_sound(beeps):
    def said(*pixels):
        drag(beeps, Tool.BOX, *pixels)
        return beeps.document.marks[-1].source, beeps.document.marks[-1].claim

    box = (10, 100), (50, 50)
    beeps.intent.follow_solo((0, beeps.mix))
    assert said((135, 200)) == said(*box) == ("rest", "dominant")
    beeps.history.commit(beeps.document.with_source("bass"))
    assert said(*box) == ("vocals", "absent")
    beeps.intent.source_key = 2
    assert said(*box) == ("bass", "dominant")
    beeps.intent.source_key = 0
    beeps.intent.follow_solo(None)
    assert said(*box) == ("vocals", "dominant")
