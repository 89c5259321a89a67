from pathlib import Path

import pytest

from sepplugin import InputError
from ui.panel.state.folders import listing, typed


def test_folders_come_first_and_only_usable_files_are_listed(tmp_path):
    for name in ("b.WAV", "A.wav", ".hidden.wav", "notes.doc"):
        (tmp_path / name).touch()
    (tmp_path / "takes").mkdir()
    found = [(path.name, is_folder) for path, is_folder in listing(tmp_path, [".wav"])]
    assert found == [("takes", True), ("A.wav", False), ("b.WAV", False)]
    with pytest.raises(InputError, match="no such file"):
        listing(tmp_path / "gone", [".wav"])


def test_a_pasted_path_may_have_quotes_or_a_tilde(tmp_path):
    assert typed(Path("elsewhere"), f' "{tmp_path}" ') == (tmp_path, True)
    assert typed(tmp_path, "~/it's.wav") == (Path.home() / "it's.wav", False)
    assert typed(tmp_path, "x" * 5000) == (tmp_path / ("x" * 5000), False)
