"""What a separation does around any method: only-marked sources, replays and previews."""

import numpy as np
import pytest

from sepplugin import InputError, separate
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Marks
from sepplugin.pipeline.memory import Memory
from sepplugin.pipeline.separation import Separation
from sepplugin.settings import Settings
from tests.sepplugin.methods.duet import NAMES, RATE, duet
from tests.sepplugin.sketches import box, span

MIX = np.float32(sum(duet(4).values()))
BOXES = [box(NAMES[i % 2], "dominant", 0.3 * i, 0.3 * i + 0.2, 100, 900) for i in range(14)]


def separation(marks, mix=MIX, **options):
    return Separation(
        ArrayRecording(mix, RATE), Marks.parse({"sources": NAMES, "marks": marks}), **options
    )


def run(marks, mix=MIX, **options):
    made = separation(marks, mix, **options)
    return np.concatenate(list(made.blocks()), axis=2), made.findings


@pytest.mark.parametrize("method", ["auto", "cntf"])
@pytest.mark.parametrize("repeats", [1, 3], ids=["one block", "several"])
def test_away_from_its_marks_an_only_marked_source_is_silent_and_the_other_is_the_mix(
    method, repeats
):
    mix = np.tile(MIX, repeats)
    marks = {"sources": NAMES, "marks": [span("low", "dominant", 1, 2.5)], "roles": {"low": "part"}}
    stems = separate(mix, RATE, marks, only_marked=["LOW"], method=method, block_seconds=4)
    far = abs(np.arange(mix.shape[1]) / RATE - 1.75) > 1
    assert not stems["low"][:, far].any() and abs(stems["low"]).max() > 0.01
    np.testing.assert_array_equal(stems["high"][:, far], mix[:, far])


def test_some_source_must_be_free_to_take_the_rest():
    with pytest.raises(InputError, match="one must take the rest"):
        separation(BOXES, only_marked=NAMES)


@pytest.mark.parametrize("settings", [{}, {"method": "cntf"}, {"block_seconds": 4}], ids=str)
def test_the_refits_of_a_result_repeat_it_with_no_memory(settings):
    mix = np.tile(MIX[:1], 2) if "block_seconds" in settings else MIX
    options = {"settings": Settings(iterations=6, **settings), "mix": mix}
    memory, history = Memory(), []
    for count in (2, 3, 5, 4, 6, 14):
        heard, findings = run(BOXES[:count], memory=memory, **options)
        history.append(findings["refits"])
        again, _ = run(BOXES[:count], refits=findings["refits"], **options)
        np.testing.assert_array_equal(again, heard)
    assert history == [[], [2, 2], [2, 2, 3], [2], [2, 4], [2]]


@pytest.mark.parametrize("refits", [[-1], [0, 2, 1], [0, *range(100)]])
def test_a_damaged_history_is_refused(refits):
    with pytest.raises(InputError, match="refits"):
        separation(BOXES, refits=refits)


def test_a_preview_is_near_to_the_refit_and_leaves_it_unchanged():
    mix, more = np.tile(MIX, 5), [*BOXES[:4], span("low", "absent", 9, 11)]

    def refit(previewed):
        memory = Memory()
        assert separation(more, mix, memory=memory).preview(9) is None
        run(BOXES[:4], mix, memory=memory)
        made = separation(more, mix, memory=memory)
        return previewed and made.preview(9), np.concatenate(list(made.blocks()), axis=2)

    (first, quick), stems = refit(True)
    np.testing.assert_array_equal(stems, refit(False)[1])
    assert first == 8 * RATE and not quick[0, :, 3 * RATE // 2 : 5 * RATE // 2].round(6).any()
    assert sdr(stems[:, :, first : first + quick.shape[2]], quick) > 10


def test_a_region_too_long_to_remember_is_previewed_too(monkeypatch):
    monkeypatch.setattr("sepplugin.pipeline.parts._REMEMBERED_BLOCKS", 1)
    options = {"mix": np.tile(MIX, 5), "memory": Memory(), "settings": Settings(block_seconds=10)}
    run(BOXES[:4], **options)
    first, quick = separation(BOXES[:5], **options).preview(9)
    stems, findings = run(BOXES[:5], **options)
    assert not findings["warm"]
    assert sdr(stems[:, :, first : first + quick.shape[2]], quick) > 10
