import io
import math
import queue
import re
import subprocess
import threading
from xml.etree import ElementTree
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from host_bridge.daws import dawproject as round_trip
from host_bridge.projects.dawproject.archive import Archive
from host_bridge.projects.dawproject.arrangement import Arrangement
from host_bridge.projects.dawproject.tempo import TempoMap
from host_bridge.server import Server, default_exchange
from tests.fuzzing import cases, damaged, within_limits
from tests.needs import need_programs
from tests.takes import contents, write_take
from ui.cli import cli

QUICK = ["--method", "nmf", "--iterations", "2", "--rank", "2"]
AUDIO = '<Audio channels="2" duration="2" sampleRate="8000"><File path="audio/Zoë.wav"/></Audio>'
WARPS = f"""<Warps contentTimeUnit="seconds" timeUnit="beats">{AUDIO}
    <Warp time="0" contentTime="0"/><Warp time="5" contentTime="2"/></Warps>"""
# At 150 BPM a beat is 0.4 s. As Bitwig nests them: from 4 s, seconds 0.6 to 1.6 of the file.
CLIP = f"""<Clip name="verse" time="10" duration="2.5" playStart="1" loopStart="0" loopEnd="4"
      fadeTimeUnit="beats" fadeInTime="0.25"><Clips id="inner">
    <Clip time="0.5" duration="4" contentTimeUnit="beats" playStart="1">{WARPS}</Clip>
  </Clips></Clip>"""
OTHER = f"""<Clip name="chorus" time="20" duration="1.25" contentTimeUnit="seconds"
    playStart="0.25">{AUDIO}</Clip>"""
PROJECT = f"""<?xml version="1.0" encoding="UTF-8" standalone="yes"?>
<Project version="1.0"><Application name="A DAW" version="1"/>
<Transport><Tempo unit="bpm" value="150" id="tempo"/></Transport>
<Structure><!-- kept -->
  <Track id="group" name="Group"><Channel id="bus" role="submix" destination="master"/>
    <Track id="stem1" name="Mix" color="#123456"><Channel id="c" destination="bus" role="regular">
      <Devices><Compressor deviceName="C" deviceRole="audioFX" id="d"/></Devices>
      <Volume unit="linear" value="0.5" id="v"/></Channel></Track>
    <Track id="keys" name="Keys"/></Track>
  <Track id="out" name="Master"><Channel id="master" role="master"/></Track></Structure>
<Arrangement><Lanes timeUnit="beats">
    <Lanes track="stem1"><Clips>{CLIP}</Clips></Lanes><Lanes track="keys"><Clips/></Lanes></Lanes>
  <Markers><Marker time="0" name="Intro"/><Marker time="10.5" name="vocals"/>
    <Marker time="11.5" name="Verse 2"/></Markers></Arrangement></Project>"""


@pytest.fixture
def make(tmp_path):
    """Return a function that writes the project, with some of its text replaced."""
    take = write_take(tmp_path / "take.wav", 2)

    def make(*changes, text=PROJECT):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        with ZipFile(tmp_path / "song.dawproject", "w", ZIP_DEFLATED) as archive:
            archive.writestr("project.xml", text)
            archive.writestr("plugins/state", b"\0\1")
            archive.write(tmp_path / "take.wav", "audio/Zoë.wav", compress_type=0)
        return tmp_path / "song.dawproject"

    make.take = take
    return make


def run(project, *flags, status=0):
    result = CliRunner().invoke(cli, ["dawproject", *map(str, (project, *QUICK, *flags))])
    assert result.exit_code == status, (result.output, result.exception)
    return result.output


def written(project):
    with ZipFile(project.with_stem("song (stems)")) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return ElementTree.fromstring(members["project.xml"]), members


def stem_clips(root, name):
    track = root.find(f".//Track[@name='{name}']").get("id")
    return root.findall(f".//Lanes[@track='{track}']/Clips/Clip")


def sound(members, clips):
    files = (io.BytesIO(members[clip.find("Audio/File").get("path")]) for clip in clips)
    return sum(soundfile.read(file)[0].T for file in files)


def heard(project):
    arrangement = Arrangement(Archive(project).root)
    events = [event for clip in arrangement.clips for event in arrangement.events(clip)]
    return [pytest.approx((e.start, e.end, e.start - e.origin)) for e in events]


