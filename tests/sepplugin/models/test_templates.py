from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import freqz

from benchmarks.papers import chapter
from sepplugin.dsp.stft import Stft
from sepplugin.evaluation.metrics import sdr
from sepplugin.models.arma import Arma
from sepplugin.models.choices import PARTS
from sepplugin.models.convolutive import LAGS, Convolutive
from sepplugin.models.harmonic import Halca, Harmonic
from sepplugin.models.partials import Piano, RelaxedPiano, StringLaw, Vibrato
from sepplugin.models.syntax import MODELS, parse_choices
from sepplugin.settings import Settings
from sepplugin.solver.fit import Schedule, Solver
from sepplugin.solver.model import Model
from sepplugin.solver.objective import Objective
from tests.sepplugin.models.sounds import (
    RATE,
    STFT,
    assert_gradient,
    clock,
    fit,
    magnitudes,
    plain,
    start,
    tone,
)

FALLING = 1 / np.arange(1, 13)
VARIANTS = [*MODELS, "piano:relaxed", "arma:poles=3:zeros=1", "arma:poles=0:zeros=2"]


def made(name, setup):
    [choice] = parse_choices(Settings(model=name), "model", ["a"])
    return PARTS[choice.name](setup, choice)


def cents(found, true):
    return 1200 * abs(np.log2(found / true))


def drawn(part, bins):
    return Model.mono([part], bins=bins).images()[0, 0]


def test_every_model_that_can_be_named_exists():
    assert list(PARTS) == list(MODELS)


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize(("power", "uneven"), [(1, False), (2, True)])
def test_gradients_match_differences(name, power, uneven):
    rng = np.random.default_rng(0)
    stft = Stft(RATE, 256)
    begin = start(rng.uniform(0.5, 1.5, (20, 129)).astype("f"), rank=3, stft=stft, power=power)
    if uneven:
        begin = replace(begin, frequencies=stft.frequencies * np.linspace(1, 2, 129))
    part = made(name, begin)
    slopes = rng.uniform(0, 1, (1, 2, 20, 129)).astype("f")
    if name.startswith(("piano", "vibrato")):
        slopes[..., -8:] = slopes[:, :1, :, -8:]  # a partial vanishes as it passes the last bin

    def cost():
        return (drawn(part, 129) * (slopes[0, 1].astype(float) - slopes[0, 0])).sum()

    for factor in part.factors:
        pieces = [part.gradient(factor, at, slopes[:, :, at]) for at in (slice(0, 7), slice(7, 20))]
        terms = np.concatenate(pieces, axis=1) if factor.local else sum(pieces)
        step = 1e-4 if any(factor is vars(part).get(n) for n in ("pitches", "partials")) else 2e-3
        assert_gradient(cost, factor.values, terms, step=step)


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize(("beta", "power"), [(0, 2), (1, 1)])
def test_a_fit_lowers_the_cost(name, beta, power):
    noise = np.random.default_rng(0).normal(0, 0.01, RATE)
    data = magnitudes(tone(220 * 2 ** (clock(1) / 6), FALLING) + noise) ** power
    data /= data.mean()
    model = Model.mono([made(name, start(data, rank=2, power=power))], bins=data.shape[1])
    costs = Solver(Objective(data[None], beta), model, Schedule(iterations=12, momentum=0)).run()
    assert (np.diff(costs) < 0).all()


def test_the_piano_model_recovers_a_known_stiffness():
    time, m = clock(1.5), np.arange(1, 21)[:, None]
    strings = {45: (110.6, 2.7e-4, time < 0.75), 60: (260.5, 1.1e-3, time > 0.75)}
    audio = 0
    for pitch, stiffness, sounding in strings.values():
        hertz = m * pitch * np.sqrt(1 + stiffness * m**2)
        audio += (np.sin(2 * np.pi * hertz * time) / m * (hertz < RATE / 2)).sum(0) * sounding
    data = magnitudes(audio)
    piano = Piano(start(data))
    cost = fit(data, piano).cost()
    loudest = np.argsort(piano.activations.values.sum(axis=0))[-2:] + 21
    assert set(loudest) == set(strings)
    for key, (pitch, stiffness, _) in strings.items():
        assert piano.stiffness.values[key - 21] == pytest.approx(stiffness, rel=0.02)
        assert cents(piano.pitches.values[key - 21], pitch) < 1
    assert cost < fit(data, Harmonic(start(data))).cost() / 2


def test_the_vibrato_model_follows_a_known_vibrato():
    time = clock(1.5)
    hertz = 330 * 2 ** (0.4 / 12 * np.sin(2 * np.pi * 5 * time))
    stft = Stft(RATE, 384)
    data = magnitudes(tone(hertz, FALLING), stft)
    part = Vibrato(start(data, stft=stft))
    cost = fit(data, part).cost()
    found = part.pitches.values[np.arange(len(data)), part.activations.values.argmax(axis=1)]
    true = np.interp(stft.times(len(data)), time, hertz)
    assert cents(found, true)[3:-3].max() < 10  # of a vibrato 80 cents wide
    assert cost < fit(data, plain(data, 1)).cost() / 2


