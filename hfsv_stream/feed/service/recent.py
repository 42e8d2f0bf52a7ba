"""Each symbol's day so far, in a fixed amount of memory."""

from collections.abc import Mapping

import numpy as np

from hfsv_stream.filter.engine import Step
from hfsv_stream.filter.records import ESTIMATE, VALUES

MAX_BYTES = 1 << 27
MAX_POINTS = 25_000
_MIN_POINTS = 16


class RecentEstimates:
    """A day is cut into `points` equal stretches, and each keeps its last estimate.

    With few symbols that is every bin. The newest estimate is always among those kept.
    """

    def __init__(self, bins_per_day: int) -> None:
        self._bins_per_day = bins_per_day
        self._held: list[Step] = []
        self._allocate(1)

    @property
    def is_empty(self) -> bool:
        """Whether no symbol has had an estimate."""
        self.flush()
        return not self._seq[np.arange(len(self._newest)), self._newest].any()

    def make_room(self, symbols: int) -> None:
        """Hold at least this many symbols, thinning what is kept if need be."""
        had = len(self._newest)
        if symbols > had:
            kept = self.state()
            self._allocate(max(symbols, had + had // 2))
            self.restore(np.arange(had), kept)

    def add(self, step: Step) -> None:
        """Hold a step's estimates until `flush`, which can wait for a lull."""
        self._held.append(step)

    def flush(self) -> None:
        """Put what is held in place. Where two fall in one place, NumPy assigns the later."""
        for bins, estimates, seq in self._held:
            rows = bins["symbol"]
            places = bins["index"] * np.int64(self.points) // bins["count"]
            self._estimates[rows, places] = estimates
            self._seq[rows, places] = seq
            self._day[rows, places] = bins["day"]
            self._newest[rows] = places
        self._held.clear()

    def latest(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The newest `ESTIMATE` record and sequence number of those rows that have one."""
        self.flush()
        rows = rows[self._seq[rows, self._newest[rows]] > 0]
        return self._gather(rows, self._newest[rows])

    def day(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The `ESTIMATE` records and sequence numbers that are kept of a symbol's last day."""
        self.flush()
        today = self._day[row] == self._day[row, self._newest[row]]
        places = np.flatnonzero(today & (self._seq[row] > 0))
        return self._gather(np.full(len(places), row), places)

    def state(self) -> dict[str, np.ndarray]:
        """Views of all that has been flushed, whose first axis is the symbol's."""
        return {
            "history.estimates": self._estimates,
            "history.seq": self._seq,
            "history.day": self._day,
            "history.newest": self._newest,
        }

    def restore(self, rows: np.ndarray, saved: Mapping[str, np.ndarray]) -> None:
        """Fill empty rows from a `state`, which may have other `points` and fewer fields."""
        seq, day, newest = (saved[f"history.{name}"] for name in ("seq", "day", "newest"))
        today = day[np.arange(len(rows)), newest]
        source = np.nonzero((seq > 0) & (day == today[:, None]))
        target = rows[source[0]], source[1] * self.points // seq.shape[1]
        self._estimates[target] = _widened(saved["history.estimates"][source])
        self._seq[target], self._day[target] = seq[source], day[source]
        self._newest[rows] = newest * np.int64(self.points) // seq.shape[1]

    def _allocate(self, symbols: int) -> None:
        affordable = MAX_BYTES // (symbols * (ESTIMATE.itemsize + 8 + 4))  # with `seq` and the day
        self.points = min(self._bins_per_day, MAX_POINTS, max(affordable, _MIN_POINTS))
        self._estimates = np.zeros((symbols, self.points), ESTIMATE)
        self._seq = np.zeros((symbols, self.points), np.int64)
        self._day = np.zeros((symbols, self.points), np.int32)
        self._newest = np.zeros(symbols, np.int32)

    def _gather(self, rows: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        estimates = self._estimates[rows, places]
        estimates["symbol"] = rows  # a checkpoint may have numbered the symbols otherwise
        return estimates, self._seq[rows, places]


def _widened(estimates: np.ndarray) -> np.ndarray:
    """As `ESTIMATE` records, with NaN in the fields that an earlier release lacked."""
    if estimates.dtype == ESTIMATE:
        return estimates
    wide = np.zeros(len(estimates), ESTIMATE)
    for name in VALUES:
        wide[name] = np.nan
    for name in estimates.dtype.names or ():
        wide[name] = estimates[name]
    return wide
