"""The ticks of a set of files, read once and then given out by symbol or by time."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from typing import Self

import numpy as np

from hfsv_stream.errors import InputError
from hfsv_stream.reading.book import Book
from hfsv_stream.reading.intake import Intake
from hfsv_stream.reading.pipeline import ahead
from hfsv_stream.reading.spool import Spool
from hfsv_stream.ticks.binner import Binner
from hfsv_stream.ticks.records import SECOND, TICK


class TickSource:
    """What `open_ticks` returns. `TICK.symbol` is a position in `symbols`."""

    def __init__(self, intake: Intake) -> None:
        self.market, self.price = intake.market, intake.price
        self.symbols = tuple(intake.symbols.names)
        self.rows = intake.rows  # in the files, whether kept or not
        self.span = intake.span  # the first and the last time, in ns since the epoch
        self.drops = Counter(intake.drops)  # in reading, and in the latest pass over the ticks
        self._intake = intake

    def batches(self) -> Iterator[np.ndarray]:
        """`TICK` arrays sorted by symbol and then time. A `Binner` has yet to clean them."""
        self.drops = Counter(self._intake.drops)
        offset = self._local(self.span[0]).utcoffset() or dt.timedelta()
        book = Book(len(self._intake.exchanges.names), int(offset.total_seconds()) * SECOND)
        yield from filter(len, ahead(map(book.ticks, self._intake.spool.batches())))
        self.drops += book.drops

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
        self._intake.spool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _local(self, time_ns: int) -> dt.datetime:
        return dt.datetime.fromtimestamp(time_ns // SECOND, self.market.zone)
