import os
import tracemalloc

import numpy as np
import pytest

from host_bridge.audio import AudioWriter, open_audio
from host_bridge.jobs.job import Job
from host_bridge.jobs.runner import run_job
from host_bridge.workflows.remix import remix
from sepplugin import InputError
from tests.host_bridge.library.songs import QUICK, RATE, load, parts, save, song, visible

VOCALS, BAND = parts().values()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def stems(tmp_path):
    for source, audio in parts().items():
        save(tmp_path / "take" / f"{source}.wav", audio)
    return tmp_path / "take"


def make(source, recipe=None, output="out", **options):
    [outcome] = remix(source, output, recipe, **options)
    return outcome


def heard(source, recipe=None, **options):
    outcome = make(source, recipe, **options)
    assert not outcome.error
    return load(outcome.files[0])


def separated(path, **fields):
    job = Job.parse({"audio": path, "sources": ["vocals", "band"], "settings": QUICK} | fields)
    return run_job(job, "separated/song")


def test_with_no_changes_the_remix_equals_the_mix(tmp_path):
    path = song(tmp_path / "song.wav")
    np.testing.assert_allclose(heard(path, **QUICK), load(path), atol=1e-7)
    assert visible(tmp_path / "out") == ["song (remix).wav"]


def test_gain_mute_and_effects(stems):
    recipe = {"stems": {"VOCALS": {"gain": -20, "fx": "Invert()"}}, "master": "Gain(gain_db=-20)"}
    np.testing.assert_allclose(heard(stems, recipe), (BAND - VOCALS / 10) / 10, atol=1e-6)
    muted = heard(stems, {"stems": {"band": {"mute": True}}}, overwrite=True)
    np.testing.assert_allclose(muted, VOCALS, atol=1e-6)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("pan", [-1, -0.4, 0.4, 1])
def test_a_centred_sound_is_panned_at_constant_power(tmp_path, pan, channels):
    save(tmp_path / "take" / "vocals.wav", VOCALS[:channels])
    left, right = heard("take", {"stems": {"vocals": {"pan": pan}}}).std(axis=1)
    assert np.hypot(left, right) == pytest.approx(np.hypot(*VOCALS.std(axis=1)))
    assert np.arctan2(right, left) * 4 / np.pi - 1 == pytest.approx(pan, abs=1e-6)


def test_everything_but_each_stem(stems):
    outcome = make(stems, {"minus_one": "all"})
    assert [file.name for file in outcome.files] == ["take (no band).wav", "take (no vocals).wav"]
    np.testing.assert_allclose(list(map(load, outcome.files)), [VOCALS, BAND], atol=1e-6)


def test_a_tail_lets_an_echo_ring_on(stems):
    recipe = {"stems": {"band": {"fx": "Delay(delay_seconds=1, feedback=0)"}}, "tail": True}
    assert heard(stems, recipe).shape[1] == pytest.approx(4 * RATE, abs=2)


def test_the_output_may_be_one_file_whose_name_gives_the_format(stems, tmp_path):
    assert make(stems, output="mix.FLAC").files[0].read_bytes().startswith(b"fLaC")
    for options in ({"output": "a.ogg"}, {"output": "a.wav", "format": "mp3"}):
        with pytest.raises(InputError, match="suit the format"):
            make(stems, **options)
    with pytest.raises(InputError, match="Did you mean 'stem'"):
        make(stems, format="stems")


def test_an_input_is_never_replaced(stems, tmp_path):
    assert "is an input" in make(stems, output=stems / "band.wav", overwrite=True).error
    path = song(tmp_path / "song.wav")
    assert "is an input" in make(path, output=path, overwrite=True, **QUICK).error


def stamped(path, audio, seconds):
    with AudioWriter(path, RATE, 2, time_stamp=round(seconds * RATE)) as writer:
        writer.write(audio)


def test_stems_are_placed_by_their_time_stamps(tmp_path):
    stamped(tmp_path / "take/band.wav", BAND, 3600)
    stamped(tmp_path / "take/vocals.wav", VOCALS[:, RATE:], 3601)
    outcome = make("take")
    assert outcome.notes == ["Placed by their time stamps: vocals at 0:01.000."]
    with open_audio(outcome.files[0]) as mix:
        assert mix.time_stamp == 3600 * RATE
        np.testing.assert_allclose(mix.read(0, mix.samples), BAND + VOCALS, atol=1e-6)
    stamped(tmp_path / "take/vocals.wav", VOCALS, 0)
    assert "band.wav starts 59:57" in make("take", overwrite=True).error


@pytest.mark.parametrize(
    "names",
    [
        ("1_Song_(Vocals)", "1_Song_(Instrumental)"),
        ("Song_(Vocals)_htdemucs_ft", "Song_(No Vocals)_htdemucs_ft"),
        ("Song - Vox", "Song - Accompaniment"),
    ],
)
def test_another_separators_folder_is_known_with_the_song_among_it(tmp_path, names):
    for name, audio in zip(names, (VOCALS, BAND), strict=True):
        save(tmp_path / "take" / f"{name}.wav", audio)
    song(tmp_path / "take/Song.wav")
    for voice, band in (("vocals", "rest"), names):
        recipe = {"stems": {voice: {"gain": -20}, band: {"gain": 20}}}
        mix = heard("take", recipe, overwrite=True)
        np.testing.assert_allclose(mix, VOCALS / 10 + BAND * 10, atol=1e-5)


