from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from host_bridge.display.pictures import COLOURS
from host_bridge.jobs.job import Job, job_marks, load_job, save_job
from sepplugin import InputError
from sepplugin.marks import Marks, Span
from sepplugin.settings import Settings
from ui.panel.marking.document import Document

REGION = Job.parse({"audio": "take.wav", "start": 12, "position": 95.5})


def opened(job):
    return Document.of(job, job_marks(job)[0])


def span(source):
    return Span(source=source, claim="absent", start=1, end=2)


def from_host(*sources):
    return Marks.parse({"marks": [span(source) for source in sources]})


def test_all_the_work_survives_a_job_file(tmp_path):
    document = (
        opened(REGION).with_marks([span("vocals")]).with_name(0, "Zoë/歌 🎤").with_colour(1, 7)
    )
    extras = {"guide": tmp_path / "g.wav", "examples": (tmp_path / "e.wav",), "fx": "Reverb()"}
    document = document.with_changed(1, role="drums", **extras)
    document = replace(document, suggestions=(span("rest"),), settings=Settings(rank=5))
    save_job(document.job(REGION), tmp_path / "job.json")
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
    document = opened(REGION).with_marks([span("rest")]).with_preset("Dialogue")
    assert document.names == ("rest", "dialogue", "music", "noise")
    assert len({source.colour for source in document.sources}) == 4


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