def test_stems_lie_under_the_muted_original_on_its_samples_and_all_else_stays(make, monkeypatch):
    jobs, run_job = [], round_trip.run_job
    monkeypatch.setattr(
        round_trip, "run_job", lambda job, *a, **k: jobs.append(job) or run_job(job, *a, **k)
    )
    project = make()
    before = project.read_bytes()
    assert "Copy the plug-ins" in run(project)
    (mark,) = jobs[0].marks[0].marks
    assert (mark.source, mark.start, mark.end) == ("vocals", pytest.approx(0.8), pytest.approx(1.2))
    root, members = written(project)
    group = root.find("Structure/Track")
    names = [track.get("name") for track in group.findall("Track")]
    assert names == ["Mix", "Mix vocals", "Mix rest", "Keys"]
    clips = [stem_clips(root, name)[0] for name in names[1:3]]
    for clip in clips:
        values = [float(clip.get(key)) for key in ("time", "duration", "fadeInTime", "fadeOutTime")]
        assert values == pytest.approx([10, 2.5, 0.1, 0])
    np.testing.assert_allclose(sound(members, clips), make.take[:, 4800:12800], atol=1e-6)

    for track in group.findall("Track")[1:3]:
        channel = track.find("Channel")
        assert (channel.get("destination"), [c.get("value") for c in channel]) == ("bus", ["0.5"])
        group.remove(track)
        root.find(".//Lanes").remove(root.find(f".//Lanes[@track='{track.get('id')}']"))
    channel = group.find("Track/Channel")
    assert channel[1].attrib == {"value": "true"}
    channel.remove(channel.find("Mute"))
    assert ElementTree.tostring(root) == ElementTree.tostring(ElementTree.fromstring(PROJECT))
    assert b"<!-- kept -->" in members["project.xml"] and members["plugins/state"] == b"\0\1"
    assert members["audio/Zoë.wav"] == project.with_name("take.wav").read_bytes()
    assert project.read_bytes() == before and not list(project.parent.glob(".*"))


def test_a_tracks_clips_share_stem_tracks_and_the_result_is_valid(make, shared):
    need_programs("xmllint")
    project = make(CLIP, OTHER + CLIP)
    run(project)
    root, members = written(project)
    clips = [stem_clips(root, f"Mix {name}")[1] for name in ("vocals", "rest")]
    np.testing.assert_allclose(sound(members, clips), make.take[:, 2000:6000], atol=1e-6)
    assert np.abs(sound(members, clips[:1])).max() < 0.01  # no marker says that it sings here
    command = ["xmllint", "--noout", "--schema", shared / "formats/dawproject/Project.xsd", "-"]
    check = subprocess.run(command, input=members["project.xml"], capture_output=True)
    assert check.returncode == 0, check.stderr


@pytest.mark.parametrize("clip", ["Chorus", "2"])
def test_one_clip_of_several_is_switched_off_alone(make, clip):
    project = make(CLIP, OTHER + CLIP)
    run(project, "--clip", clip, "--sources", "a,b")
    root, _ = written(project)
    assert [each.get("enable") for each in stem_clips(root, "Mix")] == ["false", None]
    assert root.find(".//Mute") is None and len(stem_clips(root, "Mix a")) == 1


def test_the_stems_can_be_the_muted_ones_and_a_linked_file_is_found(make):
    project = make('path="audio/Zoë.wav"', 'path="take.wav" external="true"')
    run(project, "--mute-stems")
    muted = written(project)[0].findall(".//Track/Channel/Mute/../..")
    assert [track.get("name") for track in muted] == ["Mix vocals", "Mix rest"]


def test_the_panel_gets_the_clip_and_its_answer_is_placed(make):
    events = queue.Queue()

    def send():
        region = events.get(timeout=60).region
        region.send(region.job.updated(start=1, position=4.4))

    with Server(default_exchange(), on_event=events.put) as server:
        server.watch()
        threading.Thread(target=send, daemon=True).start()
        run(project := make(), "--panel")
    assert float(stem_clips(written(project)[0], "Mix rest")[0].get("time")) == pytest.approx(11)


def automation(unit, *points):
    lines = [
        f'<RealPoint time="{t}" value="{bpm}" interpolation="{how}"/>' for t, bpm, how in points
    ]
    return f'<TempoAutomation timeUnit="{unit}"><Target/>{"".join(lines)}</TempoAutomation>'


@pytest.mark.parametrize(
    ("changes", "events"),
    [
        ((), [(4, 5, 0.6)]),
        (
            (CLIP, OTHER, '<Lanes timeUnit="beats">', '<Lanes timeUnit="seconds">'),
            [(20, 21.25, 0.25)],
        ),
        ((CLIP, OTHER.replace('duration="1.25"', 'playStop="1"')), [(8, 8.75, 0.25)]),
        ((CLIP, OTHER.replace('"1.25"', '"40"')), [(8, 9.75, 0.25)]),
        ((CLIP, OTHER.replace("name", 'fadeInTime="-0.5" name')), [(7.8, 8.5, 0.05)]),
        ((CLIP, OTHER.replace("name", 'enable="false" name')), []),
        (
            (CLIP, CLIP + '<Clip time="30" duration="2" reference="inner"/>'),
            [(4, 5, 0.6), (12.2, 12.8, 0.4)],
        ),
        (
            (
                "</Arrangement>",
                automation("beats", (0, 60, "hold"), (5, 150, "hold")) + "</Arrangement>",
            ),
            [(7, 8, 0.6)],
        ),
    ],
)
def test_offsets_units_links_and_tempo_changes_are_followed(make, changes, events):
    assert events == heard(make(*changes))


