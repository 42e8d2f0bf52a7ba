"""Cleaned ticks as Polars frames."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import TickData, open_ticks
from hfsv_stream.reading.store import TickSource

SCHEMA = pl.Schema({"time": pl.Datetime("ns", "UTC"), "symbol": pl.String(), "price": pl.Float64()})


def read_ticks(ticks: TickData, **reading: Any) -> pl.DataFrame:
    """Read files, folders, patterns or a frame, and give cleaned ticks as `time, symbol, price`.

    Rows are grouped by symbol, in time order. `reading` takes the flags of the commands,
    such as `symbol`, `price`, `calendar`, `hours` and `timezone`.
    """
    with open_ticks(ticks, ReadOptions(**reading)) as source:
        return pl.concat([pl.DataFrame(schema=SCHEMA), *cleaned_frames(source)])


def cleaned_frames(source: TickSource) -> Iterator[pl.DataFrame]:
    """The cleaned ticks of a source, in frames of bounded length."""
    names = pl.Series(source.symbols, dtype=pl.String)
    for ticks in source.cleaned():
        columns = [ticks["time"].copy(), names.gather(ticks["symbol"]), ticks["price"].copy()]
        yield pl.DataFrame(dict(zip(SCHEMA, columns, strict=True))).cast(SCHEMA)
