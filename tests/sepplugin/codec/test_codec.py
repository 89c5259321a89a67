import numpy as np
import pytest

from benchmarks.corpus import Item
from sepplugin import Cancelled, InputError
from sepplugin.codec import rate_control
from sepplugin.codec.container import unpack
from sepplugin.codec.encoder import encode
from sepplugin.codec.entropy import Reader
from sepplugin.codec.sketch import RULES, Sketch
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from tests.sepplugin.codec.song import RATE, decoded, encoded, quality, song

STEMS = song(4)
MIX = sum(STEMS.values())


def assert_sum(stems, mix):
    total = sum(stem.astype(float) for stem in stems.values())
    np.testing.assert_allclose(total, mix, rtol=0, atol=3e-7 * abs(mix).max())


def test_quality_rises_with_the_rate_and_the_rate_is_kept():
    qualities = []
    for kbps in (0.2, 2, 64):
        data = encoded(STEMS, kbps=kbps).data
        assert 0.75 * kbps < len(data) * 8 / 1000 / 3 / 4 <= kbps
        assert_sum(stems := decoded(MIX, data), MIX)
        qualities.append(quality(STEMS, stems))
    assert (np.diff(qualities) > 1).all()
    assert qualities[-1] > 40


def test_a_real_band_comes_near_the_oracle_by_masks_and_passes_it_with_a_residual(shared):
    item, oracle = Item("bands/falcon69"), 9.26
    masked, coded = (
        encoded(item.stems, item.mix, item.sample_rate, residual=residual).data
        for residual in (False, True)
    )
    assert quality(item.stems, decoded(item.mix, masked, item.sample_rate)) > oracle - 2.3
    assert quality(item.stems, decoded(item.mix, coded, item.sample_rate)) > oracle + 5


def test_trying_constraints_gains_on_a_real_band(shared):
    item = Item("bands/one_minute_smile")
    files = (
        encoded(item.stems, item.mix, item.sample_rate, kbps=0.4, residual=False, rules=rules).data
        for rules in ((), RULES[6:7])
    )
    free, held = (quality(item.stems, decoded(item.mix, d, item.sample_rate)) for d in files)
    assert held > free + 0.05


def test_the_same_input_gives_the_same_file():
    assert encoded(STEMS).data == encoded(STEMS).data


@pytest.mark.parametrize(
    ("rate", "channels", "seconds"),
    [(1000, 1, 3), (22050, 6, 0.4), (192000, 2, 0.2), (44100, 1, 1 / 44100), (RATE, 2, 0.05)],
)
def test_any_rate_channels_and_length(rate, channels, seconds):
    stems = song(seconds, channels, rate)
    mix = sum(stems.values())
    result = encoded(stems, rate=rate, kbps=64)
    found = decoded(mix, result.data, rate)
    assert_sum(found, mix)
    assert bool(result.notes) == (result.kbps > 64) == (mix.size == 1)
    assert mix.size == 1 or quality(stems, found) > 12


@pytest.mark.parametrize("gain", [1e-20, 1e-4, 1e4])
def test_the_level_does_not_matter(gain):
    stems = {name: stem[:, :RATE] * np.float32(gain) for name, stem in STEMS.items()}
    found = decoded(sum(stems.values()), encoded(stems).data)
    assert quality(song(1), {name: stem / gain for name, stem in found.items()}) > 14


def test_silence_stays_silent():
    stems = {"tacet": 0 * MIX, **STEMS, "muted": 0 * MIX}
    found = decoded(MIX, encoded(stems).data)
    assert not found["tacet"].any()
    assert not found["muted"].any()
    nothing = {"a": 0 * MIX, "b": 0 * MIX}
    assert not np.any(list(decoded(0 * MIX, encoded(nothing).data).values()))


def test_a_source_far_below_the_others_is_not_flooded_by_them():
    stems = STEMS | {"lead": STEMS["lead"] * np.float32(1e-3)}
    found = decoded(sum(stems.values()), encoded(stems, residual=False).data)
    assert sdr(stems["lead"], found["lead"]) > -1


@pytest.mark.parametrize("given", [["lead"], ["lead", "bass"]])
def test_what_the_stems_leave_becomes_rest(given):
    result = encoded({name: STEMS[name] for name in given}, MIX)
    found = decoded(MIX, result.data)
    assert list(found) == [*given, "rest"]
    assert "'rest'" in result.notes[0]
    assert sdr(MIX - sum(STEMS[name] for name in given), found["rest"]) > 10
    assert result.kbps == len(result.data) * 8 / 1000 / len(given) / 4 <= 4


def test_a_mix_with_a_little_more_in_it_still_comes_back_whole():
    mix = np.tanh(MIX)
    found = decoded(mix, encoded(STEMS, mix).data)
    assert list(found) == list(STEMS)
    assert_sum(found, mix)
    assert quality(STEMS, found) > 14


@pytest.mark.parametrize(
    ("stems", "options", "message"),
    [
        ({"a": MIX[:, 1:]}, {}, "31999 samples .* Export them alike"),
        ({"a": MIX[:1]}, {}, "in 1 channel, but"),
        ({"a": MIX[:, ::-1]}, {}, "don't cancel"),
        ({"a": MIX, "A ": MIX}, {}, "same name"),
        ({"a\nb": MIX}, {}, "printable"),
        ({}, {}, "No source"),
        *[(STEMS, {"kbps": kbps}, "bit rate") for kbps in (0, -1, np.nan, np.inf)],
    ],
)
def test_bad_input_is_refused(stems, options, message):
    with pytest.raises(InputError, match=message):
        encoded(stems, MIX, **options)


def test_progress_rises_through_the_search_and_cancelling_stops_the_work(monkeypatch):
    fits, seen, fit = [], [], Sketch.fit
    monkeypatch.setattr(Sketch, "fit", lambda *a: fits.append(1) or fit(*a))
    encoded(song(0.5), rules=RULES[1:3], progress=lambda done: seen.append((done, len(fits))))
    fractions, work = np.transpose(seen)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert (np.diff(fractions) > 0).all()
    assert np.diff(work).max() < work[-1] / 2

    def cancel(done):
        if done >= fractions[2]:
            raise Cancelled

    fits.clear()
    with pytest.raises(Cancelled):
        encoded(song(0.5), rules=RULES[1:3], progress=cancel)
    assert 0 < len(fits) == work[2] < work[-1]


def test_all_eight_rules_are_tried_and_the_best_is_written(monkeypatch):
    trials, kind = [], rate_control.Trial
    monkeypatch.setattr(rate_control, "Trial", lambda *a: trials.append(kind(*a)) or trials[-1])
    stems = {name: ArrayRecording(stem, RATE) for name, stem in song(1).items()}
    file = encode(ArrayRecording(MIX[:, :RATE], RATE), stems, kbps=64, residual=False)
    header, (record,) = unpack(file.data, "")
    assert {trial.sketch.rule for trial in trials} == set(RULES)
    written = Sketch.read(Reader(record.bits), 3, 2, header.bands(RATE))
    best = max(trials, key=lambda trial: trial.quality).sketch
    assert written.rule == best.rule is not None
    np.testing.assert_array_equal(written.levels, best.levels)


def test_names_that_elsewhere_all_mean_the_rest_stay_apart():
    stems = dict(zip(["band", "accompaniment", "rest"], song(0.5).values(), strict=True))
    assert quality(stems, decoded(sum(stems.values()), encoded(stems, kbps=8).data)) > 10
