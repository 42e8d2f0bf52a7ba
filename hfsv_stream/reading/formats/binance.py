"""Binance's public files: trades, aggregate trades, and the best bid and ask."""

import re

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.table import Column, Table, find_column
from hfsv_stream.reading.files.times import TimeParser
from hfsv_stream.reading.files.zones import UTC
from hfsv_stream.reading.formats.reader import PARSING_OPTIONS, Columns, Reader, Tables
from hfsv_stream.reading.options import ReadOptions

_NAME = re.compile(r"(\w+)-(?:trades|aggTrades|bookTicker)-\d{4}-\d\d")
_QUOTES = {"time": Column(5, pl.Int64), "bid": Column(1, pl.Float64), "ask": Column(3, pl.Float64)}
_QUOTE_HEADER = {"bestbidprice": 1, "bestaskprice": 3, "transactiontime": 5}


def recognises(table: Table) -> bool:
    marked = not table.header or find_column(table, "isbuyermaker") is not None
    return _is_book_ticker(table) or (marked and _trade_time_column(table) is not None)


def open_reader(table: Table, options: ReadOptions, _: Tables) -> Reader:
    columns: Columns
    if _is_book_ticker(table):
        columns = {"mid": _QUOTES}
    elif (time := _trade_time_column(table)) is not None:
        columns = {"trades": {"time": Column(time, pl.Int64), "price": Column(1, pl.Float64)}}
    else:
        raise InputError(f"{table.label} is not Binance's trades or aggTrades; leave --format out")
    times, named = TimeParser(table, options), _NAME.match(table.name)
    return Reader(
        table,
        columns,
        lambda frame, _: frame.with_columns(time=times.parse(frame, UTC)),
        times,
        calendar="24x7",
        symbol=named[1] if named else "",
        ignores=PARSING_OPTIONS,
    )


def _is_book_ticker(table: Table) -> bool:
    if table.sample.width != 7:
        return False
    if table.header:
        return all(find_column(table, name) == index for name, index in _QUOTE_HEADER.items())
    return "-bookTicker-" in table.name


def _trade_time_column(table: Table) -> int | None:
    """The time stands just before `is_buyer_maker`: fifth in trades, sixth in aggregate trades."""
    first = [str(value).lower() for row in table.sample.head(1).rows() for value in row]
    for index in (4, 5):
        if first[index + 1 : index + 2] in (["true"], ["false"]):
            return index if first[0].isdecimal() and first[index].isdecimal() else None
    return None
