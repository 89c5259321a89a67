"""The real Demucs, loading and running untrained networks."""

from contextlib import closing

import numpy as np
import psutil
import pytest

from benchmarks.server_load import Client
from host_bridge.jobs.inputs import is_current
from host_bridge.jobs.result import load_result
from host_bridge.jobs.runner import run_job
from host_bridge.neural import network
from host_bridge.neural.cache import cache_folder
from host_bridge.neural.models import find_model
from host_bridge.server import Access, Server
from sepplugin import Cancelled, InputError
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from sepplugin.runtime.progress import silent
from tests.host_bridge.neural.tiny import (
    STEMS,
    save_model,
    save_safetensors,
    save_th,
    tiny_network,
)
from tests.takes import assert_sum, quick_job, write_take

pytestmark = pytest.mark.neural

NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, (5, 32000)).astype(np.float32)


def stems_of(model, audio=NOISE[:2], rate=16000):
    stems = network.separate(find_model(model), ArrayRecording(audio, rate), silent)
    assert list(stems) == STEMS
    return np.array(list(stems.values()))


def test_the_stems_are_those_of_demucs_itself_from_every_kind_of_file(tmp_path, tiny_model):
    import torch
    from demucs.api import Separator

    save_th(tiny_network(), tmp_path / "abc.th")
    theirs = Separator("abc", repo=tmp_path, shifts=0, device="cpu").separate_tensor(
        torch.from_numpy(NOISE[:2].copy())
    )[1]
    expected = np.array([theirs[name].numpy() for name in STEMS]) - NOISE[:2].mean()
    (bag := tmp_path / "bag").mkdir()
    save_th(tiny_network(), bag / "abc-12345678.th")
    (bag / "mine.yaml").write_text("models: [abc]")
    for model in (tmp_path, bag, tiny_model, *tiny_model.iterdir()):
        np.testing.assert_allclose(stems_of(model), expected, atol=1e-5)


def test_any_channels_and_rate_keep_their_shape_and_timing(tiny_model):
    import soxr

    mono, five = stems_of(tiny_model, NOISE[4:]), stems_of(tiny_model, NOISE)
    np.testing.assert_array_equal(five[:, 2:4], stems_of(tiny_model, NOISE[2:4]))
    np.testing.assert_array_equal(five[:, 4:], mono)
    smooth = soxr.resample(NOISE[:2, :8000].T, 8000, 16000).T
    high = stems_of(tiny_model, soxr.resample(smooth.T, 16000, 44100).T, 44100)
    assert sdr(soxr.resample(stems_of(tiny_model, smooth)[3].T, 16000, 44100).T, high[3]) > 20
    assert stems_of(tiny_model, NOISE[:2, :1], 48000).shape == (4, 2, 1)
    assert abs(stems_of(tiny_model, 0 * NOISE[:2])).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.safetensors", b"junk", "is damaged, or is not for Demucs"),
        ("a.th", b"", "is damaged"),
        ("bag.yaml", b"models: [gone]", "needs gone.safetensors"),
        ("bag.yaml", b"[", "is damaged"),
    ],
)
def test_a_bad_model_is_explained(tmp_path, name, content, cause):
    save_safetensors(tiny_network(), tmp_path / "good.safetensors")
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        stems_of(tmp_path / name)


def on_a_missing_gpu(model, mix, progress, device, separate=network.separate):
    return separate(model, mix, progress, device or "cuda:99")


def test_after_a_gpu_fails_the_cpu_gives_the_stems(tmp_path, tiny_model, monkeypatch):
    monkeypatch.setattr(network, "separate", on_a_missing_gpu)
    mix = write_take(tmp_path / "take.wav")
    result = run_job(quick_job(tmp_path / "take.wav", neural=tiny_model), tmp_path / "out")
    assert sum("cuda:99" in note and "on the CPU" in note for note in result.notes) == 1
    assert_sum(dict(result.stems).values(), mix)


def test_cancelling_ends_the_networks_process_and_new_weights_make_a_result_old(tmp_path):
    write_take(tmp_path / "take.wav", seconds=4)
    job = quick_job(tmp_path / "take.wav", neural=save_model(tmp_path / "model"))
    before = set(psutil.Process().children())

    def cancel(fraction):
        if fraction > 0.1:
            raise Cancelled

    with pytest.raises(Cancelled):
        run_job(job, tmp_path / "out", progress=cancel)
    assert set(psutil.Process().children()) <= before
    assert not (tmp_path / "out").exists()
    result = run_job(job, tmp_path / "out")
    assert is_current(result, job)
    save_model(tmp_path / "model", seed=1)
    assert not is_current(result, job)


def test_a_server_runs_the_model_that_it_was_started_with(tmp_path, tiny_model):
    mix = write_take(tmp_path / "take.wav")
    with (
        Server(tmp_path / "exchange", access=Access(models=(tiny_model,))) as server,
        closing(Client(server.listen(0), "udp")) as client,
    ):
        client.socket.settimeout(300)
        client.send("/sep/open", "a", str(tmp_path / "take.wav"))
        client.send("/sep/set", "a", "neural", str(tiny_model))
        client.send("/sep/run", "a")
        while (reply := client.receive())[0] not in ("/sep/done", "/sep/error"):
            pass
    assert reply[0] == "/sep/done", reply
    assert_sum(dict(load_result(tmp_path / "exchange/outbox/osc-a").stems).values(), mix)
    assert len(list(cache_folder().iterdir())) == 1
