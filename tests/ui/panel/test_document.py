from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from host_bridge.display.pictures import COLOURS
from host_bridge.jobs.job import Job, job_marks, load_job, save_job
from sepplugin import InputError
from sepplugin.marks import Marks, Span
from sepplugin.settings import Settings
from ui.panel.marking.jobs import as_document, as_job
from ui.panel.marking.presets import DIALOGUE, REMOVAL, with_noise, with_preset

REGION = Job.parse({"audio": "take.wav", "start": 12, "position": 95.5})


def opened(job):
    return as_document(job, job_marks(job)[0])


def span(source):
    return Span(source=source, claim="absent", start=1, end=2)


def sounding(source):
    return Span(source=source, claim="dominant", start=1, end=2)


def from_host(*sources):
    return Marks.parse({"marks": [span(source) for source in sources]})


def test_all_the_work_survives_a_job_file(tmp_path):
    document = (
        opened(REGION).with_marks([span("vocals")]).with_name(0, "Zoë/歌 🎤").with_colour(1, 7)
    )
    extras = {"guide": tmp_path / "g.wav", "examples": (tmp_path / "e.wav",), "fx": "Reverb()"}
    extras["bleed"] = (tmp_path / "click.wav",)
    document = document.with_changed(1, role="drums", **extras)
    document = replace(document, suggestions=(span("rest"),), settings=Settings(rank=5))
    save_job(as_job(document, REGION), tmp_path / "job.json")
    job = load_job(tmp_path / "job.json")
    assert opened(job) == document
    assert (job.start, job.position, job.review) == (12, 95.5, False)


def test_a_hosts_sources_take_the_place_of_the_stand_ins():
    document = opened(REGION)
    assert document.names == ("vocals", "rest")
    document = document.joined(from_host("Guitar"))
    assert document.names == ("Guitar", "rest")
    document = document.joined(from_host("guitar", "drums"))
    assert document.names == ("Guitar", "drums")
    assert [mark.source for mark in document.marks] == ["Guitar", "Guitar", "drums"]


def test_a_preset_keeps_the_sources_that_have_marks():
    document = with_preset(opened(REGION).with_marks([span("rest")]), "Band")
    assert document.names == ("rest", "vocals", "drums", "bass", "other")
    assert len({source.colour for source in document.sources}) == 5


def test_what_was_boxed_before_remove_a_sound_is_the_sound_unless_it_is_a_named_part():
    boxed = with_preset(opened(REGION).with_marks([sounding("vocals")]), REMOVAL)
    assert (boxed.unwanted.name, boxed.marks) == ("noise", (sounding("noise"),))
    labelled = opened(REGION.updated(marks=[{"marks": [sounding("cough")]}]))
    assert with_preset(labelled, REMOVAL).names == ("cough", "rest")
    sung = with_preset(opened(REGION.updated(marks=[{"marks": [sounding("Vox")]}])), REMOVAL)
    assert (sung.names, sung.unwanted) == (("Vox", "noise", "rest"), None)


def test_dialogue_asks_for_three_noises_and_keeps_the_rest_at_the_amount():
    job = as_job(replace(with_preset(opened(REGION), DIALOGUE), amount_db=20), REGION)
    roles = {"hum": "hum", "clicks": "clicks", "steady noise": "steady"}
    assert (job.marks[0].sources, job.marks[0].roles) == ((*roles, "dialogue"), roles)
    assert (job.gains, job.only_marked) == (dict.fromkeys(roles, 0.1), ())
    assert as_job(with_preset(opened(job), "Karaoke"), job).gains is None


@pytest.mark.parametrize("switch", [False, True])
@pytest.mark.parametrize("only_marked", [False, True])
@pytest.mark.parametrize("marks", [(), (span("noise"),), (sounding("noise"),)])
def test_a_removal_survives_a_job_file(tmp_path, switch, only_marked, marks):
    document = with_preset(opened(REGION), REMOVAL).with_changed(0, only_marked=only_marked)
    document = replace(with_noise(document, "hum") if switch else document, amount_db=12)
    save_job(as_job(document.with_marks(marks), REGION), tmp_path / "job.json")
    again = opened(load_job(tmp_path / "job.json"))
    assert [replace(s, key=0) for s in again.sources] == [
        replace(s, key=0) for s in document.sources
    ]
    assert (again.marks, again.amount_db, again.unwanted.name) == (marks, 12, "noise")


def test_a_removal_of_the_first_release_opens_and_what_it_keeps_is_no_noise():
    marks = {"sources": ["noise", "rest"], "marks": [sounding("noise"), sounding("rest")]}
    panel = {"version": 1, "colours": {"noise": 0, "rest": 1}, "suggestions": [], "removal": True}
    document = with_noise(opened(REGION.updated(marks=[marks], panel=panel)), "hum")
    assert document.marks == (sounding("noise"), sounding("rest"))
    assert document.as_marks().marks == (sounding("noise"), span("noise"), span("hum"))


def test_a_removed_source_takes_its_marks_and_leaves_two():
    document = opened(REGION).with_marks([span("vocals"), span("rest")]).without_source(1)
    assert (document.names, document.marks) == (("vocals", "rest"), (span("vocals"),))


@pytest.mark.parametrize(("name", "cause"), [("REST", "same name"), (" ", "1 to 60 printable")])
def test_a_bad_name_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        opened(REGION).with_name(0, name)


def test_sixteen_sources_fit_and_more_are_refused():
    names = [f"part {number}" for number in range(17)]
    document = opened(REGION.updated(sources=names[:16]))
    assert sorted(source.colour for source in document.sources) == list(range(16))
    with pytest.raises(InputError, match="up to 16 sources"):
        opened(REGION.updated(sources=names))


@pytest.mark.parametrize("colours", [7, {"vocals": "red"}, {"vocals": [1]}, {"vocals": 99}])
def test_colours_that_make_no_sense_are_left_out(colours):
    assert opened(REGION.updated(panel={"colours": colours})) == opened(REGION)


def test_a_newer_panels_job_is_refused():
    with pytest.raises(InputError, match="newer panel"):
        opened(REGION.updated(panel={"version": 2}))


# Machado, Oliveira and Fernandes (2009): full protanopia, deuteranopia and tritanopia.
@pytest.mark.parametrize(
    "eye",
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ],
)
def test_colour_blind_people_can_tell_any_two_sources_apart(eye):
    linear = ((np.array(COLOURS) / 255 + 0.055) / 1.055) ** 2.4
    to_xyz = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]
    x, y, z = np.cbrt(to_xyz @ np.clip(eye @ linear.T, 0, 1))
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    assert min(np.linalg.norm(one - other) for one, other in combinations(lab, 2)) > 15
