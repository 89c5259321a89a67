import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

from tests.needs import SHARED, need
from tests.workers import InProcess

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

LONGEST = [
    "test_docs.py",
    "test_real_ardour.py",
    "test_window.py",
    "test_real_audacity.py",
    "test_corpus.py",
    "test_scores.py",
    "test_classic.py",
    "test_api.py",
    "test_odd_files.py",
]


def pytest_xdist_auto_num_workers(config):
    """Run the whole suite on up to eight cores, and files named on the command line in-process."""
    return 0 if config.option.file_or_dir else min(os.cpu_count() or 1, 8)


def pytest_collection_modifyitems(items):
    """Start the longest files first, and the engine's short ones last, so that no core idles."""

    def place(item):
        name = item.path.name
        rank = LONGEST.index(name) if name in LONGEST else len(LONGEST)
        return rank, item.nodeid.startswith("tests/sepplugin/")

    items.sort(key=place)


def pytest_runtest_setup(item):
    if item.get_closest_marker("neural"):
        need(find_spec("demucs"), 'the extra neural: pip install -e ".[neural]"')


@pytest.fixture(scope="session")
def shared() -> Path:
    """The folder of real recordings and hosts' files, which lies beside the checkout."""
    need((SHARED / "corpus").is_dir(), "the reference recordings in ../shared")
    return SHARED


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keep every test away from the user's own settings, autosaves and exchange folder."""
    monkeypatch.setitem(os.environ, "SEPPLUGIN_HOME", str(tmp_path_factory.mktemp("home")))


@pytest.fixture
def in_process(monkeypatch):
    """Have a `Server` do its jobs in the test's own process."""
    monkeypatch.setattr("host_bridge.server.work.Worker", InProcess)


@pytest.fixture(scope="session")
def tiny_model(tmp_path_factory) -> Path:
    """The folder of an untrained Demucs model, for tests marked `neural`."""
    from tests.host_bridge.neural.tiny import save_model

    return save_model(tmp_path_factory.mktemp("tiny"))
