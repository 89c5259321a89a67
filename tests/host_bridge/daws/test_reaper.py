"""The installed REAPER script, in real Lua against a stand-in."""

import json
import queue
import shlex
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from host_bridge.daws import reaper as installer
from host_bridge.daws.launch import server_command
from host_bridge.daws.scripts import lua_literal
from host_bridge.jobs.job import job_marks, load_job
from host_bridge.server import Server
from host_bridge.system.storage import write_atomically
from tests.host_bridge.daws.conftest import RATE
from tests.host_bridge.daws.lua import reaper_stand_in, stored_script
from tests.screen import running

PANEL, BLEED = "Open in sepplugin panel", "Remove bleed with sepplugin"


@pytest.fixture
def reaper(tmp_path, exchange, song):
    """An item at 100 s that plays seconds 0.5 to 2.5 of the song twice as fast."""
    installer.install(tmp_path / "REAPER", exchange)
    with reaper_stand_in(tmp_path / "REAPER/Scripts/sepplugin") as reaper:
        reaper(f"""take.source = file_source({lua_literal(song)})
            item.D_POSITION, item.D_LENGTH, take.D_STARTOFFS, take.D_PLAYRATE = 100, 1, 0.5, 2
            project.markers = {{ {{ "vocals", 100.35, 100.75 }} }}""")
        yield reaper


def pretend_to_serve(exchange, panel=False, ahead=0):
    """Leave a server's traces, with nothing behind them, so that jobs stay in the inbox."""
    for name in ("inbox", "working"):
        (exchange / name).mkdir(parents=True, exist_ok=True)
    sign = {"version": 1, "alive": int(time.time()) + ahead, "panel": panel}
    write_atomically(exchange / "server.json", json.dumps(sign))


def send(reaper, exchange, action="Separate with sepplugin"):
    """Run an action, and return the file of its job."""
    pretend_to_serve(exchange, panel=action == PANEL, ahead=500)
    state = reaper.start(action)
    assert state["running"] and not state["commands"], state["messages"]
    (path,) = (exchange / "inbox").iterdir()
    return path


def marks_in(path):
    marks = job_marks(load_job(path))[0].to_json()["marks"]
    keys = ("start", "end", "low", "high")
    return [(m["source"], m["claim"], *(round(m[k], 5) for k in keys if k in m)) for m in marks]


def answer(path, stem, **fields):
    result = {
        "version": 1,
        "channels": 2,
        "notes": [],
        "stems": [{"source": "v", "path": str(stem)}],
    }
    folder = path.parents[1] / "outbox" / path.stem
    path.unlink()
    write_atomically(folder / "result.json", json.dumps(result | fields))


