"""What the default method makes of guides, examples and the two channels."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from sepplugin import separate
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from tests.sepplugin.methods.auto.song import RATE, fit, parts, score, share, truth
from tests.sepplugin.sketches import box, span

NO_ROLES = ["piano", "organ"]


def leaky(leak):
    voice, band = truth()
    return np.float32((1 - leak) * voice + leak * band)


@pytest.mark.parametrize(
    "change",
    [
        lambda guide: ArrayRecording(guide, RATE),
        lambda guide: ArrayRecording(guide / 30, RATE),
        lambda guide: ArrayRecording(guide.mean(axis=0, keepdims=True), RATE),
        lambda guide: ArrayRecording(np.roll(guide, RATE // 200, axis=1), RATE),
        lambda guide: ArrayRecording(np.float32(resample_poly(guide, 3, 2, axis=1)), RATE * 3 // 2),
    ],
    ids=["as it is", "quiet", "mono", "5 ms late", "another rate"],
)
def test_one_rough_guide_separates_both_sources(change):
    stems, _ = fit([], names=NO_ROLES, guides={"piano": change(leaky(0.3))})
    assert score(stems) > score([leaky(0.3), truth().sum(axis=0) - leaky(0.3)]) + 3


def test_a_good_guide_is_not_spoiled():
    guide = leaky(0.03)
    stems, _ = fit([], guides={"vocals": ArrayRecording(guide, RATE)})
    assert sdr(truth()[0], stems[0]) > sdr(truth()[0], guide) - 1


def test_a_mark_corrects_a_guide():
    voice, band = truth()
    wrong = voice + band * (np.arange(voice.shape[1]) < 2 * RATE)
    guides = {"vocals": ArrayRecording(np.float32(wrong), RATE)}
    before, _ = fit([], guides=guides)
    after, _ = fit([box("band", "dominant", 0, 2, 0, RATE)], guides=guides)
    assert share(before, 0, 0.2, 1.8) > 0.5 and share(after, 0, 0.2, 1.8) < 0.15


def test_a_guide_for_one_source_leaves_the_others_to_be_split():
    stems = separate(
        sum(parts().values()), RATE, {"sources": [*parts()]}, guides={"vocals": leaky(0.1)}
    )
    assert min(map(sdr, parts().values(), stems.values())) > 3


@pytest.mark.parametrize("given", [[0], [1], [0, 1]], ids=["voice", "band", "both"])
def test_examples_from_the_first_half_help_the_second(given):
    first, second = np.split(truth(), 2, axis=2)
    examples = {NO_ROLES[g]: [ArrayRecording(first[g], RATE)] for g in given}
    plain, taught = (
        fit([], second.sum(axis=0), NO_ROLES, examples=each)[0] for each in ({}, examples)
    )
    assert score(taught, second) > score(plain, second) + 2


def test_sources_panned_to_points_are_cancelled_as_no_mask_could():
    """Noise from two places shares every cell."""
    rng = np.random.default_rng(0)
    turns = np.repeat([[1, 1, 0, 1], [0, 1, 1, 1]], RATE, axis=1)
    pans = np.array([[0.95, 0.3], [0.4, 0.9]])
    true = np.float32(pans[:, :, None] * (turns * rng.normal(0, 0.1, turns.shape))[:, None])
    solos = [span("vocals", "dominant", 0, 0.8), span("band", "dominant", 2.2, 2.8)]
    assert score(fit(solos, true.sum(axis=0), NO_ROLES)[0], true) > 15


@pytest.mark.parametrize("side", ["start", "end"])
@pytest.mark.parametrize("name", ["vocals", "band"])
def test_where_a_guide_does_not_reach_the_sources_are_separated_as_with_none(name, side):
    samples = truth().shape[2]
    cut = samples // 3
    bare, rest = (slice(cut), slice(cut, None))
    if side == "end":
        bare, rest = slice(-cut, None), slice(-cut)
    guide = np.float32(truth()[int(name == "band")][:, rest])
    guided, plain = fit([], guides={name: ArrayRecording(guide, RATE)})[0], fit([])[0]
    for true, ours, theirs in zip(truth(), guided, plain, strict=True):
        assert sdr(true[:, bare], ours[:, bare]) > sdr(true[:, bare], theirs[:, bare]) - 1
        assert sdr(true[:, rest], ours[:, rest]) > 20
