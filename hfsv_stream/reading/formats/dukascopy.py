"""Dukascopy's hourly quotes, in its own folders: EURUSD/2024/02/05/10h_ticks.bi5 is of 5 March."""

import datetime as dt
import re

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.table import Column, Table
from hfsv_stream.reading.files.times import TimeParser
from hfsv_stream.reading.files.zones import UTC
from hfsv_stream.reading.formats.reader import PARSING_OPTIONS, Reader, Tables
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.pairs import calendar_of
from hfsv_stream.ticks.records import SECOND

_NAME = re.compile(r"([01]\d|2[0-3])h_ticks\.bi5", re.I)
_QUOTES = {"time": Column(0), "ask": Column(1), "bid": Column(2)}

# A file holds whole points, and does not say their size. These decimals agree with the list of
# 1,607 instruments in dukascopy-node 1.46; the first pattern that fits holds.
_MAJOR = "(USD|EUR|GBP|CHF|AUD|NZD|CAD)"
_DECIMALS = {
    r"(BTC|ETH|LTC|BCH)(USD|EUR|GBP|CHF)|\w{4}JPJPY": 1,
    "SOAIDXZAR|VOLIDXUSD": 2,
    "(COPPER|GAS)CMDUSD|(USD|EUR)CZK|USDTHB": 4,
    f"({_MAJOR}|SGD|TRY|ZAR)(JPY|HUF)|X(AU|AG){_MAJOR}|.+(IDX|CMD)...|.+USUSD": 3,
    f"{_MAJOR}({_MAJOR}|SGD)|(USD|EUR)(CNH|DKK|HKD|ILS|MXN|NOK|PLN|RON|SEK|TRY|ZAR)": 5,
}
_LARGE_PRICE = re.compile("X.*|.*(JPY|HUF|RUB|THB)")  # of the other pairs, these mostly have 3


def recognises(table: Table) -> bool:
    return table.name.lower().endswith(".bi5")


def open_reader(table: Table, options: ReadOptions, _: Tables) -> Reader:
    hour = _NAME.fullmatch(table.name)
    if hour is None:
        raise InputError(
            f"{table.label} is not Dukascopy's ticks, which are named as 10h_ticks.bi5"
        )
    symbol, date = _in_folders(table.folders)
    times = TimeParser(table, options)
    if options.date:
        date = times.file_date()
    if date is None:
        raise InputError(
            f"{table.label} is not in folders such as EURUSD/2024/00/31, whose months count from "
            "00; put it there, or give --date and --symbol"
        )
    start = int(dt.datetime.combine(date, dt.time(int(hour[1])), UTC).timestamp()) * SECOND

    def convert(frame: pl.DataFrame, _: Market) -> pl.DataFrame:
        return frame.with_columns(time=pl.col("time") * (SECOND // 1000) + start)

    name = symbol or "".join(options.symbol[:1]).upper()
    calendar = calendar_of([name])
    known = next((count for names, count in _DECIMALS.items() if re.fullmatch(names, name)), 0)
    decimals = known or (5 if calendar == "24x5" and not _LARGE_PRICE.fullmatch(name) else 3)
    unknown_point = (
        f"the size of a point of {name or 'this instrument'} is unknown, and is taken for "
        f"{10**-decimals:.{decimals}f}; volatilities do not depend on it, but prices may be off "
        "by a power of ten"
    )
    return Reader(
        table,
        {"mid": _QUOTES},
        convert,
        times,
        calendar="24x7" if calendar == "24x7" else "24x5",
        likely_symbol=symbol,
        scale=10**decimals,
        ignores=PARSING_OPTIONS,
        caveat="" if known else unknown_point,
    )


def _in_folders(folders: tuple[str, ...]) -> tuple[str, dt.date | None]:
    try:
        symbol, year, month, day = folders[-4:]
        return symbol.upper(), dt.date(int(year), int(month) + 1, int(day))
    except (ValueError, OverflowError):
        return "", None
