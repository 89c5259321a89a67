"""Each stage of the default method on its own, on small signals whose answers are known."""

import numpy as np
import pytest

from sepplugin.dsp.recording import ArrayRecording
from sepplugin.dsp.stft import Stft, power
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Marks
from sepplugin.methods.auto import tuning
from sepplugin.methods.auto.features import Features
from sepplugin.methods.auto.fit import fit_sources
from sepplugin.methods.auto.lines import PITCHES
from sepplugin.methods.auto.pitch import track_pitches
from sepplugin.methods.auto.priors import Priors
from sepplugin.methods.auto.spatial import spatial_filter
from sepplugin.pipeline.spectra import Spectra
from sepplugin.runtime.progress import silent
from sepplugin.scene import Scene
from sepplugin.settings import Settings
from tests.sepplugin.sketches import box, span

RATE = 8000
TIME = np.arange(4 * RATE) / RATE
STFT = Stft.for_rate(RATE, 116)


def tone(hertz, partials=1):
    phase = 2 * np.pi * np.cumsum(np.broadcast_to(hertz, TIME.shape)) / RATE
    return sum(np.sin(k * phase) / k for k in range(1, partials + 1))


def noise(seed):
    return np.random.default_rng(seed).standard_normal(len(TIME))


def panned(signal, degrees):
    return np.outer([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], signal)


def analysed(audio, sources=("a", "b"), marks=(), **settings):
    spectra = Spectra.of(ArrayRecording.of(np.atleast_2d(audio), RATE), [(0, len(TIME))], STFT, {})
    marks = Marks.parse({"sources": sources, "marks": marks})
    scene = Scene(
        spectra.mix, STFT, spectra.times, marks, Settings(**settings), silent, float(spectra.scale)
    )
    return scene, Features.of(scene)


def cell(features, seconds, hertz):
    grid = features.bands.grid
    return abs(grid.times - seconds).argmin(), abs(grid.frequencies - hertz).argmin()


def fitted(scene, features):
    priors = Priors.of(scene, features)
    return fit_sources(scene, features, priors, priors.drawn, None, silent)


class TestFeatures:
    def test_the_channels_of_a_stereo_mix_are_mid_and_side(self):
        _, features = analysed(panned(3 * tone(440), 45) + panned(tone(1500), -45))
        np.testing.assert_allclose(abs(features.axes), 0.5**0.5, atol=0.01)
        (mid, side), (wide_mid, wide_side) = (
            features.channels[:, *cell(features, 2, hertz)] for hertz in (440, 1500)
        )
        assert mid > 1000 * side and wide_side > 1000 * wide_mid

    @pytest.mark.parametrize("channels", [1, 2, 6])
    def test_the_channels_share_out_all_the_power(self, channels):
        _, features = analysed([noise(seed) for seed in range(channels)])
        assert len(features.channels) == channels
        np.testing.assert_allclose(features.channels.sum(axis=0), features.bands.power, rtol=1e-3)

    def test_a_click_is_more_percussive_than_a_held_tone(self):
        _, features = analysed(tone(440) + 0.01 * noise(0) + 30 * (TIME == 2))
        gate = features.percussion_gate
        assert gate[cell(features, 2, 2000)] > 1.2 and gate[cell(features, 1, 440)] < 1

    def test_pan_positions_are_found_in_a_panned_mix_and_not_in_a_diffuse_one(self):
        turns = TIME % 1 < 0.5
        _, features = analysed(panned(noise(0) * turns, 20) + panned(noise(1) * ~turns, 65))
        np.testing.assert_allclose(np.degrees(features.positions.angles), [20, 65], atol=0.2)
        assert analysed([noise(0), noise(1)])[1].positions is None


class TestPriors:
    def test_an_absent_mark_shuts_the_gate_and_a_role_sets_the_range(self):
        scene, features = analysed(noise(0), ["vocals", "bass"], [span("vocals", "absent", 0, 1)])
        voice, bass = Priors.of(scene, features).gates
        assert voice[cell(features, 0.5, 1000)] == 0 and voice[cell(features, 2, 1000)] == 1
        assert voice[cell(features, 2, 50)] < 0.05 and bass[cell(features, 2, 2000)] < 0.05

    def test_a_dominant_mark_lowers_its_rivals_inside_it_alone(self):
        marks = [box("a", "dominant", 1, 2, 300, 600), box("b", "dominant", 3, 4, 900, 1200)]
        scene, features = analysed(tone(440) + tone(1000), marks=marks)
        priors = Priors.of(scene, features)
        own, rival = priors.dominance.apply(np.ones_like(priors.gates), 10)
        inside, outside = cell(features, 1.5, 440), cell(features, 2.5, 440)
        assert own[inside] == 1 and rival[inside] < 0.2 and rival[outside] == pytest.approx(1)


