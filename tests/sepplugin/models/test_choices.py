from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sepplugin
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.dsp.stft import Stft
from sepplugin.evaluation.metrics import sdr
from sepplugin.learning.examples import example_templates
from sepplugin.marks import Marks
from sepplugin.methods import cauchy, plca
from sepplugin.models.constraints import sparseness
from sepplugin.models.syntax import CONSTRAINTS, MODELS, Choice, check_choices, parse_choices
from sepplugin.pipeline.separation import Memory, Separation
from sepplugin.runtime.progress import silent
from sepplugin.scene import Scene
from sepplugin.settings import Settings
from tests.sepplugin.models.sounds import RATE, clock, tone

SOURCES = ("Lead Vox", "fx: hiss")
TIME = clock(1.5)
LEAD = 0.2 * tone(np.full(len(TIME), 220), 1 / np.arange(1, 9)) * (TIME > 0.5)
HISS = np.random.default_rng(0).normal(0, 0.3, len(TIME)) * np.exp(-20 * (TIME % 0.25))
MIX = (np.stack([LEAD + HISS / 2, LEAD / 2 + HISS])).astype(np.float32)
SPAN = {"source": SOURCES[0], "claim": "absent", "shape": "span", "start": 0, "end": 0.45}
MARKS = {"sources": SOURCES, "marks": [SPAN]}
CHOICES = [
    *({"model": f"lead vox={name}"} for name in MODELS),
    {"model": "lead vox=piano:relaxed"},
    {"model": "lead vox=arma:poles=3:zeros=1"},
    *({"constraint": name} for name in CONSTRAINTS),
    {"constraint": "continuity:templates:adaptive, sparseness:target=0.5:p=1"},
]
CONSTANT_Q = [{"constant_q": True}, {"constant_q": True, "model": "lead vox=halca"}]


def lead(mix=MIX, **settings):
    stems = sepplugin.separate(
        mix, RATE, MARKS, **{"iterations": 8, "rank": 3, "beta": 1} | settings
    )
    np.testing.assert_allclose(sum(stems.values()), mix, atol=1e-6)
    return stems[SOURCES[0]]


