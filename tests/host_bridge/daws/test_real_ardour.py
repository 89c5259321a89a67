"""Round trips in real Ardour, with what `install-host` puts there. It renders its master bus."""

import json
import queue
import secrets
import shutil

import numpy as np
import pytest
import soundfile

from host_bridge.daws.scripts import lua_literal
from host_bridge.server import Server, serving
from tests.host_bridge.daws.ardour_session import PRESET, open_ardour, prepare_profile
from tests.host_bridge.daws.conftest import (
    RATE,
    SILENT,
    assert_tone_alone_is_gone,
    removal,
    two_microphones,
)
from tests.host_bridge.daws.sandbox import SEPPLUGIN, Sandbox
from tests.needs import need_programs
from tests.screen import private_screen, wait_for
from tests.takes import QUICK

FIRST_RELEASE, SEPARATE, OPEN_IN_PANEL, REMOVE_BLEED = (
    f'Editor:access_action("LuaAction", "script-{slot}")' for slot in (1, 2, 3, 4)
)
MESSAGE = ("search", "--onlyvisible", "--name", "^sepplugin$")
EDITOR = ("search", "--onlyvisible", "--name", "session - Ardour")
START, LENGTH, POSITION = 4_051, 120_207, 13_327
SHIFT = POSITION - START


@pytest.fixture(scope="module")
def running_ardour(tmp_path_factory):
    need_programs("ardour", "ardour7-lua")
    folder = tmp_path_factory.mktemp("ardour")
    with private_screen() as screen:
        sandbox = Sandbox(folder / "home", screen)
        prepare_profile(sandbox.home)
        installed = sandbox.run(*SEPPLUGIN, "install-host", "ardour")
        assert installed.returncode == 0, installed.stderr
        with open_ardour(sandbox) as ardour:
            yield ardour


@pytest.fixture
def ardour(running_ardour, tmp_path):
    """Nothing plays in its session."""
    running_ardour("""for route in each(Session:get_tracks()) do
            route:mute_control():set_value(1, PBD.GroupControlDisposition.NoGroup)
        end
        Editor:deselect_all()""")
    yield running_ardour
    running_ardour.sandbox.screen.screenshot(tmp_path / "ardour.png")


@pytest.fixture
def panel(ardour, in_process):
    """Return a function that opens the selection in a panel, and gives the panel's region."""
    exchange, events = ardour.sandbox.home / "sepplugin/exchange", queue.Queue()

    def open_selection():
        ardour(OPEN_IN_PANEL)
        return events.get(timeout=60).region

    with Server(exchange, on_event=events.put) as server:
        server.watch()
        wait_for(lambda: serving(exchange) == "panel", "the panel's turn")
        yield open_selection


def add_take(ardour, name, path, more="", how="do_import"):
    """Add a track at -9 dB, with a trimmed region that is selected. `more` is Lua to run then."""
    if how == "do_import":  # Ardour would ask about a file whose name it has seen
        path = shutil.copy(path, ardour.sandbox.home / f"{name} {path.name}")
    ardour(f"""
        local track = add_file("{how}", {lua_literal(path)}, "{name}")
        local region, alone = region_on(track), PBD.GroupControlDisposition.NoGroup
        local audio = region:to_audioregion()
        region:trim_to(at({START}), Temporal.timecnt_t({LENGTH}))
        region:set_position(at({POSITION}))
        track:gain_control():set_value(10 ^ (-9 / 20), alone)
        select_region(region)
        {more}""")


def shaped(fade_in, fade_out):
    """Return Lua for a gain, an envelope, a fade that was dragged, and one that was chosen."""
    return f"""audio:set_scale_amplitude(0.5)
        audio:envelope():editor_add(at(60000), 0.5, false)
        audio:set_envelope_active(true)
        audio:set_fade_in_shape(ARDOUR.FadeShape.Fade{fade_in})
        audio:set_fade_in_length(9001)
        audio:set_fade_out_length(7013)
        audio:set_fade_out_shape(ARDOUR.FadeShape.Fade{fade_out})"""


