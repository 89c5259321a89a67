import numpy as np
import pytest

from sepplugin.codec import rate_control
from sepplugin.codec.container import Header
from sepplugin.codec.decoder import Segment
from sepplugin.codec.scorer import Scorer
from sepplugin.runtime.progress import silent
from tests.sepplugin.codec.song import RATE, decoded, encoded, quality, song
from tests.sepplugin.models.sounds import assert_gradient

STEMS = song(3)
MIX = sum(STEMS.values())
SEGMENT = Segment(MIX, Header(RATE, *MIX.shape, tuple(STEMS)))
TRUTH = np.stack(list(STEMS.values())) / SEGMENT.scale


@pytest.fixture(scope="module")
def trial():
    return rate_control.Search(SEGMENT, TRUTH).best(400, (), silent)


def test_the_quality_on_the_bands_is_near_that_of_the_decoded_stems(trial):
    masks = trial.sketch.masks(trial.sketch.powers(SEGMENT.data))
    found = dict(zip(STEMS, SEGMENT.masked(masks) * SEGMENT.scale, strict=True))
    assert trial.quality == pytest.approx(quality(STEMS, found), abs=1.5)


@pytest.mark.parametrize("which", [0, 1])
def test_the_gradients_are_the_slopes_of_the_quality(trial, which):
    scorer, model = Scorer(SEGMENT, TRUTH), trial.sketch.fit(SEGMENT.data)
    for part in model.parts:  # away from the optimum, where all slopes are small
        part.activations.values *= 1 + part.source

    def masks():
        return trial.sketch.masks(np.square(model.images()))

    scale = 4 * 10 / np.log(10) / len(STEMS) / scorer._errors(masks())[0].min()
    for part, gradients in zip(model.parts, scorer.gradients(model, masks()), strict=True):
        values = part.factors[which].values
        slopes = scale * gradients[which][0] / values
        terms = np.stack([np.maximum(-slopes, 0), np.maximum(slopes, 0)])
        assert_gradient(lambda: -scorer.score(masks())[0], values, terms, step=0.01)


def test_polishing_the_start_gains_at_the_same_rate(monkeypatch):
    def result():
        file = encoded(STEMS, kbps=0.5, residual=False)
        assert file.kbps <= 0.5
        return quality(STEMS, decoded(MIX, file.data))

    polished = result()
    monkeypatch.setattr(rate_control, "_POLISHES", 1)
    assert polished > result() + 0.3
