"""Every reference recording, with each of its marks files, from file to files."""

import numpy as np
import pytest
import soundfile

from host_bridge import Job, run_job
from tests.needs import SHARED

CORPUS = SHARED / "corpus"
MARKS = [path.relative_to(CORPUS).as_posix() for path in sorted(CORPUS.glob("*/*/marks/*.json"))]


@pytest.mark.parametrize("name", MARKS or ["none found"])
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