@pytest.mark.parametrize(
    ("unit", "beat", "second"), [("beats", 8, 8 * math.log(2)), ("seconds", 12, 8)]
)
def test_a_tempo_ramp_is_integrated(unit, beat, second):
    ramp = automation(unit, (0, 60, "linear"), (8, 120, "hold"))
    tempo = TempoMap(ElementTree.fromstring(f"<P><Arrangement>{ramp}</Arrangement></P>"))
    assert tempo.seconds(beat + 2, "beats") == pytest.approx(second + 1)
    for each in (-1, 3, 20):
        assert tempo.time(tempo.seconds(each, "beats"), "beats") == pytest.approx(each)


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        (('value="150"', 'value="151"'), "", "The clip 'verse' is warped"),
        (('<Warp time="5"', '<Warp time="2" contentTime="0.9"/><Warp time="5"'), "", "is warped"),
        (
            (
                "</Arrangement>",
                automation("beats", (0, 150, "hold"), (11, 99, "hold")) + "</Arrangement>",
            ),
            "",
            "is warped",
        ),
        (('loopEnd="4"', 'loopEnd="3"'), "", "The clip 'verse' loops"),
        (("<Clips/>", f"<Clips>{OTHER}</Clips>"), "", "by name or number: 1 'Mix', 2 'Keys'."),
        ((), "--track Bass", "No tracks with audio are called 'Bass'"),
        ((CLIP, OTHER + OTHER), "--clip chorus", "2 clips with audio are called 'chorus'"),
        ((CLIP, ""), "", "no audio clips"),
        (('name="vocals"', 'name="Bridge"'), "", "Nothing is marked"),
        (("Zoë", "../../gone"), "", "lacks its audio"),
        (('time="10"', 'time="1,5"'), "", "time is '1,5'"),
        (("<Project ", '<!DOCTYPE p [<!ENTITY a "b">]><Project '), "", "damaged"),
        ((WARPS, '<Clips><Clip time="0" reference="inner"/></Clips>'), "", "hold themselves"),
        (("<Clips/>", "<Lanes>" * 99 + "</Lanes>" * 99), "", "limit"),
        ((), "-o {project} --overwrite", "the project itself"),
        ((), "-o {project.parent}/take.wav", "already exists"),
    ],
)
def test_what_cannot_be_done_is_named_and_nothing_is_written(make, changes, flags, message):
    project = make(*changes)
    before = contents(project.parent)
    assert message in run(project, *(f.format(project=project) for f in flags.split()), status=2)
    assert contents(project.parent) == before


def test_a_project_that_sepplugin_wrote_reads_back(make, tmp_path):
    flags = [
        "--sources",
        "a,b",
        "--position",
        "95.5",
        "--project",
        "dawproject",
        "-o",
        tmp_path / "o",
    ]
    CliRunner().invoke(cli, list(map(str, ["separate", tmp_path / "take.wav", *flags, *QUICK])))
    assert heard(tmp_path / "o/stems.dawproject") == [(95.5, 97.5, 0)] * 2


def read_all(root):
    arrangement = Arrangement(root)
    for clip in arrangement.clips:
        for event in arrangement.events(clip):
            assert math.isfinite(event.start + event.end + event.origin + event.fade_in)


def test_a_damaged_archive_is_read_or_refused_in_bounded_time_and_memory(make, tmp_path):
    (tmp_path / "take.wav").write_bytes(b"RIFF" * 20)
    project = make()

    def read(data):
        project.write_bytes(data)
        archive = Archive(project)
        read_all(archive.root)
        archive.write_copy(tmp_path / "copy", {})

    assert within_limits(read, damaged(project.read_bytes(), 300)) == {"read", "refused"}


def test_a_damaged_arrangement_is_read_or_refused_in_bounded_time_and_memory():
    ramp = automation("beats", (0, 90, "linear"), (2, 150, "linear"), (4, 150, "hold"))
    linked = '<Clip time="30" duration="2" reference="inner"/>'
    text = PROJECT.replace(CLIP, CLIP + OTHER + linked).replace("</Arr", ramp + "</Arr")
    parts = re.split(r'(?<==)("[^"]*")', text.partition("?>")[2])
    odd = ["", "0", "-1", "1", "9999", "9e8", "-9e8", "1e-320", "1e-8", "nan", "inf", "seconds"]

    def mutated(rng):
        copy = list(parts)
        for _ in range(rng.randint(1, 6)):
            value = rng.choice([f'"{rng.choice(odd)}"', rng.choice(parts[1::2])])
            copy[rng.randrange(1, len(parts), 2)] = value
        root = ElementTree.fromstring("".join(copy))
        element = rng.choice(list(root.iter()))
        element.attrib.pop(rng.choice([*element.attrib, ""]), None)
        return root

    assert within_limits(read_all, map(mutated, cases(400))) == {"read", "refused"}
