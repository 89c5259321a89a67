import io
import math
import queue
import re
import subprocess
import sys
import threading
from xml.etree import ElementTree
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from host_bridge.daws.dawproject import round_trip
from host_bridge.projects.dawproject.archive import Archive
from host_bridge.projects.dawproject.arrangement import Arrangement
from host_bridge.projects.dawproject.tempo import TempoMap
from host_bridge.server import Server, default_exchange
from tests.fuzzing import cases, damaged, within_limits
from tests.host_bridge.daws.conftest import two_microphones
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


def written(project, name="song (stems)"):
    with ZipFile(project.with_stem(name)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return ElementTree.fromstring(members["project.xml"]), members


def stem_clips(root, name):
    track = root.find(f".//Track[@name='{name}']").get("id")
    return root.findall(f".//Lanes[@track='{track}']/Clips/Clip")


def sound(members, clips):
    files = (io.BytesIO(members[clip.find(".//File").get("path")]) for clip in clips)
    return sum(soundfile.read(file)[0].T for file in files)


def shape(clip):
    """Return a clip's XML but for its ids and its file."""
    text = ElementTree.canonicalize(ElementTree.tostring(clip), strip_text=True)
    return re.sub(r' (id|path)="[^"]*"|(?<=<Audio)[^>]*', "", text)


def assert_valid(members, shared):
    need_programs("xmllint")
    command = ["xmllint", "--noout", "--schema", shared / "formats/dawproject/Project.xsd", "-"]
    check = subprocess.run(command, input=members["project.xml"], capture_output=True)
    assert check.returncode == 0, check.stderr
    root = ElementTree.fromstring(members["project.xml"])
    for name in ("reference", "parameter", "track", "destination"):
        for element in root.iterfind(f".//*[@{name}]"):
            assert len(root.findall(f".//*[@id='{element.get(name)}']")) == 1


def heard(project):
    arrangement = Arrangement(Archive(project).root)
    events = [event for clip in arrangement.clips for event in arrangement.events(clip)]
    return [pytest.approx((e.start, e.end, e.first, e.last)) for e in events]


def test_stems_lie_under_the_muted_original_on_its_samples_and_all_else_stays(make, monkeypatch):
    jobs, run_job = [], round_trip.run_job
    monkeypatch.setattr(
        round_trip, "run_job", lambda job, *a, **k: jobs.append(job) or run_job(job, *a, **k)
    )
    project = make()
    before = project.read_bytes()
    assert "don't have the plug-ins" in run(project)
    (mark,) = jobs[0].marks[0].marks
    assert (mark.source, mark.start, mark.end) == ("vocals", pytest.approx(0.8), pytest.approx(1.2))
    root, members = written(project)
    group = root.find("Structure/Track")
    names = [track.get("name") for track in group.findall("Track")]
    assert names == ["Mix", "Mix vocals", "Mix rest", "Keys"]
    clips = [stem_clips(root, name)[0] for name in names[1:3]]
    assert list(map(shape, clips)) == [shape(ElementTree.fromstring(CLIP))] * 2
    np.testing.assert_allclose(sound(members, clips), make.take, atol=1e-6)
    assert np.flatnonzero(sound(members, clips[:1])[0]).min() >= 4800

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


def test_a_tracks_clips_share_stem_tracks_and_a_second_run_updates_them(make, shared):
    project = make(CLIP, OTHER.replace('"1.25"', '"0.5"') + CLIP)
    run(project)
    run(project.with_stem("song (stems)"), "--track", "Mix", "-o", project.with_stem("again"))
    for name in ("song (stems)", "again"):
        root, members = written(project, name)
        assert len(root.findall(".//Track")) == 6
        vocals, rest = (stem_clips(root, f"Mix {name}") for name in ("vocals", "rest"))
        assert len(vocals) == len(rest) == 2
        np.testing.assert_allclose(sound(members, [vocals[0], rest[0]]), make.take, atol=1e-6)
        unmarked = sound(members, vocals[:1])[:, 2000:3600]
        assert np.abs(unmarked).max() < 0.01
        assert_valid(members, shared)


MUTE = '<Mute value="false" id="m"/><Volume'
POINTS = """<Points><Target parameter="m"/><BoolPoint time="0" value="false"/></Points>
    <Points><Target parameter="d"/></Points>"""
LAUNCHER = f'<Scenes><Scene><ClipSlot track="stem1">{OTHER}</ClipSlot></Scene></Scenes></Project>'
LINKED = '<Clip name="again" time="30" duration="2" reference="inner"/>'


@pytest.mark.parametrize(
    ("changes", "left"),
    [
        ((CLIP, LINKED + CLIP), ["again"]),
        (("</Project>", LAUNCHER), []),
        (("<Volume", MUTE, f"{CLIP}</Clips>", f"{CLIP}</Clips>{POINTS}"), []),
    ],
)
def test_a_clip_moves_to_a_muted_track_if_muting_its_own_would_change_the_sound(
    make, shared, changes, left
):
    project = make(*changes)
    run(project, "--clip", "Verse")
    root, members = written(project)
    assert [clip.get("name") for clip in stem_clips(root, "Mix")] == left
    (muted,) = root.findall(".//Mute[@value='true']/../..")
    assert muted.get("name") == "Mix (original)"
    assert np.array_equal(sound(members, stem_clips(root, "Mix (original)")), make.take)
    targets = [target.get("parameter") for target in root.iter("Target")]
    mutes = [mute.get("id") for mute in root.iterfind(".//Mute[@value='false']")]
    assert sorted(set(targets) - {"d"}) == sorted(mutes) and targets.count("d") <= 1
    assert_valid(members, shared)


def test_the_stems_of_a_muted_track_are_heard(make):
    project = make("<Volume", '<Mute value="true"/><Volume')
    assert "was muted" in run(project)
    assert len(written(project)[0].findall(".//Mute[@value='true']")) == 1


def test_a_transposition_stays_and_a_songs_start_and_end_are_no_stems(make):
    up = '<Points><Target expression="transpose"/><RealPoint time="0" value="3"/></Points>'
    ends = '<Marker time="11" name="Start"/><Marker time="12" name="End"/></Markers>'
    project = make(WARPS, f"<Lanes>{WARPS}{up}</Lanes>", "</Markers>", ends)
    run(project)
    root, _ = written(project)
    names = [track.get("name") for track in root.iter("Track")]
    assert names[2:5] == ["Mix vocals", "Mix rest", "Keys"]
    assert shape(*stem_clips(root, "Mix rest")) == shape(*stem_clips(root, "Mix"))


def test_names_in_utf_8_stay_where_the_archive_does_not_say_so(make):
    project = make()
    flags = re.compile(rb"(?s)(PK\x03\x04...|PK\x01\x02.....)\x08")
    project.write_bytes(flags.sub(lambda found: found[1] + b"\0", project.read_bytes()))
    with ZipFile(project) as archive:
        assert "audio/Zoë.wav" not in archive.namelist()
    run(project)
    assert "audio/Zoë.wav" in written(project)[1]


@pytest.mark.parametrize(
    "path",
    [
        "formats/dawproject/canon.dawproject",
        "formats/dawproject/looped.dawproject",
        "faults/project-rounds-length-down/song.dawproject",
    ],
)
def test_stems_of_real_projects_are_the_same_clip_and_all_of_its_file(shared, tmp_path, path):
    run(shared / path, "--sources", "a,b", "-o", tmp_path / "out.dawproject")
    root, members = written(tmp_path / "out.dawproject", "out")
    original, *stems = (clip.element for clip in Arrangement(root).clips)
    assert list(map(shape, stems)) == [shape(original)] * 2
    np.testing.assert_allclose(sound(members, stems), sound(members, [original]), atol=1e-6)
    assert all(sound(members, [stem])[..., -20_000:].any() for stem in stems)


def test_named_tracks_are_cleaned_of_each_other_in_place(make, tmp_path):
    """The second recorder was started half a second later."""
    own, mics = two_microphones(8000)
    for name, audio in (("a", mics[0]), ("b", mics[1, 4000:])):
        soundfile.write(tmp_path / f"{name}.wav", audio, 8000, "FLOAT")

    def clip(name, time):
        audio = AUDIO.replace('"audio/Zoë.wav"', f'"{name}.wav" external="true"')
        return f'<Clip time="{time}" duration="9" contentTimeUnit="seconds">{audio}</Clip>'

    project = make(CLIP, clip("a", 0), "<Clips/>", f"<Clips>{clip('b', 1.25)}</Clips>")
    run(project, "--debleed", "Mix", "--debleed", "keys")
    root, members = written(project, "song (cleaned)")
    assert len(root.findall(".//Track")) == 4 and root.find(".//Mute") is None
    for number, (name, late) in enumerate((("Mix", 0), ("Keys", 4000))):
        left = sound(members, stem_clips(root, name)) - own[number, late:]
        assert left[4000:].std() < (mics - own)[number, 4000:].std() / 2


def test_the_stems_can_be_the_muted_ones_and_a_linked_file_is_found(make):
    project = make('path="audio/Zoë.wav"', 'path="take.wav" external="true"')
    run(project, "--mute-stems")
    muted = written(project)[0].findall(".//Track/Channel/Mute/../..")
    assert [track.get("name") for track in muted] == ["Mix vocals", "Mix rest"]


@pytest.mark.parametrize("gains", [None, {"vocals": 0}])
@pytest.mark.usefixtures("in_process")
def test_the_panels_answer_becomes_stems_or_the_clips_file(make, gains):
    events = queue.Queue()

    def send():
        region = events.get(timeout=60).region
        region.send(region.job.updated(start=1, position=4.4, gains=gains))

    with Server(default_exchange(), on_event=events.put) as server:
        server.watch()
        threading.Thread(target=send, daemon=True).start()
        run(project := make(), "--panel")
    root, members = written(project)
    assert len(root.findall(".//Track")) == (4 if gains else 6)
    (clip,) = stem_clips(root, "Mix" if gains else "Mix rest")
    changed = np.flatnonzero((sound(members, [clip]) != make.take).any(axis=0))
    assert 8000 <= changed.min() < changed.max() < 12800
    assert shape(clip) == shape(ElementTree.fromstring(CLIP)) and members["audio/Zoë.wav"]


def automation(unit, *points):
    lines = [
        f'<RealPoint time="{t}" value="{bpm}" interpolation="{how}"/>' for t, bpm, how in points
    ]
    return f'<TempoAutomation timeUnit="{unit}"><Target/>{"".join(lines)}</TempoAutomation>'


@pytest.mark.parametrize(
    ("changes", "events"),
    [
        ((), [(4, 5, 0.6, 1.6)]),
        (
            (CLIP, OTHER, '<Lanes timeUnit="beats">', '<Lanes timeUnit="seconds">'),
            [(20, 21.25, 0.25, 1.5)],
        ),
        ((CLIP, OTHER.replace('duration="1.25"', 'playStop="1"')), [(8, 8.75, 0.25, 1)]),
        ((CLIP, OTHER.replace("name", 'fadeInTime="-0.5" name')), [(7.8, 8.5, 0.05, 0.75)]),
        ((CLIP, OTHER.replace("name", 'enable="false" name')), []),
        ((CLIP, CLIP + LINKED), [(4, 5, 0.6, 1.6), (12.2, 12.8, 0.4, 1)]),
        (('value="150"', 'value="75"'), [(8, 10, 0.6, 1.6)]),
        (('loopEnd="4"', 'loopEnd="2.5"'), [(4, 4.6, 0.6, 1.2), (4.8, 5, 0.4, 0.6)]),
        (
            ('<Warp time="5"', '<Warp time="2" contentTime="1.4"/><Warp time="5"'),
            [(4, 4.2, 1.05, 1.4), (4.2, 5, 1.4, 1.8)],
        ),
        (
            (
                "</Arrangement>",
                automation("beats", (0, 60, "hold"), (5, 150, "hold")) + "</Arrangement>",
            ),
            [(7, 8, 0.6, 1.6)],
        ),
    ],
)
def test_offsets_units_links_warps_loops_and_tempo_changes_are_followed(make, changes, events):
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
        (('Warps contentTimeUnit="seconds"', 'Warps contentTimeUnit="beats"'), "", "Bounce it"),
        ((CLIP, OTHER.replace('"0.25"', '"7"')), "", "plays none of its audio"),
        ((), "--debleed Mix --debleed 1", "two or more tracks"),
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
    assert heard(tmp_path / "o/stems.dawproject") == [(95.5, 97.5, 0, 2)] * 2


def read_all(root):
    arrangement = Arrangement(root)
    for clip in arrangement.clips:
        for event in arrangement.events(clip):
            assert math.isfinite(event.start + event.end + event.first + event.last)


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
    text = PROJECT.replace(CLIP, CLIP + OTHER + LINKED).replace("</Arr", ramp + "</Arr")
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


@pytest.mark.skipif(sys.platform == "win32", reason="needs modes")
def test_the_copy_of_a_private_project_is_private(make, tmp_path):
    (project := make()).chmod(0o600)
    Archive(project).write_copy(copy := tmp_path / "copy.dawproject", {})
    assert copy.stat().st_mode & 0o077 == 0
