import numpy as np
import pytest

from host_bridge.jobs.result import load_result
from host_bridge.jobs.runner import run_job
from sepplugin import InputError
from tests.takes import RATE, SPAN, contents, quick_job, read, write_take


@pytest.fixture
def take(tmp_path):
    write_take(tmp_path / "take.wav")
    return tmp_path / "take.wav"


def test_the_mix_is_the_stems_at_their_gains_after_their_effects(tmp_path, take):
    job = quick_job(take, start=0.25, gains={"Vocals": 0.25}, fx={"band": "Gain(gain_db=-6)"})
    result = run_job(job, tmp_path / "out")
    vocals, band = (read(path) for _, path in result.stems)
    np.testing.assert_allclose(read(result.mix), 0.25 * vocals + band, atol=1e-6)
    assert load_result(tmp_path / "out").mix == result.mix


@pytest.mark.parametrize("format", ["wav", "flac16"])
def test_the_mix_keeps_every_bit_where_nothing_was_removed(tmp_path, take, format):
    marks = {"marks": [SPAN | {"claim": "dominant", "end": 0.1}]}
    job = quick_job(take, marks=[marks], only_marked="vocals", gains={"vocals": 0}, format=format)
    same = read(run_job(job, tmp_path / "out").mix) == read(take)
    assert same[:, RATE // 2 :].all()
    assert not same[:, : RATE // 10].any()


def test_a_source_may_be_named_mix_and_a_later_run_takes_the_mix_away(tmp_path, take):
    result = run_job(quick_job(take, sources=["Mix", "band"], gains={}), tmp_path / "out")
    assert result.mix.name == "mix-2.wav"
    np.testing.assert_array_equal(read(result.mix), read(take))
    assert run_job(quick_job(take), tmp_path / "out", overwrite=True).mix is None
    assert sorted(contents(tmp_path / "out")) == ["band.wav", "result.json", "vocals.wav"]


@pytest.mark.parametrize("gains", [{"vocal": 0}, {"band": -1}, {"band": float("nan")}])
def test_bad_gains_are_refused(tmp_path, take, gains):
    with pytest.raises(InputError, match=r"vocal|gains"):
        run_job(quick_job(take, gains=gains), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("clip", "faded"), [((11, 12.5), True), ((11.5, 12), False)])
def test_the_mix_of_a_clip_has_handles_and_fades_where_the_clip_plays_on(tmp_path, clip, faded):
    take = write_take(tmp_path / "take.wav", 24)
    gains = {"vocals": 0, "band": 0}
    job = quick_job(tmp_path / "take.wav", start=11.5, end=12, clip=clip, gains=gains)
    result = run_job(job, tmp_path / "out")
    assert load_result(tmp_path / "out").mix_start == result.mix_start == clip[0] - 10
    mix, take = read(result.mix), take[:, round(result.mix_start * RATE) :]
    assert mix.shape[1] == (clip[1] - clip[0] + 20) * RATE
    first, stop = (round((time - result.mix_start) * RATE) for time in (11.5, 12))
    for outside in (slice(first), slice(stop, mix.shape[1])):
        np.testing.assert_array_equal(mix[:, outside], take[:, outside])
    assert np.abs(mix[:, first + 80 : stop - 81]).max() < 1e-6
    edges = [first + 40, stop - 41]
    np.testing.assert_allclose(mix[:, edges], take[:, edges] * faded / 2, atol=1e-6)


def test_a_recording_in_one_file_for_each_channel_is_named_without_ardours_suffix():
    assert quick_job(["song%L.wav", "song%R.wav"]).name == "song"
    assert quick_job("100%L.wav").name == "100%L"
