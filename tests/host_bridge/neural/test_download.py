"""The real client of Hugging Face, against a small hub on this machine."""

import errno
import hashlib
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from host_bridge.jobs.result import load_result
from host_bridge.neural.download import download, downloaded_files, repository
from host_bridge.neural.models import find_model
from sepplugin import InputError
from sepplugin.runtime.progress import silent
from tests.host_bridge.neural.tiny import save_model
from tests.takes import assert_sum, write_take

pytestmark = pytest.mark.neural


class Files(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.server.requests.append(self.path)
        name = self.path.removeprefix("/adefossez/HTDemucs/resolve/main/")
        content = self.server.files.get(name, b"")
        self.send_response(403 if self.server.fault == "refusal" else 200 if content else 404)
        self.send_header("X-Repo-Commit", "a" * 40)
        self.send_header("ETag", hashlib.sha256(content).hexdigest())
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        return content

    def do_GET(self):
        content = self.do_HEAD()
        dropped = self.server.fault == "drop" and self.path.endswith(".safetensors")
        self.wfile.write(content[:10] if dropped else content)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def hub(tmp_path, monkeypatch):
    from huggingface_hub import constants

    with ThreadingHTTPServer(("127.0.0.1", 0), Files) as server:
        folder = save_model(tmp_path / "published", name="htdemucs")
        server.files = {file.name: file.read_bytes() for file in folder.iterdir()}
        server.requests, server.fault = [], None
        address, cache = f"http://127.0.0.1:{server.server_port}", str(tmp_path / "hub")
        environment = {"HF_ENDPOINT": address, "HF_HUB_CACHE": cache, "HF_HOME": cache}
        for name, value in (environment | {"no_proxy": "127.0.0.1", "HF_HUB_OFFLINE": "0"}).items():
            monkeypatch.setenv(name, value)
        template = address + constants.HUGGINGFACE_CO_URL_TEMPLATE.removeprefix(constants.ENDPOINT)
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "ENDPOINT", address)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", cache)
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_the_terms_are_told_once_and_a_downloaded_model_needs_no_hub(hub, tmp_path):
    def separate(seed, *flags):
        mix = write_take(tmp_path / "take.wav", seed=seed)
        script = "import sys, ui.cli\ntry: ui.cli.main()\nfinally: print('torch' in sys.modules)"
        command = [sys.executable, "-c", script, "separate", *flags, "take.wav", "-o", f"{seed}"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.stdout.endswith("False\n")
        if not done.returncode:
            stems = dict(load_result(tmp_path / f"{seed}").stems)
            assert list(stems) == ["vocals", "drums", "bass", "other"]
            assert_sum(stems.values(), mix)
        return done.returncode, done.stderr

    assert "Did you mean 'htdemucs'?" in separate(0, "--neural", "htdemuks")[1]
    status, message = separate(0, "--neural")
    assert status == 0 and message.count("scientific use") == 1, message
    hub.requests.clear()
    status, message = separate(1, "--neural")
    assert status == 0 and "scientific" not in message and not hub.requests


def test_the_terms_come_before_any_request_and_the_download_is_shown(hub, monkeypatch):
    told, fractions = [], []
    monkeypatch.setattr("host_bridge.neural.models._warn_once", told.append)
    monkeypatch.setattr("huggingface_hub.constants.DOWNLOAD_CHUNK_SIZE", 2**12)
    find_model("htdemucs")
    assert "MIT licence" in told[0] and not hub.requests
    download("htdemucs", fractions.append)
    assert len({*fractions}) > 3 and fractions == sorted(fractions) and fractions[-1] == 1
    assert {file.name: file.read_bytes() for file in downloaded_files("htdemucs")} == hub.files


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("drop", "was dropped"), ("refusal", "error 403"), ("disk", "disk is full")],
)
def test_a_failed_download_names_its_cause_and_can_be_tried_again(hub, monkeypatch, fault, cause):
    def progress(fraction):
        if hub.fault == "disk":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("time.sleep", silent)
    hub.fault = fault
    with pytest.raises(InputError, match=f"Can't download the model htdemucs: .*{cause}"):
        download("htdemucs", progress)
    assert find_model("htdemucs").needs_download
    hub.fault = None
    download("htdemucs", progress)
    assert not find_model("htdemucs").needs_download


def test_each_model_is_sought_where_demucs_seeks_it():
    from demucs import hf

    names = [bag.stem for bag in Path(hf.__file__).with_name("remote").glob("*.yaml")]
    assert len(names) > 3
    for name in names:
        assert repository(name) == f"{hf.DEFAULT_NAMESPACE}/{hf.hf_repo_name(name)}"
