"""Noticing a new calibration file, and handing it to a running stream a little at a time."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from hfsv_stream.calibration import CalibrationFile
from hfsv_stream.errors import InputError

log = logging.getLogger("hfsv")

_LOOK_SECONDS = 0.5
_WORK_SECONDS = 0.005

TakeUp = Callable[[CalibrationFile], Iterator[None]]


class Recalibration:
    """Watches a file. Make it before the file is first read, so that no change goes unseen."""

    def __init__(self, path: Path) -> None:
        self._path, self._seen = path, _identity(path)
        self._opener = ThreadPoolExecutor(1, "hfsv-calibration")
        self._opening: Future[CalibrationFile] | None = None
        self._work: Iterator[None] = iter(())
        self._next_look = 0.0

    def tend(self, take_up: TakeUp) -> None:
        """Do a few milliseconds of whatever is due. `take_up` applies a file in short steps."""
        now = time.monotonic()
        for _ in self._work:
            if time.monotonic() > now + _WORK_SECONDS:
                return
        if self._opening is not None:
            if self._opening.done():
                self._work, self._opening = _apply(self._opening, take_up), None
        elif now >= self._next_look:
            self._next_look = now + _LOOK_SECONDS
            found = _identity(self._path)
            if found and found != self._seen:
                self._seen = found  # opening reads the whole file, to verify its checksum
                self._opening = self._opener.submit(CalibrationFile, self._path)

    def close(self) -> None:
        """Stop watching."""
        self._opener.shutdown(wait=False)


def _identity(path: Path) -> tuple[int, ...]:
    """What changes when a file is replaced; nothing while it is missing."""
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_size, found.st_mtime_ns


def _apply(opening: Future[CalibrationFile], take_up: TakeUp) -> Iterator[None]:
    try:
        with opening.result() as file:
            yield from take_up(file)
    except (InputError, OSError) as error:
        log.error("refused the new calibration, and kept the old: %s", error)
