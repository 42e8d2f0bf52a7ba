"""Keeping two processes from writing to one place."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hfsv_stream.errors import InputError


@contextmanager
def exclusive(lock: Path, place: Path, flag: str, holder: str = "stream") -> Iterator[None]:
    """Hold the file `lock` on behalf of `place`. The system lets go of it if the process dies."""
    try:
        file = lock.open("w")
    except OSError as error:
        raise InputError(f"cannot write {place}: {error.strerror}; choose another {flag}") from None
    with file:
        if sys.platform == "win32":  # which has no flock
            yield
            return
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another {holder} is using {place}; give each its own {flag}"
            ) from None
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)
