"""One contract of a futures product in each session: the one with the most ticks.

No return is taken from one session to the next, so a roll is never a return.
"""

from collections import Counter
from collections.abc import Collection

import numpy as np
import polars as pl

from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import DAY


class FrontMonths:
    """Counts `ROW`s as they are read, and afterwards tells which are of a front month."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._ticks: Counter[tuple[int, int, int]] = Counter()  # by symbol, session and contract
        self._chosen = np.empty(0, np.int64)

    def count(self, rows: np.ndarray) -> None:
        """Take in rows. Those outside the hours count for nothing."""
        rows = rows[rows["contract"] > 0]
        if len(rows):
            day, inside = self._sessions(rows["time"])
            symbol, contract = rows["symbol"].copy(), rows["contract"].copy()
            frame = pl.DataFrame({"s": symbol, "d": day, "c": contract, "inside": inside})
            for *key, ticks in frame.group_by("s", "d", "c").sum().iter_rows():
                self._ticks[tuple(key)] += ticks

    def choose(self, barred: Collection[tuple[int, int]]) -> None:
        """Settle each session's contract, from any but these symbols' contracts."""
        best = {}
        for symbol, day, contract in sorted(self._ticks, key=lambda k: (self._ticks[k], -k[2])):
            if (symbol, contract) not in barred:
                best[symbol, day] = contract
        chosen = np.array([(*key, contract) for key, contract in best.items()], np.int64)
        self._chosen = _key(*chosen.reshape(-1, 3).T)

    def are_kept(self, rows: np.ndarray) -> np.ndarray:
        """Whether each row is of its session's chosen contract, or of no product."""
        kept = rows["contract"] == 0
        if not kept.all():
            own = rows[~kept]
            keys = _key(own["symbol"], self._sessions(own["time"])[0], own["contract"])
            kept[~kept] = np.isin(keys, self._chosen)
        return kept

    def _sessions(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The session that holds or follows each time, and whether it holds it."""
        days = np.unique(times // DAY)
        years = days.astype("M8[D]").astype("M8[Y]")  # one wrong stamp must not call up a century
        by_year = np.split(days * DAY, np.flatnonzero(years[1:] != years[:-1]) + 1)
        around = [self._market.spans_around(each[0], each[-1] + DAY) for each in by_year]
        spans = np.unique(np.concatenate(around))
        at = np.minimum(np.searchsorted(spans["close"], times), len(spans) - 1)
        return spans["day"][at], (spans["open"][at] <= times) & (times <= spans["close"][at])


def _key(symbol: np.ndarray, day: np.ndarray, contract: np.ndarray) -> np.ndarray:
    """One integer for the three: a day takes 17 bits, and a contract 15."""
    return symbol.astype(np.int64) << 32 | day << 15 | contract
