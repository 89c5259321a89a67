"""Every reference recording, from file to files, and each of their marks files."""

from collections import Counter

import numpy as np
import pytest
import soundfile

from host_bridge import Job, run_job
from host_bridge.jobs.job import job_marks
from tests.needs import SHARED

CORPUS = SHARED / "corpus"


def marks_in_turn():
    """Yield one marks file for each recording, of the kind that its group has had least."""
    used = Counter()
    for folder in sorted(CORPUS.glob("*/*/marks")):
        group = folder.parents[1]
        _, path = min((used[group, path.stem], path) for path in folder.glob("*.json"))
        used[group, path.stem] += 1
        yield path.relative_to(CORPUS).as_posix()


def test_every_marks_file_names_the_sources_of_its_recording(shared):
    paths = list(shared.glob("corpus/*/*/marks/*.json"))
    assert paths
    for path in paths:
        item = path.parents[1]
        marks, _ = job_marks(Job.parse({"audio": item / "mix.flac", "marks": [path]}))
        assert set(marks.sources) == {stem.stem for stem in item.glob("stems/*.flac")}, path


@pytest.mark.parametrize("name", [*marks_in_turn()] or ["none found"])
def test_the_stems_have_the_mixs_form_and_sum_to_it(name, shared, tmp_path):
    marks = shared / "corpus" / name
    item = marks.parents[1]
    guides = {path.stem: path for path in item.glob("guide/*.flac") if marks.stem == "fixes"}
    job = Job.parse({"audio": item / "mix.flac", "marks": [marks], "guides": guides})
    stems = dict(run_job(job, tmp_path).stems)
    assert set(stems) == {path.stem for path in item.glob("stems/*.flac")}

    residue, rate = soundfile.read(item / "mix.flac", always_2d=True)
    for path in stems.values():
        stem, stem_rate = soundfile.read(path, always_2d=True)
        path.unlink()  # all of them would take a gigabyte
        assert (stem.shape, stem_rate) == (residue.shape, rate) and stem.any()
        residue -= stem
    assert np.abs(residue).max() < 10 ** (-120 / 20)
