"""Keeping a venue's ticks in one CSV file for each UTC day, which `calibrate` reads as they are."""

import datetime as dt
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

from hfsv_stream.errors import InputError
from hfsv_stream.feed.sources.request import Request
from hfsv_stream.feed.sources.venues.venue import Tick
from hfsv_stream.feed.storage.locks import exclusive
from hfsv_stream.ticks.hours import EPOCH
from hfsv_stream.ticks.records import DAY
from hfsv_stream.writing.atomic import naming

_LONGEST_LINE = 1024


class Recording:
    """Appends to STEM-2024-08-08.csv and so on. Times are nanoseconds since the epoch."""

    def __init__(self, stem: Path, request: Request) -> None:
        self._stem, self._calendar = stem, request.venue.CALENDAR
        self._has_quotes = request.price == "mid"
        self._file: BinaryIO | None = None
        self._day = 0

    def write(self, ticks: Sequence[Tick]) -> None:
        """Hand the ticks to the operating system, where they outlive this process."""
        end = f",{self._calendar}\n"
        for day, run in groupby(ticks, lambda tick: tick.time // DAY):
            if self._has_quotes:
                lines = [f"{t.time},{t.symbol},{t.bid!r},{t.ask!r}{end}" for t in run]
            else:
                lines = [f"{t.time},{t.symbol},{t.bid!r}{end}" for t in run]
            file = self._file if self._file and day == self._day else self._open(day)
            with naming(file.name):
                file.write("".join(lines).encode())
                file.flush()

    def close(self) -> None:
        """Finish the file."""
        if self._file:
            with naming(self._file.name):
                self._file.close()

    def _open(self, day: int) -> BinaryIO:
        """Go on with a day's file, less any half of a line that a kill left."""
        self.close()
        path = self._stem.with_name(f"{self._stem.name}-{EPOCH + dt.timedelta(day)}.csv")
        self._file, self._day = path.open("a+b"), day
        start = self._file.seek(max(self._file.seek(0, os.SEEK_END) - _LONGEST_LINE, 0))
        if not self._file.truncate(start + self._file.read().rfind(b"\n") + 1):
            prices = "bid,ask" if self._has_quotes else "price"
            self._file.write(f"time,symbol,{prices},calendar\n".encode())
        return self._file


@contextmanager
def recording(folder: Path, request: Request) -> Iterator[Recording]:
    """Record in a folder, which is made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make {folder}: {error.strerror}; choose another --record"
        ) from None
    name = f"{request.name}-{'quotes' if request.price == 'mid' else 'trades'}"
    with (
        exclusive(folder / f".{name}.lock", folder, "--record", "hfsv connect"),
        closing(Recording(folder / name, request)) as files,
    ):
        yield files
