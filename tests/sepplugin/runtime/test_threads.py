import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

from sepplugin.runtime.threads import core_count, frame_blocks, in_parallel, serial_blas


@given(st.integers(1, 5000), st.integers(2, 200))
def test_blocks_cover_each_frame_once_and_are_nearly_equal(frames, size):
    blocks = [range(frames)[block] for block in frame_blocks(frames, size)]
    assert [frame for block in blocks for frame in block] == list(range(frames))
    lengths = list(map(len, blocks))
    assert 0 < min(lengths) <= max(lengths) <= min(size, min(lengths) + 1)


@pytest.mark.parametrize("text", ["0", "-1", "many", "1.5", ""])
def test_an_unusable_thread_count_means_all_cores(text, monkeypatch):
    monkeypatch.delenv("SEPPLUGIN_THREADS", raising=False)
    cores = core_count()
    monkeypatch.setenv("SEPPLUGIN_THREADS", text)
    assert core_count() == cores


def test_work_runs_side_by_side_and_comes_back_in_order(monkeypatch):
    monkeypatch.setenv("SEPPLUGIN_THREADS", "3")
    all_here = threading.Barrier(3, timeout=60)
    assert in_parallel(lambda item: (all_here.wait(), item)[1], range(6)) == list(range(6))


def test_blas_gets_its_threads_back_even_after_an_error():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]}

    before = counts()
    with pytest.raises(ZeroDivisionError), serial_blas():
        in_parallel(np.sqrt, [1, 2])
        assert counts() <= {1}
        in_parallel(lambda item: 1 / item, [1, 0])
    assert counts() == before


def test_ctrl_c_while_a_thread_starts_lets_the_process_end():
    script = """if True:
        import threading
        from sepplugin.runtime.threads import in_parallel

        def interrupted(thread, start=threading.Thread.start):
            start(thread)
            raise KeyboardInterrupt

        threading.Thread.start = interrupted
        try:
            in_parallel(abs, [1, 2])
        except KeyboardInterrupt:
            raise SystemExit(130)
    """
    env = os.environ | {"SEPPLUGIN_THREADS": "2"}
    assert subprocess.run([sys.executable, "-c", script], env=env, timeout=60).returncode == 130


def test_work_may_nest(monkeypatch):
    def threads(_):
        return {
            threading.current_thread(),
            *in_parallel(lambda _: threading.current_thread(), "ab"),
        }

    monkeypatch.setenv("SEPPLUGIN_THREADS", "4")
    assert [len(each) for each in in_parallel(threads, "ab")] == [1, 1]
