"""Binance's public trade files, and Tardis's trades and quotes."""

import re
from collections.abc import Callable, Sequence

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.table import Column, Table, find_column
from hfsv_stream.reading.files.times import UTC, TimeParser
from hfsv_stream.reading.formats.plain import NAMES, named_columns
from hfsv_stream.reading.formats.reader import Format, Reader
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market

_BINANCE_NAME = re.compile(r"(\w+)-(?:trades|aggTrades)-\d{4}-\d\d")


def _in_utc(table: Table, options: ReadOptions) -> Callable[[pl.DataFrame, Market], pl.DataFrame]:
    times = TimeParser(table, options)
    return lambda frame, _: frame.with_columns(time=times.parse(frame, UTC))


def _binance_time_column(table: Table) -> int | None:
    """The time stands just before `is_buyer_maker`: fifth in trades, sixth in aggregate trades."""
    first = [str(value).lower() for row in table.sample.head(1).rows() for value in row]
    for index in (4, 5):
        if first[index + 1 : index + 2] in (["true"], ["false"]):
            return index if first[0].isdecimal() and first[index].isdecimal() else None
    return None


def _is_binance(table: Table) -> bool:
    marked = not table.header or find_column(table, "isbuyermaker") is not None
    return marked and _binance_time_column(table) is not None


def _open_binance(table: Table, options: ReadOptions, _: Sequence[Table]) -> Reader:
    time = _binance_time_column(table)
    if time is None:
        raise InputError(f"{table.label} is not Binance's trades or aggTrades; leave --format out")
    columns = {"time": Column(time, pl.Int64), "price": Column(1, pl.Float64)}
    named = _BINANCE_NAME.match(table.name)
    symbol = named[1] if named else ""
    return Reader(table, {"trades": columns}, _in_utc(table, options), "24x7", symbol)


def _is_tardis(table: Table) -> bool:
    names = ("localtimestamp", "timestamp", "exchange")
    return all(find_column(table, name) is not None for name in names)


def _open_tardis(table: Table, options: ReadOptions, _: Sequence[Table]) -> Reader:
    if find_column(table, "issnapshot") is not None:
        raise InputError(f"{table.label} holds order-book changes; use Tardis's trades or quotes")
    return Reader(table, named_columns(table, options, NAMES), _in_utc(table, options), "24x7")


BINANCE = Format(_is_binance, _open_binance)
TARDIS = Format(_is_tardis, _open_tardis)
