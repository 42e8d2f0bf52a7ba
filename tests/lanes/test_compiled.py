"""A first run: what is said, and that two processes compile a kernel once between them."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core.errors import NumbaError

from hfsv_stream.lanes import as_lanes, total
from hfsv_stream.lanes.compiled import inline, kernel

SCRIPT = """
import sys, time
from numba.extending import intrinsic
from hfsv_stream.cli.logs import show_notes
from hfsv_stream.lanes.compiled import awaits_caching, kernel

@intrinsic
def slow_to_compile(_, x):
    def generate(context, builder, signature, values):
        time.sleep(1.5)
        return values[0]
    return x(x), generate

@kernel
def double(x):
    return 2 * slow_to_compile(x)

show_notes()
print(awaits_caching(double), flush=True)
sys.stdin.readline()
print(double(21), len(double.stats.cache_misses), awaits_caching(double))
"""


def test_of_two_processes_one_compiles_and_says_so(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    words = [sys.executable, tmp_path / "script.py"]
    both = [subprocess.Popen(words, env=env, text=True, **pipes) for _ in range(2)]
    assert [each.stdout.readline() for each in both] == ["True\n"] * 2
    for each in both:
        print(file=each.stdin, flush=True)
    (waited, _), (compiled, said) = sorted(each.communicate() for each in both)
    assert (waited, compiled) == ("42 0 False\n", "42 1 False\n")
    assert said.startswith("hfsv: compiling kernels") and said.count("\n") == 1


@inline
def row_sum(array, row):
    return total(as_lanes(array)[row, 0])


@inline
def fresh_sum(count):
    return np.zeros(count)[0]


def test_a_helper_borrows_arrays_and_is_compiled_once_for_all_constants():
    array = np.arange(32, dtype=np.float32).reshape(2, 16)
    references = sys.getrefcount(array)
    difference = kernel(lambda array: row_sum(array, 1) - row_sum(array, 0))
    assert difference(array) == 256 and sys.getrefcount(array) == references
    assert len(row_sum.signatures) <= 1  # none if the kernel came from the cache


def test_a_helper_that_allocates_is_refused():
    with pytest.raises(NumbaError, match="NRT"):
        kernel(lambda count: fresh_sum(count))(3)
