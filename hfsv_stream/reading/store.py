"""The ticks of a set of files, read once and then given out by symbol or by time."""

import datetime as dt
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import closing
from typing import Self

import numpy as np

from hfsv_stream.errors import InputError
from hfsv_stream.reading.checks.mixing import MixedSeries
from hfsv_stream.reading.checks.units import MixedUnits
from hfsv_stream.reading.notices import report_drops
from hfsv_stream.reading.prefetch import prefetched
from hfsv_stream.reading.rows.best_quote import BestQuote
from hfsv_stream.reading.rows.loader import Loader
from hfsv_stream.reading.rows.spool import Spool
from hfsv_stream.ticks.binner import Binner
from hfsv_stream.ticks.records import SECOND, TICK

_CHECKED_AT_ONCE = 2_000_000  # rows; more are checked in their first pass, to spare one


class TickSource:
    """What `open_ticks` returns. `TICK.symbol` is a position in `symbols`.

    On leaving a `with` block, it reports a large share of dropped rows.
    """

    def __init__(self, loader: Loader, crossing_zero: list[int], place: str) -> None:
        """`crossing_zero` are symbols to leave out, and `place` names the files in messages."""
        self.market, self.price = loader.market, loader.price
        self.symbols = tuple(loader.symbols.names)
        self.rows = loader.rows  # in the files, whether kept or not
        self.span = loader.span  # the first and the last time, in ns since the epoch
        self._loader, self._crossing_zero, self._place = loader, crossing_zero, place
        self._is_checked = False
        loader.front_months.choose(barred=loader.symbols.namesake_contracts())
        if self.rows - loader.drops.total() <= _CHECKED_AT_ONCE:
            deque(self.batches(), maxlen=0)  # so that any warning comes before the work
        self.drops = Counter(loader.drops)  # in reading, and in the latest pass over the ticks

    def batches(self) -> Iterator[np.ndarray]:
        """`TICK` arrays sorted by symbol and then time. A `Binner` has yet to clean them."""
        self.drops = Counter(self._loader.drops)
        offset = self._local(self.span[0]).utcoffset() or dt.timedelta()
        best = BestQuote(len(self._loader.exchanges.names), int(offset.total_seconds()) * SECOND)
        series, units = MixedSeries(self.symbols), MixedUnits(self.symbols)
        is_checking = not self._is_checked
        left_out: Counter[str] = Counter()

        def as_ticks(rows: np.ndarray) -> np.ndarray:
            ticks = best.ticks(self._outright(rows, left_out))
            if is_checking:
                series.watch(ticks)
                units.watch(ticks)
            return ticks

        yield from filter(len, prefetched(map(as_ticks, self._loader.spool.batches())))
        self.drops += best.drops + left_out
        if is_checking:
            self._is_checked = True
            series.warn(self._place, explained=units.warn(self._place))

    def merged(self, start: int | None = None, end: int | None = None) -> Iterator[np.ndarray]:
        """The same ticks in time order, from `start` to `end` inclusive, in ns since the epoch."""
        first, last = self.span[0] if start is None else start, self.span[1] if end is None else end
        batches = self.batches()
        if first > self.span[0] or last < self.span[1]:
            batches = (each[(each["time"] >= first) & (each["time"] <= last)] for each in batches)
        if len(self.symbols) == 1:
            yield from filter(len, batches)
            return
        with closing(Spool(TICK, by_symbol=False)) as spool:
            for number, ticks in enumerate(batches):
                spool.add(ticks, (number,))
            yield from spool.batches()

    def cleaned(self) -> Iterator[np.ndarray]:
        """The ticks of `batches` that pass the cleaning."""
        binner = Binner(self.market, len(self.symbols), self.market.session_seconds)
        yield from map(binner.clean, self.batches())
        self.drops += binner.drops

    def moment(self, text: str, flag: str) -> int:
        """Read a date, a date and time, or a time on the first tick's date, as ns since 1970."""
        try:
            if ":" in text[:3]:
                time = dt.time.fromisoformat(text if text[1:2] != ":" else f"0{text}")
                moment = dt.datetime.combine(self._local(self.span[0]).date(), time)
            else:
                moment = dt.datetime.fromisoformat(text.strip())
        except ValueError:
            raise InputError(
                f"{flag} {text!r} is no time; write 10:30, or 2018-01-02T10:30"
            ) from None
        moment = moment.replace(tzinfo=moment.tzinfo or self.market.zone)
        return round(moment.timestamp() * 1e6) * 1000

    def close(self) -> None:
        """Free the ticks, and any temporary file."""
        self._loader.spool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.close()
        if failure is None:
            report_drops(self.drops, self.rows, self._place)

    def _outright(self, rows: np.ndarray, left_out: Counter[str]) -> np.ndarray:
        """The `ROW`s that are neither of a spread nor of a product's other months."""
        if self._crossing_zero:
            is_spread = np.isin(rows["symbol"], self._crossing_zero)
            left_out["spread"] += int(is_spread.sum())
            rows = rows[~is_spread]
        if self._loader.symbols.products:
            is_front = self._loader.front_months.are_kept(rows)
            left_out["other_contract"] += int((~is_front).sum())
            rows = rows[is_front]
        return rows

    def _local(self, time_ns: int) -> dt.datetime:
        return dt.datetime.fromtimestamp(time_ns // SECOND, self.market.zone)