@pytest.mark.usefixtures("in_process")
def test_stems_come_back_below_the_item_in_one_undo_step_and_cancel_it(reaper, exchange, song):
    name = 'vox "1" \\ $(x) é/歌'
    reaper(f"project.markers[1][1] = {lua_literal(name)} take.D_VOL, item.D_FADEINLEN = -0.5, 0.2")
    state = reaper.start()
    assert state["running"]
    assert [shlex.split(line) for line in state["commands"]] == [
        server_command(exchange, review=False)
    ]
    with Server(exchange) as server:
        server.watch()
        state = reaper.finish()
    assert (state["messages"], state["undo_points"]) == ([], ["Separate with sepplugin"])
    names = ["drums", "mix", f"mix {name}", "mix rest", "keys"]
    assert [track["name"] for track in state["tracks"]] == names
    assert state["item"]["B_MUTE"] == 1
    items = [track["item"] for track in state["tracks"][2:4]]
    for item in items:
        assert [item[key] for key in ("D_POSITION", "D_LENGTH", "D_FADEINLEN")] == [100, 1, 0.2]
        assert [item["take"][key] for key in ("D_STARTOFFS", "D_PLAYRATE", "D_VOL")] == [0, 2, -0.5]
    total = sum(soundfile.read(item["take"]["source"]["path"])[0] for item in items)
    assert np.abs(total - soundfile.read(song)[0][RATE // 2 : RATE * 5 // 2]).max() < 1e-6
    assert not list(exchange.glob("*.txt"))


@pytest.mark.usefixtures("in_process")
def test_the_panel_gets_the_item_and_its_answer_comes_back(reaper, exchange):
    pretend_to_serve(exchange, panel=False)
    (command,) = reaper.start(PANEL)["commands"]
    assert shlex.split(command) == server_command(exchange, review=True)
    events = queue.Queue()
    with Server(exchange, on_event=events.put) as server:
        server.watch()
        assert reaper("tick()")["status"] == "sepplugin: Waiting for the panel"
        region = events.get(timeout=60).region
        assert (region.job.start, region.job.end) == (0.5, 2.5)
        region.send(region.job)
        assert len(reaper.finish()["tracks"]) == 5


def test_regions_on_the_item_become_marks_in_the_files_time(reaper, exchange):
    reaper("""project.markers = {{"far", 1, 2}, {"cue", 100.5}, {"no\\tbass", 99, 100.25},
        {"only vocals", 100.5, 100.6}}""")
    path = send(reaper, exchange)
    job = load_job(path)
    assert (job.start, job.end, job.position) == (0.5, 2.5, 100)
    assert marks_in(path) == [("bass", "absent", -1.5, 1), ("vocals", "dominant", 1.5, 1.7)]


def test_a_marker_anywhere_can_list_the_sources(reaper, exchange):
    reaper("""table.insert(project.markers, {"Sources: vocals , lead guitar,", 3})
        table.insert(project.markers, {"take 2", 100, 101})""")
    path = send(reaper, exchange)
    assert load_job(path).sources == ("vocals", "lead guitar")
    assert marks_in(path) == [("vocals", "present", 1.2, 2)]


def test_spectral_edits_are_boxes_named_by_a_take_marker_or_a_region(reaper, exchange):
    reaper("""take.markers = {{"no bass", 1.25}}
        take.edits = {{position = 1.2, length = 0.1, bottom = {40}, top = {90}},
            {position = 1.5, length = 0.2, bottom = {420, 400}, top = {450, 480, 460}},
            {position = 2.2, length = 0.2, bottom = {0}, top = {9000}}}""")
    assert marks_in(send(reaper, exchange))[1:] == [
        ("bass", "absent", 1.2, 1.3, 40, 90),
        ("vocals", "dominant", 1.5, 1.7, 400, 480),
        ("marked", "dominant", 2.2, 2.4, 0, 9000),
    ]


@pytest.mark.parametrize(
    ("scene", "start", "end", "position"),
    [
        ("project.time_selection = {100.25, 100.5}", 1, 1.5, 100.25),
        ("project.time_selection = {5, 6}", 0.5, 2.5, 100),
        ("take.source = {parent = take.source, offset = 0.25, length = 2.5}", 0.75, 2.75, 100),
        ("take.D_STARTOFFS, item.D_LENGTH, item.B_LOOPSRC = -1, 9, 0", 0, None, 100.5),
        ("item.D_LENGTH = 1.255", 0.5, None, 100),
        ("take.source.length, item.D_LENGTH = 3.05, 1.26", 0.5, None, 100),
        ("take.source = {parent = take.source, offset = 1, length = 4}", 1.5, None, 100),
        (f"take.D_STARTOFFS = 0.5 - 0.5 / {RATE}", 0.5, 2.5 - 0.5 / RATE, 100 + 0.25 / RATE),
    ],
)
def test_the_part_that_is_heard_is_sent_and_put_back(
    reaper, exchange, song, scene, start, end, position
):
    reaper(scene)
    path = send(reaper, exchange)
    job = load_job(path)
    assert (job.start, job.end, job.position) == pytest.approx((start, end, position), abs=1e-9)
    answer(path, song)
    assert reaper.finish()["tracks"][2]["item"]["D_POSITION"] == pytest.approx(position, abs=1e-9)


def values(objects, *keys):
    return [tuple(round(each[key], 9) for key in keys) for each in objects]


@pytest.mark.parametrize(
    "scene",
    [
        "project.time_selection = {100.25, 100.5}",
        """selection, project.tracks[2].P_RAZOREDITS = {}, '0 900 "{7}" 100.25 100.5 ""'""",
        """selection, selected_tracks = {}, {project.tracks[2]}
        project.time_selection = {100.25, 100.5}""",
    ],
)
def test_only_the_part_that_was_sent_is_muted_and_a_second_send_updates_its_stems(
    reaper, exchange, song, scene
):
    reaper(scene)
    for _ in range(2):
        answer(send(reaper, exchange), song)
        _, track, stems, _ = reaper.finish()["tracks"]
        parts = sorted(track["items"], key=lambda item: item["D_POSITION"])
        keys = "D_POSITION", "D_LENGTH", "B_MUTE", "D_FADEINLEN", "D_FADEOUTLEN"
        assert values(parts, *keys) == [
            (100, 0.25, 0, 0.01, 0),
            (100.25, 0.25, 1, 0, 0),
            (100.5, 0.5, 0, 0, 0.01),
        ]
        assert values((part["take"] for part in parts), "D_STARTOFFS") == [(0.5,), (1,), (1.5,)]
        assert values(stems["items"], *keys) == [(100.25, 0.25, 0, 0, 0)]


@pytest.mark.parametrize(
    ("depths", "names", "expected"),
    [
        ((1, -1, 0), "drums,mix,mix v,mix rest,keys", [1, 0, 0, -1, 0]),
        ((0, 1, -1), "drums,mix,keys,mix v,mix rest", [0, 1, -1, 0, 0]),
        ((1, 1, -2), "drums,mix,keys,mix v,mix rest", [1, 1, -1, 0, -1]),
    ],
)
def test_stems_play_through_the_originals_folder_fader_and_sends(
    reaper, exchange, song, depths, names, expected
):
    reaper(f"""local t = project.tracks
        t[1].I_FOLDERDEPTH, t[2].I_FOLDERDEPTH, t[3].I_FOLDERDEPTH = {str(depths)[1:-1]}
        t[2].D_VOL, t[2].D_PAN = 0.35, -0.5
        t[2].sends, t[2].outputs = {{new_send(t[1])}}, {{new_send()}} t[2].sends[1].D_VOL = 0.25
        t[2].envelopes["<VOLENV2"] = "<VOLENV2\\nEGUID {{9}}\\nPT 0 1\\n>" """)
    stems = [{"source": name, "path": str(song)} for name in ("v", "rest")]
    answer(send(reaper, exchange), song, stems=stems)
    tracks = {track["name"]: track for track in reaper.finish()["tracks"]}
    assert ",".join(tracks) == names
    assert [track["I_FOLDERDEPTH"] for track in tracks.values()] == expected
    for key in ("D_VOL", "D_PAN", "sends", "outputs"):
        assert tracks["mix v"][key] == tracks["mix rest"][key] == tracks["mix"][key]
    assert tracks["mix v"]["envelopes"] == {"<VOLENV2": "<VOLENV2\nPT 0 1\n>"}


def test_the_fade_curves_of_reaper_7_81_are_copied(reaper, exchange, song):
    reaper("""version, item.C_FADEINSHAPE, item.C_FADEOUTSHAPE = "7.81/x64", -1, 4
        item.D_FADEINDIR_NEW, item.D_FADEINDIR2_NEW = 0.25, -0.5""")
    answer(send(reaper, exchange), song)
    items = reaper.finish()["tracks"][2]["items"]
    keys = "D_FADEINDIR_NEW", "D_FADEINDIR2_NEW", "C_FADEOUTSHAPE"
    assert values(items, *keys) == [(0.25, -0.5, 4)]


def test_the_cleaned_audio_becomes_the_active_take_with_all_that_the_old_one_had(
    reaper, exchange, song
):
    reaper("""take.source = {parent = take.source, offset = 0.25, length = 2.5}
        item.C_LOCK, item.I_GROUPID, take.effects, take.markers = 1, 3, 2, {{"cough", 1.25}}
        take.edits = {{position = 1.2, length = 0.1, bottom = {40}, top = {90}}}
        project.time_selection = {100.25, 100.5}""")
    path = send(reaper, exchange, PANEL)
    assert load_job(path).clip == (0.75, 2.75)
    answer(path, song, mix=str(song), mix_start=0.5)
    state = reaper.finish()
    assert (state["messages"], len(state["undo_points"]), len(state["tracks"])) == ([], 1, 3)
    old, new = state["item"]["takes"]
    assert state["item"]["take"] == new and old["D_STARTOFFS"] == 0.5
    assert (new["name"], new["D_STARTOFFS"], new["effects"]) == ("first (cleaned)", 0.25, 2)
    assert (new["markers"], new["edits"][0]["position"]) == ([["cough", 1]], pytest.approx(0.95))
    assert values([state["item"]], "C_LOCK", "I_GROUPID", "B_MUTE", "D_LENGTH") == [(1, 3, 0, 1)]


def test_an_item_that_now_plays_more_than_the_mix_holds_is_left_alone(reaper, exchange, song):
    answer(send(reaper, exchange, PANEL), song, mix=str(song), mix_start=0.25)
    state = reaper("take.D_STARTOFFS = 0 tick()")
    assert "changed in the meantime" in state["messages"][0] and len(state["item"]["takes"]) == 1


def test_each_track_is_cleaned_of_the_others_where_the_timeline_has_them(
    reaper, exchange, song, tmp_path
):
    assert "two or more tracks" in reaper.start(BLEED)["messages"].pop()
    other = Path(shutil.copy(song, tmp_path / "other.wav"))
    reaper(f"""local new, its = select_new(3, "keys")
        new.D_POSITION, new.D_LENGTH, its.D_PLAYRATE = 100.5, 1, 2
        its.source, state.messages = file_source({lua_literal(other)}), {{}}""")
    path = send(reaper, exchange, BLEED)
    for own, leak, offset in ((song, other, -1.5), (other, song, 1.5)):
        reaper("tick()")
        (path,) = path.parent.iterdir()
        job = load_job(path)
        assert (job.audio, job.bleed, job.offsets) == (own, {"bleed": (leak,)}, {leak: offset})
        assert (job.gains, job.marks) == ({"bleed": 0}, ())
        answer(path, song, mix=str(song), mix_start=0)
    state = reaper.finish()
    assert (state["messages"], state["undo_points"]) == ([], [BLEED])
    names = [track["item"]["take"]["name"] for track in state["tracks"][1:]]
    assert names == ["first (cleaned)", "keys (cleaned)"]


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        ("selection = {}", "Select one or more audio items"),
        ("item.take = nil", "Select one or more audio items"),
        ("take.midi = true", "Select one or more audio items"),
        ("take.source.rate = 0", "offline"),
        ("take.stretch_markers = 2", "stretch markers. Glue"),
        ("take.source = {parent = take.source, length = 3, reversed = true}", "reversed. Glue"),
        ("item.D_LENGTH = 5", "loops. Glue"),
        ("project.markers = {}", "Nothing is marked"),
    ],
)
def test_what_cannot_be_separated_is_explained_and_starts_nothing(reaper, scene, message):
    reaper(scene)
    state = reaper.start()
    assert message in state["messages"][0]
    assert not (state["running"] or state["commands"] or state["undo_points"])


