import runpy
import sys

import numba
import numpy as np
import pytest
from numba.core.caching import Cache

from sepplugin.runtime import jit


@numba.njit
def mapped(function, values):
    return np.array([function(value) for value in values])


def test_log_is_as_precise_as_float32_over_all_normal_numbers():
    x = np.float32(np.r_[np.geomspace(1.2e-38, 3.4e38, 100_001), np.linspace(0.5, 2, 100_001)])
    found = mapped(jit.log, x)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, np.log(x.astype(float)), rtol=3e-7)


def test_exp_is_as_precise_as_its_float32_argument_allows():
    x = np.float32(np.r_[np.linspace(-80, 80, 100_001), np.linspace(-1, 1, 100_001)])
    found = mapped(jit.exp, x)
    assert found.dtype == np.float32
    assert (abs(found / np.exp(x.astype(float)) - 1) < 3e-7 + 6e-8 * abs(x)).all()


def test_exp_saturates_instead_of_overflowing():
    found = mapped(jit.exp, np.float32([-3e38, -200, 200, 3e38]))
    np.testing.assert_allclose(found, np.exp([-80, -80, 80, 80]), rtol=1e-5)


def test_a_model_that_equals_the_data_is_exactly_neutral():
    assert mapped(jit.log, np.float32([1])) == 0 and mapped(jit.exp, np.float32([0])) == 1


def double(values):
    values[0] *= 2


@pytest.mark.parametrize("renamed", [False, True], ids=["as it is", "private names gone"])
def test_a_kernel_is_kept_on_disk(tmp_path, monkeypatch, renamed):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        for name in ("caching", "options", "runtime") if renamed else ():
            patch.setitem(sys.modules, f"numba.core.{name}", None)
        kernel = runpy.run_path(jit.__file__)["kernel"]
    if renamed:
        load = Cache._load_overload
        monkeypatch.delattr(Cache, "_load_overload")
        monkeypatch.setattr(
            Cache, "load_overload", lambda *given: given[2].refresh() or load(*given)
        )
    values = np.ones(1)
    for loaded in (0, 1):
        (compiled := kernel(double))(values)
        assert len(compiled.stats.cache_hits) == loaded
    assert values == 4
