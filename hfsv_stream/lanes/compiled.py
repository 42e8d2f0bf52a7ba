"""The one place that says how kernels are compiled."""

import functools
import inspect
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

from hfsv_stream.lanes.first_run import turn_to_compile
from hfsv_stream.lanes.shortcuts import HelperCompiler, KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])

_SHARED = [Path(__file__).parent, Path(__file__).parents[1] / "model"]
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def _fingerprint(folder: Path) -> str:
    """A checksum of the source that a kernel in `folder` may fold in."""
    files = [file for place in (folder, *_SHARED) for file in sorted(place.glob("*.py"))]
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"


def kernel(function: F) -> F:
    """Compile a function that Python calls: no GIL, IEEE arithmetic, cached where possible.

    Numba's cache misses a change to a callee or a constant in another file, so after an upgrade
    it could run old code on a new layout. The cache's name therefore holds a fingerprint.
    """
    function.__qualname__ += "_" + _fingerprint(Path(inspect.getfile(function)).parent)
    dispatcher = njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder is writable: compile in every process
        dispatcher.enable_caching()
    load_or_compile = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with turn_to_compile(dispatcher.stats.cache_path):
            return load_or_compile(signature)

    dispatcher.compile = compile_in_turn
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Compile a helper that only kernels call, and fold it into them.

    It borrows its caller's arrays and counts no references, so it must not make or return one.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}
    return cast(F, njit(pipeline_class=HelperCompiler, **options)(function))


def awaits_caching(compiled: Any) -> bool:
    """Whether a kernel has a folder to be cached in, and is not there yet."""
    folder = compiled.stats.cache_path
    return bool(folder) and not any(Path(folder).glob(f"*.{compiled.__qualname__}-*.nbi"))