def test_stems_follow_an_item_that_moved_and_wait_for_their_own_project(reaper, exchange, song):
    answer(send(reaper, exchange), song)
    state = reaper("item.D_POSITION, active_project = 7, {} tick() tick()")
    assert state["running"] and len(state["tracks"]) == 3
    assert reaper("active_project = project tick()")["tracks"][2]["item"]["D_POSITION"] == 7


@pytest.mark.parametrize(
    "loss", ["take.deleted = true", "closed_project, active_project = project, {}"]
)
def test_stems_of_an_item_that_is_gone_are_pointed_to(reaper, exchange, song, loss):
    answer(path := send(reaper, exchange), song)
    assert f"outbox/{path.stem}" in reaper(f"{loss} tick()")["messages"][0]


def test_progress_and_the_servers_error_are_shown(reaper, exchange):
    path = send(reaper, exchange)
    write_atomically(exchange / "working" / f"{path.stem}.progress", "0.42")
    assert reaper("tick()")["status"] == "sepplugin: Separating: 42%"
    write_atomically(
        exchange / "outbox" / path.stem / "error.json", json.dumps({"message": "Né 🎤"})
    )
    assert reaper.finish()["messages"] == ["Né 🎤"]


def test_a_newer_result_is_refused(reaper, exchange, song):
    answer(send(reaper, exchange), song, version=2)
    assert "install-host" in reaper.finish()["messages"][0]


