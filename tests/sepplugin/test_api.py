"""What `sepplugin.separate` promises for any audio, whatever the method."""

from itertools import cycle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepplugin import Cancelled, InputError, separate
from sepplugin.evaluation.metrics import sdr
from sepplugin.settings import METHODS
from tests.sepplugin.methods.duet import NAMES, RATE, duet, solo_marks, worst
from tests.sepplugin.sketches import any_marks, span

SECONDS = 2
TRUTH = duet(SECONDS)
MIX = sum(TRUTH.values())
BAND = {"sources": ["vocals", "band"]}
every_method = pytest.mark.parametrize("method", METHODS)


def marks():
    """The duet's, with roles, so that `auto` follows pitches."""
    return solo_marks(SECONDS) | {"roles": {"low": "bass", "high": "voice"}}


def stacked(audio, method, given=None, **options):
    return np.array([*separate(audio, RATE, given or marks(), method=method, **options).values()])


def assert_stems_of(mix, stems):
    assert {(stem.shape, stem.dtype.name) for stem in stems} == {(mix.shape, "float32")}
    peak = float(abs(mix).max())
    assert abs(np.sum(stems, axis=0, dtype=float) - mix).max() <= 1e-6 * peak
    assert abs(np.array(stems)).max() <= 4 * peak


