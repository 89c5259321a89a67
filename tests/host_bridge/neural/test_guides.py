"""All that surrounds the network, with a bank of filters in its place."""

import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from host_bridge.audio import AudioWriter
from host_bridge.jobs.runner import run_job
from host_bridge.neural import cache
from host_bridge.neural.cache import NetworkStems, StemSum, cache_folder
from host_bridge.neural.matching import match_stems
from host_bridge.neural.models import DemucsModel, model_files
from host_bridge.neural.network import RunFailed
from host_bridge.system.worker import WorkerDied
from sepplugin import Cancelled, InputError
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Marks
from sepplugin.pipeline.separation import Memory
from tests.takes import RATE, SPAN, assert_sum, quick_job, read, write_take
from tests.workers import InProcess

BANDS = {"bass": (0, 300), "other": (300, 1000), "vocals": (1000, 2500), "drums": (2500, 4001)}


def band(audio, stem):
    low, high = BANDS[stem]
    hertz = np.fft.rfftfreq(audio.shape[1], 1 / RATE)
    return np.fft.irfft(np.fft.rfft(audio) * ((low <= hertz) & (hertz < high)), audio.shape[1])


@pytest.fixture
def runs(monkeypatch, tmp_path):
    """Stand in for Demucs, and return a list that gets each block which is sent to it."""
    runs = []

    class Counting(InProcess):
        def call(self, work, progress):
            progress(0.5)
            runs.append(work.args[1])
            return {stem: band(runs[-1].audio, stem) for stem in BANDS}

    (tmp_path / "remote").mkdir()
    (tmp_path / "remote" / "htdemucs.yaml").touch()
    monkeypatch.setitem(sys.modules, "demucs", SimpleNamespace(__path__=[tmp_path]))
    monkeypatch.setattr(DemucsModel, "needs_download", False)
    monkeypatch.setattr(cache, "Worker", Counting)
    monkeypatch.setattr(cache, "BLOCK_SECONDS", 2.0)
    monkeypatch.setattr(cache, "OVERLAP_SECONDS", 0.25)
    return runs


@pytest.mark.parametrize(
    ("sources", "expected"),
    [
        ("Lead Vox, band", {"Lead Vox": "vocals", "band": "drums bass other guitar"}),
        ("vocals, no vocals", {"vocals": "vocals", "no vocals": "drums bass other guitar"}),
        ("vocals, other", {"vocals": "vocals", "other": "drums bass other guitar"}),
        ("kit, bass guitar", {"kit": "drums", "bass guitar": "bass"}),
        ("guitar 2, no guitar", {"guitar 2": "guitar", "no guitar": "drums bass other vocals"}),
        ("vocals, dog, band", {"vocals": "vocals"}),
        ("vocals, backing vocals, band", {"band": "drums bass other guitar"}),
        ("vocals, snare, rest", {"vocals": "vocals"}),
        ("bass drum, rest", {}),
        ("dog, rest", {}),
    ],
)
def test_stems_go_to_the_sources_that_they_are(sources, expected):
    marks = Marks(sources=sources.split(","))
    matches = match_stems(marks, ["drums", "bass", "other", "vocals", "guitar"])
    assert {source: " ".join(stems) for source, stems in matches.items()} == expected


def test_a_role_counts_before_a_name():
    marks = Marks(sources=["Anna", "vocals"], roles={"Anna": "voice", "vocals": "anything"})
    assert match_stems(marks, ["other", "vocals"]) == {"Anna": ("vocals",), "vocals": ("other",)}


@pytest.mark.parametrize("level", [0, 1e-12, 1, 1e9])
def test_blocks_join_without_a_seam_at_any_level(runs, tmp_path, level):
    mix = ArrayRecording(write_take(tmp_path / "take.wav", seconds=5.3) * np.float32(level), RATE)
    with NetworkStems(DemucsModel("htdemucs"), mix) as stems:
        whole = StemSum(stems, tuple(BANDS))
        np.testing.assert_allclose(whole.read(0, mix.samples), mix.audio, atol=1e-3 * level)
        np.testing.assert_array_equal(
            whole.read(13000, 15000), whole.read(0, 20000)[:, 13000:15000]
        )