def test_pitch_follows_a_melody_over_noise():
    tune = np.array([220, 294, 247, 330])
    sound = tone(tune[TIME.astype(int)], 8) + 0.3 * noise(0)
    scene, features = analysed(sound, ["vocals", "band"])
    priors = Priors.of(scene, features)
    _, (voice, band) = track_pitches(scene, features.bands, priors, None, silent)
    heard = PITCHES[voice.rows[0, [cell(features, t + 0.5, 0)[0] for t in range(4)]]]
    assert abs(1200 * np.log2(heard / tune)).max() < 30 and not len(band.rows)


class TestFit:
    def test_what_a_source_plays_alone_is_its_own_where_both_play(self):
        sound = tone(300, 3) * (TIME < 3) + tone(410, 3) * (TIME > 1)
        marks = [span("b", "absent", 0, 1), span("a", "absent", 3, 4)]
        scene, features = analysed(sound, marks=marks)
        shares = fitted(scene, features).shares
        np.testing.assert_allclose(shares.sum(axis=0), 1, atol=1e-5)
        assert shares[0][cell(features, 2, 600)] > 0.7 and shares[1][cell(features, 2, 820)] > 0.7

    def test_channel_gains_tell_apart_two_sources_with_the_same_spectrum(self):
        first = (TIME < 1) | (abs(TIME - 2.5) < 0.5)
        sound = panned(2 * noise(0) * first, 45) + panned(noise(1) * ~first, -45)
        marks = [span("b", "absent", 0, 1), span("a", "absent", 1, 2)]
        scene, features = analysed(sound, marks=marks)
        shares = fitted(scene, features).shares[0].mean(axis=1)
        assert shares[cell(features, 2.5, 0)[0]] > 0.7 > 0.3 > shares[cell(features, 3.5, 0)[0]]

    def test_group_sparsity_is_chosen_where_sources_take_turns_and_parts_them_better(self):
        first = TIME % 2 < 1
        sound = (tone(300, 4) + 0.1 * noise(0)) * first + (tone(450, 3) + 0.1 * noise(1)) * ~first
        marks = [span("a", "dominant", 0.1, 0.9), span("b", "dominant", 1.1, 1.9)]
        (chosen, features), (none, _) = (
            analysed(sound, marks=marks),
            analysed(sound, marks=marks, sparsity=0),
        )
        sparse, plain = fitted(chosen, features), fitted(none, features)
        shared = cell(features, 2.5, 900)
        assert sparse.learned.sparsity == max(tuning.SPARSITIES)
        assert sparse.shares[1][shared] < 0.7 * plain.shares[1][shared]

    def test_the_least_weight_stands_unless_marks_speak_for_every_source(self):
        scene, features = analysed(noise(0), marks=[span("a", "absent", 0, 2)])
        assert fitted(scene, features).learned.sparsity == min(tuning.SPARSITIES)


class TestSpatialFilter:
    @staticmethod
    def stems(scene, features, shares, positions):
        spectrum, _ = spatial_filter(
            features.bands, shares, Priors.of(scene, features), positions, refine=True
        )
        return np.array([STFT.inverse(spectrum(g), len(TIME)) * scene.scale for g in range(2)])

    @pytest.mark.parametrize("channels", [1, 2, 3])
    def test_any_shares_give_stems_that_sum_to_the_mix(self, channels):
        mix = np.array([noise(seed) for seed in range(channels)])
        scene, features = analysed(mix)
        share = np.random.default_rng(0).random(features.bands.power.shape, np.float32)
        stems = self.stems(scene, features, np.array([share, 1 - share]), None)
        assert sdr(mix, stems.sum(axis=0)) > 80

    def test_in_a_correction_the_shares_are_what_the_filter_really_gives(self):
        marks = [box("b", "dominant", 1, 2, 500, 1500)]
        scene, features = analysed(
            panned(noise(0), 30) + panned(noise(1), 70), ["a", "b", "c"], marks * 2
        )
        share = np.float32(abs(features.bands.channels[0] / features.bands.power - 0.5))
        priors, shares = Priors.of(scene, features), np.array([share, share, 1 - 2 * share])
        spectrum, given = spatial_filter(features.bands, shares, priors, None, refine=False)
        heard = (spectrum(1) * scene.spectrum.conj()).real.sum(axis=0) / power(scene.spectrum).sum(
            axis=0
        )
        cells = priors.dominance.corrected_cells
        assert len(cells) > 1000
        np.testing.assert_allclose(
            given[1].flat[cells], features.bands.pool(heard).flat[cells].clip(0, 1), atol=1e-3
        )

    def test_two_pan_positions_are_cancelled_where_a_mask_could_only_halve_them(self):
        truth = panned(noise(0) * (TIME < 3), 20), panned(noise(1) * (TIME > 1), 65)
        scene, features = analysed(sum(truth))
        even = np.full((2, *features.bands.power.shape), 0.5, np.float32)
        stems = self.stems(scene, features, even, features.positions.given_to((0, 1)))
        assert min(map(sdr, truth, stems)) > 20
