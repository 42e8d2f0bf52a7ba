"""Databento's trades and top-of-book schemas, with raw or pretty prices and times."""

from collections.abc import Sequence

import polars as pl

from hfsv_stream.reading.files.codes import where
from hfsv_stream.reading.files.table import Table, find_column
from hfsv_stream.reading.files.times import UTC, TimeParser
from hfsv_stream.reading.formats.plain import named_columns
from hfsv_stream.reading.formats.reader import Format, Reader
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market

_NAMES = {
    "symbol": "symbol instrumentid",
    "instrument": "instrumentid",
    "exchange": "publisherid",
    "action": "action",
    "price": "price",
    "bid": "bidpx00",
    "ask": "askpx00",
}
_FIXED_POINT = 1e9
_UNDEFINED = 9e18  # a missing fixed-point price is the largest 64-bit integer
_CALENDARS = {"1": "CMES"}  # by publisher; the rest are taken for US equities and options


def _open(table: Table, options: ReadOptions, _: Sequence[Table]) -> Reader:
    # The sampled schemas have no action, and their event time is that of the last trade.
    sampled = find_column(table, "action") is None
    columns = named_columns(table, options, {"time": "tsrecv" if sampled else "tsevent"} | _NAMES)
    if sampled and "mid" in columns:
        columns.pop("trades", None)
    own = next(iter(columns.values()))
    sample = table.sample.select(pl.nth(column.index).alias(role) for role, column in own.items())
    prices = sample.get_column("price" if "price" in own else "bid").cast(pl.String)
    is_fixed_point = not prices.str.contains(".", literal=True).any()
    publisher = str(sample["exchange"].first()) if "exchange" in own else ""
    times = TimeParser(table, options)

    def convert(frame: pl.DataFrame, _: Market) -> pl.DataFrame:
        frame = frame.with_columns(time=times.parse(frame, UTC))
        for role in {"price", "bid", "ask"} & set(frame.columns):
            defined = pl.when(pl.col(role) < _UNDEFINED).then(role).otherwise(0.0)
            frame = frame.with_columns(defined)
        if "instrument" in frame:
            symbol = pl.col("symbol").cast(pl.String).replace("", None)
            frame = frame.with_columns(symbol.fill_null(pl.col("instrument").cast(pl.String)))
        if "price" in frame and "action" in frame:
            return frame.with_columns(not_a_trade=~where(frame["action"], lambda code: code == "T"))
        return frame

    return Reader(
        table,
        columns,
        convert,
        calendar=_CALENDARS.get(publisher, "XNYS"),
        scale=_FIXED_POINT if is_fixed_point else 1,
        per_exchange="exchange" in own,
    )


def _recognises(table: Table) -> bool:
    return all(find_column(table, name) is not None for name in ("tsevent", "instrumentid"))


DATABENTO = Format(_recognises, _open)
