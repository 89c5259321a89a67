import sys

import pytest

from host_bridge.batch.runner import Batch
from sepplugin import Cancelled
from tests.host_bridge.batch.trial_tasks import trial_tasks
from tests.host_bridge.library.songs import leftovers, visible
from tests.screen import running, wait_for


def test_a_batch_goes_on_past_bad_files_faults_and_deaths(tmp_path):
    tasks = trial_tasks(tmp_path, "bad", "fine", "fatal", "faulty", "fatal_once", "fine")
    fractions, heard = [], []
    outcomes = Batch(2, None, fractions.append, heard.append).run(tasks)
    assert [outcome.input for outcome in outcomes] == [task.input for task in tasks]
    assert visible(tmp_path) == ["1-fine", "4-fatal_once", "5-fine"]
    assert outcomes[0].error == "It is bad."
    assert "worker died" in outcomes[2].error
    assert "ZeroDivisionError" in outcomes[3].error
    assert sorted(heard, key=lambda outcome: outcome.input) == outcomes
    assert 0 < fractions[0] < fractions[-1] == 1
    assert not leftovers(tmp_path)


@pytest.mark.parametrize(("workers", "tasks", "processes"), [(1, 2, 1), (None, 2, 2)])
def test_the_workers_share_the_cores(tmp_path, monkeypatch, workers, tasks, processes):
    monkeypatch.setenv("SEPPLUGIN_THREADS", "6")
    outcomes = Batch(workers).run(trial_tasks(tmp_path, *["fine"] * tasks))
    assert len({outcome.files[0].read_text() for outcome in outcomes}) == processes
    assert {outcome.notes[0] for outcome in outcomes} == {str(6 // processes)}


def test_stopping_waits_until_the_workers_have_tidied_up(tmp_path):
    def progress(fraction):
        if fraction > 0.3:  # two of the three are half done
            raise Cancelled

    with pytest.raises(Cancelled):
        Batch(2, None, progress).run(trial_tasks(tmp_path, "endless", "endless", "fine"))
    assert not list(tmp_path.iterdir())


def test_the_workers_of_a_killed_batch_tidy_up_by_themselves(tmp_path, pytestconfig):
    script = (
        "import pathlib, sys\n"
        "from host_bridge.batch.runner import Batch\n"
        "from tests.host_bridge.batch.trial_tasks import trial_tasks\n"
        "Batch(2).run(trial_tasks(pathlib.Path(sys.argv[1]), 'endless', 'endless'))"
    )
    with running([sys.executable, "-c", script, tmp_path], cwd=pytestconfig.rootpath) as batch:
        wait_for(lambda: len(list(tmp_path.glob("*/*/*-endless"))) == 2, "both workers to start")
        batch.kill()
    wait_for(lambda: not list(tmp_path.iterdir()), "the workers to tidy up")