def test_stopping_the_script_withdraws_a_waiting_job_and_cancels_a_taken_one(reaper, exchange):
    path = send(reaper, exchange)
    reaper("terminate()")
    assert [file.name for file in exchange.rglob("*.*")] == ["server.json"]
    path = send(reaper, exchange)
    path.unlink()
    reaper("terminate()")
    assert (exchange / "working" / f"{path.stem}.cancel").exists()


def test_a_server_that_never_starts_is_reported(reaper):
    reaper.start()
    state = reaper("tick() clock_shift = 100 tick()")
    assert len(state["commands"]) == 1
    assert "Run 'sepplugin serve' in a terminal" in state["messages"][0]


def test_a_server_that_dies_is_started_again_but_not_for_ever(reaper, exchange):
    send(reaper, exchange)
    assert len(reaper("clock_shift = 1000 tick() clock_shift = 1005 tick()")["commands"]) == 1
    pretend_to_serve(exchange, ahead=1500)
    state = reaper("tick() clock_shift = 2000 tick() clock_shift = 2005 tick()")
    assert len(state["commands"]) == 1
    assert "keeps stopping" in state["messages"][0]


def test_closing_the_panel_ends_the_wait(reaper, exchange):
    send(reaper, exchange, PANEL)
    (exchange / "server.json").unlink()
    state = reaper("tick() clock_shift = 5 tick()")
    assert "panel was closed" in state["messages"][0] and not state["commands"]