@st.composite
def odd_audio(draw):
    """Noise or a tone, in the states that real files come in."""
    channels = draw(st.sampled_from([2, 1, 3, 6]))
    samples = draw(st.sampled_from([4000, 1, 2, 400]) | st.integers(1, 8000))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    audio = rng.uniform(-1, 1, (channels, samples))
    if draw(st.booleans()):
        audio = np.sin(np.arange(samples) * rng.uniform(0, np.pi, (channels, 1)))
    for flaw in draw(st.sets(st.sampled_from(["twin", "opposite", "dead", "gap", "offset"]))):
        if flaw in ("twin", "opposite", "dead"):
            audio[-1] = {"twin": 1, "opposite": -1, "dead": 0}[flaw] * audio[0]
        elif flaw == "gap":
            audio[:, : samples // 2] = 0
        else:
            audio += 0.5
    return np.float32(audio * draw(st.sampled_from([1, 1e-4, 32768])))


@every_method
@given(
    audio=odd_audio(),
    rate=st.sampled_from([8000, 11_025, 48_000]),
    drawn=st.sampled_from([["vocals"], ["a", "b"], ["vox", "bass", "drums", "violin"]]).flatmap(
        lambda sources: any_marks(sources, 0.5)
    ),
)
def test_any_audio_with_any_marks_gives_stems_that_sum_to_it(method, audio, rate, drawn):
    stems = separate(audio, rate, drawn, method=method, iterations=3)
    assert list(stems) == drawn["sources"] + ["rest"] * (len(drawn["sources"]) == 1)
    assert_stems_of(audio, list(stems.values()))


@every_method
def test_silence_gives_silence(method):
    assert not stacked(np.zeros((2, RATE)), method, iterations=3).any()


@every_method
def test_gain_and_polarity_do_not_matter(method):
    expected = stacked(MIX, method)
    for gain in (1e-7, -32768):
        assert sdr(expected, stacked(MIX * gain, method) / gain) > 40, gain


@pytest.mark.parametrize(
    ("method", "channels"), [*zip(METHODS, cycle([3, 2])), ("auto", 2), ("auto", 6), ("cntf", 6)]
)
def test_the_order_of_the_channels_does_not_matter(method, channels):
    rng = np.random.default_rng(channels)
    mix = rng.uniform(0.2, 1, (channels, 2)) @ np.vstack([*duet(SECONDS, pans=None).values()])
    order = np.roll(range(channels), rng.integers(1, channels))
    assert sdr(stacked(mix, method)[:, order], stacked(mix[order], method)) > 40


@every_method
def test_the_same_seed_gives_the_same_stems_on_any_number_of_threads(method, monkeypatch):
    def on(threads):
        monkeypatch.setenv("SEPPLUGIN_THREADS", threads)
        return stacked(MIX, method, seed=7, iterations=6)

    np.testing.assert_array_equal(on("1"), on("3"))


@pytest.mark.parametrize("beta", [0, 1])
def test_in_mono_cntf_is_nmf(beta):
    np.testing.assert_array_equal(*(stacked(MIX[:1], m, beta=beta) for m in ("cntf", "nmf")))


@pytest.mark.parametrize("method", ["auto", "cntf"])
def test_another_seed_gives_other_stems(method):
    assert not np.array_equal(stacked(MIX, method, seed=1), stacked(MIX, method, seed=2))


@pytest.mark.parametrize("method", ["auto", "cntf"])
@pytest.mark.parametrize("rate", [48_000, 192_000])
def test_a_high_sample_rate_separates_as_well_as_a_low_one(method, rate):
    from scipy.signal import resample_poly

    truth = {name: resample_poly(stem, rate, RATE, axis=1) for name, stem in TRUTH.items()}
    low = worst(TRUTH, separate(MIX, RATE, marks(), method=method))
    high = worst(truth, separate(sum(truth.values()), rate, marks(), method=method))
    assert high > min(low - 3, 20)


@pytest.mark.parametrize("method", ["auto", "cntf"])
def test_a_source_is_silent_outside_its_spans_unless_the_marks_are_partial(method):
    spans = marks() | {"marks": [span("low", "present", 0, 0.5)]}
    bounded, free = (stacked(MIX, method, spans, partial=p)[0, :, RATE:] for p in (False, True))
    assert abs(bounded).max() < 1e-6 and abs(free).max() > 0.01


@pytest.mark.parametrize("method", ["auto", "nmf"])
@pytest.mark.parametrize("kind", ["guides", "examples"])
@pytest.mark.parametrize("names", [NAMES, NAMES[::-1]], ids=["as named", "swapped"])
def test_guides_or_examples_alone_say_which_source_is_which(method, kind, names):
    truth = dict(zip(names, TRUTH.values(), strict=True))
    heard = {name.upper(): 0.1 * stem + 0.01 * MIX for name, stem in truth.items()}
    stems = separate(MIX, RATE, {"sources": NAMES}, method=method, **{kind: heard})
    assert worst(truth, stems) > 8


@pytest.mark.parametrize("method", ["auto", "cntf"])
def test_a_long_region_sums_to_the_mix_while_progress_rises_and_can_cancel(method):
    mix, seen = np.tile(MIX, 5), []
    assert_stems_of(mix, stacked(mix, method, block_seconds=4, progress=seen.append))
    assert (seen[0], seen[-1]) == (0, 1) and np.diff(seen).min() > -1e-9

    def cancel(fraction):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        stacked(mix, method, block_seconds=4, progress=cancel)


@pytest.mark.parametrize(
    "audio", [MIX[0], np.int16(MIX * 30_000), np.asfortranarray(MIX), MIX[:, ::-1], [[0.5, -1]]]
)
def test_flat_whole_numbered_or_strided_audio_is_taken_as_it_is_and_left_alone(audio):
    array = np.array(audio)
    assert_stems_of(array, list(separate(audio, RATE, BAND).values()))
    np.testing.assert_array_equal(audio, array)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"audio": MIX.T}, r"shape \(channels, samples\)"),
        ({"audio": MIX[None]}, "shape"),
        ({"audio": [[0, 1], [0]]}, "shape"),
        ({"audio": MIX * 1j}, "real numbers"),
        ({"audio": "song.wav"}, "real numbers"),
        ({"audio": MIX[:, :0]}, "no samples"),
        ({"audio": [0, np.nan]}, "NaN"),
        ({"audio": [0, 1e300]}, "infinite"),
        ({"sample_rate": 44.1}, "whole number"),
        ({"sample_rate": None}, "whole number"),
        ({"sample_rate": 0}, "sample rate of 0"),
        ({"marks": {}}, "No source"),
        ({"marks": "marks.json"}, "expected an object"),
        ({"method": "cnft"}, "Did you mean 'cntf'"),
        ({"window": 64}, "Did you mean 'window_ms'"),
        ({"rank": 0}, "rank must be"),
        ({"guides": {"vocal": MIX}}, "Did you mean 'vocals'"),
        ({"guides": {"band": [np.inf]}}, "guide of band"),
        ({"examples": {"band": 0 * MIX}}, "silent"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        separate(**{"audio": MIX, "sample_rate": RATE, "marks": BAND} | change)
