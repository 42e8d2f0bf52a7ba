"""While a kernel compiles: the user is told, and other processes wait for the result."""

import gc
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

log = logging.getLogger("hfsv.compiling")

_UNNOTICED_SECONDS = 1.0  # of compiling in all: a small kernel or two needs no word
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # at Python's 700, collecting takes 5% of compiling


@cache
def say_compiling() -> None:
    """Tell the user, once."""
    log.info("compiling kernels, which only the first run after an install does")


class _Stopwatch(event.Listener):
    """Adds up the time in which some function of a kernel is being compiled."""

    def __init__(self) -> None:
        self._seconds, self._last, self._depth = 0.0, 0.0, 0

    def on_start(self, _: Any) -> None:
        self._lap(1)

    def on_end(self, _: Any) -> None:
        self._lap(-1)

    def _lap(self, deeper: int) -> None:
        now = time.monotonic()
        self._seconds += now - self._last if self._depth else 0.0
        self._last, self._depth = now, self._depth + deeper
        if self._seconds > _UNNOTICED_SECONDS:
            say_compiling()


_stopwatch = _Stopwatch()


@contextmanager
def turn_to_compile(cache_folder: str | None) -> Iterator[None]:
    """Surrounds the loading or compiling of a kernel whose cache is in this folder."""
    is_inside_another = global_compiler_lock.is_locked()
    with global_compiler_lock, ExitStack() as stack:
        if not is_inside_another:
            if cache_folder:
                with suppress(OSError):  # without the lock, work is only repeated
                    _lock(cache_folder, stack)
            stack.enter_context(event.install_listener("numba:compile", _stopwatch))
            stack.callback(gc.set_threshold, *gc.get_threshold())
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        yield


def _lock(folder: str, stack: ExitStack) -> None:
    if sys.platform != "win32":  # which has no flock
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