def test_a_folder_that_cannot_be_written_is_reported(reaper, exchange):
    pretend_to_serve(exchange, ahead=500)
    (exchange / "inbox").rmdir()
    assert "Can't write to the exchange folder" in reaper.start()["messages"][0]


def test_a_sepplugin_that_was_removed_is_reported(reaper, tmp_path, exchange, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    installer.install(tmp_path / "REAPER", exchange)
    assert "moved or removed" in reaper.start()["messages"][0]


def test_an_automatic_crossfade_is_kept_in_place_of_the_items_own_fade(reaper, exchange, song):
    reaper("item.D_FADEINLEN, item.D_FADEOUTLEN, item.D_FADEOUTLEN_AUTO = 0.2, 0.1, 0.3")
    answer(send(reaper, exchange), song)
    item = reaper.finish()["tracks"][2]["item"]
    assert (item["D_FADEINLEN"], item["D_FADEOUTLEN"]) == (0.2, 0.3)


def more_items(reaper):
    """Select another item on the first one's track, one that can't be separated, and one above."""
    reaper("""for n, track in ipairs({2, 2, 1}) do
            local new, its = select_new(track, "take " .. n)
            new.D_POSITION, new.D_LENGTH, its.source = 100 + n, 1, take.source
            its.stretch_markers = n == 2 and 1 or 0
        end
        project.markers = {{"vocals", 0, 200}}""")


def test_several_items_are_one_undo_step_and_those_of_a_track_share_stem_tracks(
    reaper, exchange, song
):
    more_items(reaper)
    stems = [{"source": name, "path": str(song)} for name in ("v", "rest")]
    answer(send(reaper, exchange), song, stems=stems)
    for number in (2, 4):
        assert f"{number} of 4" in reaper("tick()")["status"]
        (path,) = (exchange / "inbox").iterdir()
        answer(path, song, stems=stems)
    state = reaper.finish()
    assert [
        (t["name"], [i["D_POSITION"] for i in t.get("items", [])]) for t in state["tracks"]
    ] == [
        ("drums", [103]),
        ("drums v", [103]),
        ("drums rest", [103]),
        ("mix", [100, 101, 102]),
        ("mix v", [100, 101]),
        ("mix rest", [100, 101]),
        ("keys", []),
    ]
    assert len(state["undo_points"]) == 1
    assert state["messages"][0].startswith("take 2: This item has stretch markers.")


def test_a_refused_item_stops_no_other_but_a_closed_panel_does(reaper, exchange, song):
    more_items(reaper)
    path = send(reaper, exchange, PANEL)
    path.unlink()
    write_atomically(exchange / "outbox" / path.stem / "error.json", '{"message": "No."}')
    reaper("tick()")
    answer(*(exchange / "inbox").iterdir(), song)
    reaper("tick()")
    (exchange / "server.json").unlink()
    state = reaper("tick() clock_shift = 5 tick()")
    assert [item["D_POSITION"] for item in state["tracks"][2]["items"]] == [101]
    first, _, last = state["messages"][0].splitlines()
    assert first == "first: No." and last.startswith("take 3: The panel was closed")


def test_stems_as_takes_fill_the_item_and_the_original_stays_active(reaper, exchange, song):
    reaper(f"project.time_selection = {{100.25, 100.5}} take.D_STARTOFFS = 0.5 - 0.5 / {RATE}")
    path = send(reaper, exchange, "Separate with sepplugin (as takes)")
    assert (load_job(path).start, load_job(path).end) == pytest.approx((0.5, 2.5), abs=1 / RATE)
    answer(path, song)
    state = reaper.finish()
    _, take = state["item"]["takes"]
    assert (take["name"], take["D_PLAYRATE"], len(state["tracks"])) == ("v", 2, 3)
    assert take["D_STARTOFFS"] == pytest.approx(-0.5 / RATE)
    assert state["item"]["take"]["name"] == "first"


def test_in_flatpak_the_user_is_asked_to_start_the_server(reaper, tmp_path, exchange, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    folder = tmp_path / ".var/app/fm.reaper.Reaper/config/REAPER"
    installer.install(folder, exchange)
    reaper.scripts = folder / "Scripts/sepplugin"
    state = reaper.start()
    assert "Run 'sepplugin serve' first" in state["messages"][0] and not state["commands"]


def test_a_script_that_the_first_release_installed_still_works(reaper, exchange):
    write_atomically(reaper.scripts / "old.lua", stored_script("reaper-1.lua", exchange))
    (command,) = reaper.start("old")["commands"]
    with running(shlex.split(command)):
        state = reaper.finish()
    assert [track["name"] for track in state["tracks"]][2:4] == ["vocals", "rest"], state
