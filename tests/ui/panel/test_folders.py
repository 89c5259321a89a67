from pathlib import Path

import pytest

from host_bridge.system.storage import home
from sepplugin import InputError
from ui.panel.state import folders
from ui.panel.state.folders import listing, starting_folder, typed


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


def test_the_top_of_a_drive_leads_to_the_other_drives(tmp_path, monkeypatch):
    top = Path(tmp_path.anchor)
    monkeypatch.setattr(folders, "drives", lambda: [top, Path("E:/")])
    assert listing(top, ())[0] == (Path("E:/"), True)
    assert not listing(tmp_path, ())


def test_dialogs_never_start_in_the_hidden_data_folder_or_in_one_that_is_gone(tmp_path):
    (home() / "demo").mkdir()
    assert starting_folder(tmp_path) == tmp_path
    assert not starting_folder(home() / "demo").is_relative_to(home())
    assert starting_folder(tmp_path / "gone").is_dir()
    (tmp_path / "export").mkdir()
    assert starting_folder(tmp_path / "interchange/song/audiofiles") == tmp_path / "export"
