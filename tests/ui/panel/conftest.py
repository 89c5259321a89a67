import os

import numpy as np
import pytest
import soundfile

from host_bridge.display.playback import Player
from host_bridge.server import Access
from tests.host_bridge.display.sounds import RATE, tone
from ui.panel.state.workspace import Workspace


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "nice", abs, raising=False)  # don't give way to the other tests
    monkeypatch.setattr(Player, "play", lambda player: setattr(player.deck, "playing", True))
    with Workspace(0, tmp_path / "exchange", Access()) as workspace:
        yield workspace


@pytest.fixture
def song(tmp_path):
    """Two seconds of a low note on the left and a high one on the right."""
    low, high = tone(110, harmonics=3), tone(1500, harmonics=2)
    path = tmp_path / "song.wav"
    soundfile.write(path, np.stack([low + 0.3 * high, 0.3 * low + high]).T, RATE, "FLOAT")
    return path
