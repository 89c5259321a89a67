"""What users of other separators report, tried with the default method through each front end."""

import json
import os
import shutil
import struct
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from benchmarks.server_load import FINAL, Client
from host_bridge.audio import open_audio
from host_bridge.jobs.result import load_result
from host_bridge.server import Server, exchange, inbox, work
from host_bridge.system.json_files import write_json
from host_bridge.system.worker import Worker
from tests.screen import wait_for
from tests.takes import read
from ui.cli import cli

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RATE = 16_000
LABELS = "0.0\t0.1\tno vocals\n0.15\t0.45\tvocals\n\\\t250\t2000\n"


def song(seconds=0.5, rate=RATE):
    """Return a stereo voice over a bass, with a hiss that reaches the top of the band."""
    time = np.arange(max(round(seconds * rate), 1)) / rate
    voice = (time > 0.12) * sum(np.sin(2 * np.pi * 330 * k * time) / k for k in range(1, 6))
    hiss = np.random.default_rng(0).normal(0, 0.01, (2, len(time)))
    return np.outer([0.1, 0.2], voice) + 0.2 * np.cos(2 * np.pi * 82 * time) + hiss


def save(name, audio, rate=RATE, subtype="FLOAT", format="WAV"):
    with Path(name).open("wb") as file:
        soundfile.write(file, np.transpose(audio), rate, subtype, format=format)
    return Path(name).absolute()


def by_command(audio, labels):
    arguments = ["separate", str(audio), "--marks", str(labels), "--json", "--overwrite"]
    done = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return load_result(Path(json.loads(done.stdout)["stems"][0]["path"]).parent)


def by_osc(audio, labels):
    with Server("exchange") as server, closing(Client(server.listen(0))) as client:
        client.send("/sep/open", audio.stem, str(audio))
        client.send("/sep/marks/load", audio.stem, str(labels.absolute()))
        client.send("/sep/run", audio.stem)
        address, _, path = client.until(*FINAL)
    assert address == "/sep/done", path
    result = load_result(Path(path).parent)
    told = [reply[2:4] for reply in client.heard if reply[0] == "/sep/stem"]
    assert told == [(source, str(path)) for source, path in result.stems]
    return result


def by_folder(audio, labels):
    job = {"version": 1, "audio": str(audio), "marks": [str(labels.absolute())]}
    write_json(f"exchange/inbox/{audio.stem}.json", job)
    return answer(audio.stem)


def by_dropping(audio, labels):
    Path("exchange/inbox").mkdir(parents=True)
    shutil.copy(audio, "exchange/inbox")
    shutil.copy(labels, f"exchange/inbox/{audio.stem}.txt")
    return answer(audio.stem)


def answer(name):
    folder = Path("exchange/outbox", name.rstrip() if os.name == "nt" else name)
    with Server("exchange") as server:
        server.watch()
        wait_for(lambda: any(folder.glob("result.json")) or any(folder.glob("error.json")), name)
    assert not (folder / "error.json").exists(), (folder / "error.json").read_text("utf-8")
    return load_result(folder)


FRONT_ENDS = [by_command, by_osc, by_folder]


@pytest.fixture(autouse=True)
def labels(tmp_path, monkeypatch, in_process):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(exchange, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0.02)
    Path("labels.txt").write_text(LABELS)
    return Path("labels.txt")


def stems_of(result, mix, rate=RATE):
    """Return the stems, having checked that they are shaped like the mix and cancel it."""
    stems = np.array([read(path) for _, path in result.stems], float)
    assert stems.shape[1:] == mix.shape
    for _, path in result.stems:
        with path.open("rb") as file:
            assert soundfile.info(file).samplerate == rate
    peak = np.abs(mix).max()
    assert np.abs(stems.sum(axis=0) - mix).max() <= 1e-6 * peak
    assert np.abs(stems).max() <= 1.5 * peak  # no click, cancelled by another
    return stems


def silenced(audio, start, stop):
    return audio * ~np.isin(np.arange(audio.shape[1]), np.arange(start, stop))


SONG = song()
RECORDINGS = {
    **{f"{rate} Hz": (song(rate=rate), rate) for rate in (8000, 48_000, 96_000, 192_000)},
    "mono": (SONG[:1],),
    "identical channels": (SONG[[0, 0]],),
    "opposite polarity": (SONG[[0, 0]] * [[1], [-1]],),
    "a silent channel": (SONG * [[0], [1]],),
    "5.1": (SONG[[0, 1, 0, 0, 0, 1]] * [[1], [1], [0.7], [0], [0.2], [0.2]],),
    **{kind: (SONG, RATE, kind) for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "DOUBLE")},
    "over full scale": (8 * SONG,),
    "-80 dBFS": (1e-4 * SONG,),
    "DC offset": (SONG + 0.3,),
    "MP3 called wav": (SONG, RATE, "MPEG_LAYER_III", "MP3"),
    "FLAC called wav": (SONG, RATE, "PCM_16", "FLAC"),
    "one sample": (song(0),),
    "50 ms": (song(0.05),),
    "2 s": (song(2),),
    "silence first": (silenced(SONG, 0, 3000),),
    "silence inside": (silenced(SONG, 3000, 5000),),
    "only silence": (0 * SONG,),
}