def render(ardour):
    folder = ardour.sandbox.home / secrets.token_hex(4)
    folder.mkdir()
    ardour(f'render({lua_literal(folder)}, "{PRESET}", {POSITION + LENGTH + 20_000})')
    sound = soundfile.read(*folder.glob("*.wav"))[0]
    assert sound.std() > 1e-3
    return sound


def until_changed(ardour, track, start):
    """Call `start`, and wait for other regions on a track."""
    question = f"""local ids = {{}}
        for region in each(track_named("{track}"):playlist():region_list()) do
            ids[#ids + 1] = region:to_stateful():id():to_s()
        end
        return ids"""

    def state():
        ardour.order(f"if Session:route_by_name('{track}'):isnil() then return {{}} end {question}")
        wait_for(lambda: ardour.has_replied() or ardour.sandbox.screen.xdotool(*MESSAGE), "Ardour")
        assert ardour.has_replied(), "a message is shown: see ardour.png"
        return ardour.reply()

    before = state()
    start()
    wait_for(lambda: state() not in (before, []), "the result", 240)


def close_message(screen):
    def closed():
        screen.xdotool(*MESSAGE, "windowactivate", "key", "--window", "0", "Escape")
        return not screen.xdotool(*MESSAGE)

    wait_for(lambda: screen.xdotool(*MESSAGE), "the message", 240)
    wait_for(closed, "the message to close")


def newest_job(ardour):
    results = (ardour.sandbox.home / "sepplugin/exchange/outbox").glob("*/result.json")
    return json.loads(max(results, key=lambda path: path.stat().st_mtime).read_bytes())["job"]


def test_stems_sound_as_the_original_did_and_a_second_send_updates_them(ardour, song):
    # With nothing selected, the musician is told what to do, and the action lives on.
    ardour(SEPARATE)
    close_message(ardour.sandbox.screen)

    # Ardour keeps an imported stereo file as two mono files. Nothing serves.
    mixing = f"""{shaped("Fast", "Slow")}
        local function bus(name)
            local flag = ARDOUR.PresentationInfo.Flag.AudioBus
            local last = ARDOUR.PresentationInfo.max_order
            return each(Session:new_audio_route(2, 2, nil, 1, name, flag, last))()
        end
        local group, reverb = bus("group"), bus("reverb")
        group:gain_control():set_value(0.7, alone)
        track:output():disconnect_all(nil)
        for n = 0, 1 do track:output():audio(n):connect(group:input():audio(n):name()) end
        local senders = ARDOUR.RouteListPtr()
        senders:push_back(track)
        Session:add_internal_sends(reverb, ARDOUR.Placement.PostFader, senders)
        track:nth_send(0):to_internalsend():gain_control():set_value(0.3, alone)
        track:pan_azimuth_control():set_value(0.4, alone)
        add_range("vocals", {POSITION + 30_000}, {POSITION + 66_000})
        select_region(region)"""
    add_take(ardour, "song", song, mixing)
    before, tracks = render(ardour), ardour("return track_names()")
    until_changed(ardour, "song rest", lambda: ardour(SEPARATE))
    ardour("Editor:undo(1)")
    assert ardour("return regions_on('song')") == [[POSITION, LENGTH, False]]
    assert ardour("return regions_on('song rest')") == []
    ardour("select_region(region_on(track_named('song')))")
    for _ in range(2):
        until_changed(ardour, "song rest", lambda: ardour(SEPARATE))
        assert sorted(ardour("return track_names()")) == sorted(
            [*tracks, "song vocals", "song rest"]
        )
        assert ardour("return regions_on('song')") == [[POSITION, LENGTH, True]]
        assert ardour("return regions_on('song vocals')") == [[POSITION, LENGTH, False]]
    assert np.abs(render(ardour) - before).max() < SILENT
    job = newest_job(ardour)
    assert len(job["audio"]) == 2
    assert job["marks"][0]["marks"][0]["start"] * RATE == pytest.approx(START + 30_000, abs=0.1)


