import base64
import json
import re
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from host_bridge.daws import ardour
from host_bridge.daws.audacity import module
from tests.host_bridge.daws.lua import run_lua
from ui.cli import cli

OURS = ["Separate with sepplugin", "Open in sepplugin panel", "Remove bleed with sepplugin"]


def menu(program):
    code = base64.b64encode(program)
    return (
        b'<UIScripts>\n<ActionScript lua="Lua 5.3">%s</ActionScript><!-- \xe9 --></UIScripts>'
        % code
    )


SETTINGS = {
    "ardour": ("ui_scripts", menu(b'scripts = {} scripts[2] = {n = "mine", f = "\x1bLua\xff"} ')),
    "audacity": (
        "audacity.cfg",
        b"\xef\xbb\xbfA=caf\xe9\r\n[Module]\r\nmod-mp3=1\r\nmod-script-pipe=4\r\n[ModulePath]\r\n"
        b"mod-script-pipe=C:\\\\a.dll\r\n[GUI]\r\nB=1\r\n",
    ),
    "reaper": ("reaper-kb.ini", b'SCR 4 0 RS1 "Custom: caf\xe9.lua" a.lua\r\nKEY 1 66 _RS1 0'),
}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    for name in ("XDG_CONFIG_HOME", "XDG_DATA_HOME", "APPDATA", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


def install(*arguments, status=0):
    result = CliRunner().invoke(cli, ["install-host", *map(str, arguments)])
    assert result.exit_code == status, (result.output, result.exception)
    return result.output


def settings_file(folder, host):
    name, content = SETTINGS[host]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content)
    return folder / name


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def ardour_slots(path):
    """Run the menu's program as Ardour does, and return the name in each slot."""
    program = base64.b64decode(re.search(rb'">(.*)</ActionScript>', path.read_bytes())[1])
    report = b""" local names = {}
        for slot, action in pairs(scripts) do names[tostring(slot)] = action.n end
        print(json.encode(names))"""
    return json.loads(run_lua(program + report))


@pytest.mark.parametrize("host", SETTINGS)
def test_installing_twice_is_as_once_and_undo_restores_every_byte(home, host):
    path = settings_file(home, host)
    before = contents(home)
    install(host, "--folder", home)
    once = contents(home)
    assert once[path] != before[path]
    install(host, "--folder", home)
    assert contents(home) == once
    for _ in range(2):
        install(host, "--folder", home, "--undo")
        assert contents(home) == before


@pytest.mark.parametrize("host", SETTINGS)
def test_undo_leaves_no_file_where_there_was_none(home, host, monkeypatch):
    monkeypatch.setattr(module, "_find_module", lambda: Path(sys.executable))
    install(host, "--folder", home)
    assert (home / SETTINGS[host][0]).exists()
    install(host, "--folder", home, "--undo")
    assert not contents(home)


@pytest.mark.parametrize(
    ("system", "host", "place"),
    [
        ("linux", "ardour", ".config/ardour8"),
        ("darwin", "ardour", "Library/Preferences/Ardour7"),
        ("win32", "ardour", "AppData/Local/Ardour8"),
        ("linux", "audacity", ".config/audacity"),
        ("linux", "audacity", ".audacity-data"),
        ("linux", "ardour", ".var/app/org.ardour.Ardour/config/ardour9"),
        ("linux", "audacity", ".var/app/org.audacityteam.Audacity/config/audacity"),
        ("linux", "reaper", ".var/app/fm.reaper.Reaper/config/REAPER"),
        ("darwin", "audacity", "Library/Application Support/audacity"),
        ("win32", "audacity", "AppData/Roaming/audacity"),
        ("linux", "reaper", ".config/REAPER"),
        ("darwin", "reaper", "Library/Application Support/REAPER"),
        ("win32", "reaper", "AppData/Roaming/REAPER"),
    ],
)
def test_each_systems_place_is_known(home, monkeypatch, system, host, place):
    path = settings_file(home / place, host)
    install(host, "--folder", home / place, "--undo")  # imports, before the system is changed
    monkeypatch.setattr(sys, "platform", system)
    monkeypatch.setattr(ardour, "_in_ascii", lambda path, _: path)
    assert f"Installed in {home / place}\n" in install(host.upper())
    assert path.read_bytes() != SETTINGS[host][1]


def test_ardours_actions_take_free_slots(home):
    path = settings_file(home, "ardour")
    install("ardour", "--folder", home)
    assert ardour_slots(path) == {"1": OURS[0], "2": "mine", "3": OURS[1], "4": OURS[2]}


