"""The claims of docs/papers.md that a change could lose, and the manual's table of settings."""

import numpy as np
import pytest

from benchmarks.page import DOCS
from benchmarks.papers import annotated, annotator, convex, overlap, selection
from benchmarks.papers.settings import settings_table
from benchmarks.papers.trial import SONGS, Trial, mono_stems
from sepplugin.learning.design import Design
from sepplugin.methods.group_sparse import GroupSparse


@pytest.mark.usefixtures("shared")
def test_annotated_nmf_reaches_9_db_from_a_tenth_of_the_ideal_marks():
    assert np.mean([annotated.score(song, 0.1, 0, 10)[0] for song in SONGS]) >= 9


@pytest.mark.usefixtures("shared")
def test_convex_separation_reaches_9_5_db_from_two_fifths():
    scores = []
    for song in SONGS:
        trial = Trial(mono_stems(song), window_ms=32)
        sources = convex.solve(convex.problem(trial, 0.4))
        scores.append(trial.scores(trial.stems(sources[:, None]))[:, 0])
    assert np.mean(scores) >= 9.5


@pytest.mark.usefixtures("shared")
def test_group_sparsity_beats_grouping_after_the_fit_at_a_third_of_overlap():
    name, sources = next(iter(overlap.PAIRS.items()))
    trial = Trial(overlap.overlapping(mono_stems(name, sources), 0.33))
    sparse, by_turns, _, by_penalty, *_ = map(np.mean, overlap.measure(trial))
    assert sparse > max(by_turns, by_penalty)


@pytest.mark.usefixtures("shared")
def test_an_annotator_suggests_mostly_right_marks_on_songs_that_it_was_not_tuned_on():
    pytest.importorskip("sklearn")
    trained = annotator.trained(annotator.HALVES[0], Design())
    found = {name: annotator.suggested(trained, name) for name in annotator.HELD_OUT}
    assert min(map(len, found.values())) >= 3
    assert np.mean([annotator.rightness(m, name) for name in found for m in found[name]]) > 0.8


def test_the_least_statistic_finds_the_support_of_synthetic_sources():
    tried = [selection.measure(1000, weight, 0, GroupSparse, 2) for weight in (1, 3, 30)]
    assert min(tried)[1] < 0.01 < tried[0][1]


def test_the_manual_lists_the_settings_as_they_are():
    page = (DOCS / "settings.md").read_text(encoding="utf-8")
    assert settings_table() in page, "run: python -m benchmarks.papers settings"
