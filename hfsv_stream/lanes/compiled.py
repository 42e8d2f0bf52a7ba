"""The one place that says how kernels are compiled."""

import functools
import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])

_SHARED = [Path(__file__).parent, Path(__file__).parents[1] / "model"]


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
    try:
        return cast(F, njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:  # no folder is writable: compile in every process
        return cast(F, njit(nogil=True, error_model="numpy")(function))


def inline(function: F) -> F:
    """Compile a helper that only kernels call, and fold it into them."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, njit(error_model="numpy", **options)(function))