def test_actions_that_ardour_has_saved_itself_keep_their_slots_and_can_be_removed(home):
    path = home / "ui_scripts"
    path.write_bytes(menu(b'scripts = {{n = "mine"}, [9] = {n = "%s"}} ' % OURS[0].encode()))
    install("ardour", "--folder", home)
    assert ardour_slots(path) == {"1": "mine", "9": OURS[0], "2": OURS[1], "3": OURS[2]}
    install("ardour", "--folder", home, "--undo")
    assert ardour_slots(path) == {"1": "mine"}


@pytest.mark.parametrize(
    "content", [b"\0\xff", menu(b"other"), menu(b"scripts")[:-45] + b"</ActionScript>"]
)
def test_a_menu_that_is_not_understood_is_left_alone(home, content):
    (home / "ui_scripts").write_bytes(content)
    assert "left alone" in install("ardour", "--folder", home, status=2)
    assert contents(home) == {home / "ui_scripts": content}


def test_audacitys_module_is_enabled_and_later_settings_outlive_undo(home):
    path = settings_file(home, "audacity")
    install("audacity", "--folder", home)
    assert b"[Module]\r\nmod-mp3=1\r\nmod-script-pipe=1\r\n" in path.read_bytes()
    path.write_bytes(path.read_bytes() + b"[Later]\r\nC=2\r\n")
    install("audacity", "--folder", home, "--undo")
    assert path.read_bytes() == SETTINGS["audacity"][1] + b"[Later]\r\nC=2\r\n"


def test_reapers_list_names_scripts_that_are_there(home):
    install("reaper", "--folder", home)
    listed = re.findall(r'^SCR 4 0 RS\w+ ".*" "(.*)"$', (home / "reaper-kb.ini").read_text(), re.M)
    assert sorted(home / "Scripts" / name for name in listed) == sorted(home.rglob("*.lua"))
    assert len(listed) == 5


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and modes")
def test_a_linked_private_settings_file_stays_so(home):
    real = settings_file(home / "dotfiles", "reaper")
    real.chmod(0o600)
    (home / real.name).symlink_to(real)
    install("reaper", "--folder", home)
    assert (home / real.name).is_symlink() and b"sepplugin" in real.read_bytes()
    assert real.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("host", SETTINGS)
def test_settings_saved_as_utf16_are_left_alone(home, host):
    path = settings_file(home, host)
    path.write_text("[Module]\n", encoding="utf-16")
    before = contents(home)
    assert "UTF-8" in install(host, "--folder", home, status=2)
    assert contents(home) == before


def test_a_byte_order_mark_stays_first(home):
    (home / "reaper-kb.ini").write_text("KEY 1 66 40001 0\n", encoding="utf-8-sig")
    install("reaper", "--folder", home)
    assert (home / "reaper-kb.ini").read_bytes().startswith(b"\xef\xbb\xbfKEY")


def test_bad_places_are_refused(home):
    assert "Start it once" in install("ardour", status=2)
    assert "no folder" in install("reaper", "--folder", home / "typo", status=2)
    odd = home / 'a" --host "b'
    assert "Rename" in install("reaper", "--folder", home, "--exchange", odd, status=2)
    assert not contents(home)


@pytest.mark.parametrize("host", SETTINGS)
def test_a_host_that_is_absent_is_said_to_be_and_no_folder_is_made(home, host):
    assert "not found" in install(host, status=2)
    assert not list(home.iterdir())


def test_a_new_ardour_that_has_not_run_can_still_take_over_the_old_ones_settings(home, monkeypatch):
    (home / "Ardour8").touch(0o755)
    monkeypatch.setenv("PATH", str(home))
    monkeypatch.setattr(sys, "platform", "linux")
    settings_file(home / ".config/ardour7", "ardour")
    install("ardour")
    assert [folder.name for folder in (home / ".config").iterdir()] == ["ardour7"]


def test_audacity_4_is_offered_the_way_through_files(home, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    (home / "AppData/Roaming/audacity").mkdir(parents=True)
    (home / "AppData/Roaming/audacity/Audacity4.ini").touch()
    assert "Audacity 4 has no scripting: export" in install("audacity", status=2)


def test_ardour_on_windows_gets_paths_in_ascii_or_advice(home, monkeypatch):
    install("ardour", "--folder", home, "--undo")
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(sys, "executable", "/Zoë/python.exe")
    flags = "ardour", "--folder", home, "--exchange", home / "Zoë/jobs"
    monkeypatch.setattr(ardour, "_short_path", lambda path: Path("/ZO~1"))
    install(*flags)
    script = (home / "scripts" / f"{OURS[0]}.lua").read_text(encoding="utf-8")
    assert len(re.findall(r"ZO~1(?:/|\\092)(?:python.exe|jobs)", script)) == 6
    monkeypatch.setattr(ardour, "_short_path", lambda path: path)
    assert "Install sepplugin in a folder such as" in install(*flags, status=2)