def test_the_stems_guide_and_a_mark_never_runs_the_network_again(runs, tmp_path):
    mix = write_take(tmp_path / "take.wav", seconds=3)
    job, memory = quick_job(tmp_path / "take.wav", neural=True, settings={}), Memory()
    fractions = []
    first = run_job(job, tmp_path / "first", progress=fractions.append, memory=memory)
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert sdr(band(mix, "vocals"), read(first.stems[0].path)) > 15
    assert_sum(dict(first.stems).values(), mix)
    assert len(runs) == 2

    marked = job.updated(marks=[{"marks": [SPAN | {"end": 1}]}])
    second = run_job(marked, tmp_path / "second", memory=memory)
    assert second.findings["warm"] and len(runs) == 2
    before, after = (read(each.stems[0].path)[:, : RATE * 3 // 4] for each in (first, second))
    assert after.std() < before.std() / 10


def test_a_stem_that_is_nearly_silent_is_not_turned_up(runs, tmp_path):
    noise = write_take(tmp_path / "take.wav")
    with AudioWriter(tmp_path / "take.wav", RATE, 2) as writer:
        writer.write(band(noise, "other") + band(noise, "vocals") / 1000)
    result = run_job(quick_job(tmp_path / "take.wav", neural=True, settings={}), tmp_path / "out")
    vocals, rest = (read(path).std() for _, path in result.stems)
    assert vocals < rest / 10 and not result.notes


def test_a_cancelled_run_goes_on_where_it_stopped_and_a_damaged_block_is_made_again(runs, tmp_path):
    write_take(tmp_path / "take.wav", seconds=7)
    job = quick_job(tmp_path / "take.wav", neural=True)

    def cancel(fraction):
        if len(runs) == 2:
            raise Cancelled

    with pytest.raises(Cancelled):
        run_job(job, tmp_path / "out", progress=cancel)
    run_job(job, tmp_path / "out")
    assert len(runs) == 4
    block = next(cache_folder().iterdir())
    block.write_bytes(block.read_bytes()[:-9])
    run_job(job, tmp_path / "again")
    assert len(runs) == 5


def test_the_cache_is_bounded_and_a_run_outlives_its_blocks(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "CACHE_BYTES", 0)
    monkeypatch.setattr(cache, "IN_USE_SECONDS", -60)
    mix = write_take(tmp_path / "take.wav", seconds=3)
    result = run_job(quick_job(tmp_path / "take.wav", neural=True), tmp_path / "out")
    assert_sum(dict(result.stems).values(), mix)
    assert len(list(cache_folder().iterdir())) == 1


def test_the_users_own_guide_goes_first(runs, tmp_path):
    mix = write_take(tmp_path / "take.wav")
    with AudioWriter(tmp_path / "guide.wav", RATE, 2) as writer:
        writer.write(band(mix, "drums"))
    guides = {"vocals": tmp_path / "guide.wav"}
    job = quick_job(tmp_path / "take.wav", neural=True, guides=guides, settings={})
    result = run_job(job.updated(sources="vocals,bass,rest"), tmp_path / "out")
    assert sdr(band(mix, "drums"), read(result.stems[0].path)) > 10
    assert sdr(band(mix, "bass"), read(result.stems[1].path)) > 10


def test_the_network_is_spared_when_it_is_of_no_use(runs, tmp_path):
    write_take(tmp_path / "take.wav", seconds=7)
    job = quick_job(tmp_path / "take.wav", neural=True)
    (note,) = run_job(job.updated(sources="dog"), tmp_path / "out").notes
    assert note.startswith("No source is one of the neural separator's stems (bass, other,")
    with pytest.raises(InputError, match="--overwrite"):
        run_job(job, tmp_path / "out")
    assert len(runs) == 1


def test_without_the_extra_the_flag_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "demucs", None)
    write_take(tmp_path / "take.wav")
    with pytest.raises(InputError, match=r'pip install "\.\[neural\]"'):
        run_job(quick_job(tmp_path / "take.wav", neural=True), tmp_path / "out")


@pytest.mark.parametrize(
    ("files", "named", "expected"),
    [
        ("a.th ._a.th README.md", "", "a.th"),
        ("a.th b.safetensors bag.yaml", "", "bag.yaml a.th b.safetensors"),
        ("a.th b.th", "b.th", "b.th"),
        ("a.th one.yaml two.yaml", "two.yaml", "two.yaml a.th"),
        ("a.th one.yaml two.yaml", "", "several models"),
        ("a.th b.th", "", "several models"),
        ("bag.yaml", "", "no Demucs model"),
        ("a.th song.wav", "song.wav", "no Demucs model"),
        ("", "gone", "no such file or folder"),
    ],
)
def test_a_folder_holds_one_model(tmp_path, files, named, expected):
    for name in files.split():
        Path(tmp_path, name).touch()
    if "." in expected:
        assert [file.name for file in model_files(tmp_path / named)] == expected.split()
    else:
        with pytest.raises(InputError, match=expected):
            model_files(tmp_path / named)


@pytest.mark.parametrize(
    ("chosen", "failure", "devices", "told"),
    [
        ("", RunFailed("failed", "mps"), [None, "cpu", "cpu"], "mps.*again on the CPU"),
        ("", WorkerDied(), [None, "cpu", "cpu"], "crashed.*again on the CPU"),
        ("", RunFailed("failed", "cpu"), [None], "Try another model"),
        (" CPU", WorkerDied(), ["cpu", "cpu"], "^$"),
        ("cuda:1", RunFailed("failed", "cuda:1"), ["cuda:1"], "Set SEPPLUGIN_DEVICE to cpu"),
        ("gpu", None, [], "must be cpu, cuda"),
    ],
)
def test_the_cpu_takes_over_unless_a_device_was_chosen(
    runs, monkeypatch, chosen, failure, devices, told
):
    tried, call = [], cache.Worker.call

    def failing(worker, work, progress):
        tried.append(work.keywords["device"])
        if tried[-1] != "cpu":
            raise failure
        return call(worker, work, progress)

    monkeypatch.setattr(cache.Worker, "call", failing)
    monkeypatch.setenv("SEPPLUGIN_DEVICE", chosen)
    noise = np.random.default_rng(0).standard_normal((1, 3 * RATE), np.float32)
    try:
        with NetworkStems(DemucsModel("htdemucs"), ArrayRecording(noise, RATE)) as stems:
            stems.separate(lambda fraction: None)
        words = " ".join(stems.notes)
    except InputError as error:
        words = str(error)
    assert tried == devices and re.search(told, words)


@pytest.mark.skipif(sys.platform == "win32", reason="needs modes")
def test_no_other_user_can_read_the_cache_even_in_an_open_folder(runs):
    cache_folder().mkdir(0o755, parents=True, exist_ok=True)
    with NetworkStems(
        DemucsModel("htdemucs"), ArrayRecording(np.ones((1, RATE), np.float32), RATE)
    ) as stems:
        stems.names()
    assert {path.stat().st_mode & 0o077 for path in cache_folder().iterdir()} == {0}