def test_settings_are_read_as_people_type_them():
    text = " L1 ,lead vox = Continuity : weight=2.5:adaptive:p=1,fx: hiss=sparseness:target=example"
    assert parse_choices(Settings(constraint=text), "constraint", SOURCES) == [
        Choice("l1"),
        Choice("continuity", 0, weight=2.5, adaptive=True, p=1),
        Choice("sparseness", 1, target="example"),
    ]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "pianno"}, "Did you mean 'piano'"),
        ({"model": "bass=piano"}, "Unknown source 'bass'"),
        ({"model": "halca:weight=2"}, "takes no options"),
        ({"model": "piano:weight=2"}, "Unknown option of piano"),
        ({"model": "arma:poles=33"}, "from 0 to 32"),
        ({"constraint": "lp:p=0"}, "from 0.1 to 2"),
        ({"model": "piano,arma"}, "only one model"),
        ({"constraint": "continuty:weight=2"}, "Did you mean 'continuity'"),
        ({"constraint": "l1:adaptive"}, "Unknown option of l1"),
        ({"constraint": "l1:weight"}, "weight must be a number"),
        ({"constraint": "l1:weight=0,5"}, "Unknown constraint '5'"),
        ({"constraint": "continuity:p=3"}, "from 1 to 2"),
        ({"constraint": "continuity:target=example"}, "example of 'fx: hiss'"),
        (
            {"constraint": "lead vox=continuity:templates:target=example", "model": "piano"},
            "spectra",
        ),
        ({"constraint": "l1," * 1000}, "the limit"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(sepplugin.InputError, match=message):
        check_choices(Settings(**settings), SOURCES, [0])


@given(st.lists(st.sampled_from([*"=:, \0é", "l1", "continuity", "target", "p", "nan", *SOURCES])))
def test_any_text_is_read_or_refused(words):
    try:
        found = parse_choices(Settings(constraint="".join(words)), "constraint", SOURCES)
    except sepplugin.InputError as error:
        assert len(str(error)) < 300
    else:
        assert all(choice.name in CONSTRAINTS for choice in found)


@pytest.mark.parametrize("choice", CHOICES + CONSTANT_Q[:1])
def test_each_choice_changes_the_stems_and_still_separates(choice):
    found = lead(method="cntf", **choice)
    assert sdr(lead(method="cntf"), found) < 60
    assert sdr(np.stack([LEAD, LEAD / 2]), found) > 6


def test_halca_separates_on_a_constant_q_transform():
    found = lead(method="cntf", iterations=20, **CONSTANT_Q[1])
    assert sdr(np.stack([LEAD, LEAD / 2]), found) > 9


@pytest.fixture(scope="module")
def plain_mono():
    return lead(MIX[:1])


@pytest.mark.parametrize("choice", CHOICES)
def test_the_default_method_uses_each_choice(choice, plain_mono):
    assert sdr(plain_mono, lead(MIX[:1], **choice)) < 80


def test_a_constraint_that_would_do_nothing_is_refused():
    with pytest.raises(sepplugin.InputError, match="nothing to act on"):
        lead(method="nmf", model="halca", constraint="lead vox=smoothness:templates")


def test_cauchy_shares_out_the_mix_by_magnitudes_not_powers():
    stft = Stft.for_rate(RATE, 93)
    spectrum = stft.forward(MIX)
    settings, marks = Settings(method="cauchy", iterations=5), Marks.parse(MARKS | {"marks": []})
    scene = Scene(spectrum, stft, stft.times(spectrum.shape[1]), marks, settings, silent)
    found = cauchy.estimate(scene)
    images = found.state.model.images()
    loud = abs(spectrum) > abs(spectrum).mean()
    modelled = images.sum(axis=0) * abs(spectrum).mean()
    assert np.median((modelled / abs(spectrum))[loud]) == pytest.approx(1, abs=0.4)
    expected = spectrum * images[0] / images.sum(axis=0)
    np.testing.assert_allclose(found.spectrum(0)[loud], expected[loud], rtol=1e-3)


@pytest.mark.parametrize("method", ["plca", "sage", "cauchy"])
def test_each_criterion_separates_and_keeps_to_itself(method):
    found = lead(method=method, iterations=30)
    assert sdr(np.stack([LEAD, LEAD / 2]), found) > 6
    np.testing.assert_array_equal(found, lead(method=method, iterations=30, beta=2, temper=1))


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_with_no_weight_a_penalty_is_gone(name):
    plain = {"method": "nmf", "exponent": 1}
    assert sdr(lead(**plain), lead(**plain, constraint=f"{name}:weight=0")) > 80


@pytest.mark.parametrize("axis", [0, 1])
def test_a_fit_is_steered_to_what_the_example_measures(axis):
    example = example_templates(ArrayRecording.of(LEAD + HISS / 10, RATE), "")
    wanted = sparseness((example.activations, example.spectra.T)[axis].astype(float))[0]

    def miss(constraint):
        settings = Settings(method="plca", constraint=constraint, iterations=40)
        stft = Stft.for_rate(RATE, 93)
        spectrum = stft.forward(MIX)
        times, marks = stft.times(spectrum.shape[1]), Marks.parse({"sources": SOURCES})
        scene = Scene(spectrum, stft, times, marks, settings, silent, examples={0: [example]})
        values = plca.estimate(scene).state.model.parts[0].factors[axis].values
        return abs(sparseness(np.moveaxis(values, axis, 0).astype(float))[0] - wanted).mean()

    on = ":templates" * axis
    assert miss(f"lead vox=sparseness{on}:target=example:weight=30") < miss("") / 2


@pytest.mark.parametrize(
    "choice", [*CHOICES, *CONSTANT_Q, {"method": "sage"}, {"method": "cauchy"}, {"method": "plca"}]
)
def test_silence_and_a_single_sample_do_no_harm(choice):
    for mix, method in product((0 * MIX[:, :2000], MIX[:, 9:10]), ("cntf", "auto")):
        assert np.isfinite(lead(mix, **{"method": method} | choice)).all()


@pytest.mark.parametrize(
    ("method", "name", "constant_q"),
    [*product(["nmf", "auto"], [*MODELS, "piano:relaxed"], [False]), ("plca", "halca", True)],
)
def test_a_model_lasts_through_blocks_and_a_warm_refit(method, name, constant_q):
    mix, memory = np.tile(MIX[:1, ::4], 4), Memory()
    settings = Settings(method=method, model=name, iterations=3, rank=2, block_seconds=4)
    settings = settings.updated({"constant_q": constant_q})
    for count in (1, 2):
        marks = Marks.parse(MARKS | {"marks": [SPAN | {"end": 0.3}, SPAN][:count]})
        separation = Separation(
            ArrayRecording(mix, RATE // 4), marks, settings=settings, memory=memory
        )
        stems = np.concatenate(list(separation.blocks()), axis=2)
        np.testing.assert_allclose(stems.sum(axis=0), mix, atol=1e-6)
    assert separation.findings["warm"]
