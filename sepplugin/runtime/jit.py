"""Compiled element-wise code, and a `log` and `exp` that the compiler can vectorise.

Calls into the C library's `logf` and `expf` stop a loop from using SIMD, which makes it about
ten times slower. These two are good to float32's precision for positive, normal numbers.

A few of numba's private names make a start quicker. Where one is gone, the public way is taken.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any

import numba
from numpy import float32, int32

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "contract", "nsz", "nnan", "ninf"},
}
with suppress(ImportError, AttributeError):
    if import_module("numba.core.options").DefaultOptions._nrt:
        # No reference counting: half the code to compile, but no new arrays either.
        _OPTIONS["_nrt"] = False
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
_LN2 = float32(0.6931471805599453)
_SQRT_HALF_BITS = int32(0x3F3504F3)


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes so many objects that searching them for cycles slows it by a tenth."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and keep the result on disk if there is a place for it.

    It can make no arrays: the caller passes all that it needs.
    """
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        compiled = numba.njit(**_OPTIONS)(function)
    with suppress(AttributeError):
        compiled.compile = _without_collection()(compiled.compile)
    with suppress(AttributeError):
        compiled._cache.load_overload = partial(
            _load, compiled._cache, compiled._cache.load_overload
        )
    return compiled


def _load(cache: Any, usual: Callable[..., Any], *arguments: Any) -> Any:
    """Load without first importing all of numba's compiler, which takes a quarter second."""
    with suppress(Exception):
        from numba.core.runtime import rtsys

        rtsys.initialize(arguments[-1])
        return cache._load_overload(*arguments)
    return usual(*arguments)


def awaits_compiling(compiled: Any) -> bool:
    """Tell whether a kernel could be kept on disk, and is not there yet."""
    with suppress(AttributeError, TypeError, OSError):
        return not compiled._cache._cache_file._load_index()
    return False


inner: Callable[..., Callable[..., Any]] = numba.njit(**_INNER_OPTIONS)
"""Compile a function that only kernels call."""


@inner
def log(x: Any) -> Any:
    """Split off the binary exponent, then sum the series of 2 atanh((m - 1) / (m + 1))."""
    bits = float32(x).view(int32)
    exponent = int32(int32(bits - _SQRT_HALF_BITS) >> 23)
    mantissa = int32(bits - int32(exponent << 23)).view(float32)
    s = (mantissa - float32(1)) / (mantissa + float32(1))
    z = s * s
    series = float32(2) + z * (float32(2 / 3) + z * (float32(2 / 5) + z * float32(2 / 7)))
    return float32(exponent) * _LN2 + s * series


@inner
def exp(x: Any) -> Any:
    """Split off a power of two, then sum the Taylor series. Saturates at exp(+-80)."""
    x = min(max(float32(x), float32(-80)), float32(80))
    biased = int32(x * float32(1.4426950408889634) + float32(127.5))
    r = x - float32(int32(biased - 127)) * _LN2
    tail = float32(1 / 24) + r * (float32(1 / 120) + r * float32(1 / 720))
    series = float32(1) + r * (float32(1) + r * (float32(1 / 2) + r * (float32(1 / 6) + r * tail)))
    return series * int32(biased << 23).view(float32)