def test_the_mix_among_its_stems_is_not_a_stem(stems):
    np.testing.assert_allclose(load(song(stems / "mixture.wav")), heard(stems), atol=1e-6)


def test_a_remix_among_the_stems_is_not_a_stem_next_time(stems):
    assert [make(stems, output=stems).status for _ in range(2)] == ["done", "skipped"]


def test_stems_that_exist_are_reused_without_their_effects_and_in_place(tmp_path):
    path = song(tmp_path / "song.wav")
    result = separated(path, fx={"vocals": "Gain(gain_db=-20)"}, position=5)
    for source in (path, result.path.parent, result.path):
        outcome = make(source, {"stems": {"band": {"mute": True}}}, "a.wav", overwrite=True)
        np.testing.assert_array_equal(load(outcome.files[0]), load(dict(result.dry)["vocals"]))
    assert visible(tmp_path / "separated") == ["song"]
    with open_audio("a.wav") as audio:
        assert audio.time_stamp == 5 * RATE


def test_stems_that_lack_a_named_source_are_passed_over(tmp_path):
    path = song(tmp_path / "song.wav", 0.2)
    separated(path, sources="vocals,drums,bass")
    assert "Did you mean 'drums'" in make(path, {"minus_one": "drum"}).error
    assert make(path, {"minus_one": "rest"}).status == "done"
    assert make(path, {"minus_one": "drums"}).status == "done"
    assert visible(tmp_path / "separated") == ["song", "song-2"]


def test_a_song_and_its_folder_of_stems_are_one_song(tmp_path):
    path = song(tmp_path / "song.wav", 0.5)
    folder = separated(path).path.parent
    assert [make(source).status for source in (path, folder)] == ["done", "skipped"]


@pytest.mark.parametrize("change", ["region", "lossy", "edited song", "other sources"])
def test_stems_that_do_not_fit_are_neither_used_nor_replaced(tmp_path, change):
    path = song(tmp_path / "song.wav")
    fields = {"region": {"end": 1}, "lossy": {"format": "mp3"}, "other sources": {"sources": "a,b"}}
    result = separated(path, **fields.get(change, {}))
    before = result.path.read_bytes()
    if change == "edited song":
        song(path, seed=1)
        os.utime(path, (0, 0))  # as when a file is copied in with its date
    options = {"sources": ["vocals", "band"], "overwrite": True} | QUICK
    np.testing.assert_allclose(heard(path, **options), load(path), atol=1e-7)
    assert visible(tmp_path / "separated") == ["song", "song-2"]
    assert result.path.read_bytes() == before


def test_an_unknown_stem_is_refused_before_separating(tmp_path):
    outcome = make(song(tmp_path / "song.wav"), {"stems": {"vocasl": {"gain": 3}}})
    assert "Did you mean 'vocals'" in outcome.error
    assert visible(tmp_path) == ["song.wav"]


def test_an_edited_preset_makes_a_remix_unfinished(stems, tmp_path):
    (tmp_path / "master.txt").write_text("Gain(gain_db=-1)")
    assert [make(stems, {"master": "master.txt"}).status for _ in range(2)] == ["done", "skipped"]
    (tmp_path / "master.txt").write_text("Gain(gain_db=-12)")
    assert "--overwrite" in make(stems, {"master": "master.txt"}).error


def test_stems_that_cannot_be_mixed_are_refused(stems, tmp_path):
    save(stems / "keys.wav", BAND, 8000)
    assert "differ in sample rate" in make(stems).error
    save(tmp_path / "surround" / "a.wav", np.zeros((6, 10)))
    assert "pan needs 1 or 2" in make("surround", {"stems": {"a": {"pan": 1}}}).error


def test_memory_does_not_grow_with_length(tmp_path):
    recipe = {"stems": {"band": {"fx": "Gain(gain_db=-3)"}}, "loudness": -20}
    peaks = []
    for repeats in (1, 5, 50):  # the first does the importing
        save(tmp_path / str(repeats) / "band.wav", np.tile(BAND, repeats))
        tracemalloc.start()
        assert make(str(repeats), recipe).status == "done"
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize(
    "endings", [".L .R", "_l _r", "%L %R", "-Left -Right", ".L .R .C .LFE .Ls .Rs"]
)
def test_a_stem_may_have_a_file_for_each_channel(tmp_path, endings):
    shape = 2, len(endings.split()), 2000
    stems = np.random.default_rng(0).uniform(-0.2, 0.2, shape).astype(np.float32)
    for name, stem in {"Band": stems[0], "Vox": stems[1], "Mix": stems.sum(axis=0)}.items():
        for ending, channel in zip(endings.split(), stem, strict=True):
            save(tmp_path / "take" / f"{name}{ending}.wav", channel[None])
    mix = heard("take", {"stems": {"vocals": {"gain": -20}}})
    np.testing.assert_allclose(mix, stems[0] + stems[1] / 10, atol=1e-6)


def test_sides_that_a_recipe_names_stay_apart(tmp_path):
    save(tmp_path / "take" / "Gtr L.wav", VOCALS[:1])
    save(tmp_path / "take" / "Gtr R.wav", BAND[:1])
    np.testing.assert_allclose(
        heard("take", {"stems": {"gtr l": {"mute": True}}}), BAND[:1], atol=1e-6
    )
