"""Stored scores on real recordings, which catch a loss of quality.

After a change that is meant to move them: python -m tests.sepplugin.methods.auto.test_scores
"""

import json
from pathlib import Path

import numpy as np
import pytest

import sepplugin
from benchmarks.corpus import Item
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Marks

STORED = Path(__file__).with_name("scores.json")
SCORES = json.loads(STORED.read_bytes())
"""By kind of marks, then by recording: the mean SDR in dB."""
MEAN_LOSS, SINGLE_LOSS = 0.1, 0.5
"""Another processor's rounding can tip a pitch line, so single scores get more room."""


def measure(kind):
    return {name: round(Item(name).score(kind), 2) for name in SCORES[kind]}


@pytest.mark.parametrize("kind", SCORES)
def test_no_score_has_fallen(kind, shared):
    losses = {name: SCORES[kind][name] - score for name, score in measure(kind).items()}
    assert np.mean([*losses.values()]) < MEAN_LOSS and max(losses.values()) < SINGLE_LOSS, losses


def test_boxes_lift_one_instrument_out_of_a_quartet(shared):
    """The marks as a mask score 5.2 dB; following another player's line scores less."""
    song = Item("quartets/chorale3")
    marks = [
        mark if mark.source == "clarinet" else mark.model_copy(update={"source": "rest"})
        for mark in song.marks("boxes").marks
        if mark.source == "clarinet" or mark.claim == "dominant"
    ]
    stems = sepplugin.separate(
        song.mix, song.sample_rate, Marks(sources=("clarinet", "rest"), marks=marks)
    )
    truth = song.stems["clarinet"], song.mix - song.stems["clarinet"]
    assert np.mean([*map(sdr, truth, stems.values())]) > 8


@pytest.mark.parametrize("name", ["songs/directions", "songs/heartbeats", "songs/rock80s"])
def test_a_few_boxes_on_a_singer_leave_it_a_part(name, shared):
    song = Item(name)
    boxes = [m for m in song.marks("boxes").marks if (m.source, m.claim) == ("vocals", "dominant")]
    marks = Marks(sources=("vocals", "rest"), marks=boxes[:3])
    assert sepplugin.separate(song.mix, song.sample_rate, marks)["vocals"].all(axis=0).mean() > 0.9


if __name__ == "__main__":
    STORED.write_text(json.dumps({kind: measure(kind) for kind in SCORES}, indent=1) + "\n")