def test_the_cleaned_audio_takes_the_regions_place_in_one_undo_step(ardour, panel, song):
    crossfade = f"""{shaped("Symmetric", "ConstantPower")}
        local later = ARDOUR.RegionFactory.clone_region(region, true, true)
        track:playlist():add_region(later, at({POSITION + LENGTH - 9000}), 1, false, 0, 0, false)"""
    add_take(ardour, "take", song, crossfade)
    before, tracks = render(ardour), ardour("return track_names()")

    region = panel()
    assert "%" not in region.job.name
    until_changed(ardour, "take", lambda: region.send(removal(region.job)))
    assert_tone_alone_is_gone(before, render(ardour), SHIFT)
    assert [POSITION, LENGTH, True] in ardour("return regions_on('take')")
    ardour("Editor:undo(1)")
    assert np.abs(render(ardour) - before).max() < SILENT

    ardour("select_region(region_on(track_named('take')))")
    for _ in range(2):
        region = panel()
        until_changed(ardour, "take", lambda: region.send(removal(region.job)))  # noqa: B023
    assert ardour("return track_names()") == tracks
    assert_tone_alone_is_gone(before, render(ardour), SHIFT)


def test_a_range_of_a_linked_file_is_cleaned_or_separated_and_the_rest_plays_on(
    ardour, panel, song
):
    first, length = SHIFT + 40_011, 60_021
    choose = f"select_range(region_on(track_named('linked')), {first}, {length})"
    add_take(ardour, "linked", song, f"{choose} {shaped('Linear', 'Fast')}", "do_embed")
    before, region = render(ardour), panel()
    assert region.job.audio == song
    until_changed(ardour, "linked", lambda: region.send(removal(region.job)))
    assert_tone_alone_is_gone(before, render(ardour), SHIFT)

    ardour(f"Editor:undo(1) {choose}")
    before, region = render(ardour), panel()
    job = region.job.updated(marks=[], sources="lead,band", settings=QUICK)
    until_changed(ardour, "linked band", lambda: region.send(job))
    assert ardour("return regions_on('linked lead')") == [[first, length, False]]
    assert np.abs(render(ardour) - before).max() < SILENT


def test_one_action_takes_each_tracks_bleed_out_of_the_other(ardour, tmp_path):
    """The second file began later, and Ardour's timeline says by how much."""
    own, heard = two_microphones()
    for number, late in enumerate((0, 3000)):
        path = tmp_path / f"mic {number}.wav"
        soundfile.write(path, heard[number, late:], RATE, "FLOAT")
        place = f"""region:set_start(at({START - late}))
            track:pan_azimuth_control():set_value({number}, alone)"""
        add_take(ardour, f"mic {number}", path, place)
    before, tracks = render(ardour), ardour("return track_names()")
    ardour("select_region(region_on(track_named('mic 0')), region_on(track_named('mic 1')))")
    until_changed(ardour, "mic 1", lambda: ardour(REMOVE_BLEED))
    wanted = own[:, START : START + LENGTH].T * 10 ** (-9 / 20)
    leak, left = (x[POSITION : POSITION + LENGTH] - wanted for x in (before, render(ardour)))
    assert (left.std(axis=0) < leak.std(axis=0) / 2).all()
    assert ardour("return track_names()") == tracks
    ardour("Editor:undo(1)")
    assert np.abs(render(ardour) - before).max() < SILENT


def test_an_action_that_the_first_release_installed_still_works(ardour, song):
    marker = f'add_range("other", {POSITION}, {POSITION + 20_000}) select_region(region)'
    add_take(ardour, "old", song, marker)
    until_changed(ardour, "other", lambda: ardour(FIRST_RELEASE))
    assert ardour("return regions_on('other')") == [[POSITION, LENGTH, False]]


def test_the_musician_plays_and_edits_while_the_panel_has_the_region(ardour, panel, song):
    add_take(ardour, "moved", song)
    region = panel()
    space = ("windowactivate", "--sync", "key", "--window", "0", "space")
    ardour.sandbox.screen.xdotool(*EDITOR, *space)
    wait_for(lambda: ardour("return Session:transport_rolling()"), "playback")
    ardour("region_on(track_named('moved')):set_position(at(77))")
    until_changed(ardour, "moved", lambda: region.send(removal(region.job)))
    assert sorted(ardour("return regions_on('moved')")) == [[77, LENGTH, False], [77, LENGTH, True]]
