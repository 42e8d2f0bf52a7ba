"""From a wall clock to UTC, through the hours that a change of the clocks skips or repeats."""

import warnings
from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from hfsv_stream.errors import DataWarning
from hfsv_stream.ticks.records import SECOND

UTC, NEW_YORK = ZoneInfo("UTC"), ZoneInfo("America/New_York")
UTC_MINUS_5 = ZoneInfo("Etc/GMT+5")  # these zones' names have the sign reversed

_CONTEXT = 100  # rows, so that even a short chunk shows which way the file runs
_JITTER = 60 * SECOND  # a smaller step back is a late report, and not the clocks' change


@dataclass(frozen=True)
class _Run:
    """Rows of the repeated hour that reach the end of a chunk, and may go on in the next."""

    last: int  # on the wall clock
    steps_back: int


class WallClock:
    """Converts one file's zoneless stamps, chunk after chunk.

    In a file that is in time order, the rows of the autumn's repeated hour stand together, and
    their stamps step back once. Those before the step are of the first hour, the rest of the
    second. Where no single step shows, the rows cannot be placed.
    """

    def __init__(self, label: str) -> None:
        self._label = label
        self._run: _Run | None = None
        self._earlier = np.empty(0, np.int64)  # the last stamps of the chunks before
        self._has_warned = False

    def to_utc(self, wall: pl.Series, zone: ZoneInfo) -> pl.Series:
        """Nanoseconds since the epoch; null for a time that never was, or cannot be placed."""
        if zone.key == "UTC":
            return wall
        times = _in_zone(wall, zone, "null")
        if times.null_count() > wall.null_count() or self._run:
            rows = wall.is_not_null().arg_true()
            times = times.scatter(rows, self._through_the_change(wall.drop_nulls(), zone))
        last = wall.tail(_CONTEXT).drop_nulls().to_numpy()
        self._earlier = np.append(self._earlier, last)[-_CONTEXT:]
        return times

    def _through_the_change(self, wall: pl.Series, zone: ZoneInfo) -> pl.Series:
        first, second = _in_zone(wall, zone, "earliest"), _in_zone(wall, zone, "latest")
        repeated, stamps = (first != second).fill_null(False).to_numpy(), wall.to_numpy()
        direction = _direction(np.append(self._earlier, stamps))
        after_step, unplaced = np.zeros_like(repeated), first.is_null().to_numpy(writable=True)
        carried, self._run = self._run, None
        if carried and not carried.steps_back and not repeated[:1].any():
            self._warn(carried.last, zone)
        edges = np.flatnonzero(np.diff(repeated, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            before = carried if carried and start == 0 else _Run(stamps[start], 0)
            steps = direction * np.diff(stamps[start:stop], prepend=before.last) < -_JITTER
            steps_back = before.steps_back + np.cumsum(steps)
            after_step[start:stop] = steps_back > 0
            if stop == len(stamps) and (start > 0 or len(self._earlier) or steps.any()):
                self._run = _Run(stamps[-1], steps_back[-1])
            is_open = self._run is not None and steps_back[-1] == 0
            unplaced[start:stop] = not (direction and (steps_back[-1] == 1 or is_open))
        if unplaced.any():
            self._warn(stamps[unplaced][0], zone)
        times = second.zip_with(pl.Series(after_step == (direction > 0)), first)
        return times.set(pl.Series(unplaced), None)

    def _warn(self, wall: int, zone: ZoneInfo) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{self._label}: {np.datetime64(int(wall), 'ns').astype('M8[m]')} lies in the "
                f"clock change of {zone.key}, and the order of the rows does not place it; "
                "write the times with their offset, or give --timezone if they are in another zone",
                DataWarning,
                stacklevel=2,
            )


def _in_zone(
    wall: pl.Series, zone: ZoneInfo, ambiguous: Literal["earliest", "latest", "null"]
) -> pl.Series:
    naive = wall.cast(pl.Datetime("ns"))
    zoned = naive.dt.replace_time_zone(zone.key, ambiguous=ambiguous, non_existent="null")
    return zoned.to_physical()


def _direction(stamps: np.ndarray) -> int:
    """1 for rows in time order, -1 for newest first, and 0 for no order."""
    steps = np.diff(stamps)
    forwards, backwards = np.sum(steps > 0), np.sum(steps < -_JITTER)
    if backwards <= max(1, forwards / 4):
        return 1
    return -1 if np.sum(steps > _JITTER) <= max(1, np.sum(steps < 0) / 4) else 0
