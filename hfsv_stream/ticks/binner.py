"""Cleaning and binning for many symbols, the same live as in batch."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from hfsv_stream.errors import InputError
from hfsv_stream.ticks import cleaning, grid
from hfsv_stream.ticks.hours import EPOCH, SPAN, Market
from hfsv_stream.ticks.records import BIN, SECOND

MAX_BINS_PER_DAY = 1_000_000
BATCH_BINS = 1 << 16

_FIELDS = grid.CURSOR.names or ()


class Binner:
    """Turns `TICK` arrays into `BIN` arrays. It owns no clock, and never looks ahead.

    `push`, `advance` and `finish` are generators of at most `BATCH_BINS` bins at a time: run each
    to its end before the next call. Each symbol's bins come in order, from its first tick of a day
    to the close, and depend on neither the batching nor the other symbols.
    """

    def __init__(self, market: Market, symbol_count: int, delta: float) -> None:
        """`delta` is the width of a bin, in seconds."""
        length = market.session_seconds
        if not length / MAX_BINS_PER_DAY <= delta <= length:
            raise InputError(
                f"--delta {delta:g}s does not suit a day of {length:g}s, which must hold "
                f"from 1 to {MAX_BINS_PER_DAY:,} bins; try 5s"
            )
        self._market = market
        self._delta = round(delta * SECOND)
        self._spans = _spans_by_day(market)
        self._cursors = np.zeros((symbol_count, 2), grid.CURSOR)
        self._counts = np.zeros((symbol_count + 1, cleaning.KEPT + 1), np.int64)
        self._out = np.zeros(BATCH_BINS, BIN)

    @property
    def drops(self) -> Counter[str]:
        """The ticks dropped so far, by reason."""
        totals = self._counts.sum(axis=0).tolist()
        return +Counter(dict(zip(cleaning.REASONS, totals, strict=False)))

    def verdicts(self) -> dict[str, np.ndarray]:
        """For "kept" and for each reason to drop a tick, a view of each symbol's count so far."""
        return dict(zip((*cleaning.REASONS, "kept"), self._counts[:-1].T, strict=True))

    def push(self, ticks: np.ndarray) -> Iterator[np.ndarray]:
        """Take ticks, and give the bins that they close."""
        return self._push(ticks, np.empty(len(ticks), np.bool_))

    def clean(self, ticks: np.ndarray) -> np.ndarray:
        """Take ticks, and give those that pass in place of the bins."""
        kept = np.zeros(len(ticks), np.bool_)
        for _ in self._push(ticks, kept):
            pass
        return ticks.compress(kept)

    def advance(self, time_ns: int | np.ndarray) -> Iterator[np.ndarray]:
        """Give every bin that ends at or before a time by which all ticks have been pushed.

        An array gives the first symbols each a time of their own.
        """
        if isinstance(time_ns, np.ndarray):
            until = time_ns
        else:
            until = np.full(len(self._cursors), min(max(int(time_ns), 0), grid.END_OF_TIME))
        status, symbol = grid.FULL, 0
        while status != grid.DONE:
            status, symbol, filled = grid.advance(
                until, symbol, self._cursors, self._spans, self._delta, self._counts, self._out
            )
            self._look_up(status)
            if filled:
                yield self._out[:filled].copy()

    def finish(self) -> Iterator[np.ndarray]:
        """Complete every day under way, with empty bins up to its close."""
        return self.advance(grid.END_OF_TIME)

    def state(self) -> dict[str, np.ndarray]:
        """Views of all that a restart needs. The first axis is the symbol's, but for `counts`."""
        return {name: self._cursors[name] for name in _FIELDS} | {"counts": self._counts}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Resume from the `state` of a binner with the same market, symbols and delta."""
        own = self.state()
        if any(name not in state or state[name].shape != own[name].shape for name in own):
            raise InputError("the saved bins are of other symbols or another version of hfsv")
        for name, view in own.items():
            view[...] = state[name]

    def _push(self, ticks: np.ndarray, kept: np.ndarray) -> Iterator[np.ndarray]:
        ticks = np.ascontiguousarray(ticks).view()
        ticks.flags.writeable = False  # so that one compiled signature serves every caller
        status, at = grid.FULL, 0
        while status != grid.DONE:
            status, at, filled = grid.push(
                ticks, at, self._cursors, self._spans, self._delta, self._counts, kept, self._out
            )
            self._look_up(status)
            if filled:
                yield self._out[:filled].copy()

    def _look_up(self, status: int) -> None:
        """If a kernel stopped for want of a day's spans, enter those of its whole year."""
        if status not in (grid.DONE, grid.FULL):
            year = (EPOCH + dt.timedelta(status)).year
            first, end = ((dt.date(y, 1, 1) - EPOCH).days for y in (year, year + 1))
            spans = self._market.spans(year)
            days = np.full((end - first, spans.shape[1]), grid.HOLIDAY, SPAN)
            days[spans["day"][:, 0] - first] = spans
            self._spans[first:end] = days


@cache
def _spans_by_day(market: Market) -> np.ndarray:
    """The table that all binners of a market share, and fill as ticks call for it."""
    return np.zeros((grid.LAST_DAY + 2 * 366, market.spans_per_session), SPAN)
