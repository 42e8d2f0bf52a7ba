"""The Taiwan Futures Exchange's daily file of every trade, of all products and months."""

import re

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.table import Table, find_column, sampled_texts
from hfsv_stream.reading.files.times import TimeParser, from_clock_digits
from hfsv_stream.reading.formats.columns import named_columns
from hfsv_stream.reading.formats.reader import Reader, Tables
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import SECOND

_NAMES = {  # today's heading, and then that of earlier years
    "date": "成交日期 交易日期",  # the calendar's, and not the session's
    "symbol": "商品代號",
    "contract": "到期月份 交割年月",
    "time": "成交時間",
    "price": "成交價格",
}
_STRIKE = "履約價格"
_DAY = "08:45-13:45"  # most products have no night part
_HUNDREDTHS = re.compile(r"\d{7,8}")  # earlier files write HHMMSS and two more digits


def recognises(table: Table) -> bool:
    roles = ("symbol", "contract", "time")
    return all(find_column(table, *_NAMES[role].split()) is not None for role in roles)


def open_reader(table: Table, options: ReadOptions, _: Tables) -> Reader:
    if find_column(table, _STRIKE) is not None:
        raise InputError(f"{table.label} holds TAIFEX's options; give its file of futures")
    columns, times = named_columns(table, options, _NAMES), TimeParser(table, options)
    clocks = sampled_texts(table, next(iter(columns.values()))["time"].index)
    step = SECOND // 100 if any(map(_HUNDREDTHS.fullmatch, clocks)) else SECOND

    def convert(frame: pl.DataFrame, market: Market) -> pl.DataFrame:
        digits = pl.col("time").cast(pl.String).str.strip_chars().cast(pl.Int64, strict=False)
        clock = from_clock_digits(digits * step).cast(pl.Duration("ns"))
        is_valid = digits.is_between(0, 240_000 * SECOND // step)
        frame = frame.with_columns(time=pl.when(is_valid).then(clock))
        return frame.with_columns(time=times.parse(frame, market.zone))

    return Reader(table, columns, convert, times, "XTAI", hours=_DAY)
