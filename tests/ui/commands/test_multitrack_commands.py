"""`evaluate`, `learn`, `train` and `suggest`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from host_bridge.audio.stem_file import UNUSED, write_stem_file
from host_bridge.labels import read_marks
from host_bridge.workflows import training
from host_bridge.workflows.multitrack import find_multitracks
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from sepplugin.learning import online as learning
from sepplugin.learning.templates import Templates
from sepplugin.runtime.progress import silent
from tests.sepplugin.learning.songs import song
from tests.sepplugin.methods.duet import RATE, duet, solo_marks, worst
from tests.takes import contents, read
from ui.cli import cli

TRUTH = duet(3, pans=None)
MIX = sum(TRUTH.values())


def write(folder, **stems):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, stem in stems.items():
        with Path(folder, f"{name}.wav").open("wb") as file:
            soundfile.write(file, stem.T, RATE, "FLOAT", format="WAV")


def run(line, *more):
    result = CliRunner().invoke(cli, [*line.split(), *more], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def evaluate(line):
    return json.loads(run(f"evaluate --json --method nmf {line}"))


@pytest.fixture(autouse=True)
def songs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(learning, "_LEAST_FRAMES", 2000)
    write("songs/test/één", mixture=MIX, **TRUTH)
    Path("songs/test/één/rough.json").write_text(json.dumps(solo_marks(3)), encoding="utf-8")
    write(".", mix=MIX)


def test_evaluate_scores_what_separate_gives_between_the_references():
    found = evaluate("songs --marks rough --sources low,high")
    run("separate mix.wav --method nmf -o out --marks songs/test/één/rough.json")
    row = found["songs"]["test/één"]["low"]
    expected = sdr(TRUTH["low"], read("out/low.wav"))
    assert row["separated"]["sdr"] == pytest.approx(expected, abs=0.01)
    assert row["mix"]["sdr"] == pytest.approx(sdr(TRUTH["low"], MIX / 2), abs=0.01)
    assert row["mix"]["sdr"] < row["marks"]["sdr"] < expected < row["oracle"]["sdr"]
    last = run("evaluate songs --marks rough --estimates out").splitlines()[-1].split()
    assert last[:2] == ["mean", f"{found['mean']['separated']['sdr']:.2f}"]


@pytest.mark.parametrize("layout", [("stems", "mix"), ("truth", "song"), (".", None)])
def test_other_layouts_score_the_same_in_a_region_even_with_no_mix_file(layout):
    stems, mix = layout
    write(f"other/{stems}", **TRUTH)
    write("other", **({mix: MIX} if mix else {}))
    write("other/marks")
    shutil.copy("songs/test/één/rough.json", "other/marks")
    Path("other", stems, "._low.wav").write_bytes(b"left by macOS")
    flags = "--marks rough --start 0.5 --end 9"
    assert evaluate(f"other {flags}")["mean"] == evaluate(f"songs {flags}")["mean"]


def test_musdbs_submix_is_not_a_stem_the_last_source_takes_the_rest_and_silence_is_noted():
    low, high = TRUTH.values()
    write("musdb", vocals=high, bass=low / 2, other=low / 2, drums=0 * low, accompaniment=low)
    found = evaluate("musdb --iterations 1")
    assert list(found["songs"]["musdb"]) == ["bass", "other", "vocals"]
    assert "drums" in found["notes"][0]
    write("perfect", Vocals=high, band=low)
    found = evaluate("musdb --sources vocals,band --estimates perfect")
    assert found["mean"]["separated"]["sdr"] > 90


def test_capitals_in_file_names_change_nothing():
    write("daw", Mixture=MIX, Vocals=MIX / 2, Other=MIX / 2, Accompaniment=MIX / 2)
    Path("daw/Vocals.wav").rename("daw/Vocals.WAV")
    [found] = find_multitracks(Path("daw")).values()
    assert (found.mix.name, list(found.stems)) == ("Mixture.wav", ["Other", "Vocals"])


def test_evaluates_json_keeps_the_fields_of_version_1():
    stored = json.loads(Path(__file__).with_name("evaluation-1.json").read_bytes())
    write("halves", low=MIX / 2, high=MIX / 2)
    found = evaluate("songs --estimates halves")

    def fields(value, path=()):
        if not isinstance(value, dict):
            return {(path, type(value))}
        return {field for key in value for field in fields(value[key], (*path, key))}

    assert fields(stored) <= fields(found)
    assert found["version"] == 1
    assert found["mean"]["mix"]["sdr"] == pytest.approx(stored["mean"]["mix"]["sdr"], abs=0.01)


def test_learned_templates_separate_with_no_marks(monkeypatch):
    monkeypatch.setattr(training, "_OPEN_FILES", 1)
    for name in TRUTH:
        write(name, **{f"take {n}": duet(2, overlap=1, seed=n)[name] for n in (1, 2)})
        run(f"learn {name} --rank 3 -o {name}.npz")
    assert len(Templates.load("low.npz").spectra) == 3
    run("separate mix.wav --method nmf -o out --example low=low.npz --example high=high.npz")
    assert worst(TRUTH, {name: read(f"out/{name}.wav") for name in TRUTH}) > 12


def silences(path):
    return {m.source: (m.start, m.end) for m in read_marks(path)[0].marks if m.claim == "absent"}


def test_suggest_finds_the_silences_that_a_few_boxes_imply():
    few = solo_marks(3) | {"marks": solo_marks(3)["marks"][2:]}
    Path("few.json").write_text(json.dumps(few), encoding="utf-8")
    run("suggest mix.wav --marks few.json --method nmf -o found.json")
    assert silences("found.json")["high"] == pytest.approx((0, 1), abs=0.3)


def test_suggest_says_why_it_has_nothing_to_suggest():
    write(".", silence=0 * MIX)
    line = "suggest silence.wav --sources a,b --method nmf -o found.json"
    result = CliRunner().invoke(cli, line.split(), catch_exceptions=False)
    assert "0 marks" in result.stdout
    assert "No source stands out" in result.stderr


@pytest.mark.parametrize(
    "line",
    [
        "learn cut/low.mp3 --rank 2 -o a.npz",
        "train cut --learner k-means -o a.npz",
        "evaluate cut --method nmf --iterations 2",
        "encode cut/low.mp3 --stem a=cut/low.mp3 --no-residual --kbps 0.1 -o a.stems",
    ],
)
def test_a_file_that_is_cut_short_gets_a_note(line):
    pytest.importorskip("sklearn" if "train" in line else "constriction")
    Path("cut").mkdir()
    for name, stem in TRUTH.items():
        path = Path("cut", f"{name}.mp3")
        soundfile.write(path, stem.T, RATE, bitrate_mode="CONSTANT", compression_level=0.5)
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    result = CliRunner().invoke(cli, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    assert "low.mp3 is cut short" in result.stderr


def test_each_stem_file_in_a_folder_is_a_song():
    pytest.importorskip("av")
    low, high = (ArrayRecording(np.repeat(stem, 2, axis=0) / 2, RATE) for stem in TRUTH.values())
    stems = [("high", high), (UNUSED, None), ("low", low), (UNUSED, None)]
    Path("musdb/test").mkdir(parents=True)
    for name in ("Mr. A", "b"):
        path = Path(f"musdb/test/{name}.stem.mp4")
        write_stem_file(path, ArrayRecording(np.repeat(MIX, 2, axis=0) / 2, RATE), stems, silent)
        write(f"theirs/test/{name}", low=low.read(0, low.samples), high=high.read(0, low.samples))
    found = evaluate("musdb --estimates theirs --end 2.5")
    assert list(found["songs"]) == ["test/Mr. A", "test/b"]
    assert found["mean"]["separated"]["sdr"] > 20
    assert evaluate("musdb --iterations 2")["mean"]["oracle"]["sdr"] > 15


def test_estimates_may_call_the_rest_the_accompaniment():
    write("theirs", low=TRUTH["low"], accompaniment=TRUTH["high"])
    assert evaluate("songs --sources low --estimates theirs")["mean"]["separated"]["sdr"] > 60


def test_a_trained_annotator_suggests_audacity_labels_for_another_song():
    pytest.importorskip("sklearn")
    write("multitracks/one", **song(0))
    write(".", new=sum(song(5).values()))
    run("train multitracks -o a.npz --learner k-means --patch 4 16")
    run("suggest new.wav --sources vocals,band --annotator a.npz -o found.txt")
    assert silences("found.txt")["vocals"] == pytest.approx((0, 1), abs=0.3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evaluate nowhere", "no such file"),
        ("evaluate empty", "No multitrack"),
        ("evaluate songs --marks boxes", "no marks called 'boxes'"),
        ("evaluate songs --sources lwo,high", "Did you mean 'low'"),
        ("evaluate songs --sources low,high,band", "no stem left for 'band'"),
        ("evaluate songs --estimates empty", "no stem called 'high'"),
        ("evaluate songs --estimates short", "Export them alike"),
        ("evaluate songs --start 5", "past the end"),
        ("evaluate uneven", "differ in length"),
        ("evaluate silent", "silent"),
        ("learn silent -o new/a.npz", "silent"),
        ("learn empty -o a.npz", "nothing to work on"),
        ("learn nowhere.wav -o a.npz", "no such file"),
        ("learn mix.wav -o mix.wav --overwrite", "must end in .npz"),
        ("learn mix.wav -o old.npz", "--overwrite"),
        ("learn mix.wav -o a.npz --rank 0", "--rank must be"),
        ("train silent -o a.npz", "silent"),
        ("train songs -o a.npz --patch 1 999", "from 2 to 64"),
        ("suggest mix.wav -o a.json", "No source is named"),
        ("suggest mix.wav --sources a,b -o mix.wav --overwrite", "mix.wav"),
        ("suggest mix.wav --sources a,b -o a.json --annotator old.npz", "holds no annotator"),
    ],
)
def test_bad_input_is_explained_and_changes_nothing(line, message):
    write("empty")
    write("short", low=MIX[:, :99], high=MIX[:, :99])
    write("uneven", low=MIX[:, :99], high=MIX)
    write("silent", low=np.zeros((1, 99)), high=np.zeros((1, 99)))
    Path("old.npz").write_bytes(b"precious")
    before = contents(Path())
    result = CliRunner().invoke(cli, line.split(), catch_exceptions=False)
    assert (result.exit_code, contents(Path())) == (2, before)
    assert message in result.stderr
