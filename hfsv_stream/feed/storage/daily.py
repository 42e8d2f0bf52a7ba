"""A record in one file for each session, so that a stream can run for months."""

import datetime as dt
import glob
import logging
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np

from hfsv_stream.errors import InputError
from hfsv_stream.feed.storage.record import JOURNAL, Record, lock
from hfsv_stream.ticks.hours import EPOCH

log = logging.getLogger("hfsv")

_IDLE_SECONDS = 30.0  # without a row, after which an earlier day's file is finished
_MOST_OPEN = 8


class DailyRecord:
    """As `Record`, with the rows of NAME.csv in NAME.2024-01-04.csv and so on.

    Symbols may be in different days at once, so a few files are open. A thread finishes each one,
    since folding a day into Parquet would hold up the feed.
    """

    def __init__(self, path: Path, symbols: Sequence[str], *, resume: bool) -> None:
        self._path, self._symbols, self._resume = path, symbols, resume
        self._open: dict[int, Record] = {}
        self._written: dict[int, float] = {}  # when each day last had a row in this run
        self._finishing: dict[int, Future[None]] = {}
        self._stack = ExitStack()
        self._stack.enter_context(lock(path))
        self._finisher = self._stack.enter_context(ThreadPoolExecutor(1, "hfsv-record"))
        pattern = f"{glob.escape(path.stem)}.????-??-??{glob.escape(path.suffix)}{JOURNAL}"
        for journal in sorted(path.parent.glob(pattern)):  # that a kill left
            day = (dt.date.fromisoformat(journal.name[len(path.stem) + 1 :][:10]) - EPOCH).days
            self._finish(day, Record(self._file(day), [], resume=True))

    def add(self, estimates: np.ndarray, days: np.ndarray) -> None:
        """Hold `ESTIMATE` records, each with its session's date, for the next `flush`."""
        for day in np.unique(days).tolist():
            if day not in self._open:
                self._begin(day)
            self._open[day].add(estimates[days == day])
            self._written[day] = time.monotonic()

    def flush(self) -> None:
        """Hand the rows to the operating system, and finish the days that are over."""
        for day, record in list(self._open.items()):
            record.flush()
            if day < max(self._open) and time.monotonic() > self._written[day] + _IDLE_SECONDS:
                self._retire(day)

    def sync(self) -> None:
        """Wait until the disk has what was flushed. Any thread may call this."""
        for record in list(self._open.values()):
            record.sync()

    def fold(self) -> None:
        """Bring every file up to date, and go on recording."""
        for day in list(self._open):
            self._retire(day)
        self._finisher.submit(lambda: None).result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        for record in self._open.values():
            self._stack.push(record)
        self._stack.__exit__(*failure)

    def _file(self, day: int) -> Path:
        return self._path.with_stem(f"{self._path.stem}.{EPOCH + dt.timedelta(day)}")

    def _begin(self, day: int) -> None:
        if len(self._open) == _MOST_OPEN:
            self._retire(min(self._open, key=self._written.__getitem__))
        if day in self._finishing:
            self._finishing.pop(day).result()
        resume = self._resume or day in self._written
        self._open[day] = Record(self._file(day), self._symbols, resume=resume)

    def _retire(self, day: int) -> None:
        self._open[day].flush()
        self._open[day].sync()  # before a checkpoint can count on these rows
        self._finish(day, self._open.pop(day))

    def _finish(self, day: int, record: Record) -> None:
        def work() -> None:
            try:
                with record:
                    record.fold()
            except (OSError, InputError) as error:
                log.error("could not finish a day's record; the next start will: %s", error)

        self._finishing[day] = self._finisher.submit(work)
