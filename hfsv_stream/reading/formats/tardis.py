"""Tardis's trades, quotes and book snapshots, of any crypto exchange."""

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.table import Table, find_column
from hfsv_stream.reading.files.times import TimeParser
from hfsv_stream.reading.files.zones import UTC
from hfsv_stream.reading.formats.columns import NAMES, named_columns
from hfsv_stream.reading.formats.reader import Exchanges, Reader, Tables
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market

_NAMES = {**NAMES, "bid": "bidprice bids0price", "ask": "askprice asks0price"}


def recognises(table: Table) -> bool:
    names = ("localtimestamp", "timestamp", "exchange")
    return all(find_column(table, name) is not None for name in names)


def open_reader(table: Table, options: ReadOptions, _: Tables) -> Reader:
    if find_column(table, "issnapshot") is not None:
        raise InputError(f"{table.label} holds order-book changes; use Tardis's trades or quotes")
    if "_liquidations_" in table.name:  # which have the columns of trades
        raise InputError(f"{table.label} holds liquidations; use Tardis's trades or quotes")
    times = TimeParser(table, options)

    def convert(frame: pl.DataFrame, _: Market) -> pl.DataFrame:
        # Each row holds the whole top of the book, so an empty side has no orders.
        sides = [pl.col(side).fill_null(0.0) for side in ("bid", "ask") if side in frame]
        return frame.with_columns(*sides, time=times.parse(frame, UTC))

    columns = named_columns(table, options, _NAMES)
    return Reader(table, columns, convert, times, "24x7", exchanges=Exchanges.OWN_PRICES)
