"""Kernels called from Python: by the types of their arguments, and from the cache without numba."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from streams.kernels import Array, kernel
from tests.needs import ROOT

NARROW, WIDE = np.dtype([("value", "f4")]), np.dtype([("other", "f8"), ("value", "f8")])


class Halves(NamedTuple):
    first: Array
    rest: Array


@kernel
def last(values):
    return values[-1]


@kernel
def doubled(record, factor=2):
    if factor < 0:
        raise ValueError("a negative factor")
    record.value *= factor
    return record.value


@kernel
def halves(values) -> Array:
    return Halves(values[:1], values[1:])


def test_each_call_gets_the_code_for_its_own_types():
    numbers = np.arange(6.0)
    cases = [numbers, numbers[::2], numbers.astype(np.int32), (1, 2), (1.5, 2.5), (1, 2, 3), b"ab"]
    assert [last(values) for values in 2 * cases] == [values[-1] for values in 2 * cases]


def test_a_record_is_changed_in_place_whatever_its_fields():
    narrow, wide = np.ones(2, NARROW), np.ones(2, WIDE)
    assert [doubled(narrow[1]), doubled(wide[1], factor=3), doubled(narrow[1], 5)] == [2, 3, 10]
    assert (narrow.tolist(), wide.tolist()) == ([(1,), (10,)], [(1, 1), (1, 3)])


def test_an_exception_reaches_python():
    with pytest.raises(ValueError, match="a negative factor"):
        doubled(np.ones(1, WIDE)[0], -1)


def test_a_view_that_is_returned_keeps_its_array():
    parts = halves(np.arange(1e5))
    np.zeros(100_000)
    assert (type(parts), parts.rest[-1]) == (Halves, 99_999)


def test_numba_is_imported_only_for_what_the_cache_lacks(tmp_path):
    def needs_numba(**settings):
        script = "import sys; from rtppp.geodesy import norm; print(norm((3.0, 4.0, 0.0)), 'numba' in sys.modules)"
        environment = os.environ | {"RTPPP_CACHE": str(tmp_path), **settings}
        output = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment, text=True)
        return {"5.0 True\n": True, "5.0 False\n": False}[output]

    assert [needs_numba(), needs_numba(), needs_numba(NUMBA_CPU_NAME="generic")] == [True, False, True]
    assert not needs_numba(NUMBA_DISABLE_JIT="1")


def test_what_is_not_for_x86_64_is_linked_by_llvm():
    script = """
import numpy as np
from streams import kernel_linker
from tests.streams.test_kernel_dispatch import halves
kernel_linker._X86_64 = None
print(halves(np.arange(3.0)).rest, kernel_linker._engine.cache_info().currsize)
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "[1. 2.] 1\n"