def test_the_arma_model_follows_a_known_resonance():
    time = clock(2)
    resonance = 1200 * 2 ** np.sin(2 * np.pi * time)
    detuning = 80 * np.arange(1, 50)[:, None] / resonance
    heights = 0.1 + 1 / np.sqrt(1 + 25 * (detuning - 1 / detuning) ** 2)
    stft = Stft(RATE, 384)
    data = magnitudes(tone(np.full(len(time), 80), heights), stft)
    part = Arma(start(data, stft=stft))
    cost = fit(data, part).cost()
    true = np.interp(stft.times(len(data)), time, resonance)
    assert cents(part.resonances()[0], true)[3:-3].max() < 100  # of a sweep of two octaves
    assert cost < fit(data, plain(data, 1)).cost() / 3


def test_two_resonances_need_a_filter_of_order_4():
    assert chapter.resonance_error(4) < 40 < 500 < chapter.resonance_error(2)


@pytest.mark.parametrize(("poles", "zeros"), [(1, 0), (0, 3), (5, 2), (0, 0)])
def test_the_filter_is_a_stable_one_of_the_orders_asked_for(poles, zeros):
    rng, data = np.random.default_rng(0), np.ones((1, 385), "f")
    part = Arma(start(data, power=2), poles=poles, zeros=zeros)
    part.activations.values[:] = part.templates.values[:] = 1

    def polynomial(sections):
        roots = []
        for section in sections:
            section.values[:] = rng.uniform(0.3, 2, section.values.shape)
            centre, *width = section.values[0]
            roots += list(np.roots([1, width[0] * centre, centre**2] if width else [1, centre]))
        digital = (1 + np.array(roots)) / (1 - np.array(roots))
        assert (abs(digital) < 1).all()
        return np.atleast_1d(np.poly(digital))

    b, a = polynomial(part.zeros), polynomial(part.poles)
    assert (len(a), len(b)) == (poles + 1, zeros + 1)
    expected = abs(freqz(b, a, STFT.frequencies, fs=RATE)[1]) ** 2
    np.testing.assert_allclose(drawn(part, 385)[0, 1:-10], expected[1:-10], rtol=1e-4)


def test_the_relaxed_piano_finds_a_partial_that_strays_from_the_law():
    assert chapter.stray_partial_error(RelaxedPiano) < 0.5 < 5 < chapter.stray_partial_error(Piano)


def test_the_law_finds_each_string_and_its_gradient_matches_differences():
    m, rng = np.arange(1, 31), np.random.default_rng(0)
    hertz = np.float32([[110], [440]] * m * np.sqrt(1 + [[2e-4], [3e-3]] * m**2))
    law = StringLaw(2.0, hertz < 4000)
    np.testing.assert_allclose(law.fit(hertz), [[110, 440], [2e-4, 3e-3]], rtol=1e-4)
    assert law.cost(hertz) < 1e-4
    hertz += rng.normal(0, 2, hertz.shape)
    assert_gradient(lambda: law.cost(hertz), hertz, law.gradient(hertz), step=2e-4)


def test_halca_follows_a_glide_and_its_timbre_on_a_constant_q_transform():
    error, brightening = chapter.glide_error(constant_q=True)
    assert error < 17  # half the step between its pitches
    assert brightening > 1.5


def test_the_harmonic_model_finds_the_notes_of_a_chord_that_never_changes():
    notes, steady = [57, 61, 64], np.ones(RATE)
    data = magnitudes(sum(tone(440 * 2 ** ((n - 69) / 12) * steady, FALLING) for n in notes))
    part = Harmonic(start(data))
    fit(data, part)
    sizes = (part.combs * (part.templates.values @ part.basis)).sum(axis=1)
    assert sorted(np.argsort(part.activations.values.sum(axis=0) * sizes)[-3:] + 28) == notes


def test_halca_follows_a_glide_whose_timbre_changes():
    time = clock(1.5)
    hertz = 200 * 2 ** (time / 2)
    data = magnitudes(tone(hertz, np.arange(1, 13)[:, None] ** (time - 2)))
    part = Halca(start(data))
    cost = fit(data, part).cost()
    true = np.interp(STFT.times(len(data)), time, hertz)
    assert cents(part.pitches[part.notes.values.argmax(axis=1)], true)[3:-3].max() < 40
    assert part.envelope_weights.values[-8, 3] > 1.5 * part.envelope_weights.values[8, 3]
    assert cost < fit(data, plain(data, 4)).cost()


def test_convolutive_templates_tell_a_rising_chirp_from_a_falling_one():
    rng = np.random.default_rng(0)
    rising = np.repeat(np.eye(LAGS), 4, axis=1)
    sources = np.full((2, 300, rising.shape[1]), 1e-3, np.float32)
    for source, chirp in zip(sources, (rising, rising[::-1]), strict=True):
        for onset in rng.choice(300 - LAGS, 25):
            source[onset : onset + LAGS] += 8 * chirp
    data, known = sources.sum(axis=0), np.arange(300)[:, None] < 100

    def separated(make):
        parts = [make(g) for g in (0, 1)]
        for part, source in zip(parts, sources, strict=True):
            fit(source * known, part)
            part.templates.learn, part.activations.values[:] = False, 1
        return sdr(sources, fit(data, *parts).model.images()[:, 0])

    assert separated(lambda g: Convolutive(start(data, source=g))) > 15
    assert separated(lambda g: plain(data, LAGS, g)) < 6