@pytest.mark.parametrize("kind", RECORDINGS)
def test_any_recording_gives_the_same_stems_by_every_front_end_and_they_cancel_it(kind, labels):
    audio = save("take.wav", *RECORDINGS[kind])
    mix, rate = read(audio), soundfile.info(audio).samplerate
    first, *others = (stems_of(front_end(audio, labels), mix, rate) for front_end in FRONT_ENDS)
    for stems in others:
        np.testing.assert_array_equal(stems, first)
    if mix.shape[1] >= rate / 2 and mix.any():
        vocals, rest = np.square(first).sum(axis=(1, 2))
        assert 0.01 < vocals / rest < 1
    assert not first[:, ~mix.any(axis=1)].any()


def test_the_servers_own_processes_give_the_same_stems_under_an_odd_name(labels, monkeypatch):
    monkeypatch.setattr(work, "Worker", Worker)
    audio = save("Été 歌 🎤.wav", SONG)
    here, there = (stems_of(each(audio, labels), read(audio)) for each in (by_command, by_osc))
    np.testing.assert_array_equal(there, here)


@pytest.mark.parametrize("front_end", FRONT_ENDS)
@pytest.mark.parametrize("length", [0, 2**32 - 1, 4000])
def test_a_wav_with_no_length_or_a_wrong_one_is_separated_whole(front_end, length, labels):
    audio = save("take.wav", SONG, RATE, "PCM_16")
    mix, data = read(audio), bytearray(audio.read_bytes())
    for place in (4, data.index(b"data") + 4):
        struct.pack_into("<I", data, place, length)
    audio.write_bytes(data)
    stems_of(front_end(audio, labels), mix)


@pytest.mark.parametrize("front_end", [*FRONT_ENDS, by_dropping])
@pytest.mark.parametrize(
    "name", ["Été 歌 🎤.wav", 'it\'s "live" [1].WAV', "v1.2.final .wav", "-o.wav", "e\u0301.wav"]
)
def test_any_name_will_do(front_end, name, labels):
    name = name.replace('"', "'") if os.name == "nt" else name  # which allows no such quote
    audio = save(name, SONG)
    stems_of(front_end(Path(name) if front_end is by_command else audio, labels), read(audio))


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_sources_keep_their_names_and_get_files_that_any_system_allows(front_end, labels):
    names = ["Vox", "VOX", "AC/DC", "AC\\DC", "../up", "aux", "歌 🎤"]
    lines = (f"{n / 20}\t{(n + 1) / 20}\tonly {name}\n" for n, name in enumerate(names))
    labels.write_text("".join(lines), encoding="utf-8")
    audio = save("take.wav", SONG)
    result = front_end(audio, labels)
    assert [(source, path.stem) for source, path in result.stems] == [
        ("Vox", "Vox"),
        ("AC/DC", "AC_DC"),
        ("AC\\DC", "AC_DC-2"),
        ("../up", "_._up"),
        ("aux", "_aux"),
        ("歌 🎤", "歌 🎤"),
    ]
    stems_of(result, read(audio))


@pytest.mark.parametrize(
    "saved",
    [
        LABELS.replace("\n", "\r\n").encode("utf-16"),
        f"Take 3, été\n\n{LABELS.upper()}\n".encode("cp1252"),
        "Start;End;Low;High;Label\n0,1;0;;;no vocals\n0,15;0,45;250;2000;vocals\n".encode(
            "utf-8-sig"
        ),
        f"{LABELS}0.3\t0.3\tvocals\n7\t9\tno vocals\n".encode(),
    ],
    ids=["UTF-16 and CRLF", "a title and capitals", "a spreadsheet", "a point and a late mark"],
)
def test_labels_as_people_save_them_give_the_clean_files_stems(saved, labels):
    audio = save("take.wav", SONG)
    clean = stems_of(by_command(audio, labels), read(audio))
    labels.write_bytes(saved)
    for front_end in FRONT_ENDS:
        np.testing.assert_allclose(
            stems_of(front_end(audio, labels), read(audio)), clean, atol=1e-6
        )


@pytest.mark.parametrize("front_end", FRONT_ENDS)
@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("SOUND_DEVICES.WAV", 2_191_661_476),
        ("nuendo 5.1.wav", 172_800_000),
        ("pro_tools.wav", 676_200),
        ("izotope_rx_cues.wav", 0),
        ("smpl_loop.wav", 0),
    ],
)
def test_recorders_files_keep_their_time_stamps(shared, front_end, name, stamp, labels):
    audio = shared / "formats" / "wav" / name
    result, rate = front_end(audio, labels), soundfile.info(audio).samplerate
    stems_of(result, read(audio), rate)
    assert result.position == stamp / rate
    for _, path in result.stems:
        with open_audio(path) as stem:
            assert stem.time_stamp == stamp


def test_blocks_join_without_a_click(labels):
    rate = 48_000
    time = np.arange(12 * rate) / rate
    mix = read(save("take.wav", 0.3 * np.sin(2 * np.pi * np.outer([220, 331], time)).sum(0), rate))
    done = CliRunner().invoke(cli, "separate take.wav --marks labels.txt --block-seconds 5 -o out")
    assert done.exit_code == 0, done.stderr
    inside = stems_of(load_result("out"), mix, rate)[..., rate // 2 : -rate // 2]
    assert np.abs(np.diff(inside, 2)).max() < 2 * np.abs(np.diff(mix, 2)).max()
