"""Noticing a new calibration file, and handing it to a running engine a little at a time."""

import logging
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from hfsv_stream.calibration import Calibration, CalibrationFile
from hfsv_stream.errors import InputError
from hfsv_stream.filter.engine import MAX_DRAWS, Engine

log = logging.getLogger("hfsv")

_LOOK_SECONDS = 0.5
_WORK_SECONDS = 0.005


def identity(path: Path) -> tuple[int, ...]:
    """What changes when a file is replaced; nothing while it is missing."""
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_size, found.st_mtime_ns


def inherited(calibration: Calibration) -> dict[str, str]:
    """The choices that a running stream, or its saved state, cannot change."""
    market = calibration.market
    return {
        "model": calibration.model,
        "price": calibration.price,
        "calendar": market.calendar,
        "hours": market.hours,
        "timezone": market.timezone,
    }


class Recalibration:
    """Watches the file that an engine was seeded from."""

    def __init__(
        self,
        path: Path,
        seen: tuple[int, ...],
        choices: dict[str, str],
        engine: Engine,
        known: Sequence[str],
    ) -> None:
        """`seen`, `choices` and `known` are that file's `identity`, `inherited` and symbols."""
        self._path, self._seen, self._choices = path, seen, choices
        self._engine, self._known = engine, frozenset(known)
        self._opener = ThreadPoolExecutor(1, "hfsv-calibration")
        self._opening: Future[CalibrationFile] | None = None
        self._work: Iterator[None] = iter(())
        self._next_look = 0.0

    def tend(self) -> None:
        """Do a few milliseconds of whatever is due."""
        now = time.monotonic()
        for _ in self._work:
            if time.monotonic() > now + _WORK_SECONDS:
                return
        if self._opening is not None:
            if self._opening.done():
                self._work, self._opening = self._take_up(self._opening), None
        elif now >= self._next_look:
            self._next_look = now + _LOOK_SECONDS
            found = identity(self._path)
            if found and found != self._seen:
                self._seen = found  # opening reads the whole file, to check its seal
                self._opening = self._opener.submit(CalibrationFile, self._path)

    def close(self) -> None:
        """Stop watching."""
        self._opener.shutdown(wait=False)

    def _check(self, file: CalibrationFile) -> None:
        for name, value in inherited(file.header).items():
            if value != self._choices[name]:
                raise InputError(
                    f"{self._path} has {name} {value!r}, not {self._choices[name]!r}, "
                    "which takes a restart"
                )

    def _take_up(self, opening: Future[CalibrationFile]) -> Iterator[None]:
        rows = {symbol: row for row, symbol in enumerate(self._engine.symbols)}
        try:
            with opening.result() as file:
                self._check(file)
                wanted = [symbol for symbol in rows if symbol in file]
                for symbol, fit in file.fits(wanted, MAX_DRAWS):
                    self._engine.reseed(rows[symbol], fit)
                    yield
        except (InputError, OSError) as error:
            log.error("refused the new calibration, and kept the old: %s", error)
            return
        log.info("the new calibration applies to %d symbols from their next open", len(wanted))
        if len(wanted) < len(rows):
            log.warning("%d symbols are not in it, and keep the old one", len(rows) - len(wanted))
        if added := set(file.symbols) - self._known:
            log.warning("%d symbols such as %r are new, and take a restart", len(added), min(added))
