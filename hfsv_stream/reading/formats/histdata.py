"""HistData's currency ticks, without a header: its generic layout and NinjaTrader's."""

import re
import warnings

import polars as pl

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.reading.files.table import Column, Table
from hfsv_stream.reading.files.times import TimeParser
from hfsv_stream.reading.files.zones import NEW_YORK, UTC_MINUS_5
from hfsv_stream.reading.formats.columns import named_columns
from hfsv_stream.reading.formats.plain import as_one_side
from hfsv_stream.reading.formats.reader import Columns, Reader, Tables
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market

_NAME = re.compile(r"(?:DAT|HISTDATA_COM)_(?:ASCII|NT)_([A-Z0-9]+)_(T|M1)", re.I)
_TIME, _FIRST, _SECOND = Column(0), Column(1, pl.Float64), Column(2, pl.Float64)


def recognises(table: Table) -> bool:
    return not table.header and bool(_NAME.match(table.name))


def open_reader(table: Table, options: ReadOptions, tables: Tables) -> Reader:
    named, width = _NAME.match(table.name), table.sample.width
    columns: Columns
    if options.columns:
        columns = named_columns(table, options, {})
    elif width == 4:
        columns = {"mid": {"time": _TIME, "bid": _FIRST, "ask": _SECOND}}
    elif width == 3:
        columns = {"trades": {"time": _TIME, "price": _FIRST}}
    else:
        raise InputError(
            f"{table.label} has {width} column(s), which HistData's ticks have not; "
            "for the closes of its bars, give --columns time=1,price=5"
        )
    times = TimeParser(table, options)

    def convert(frame: pl.DataFrame, market: Market) -> pl.DataFrame:
        time = times.parse(frame, market.zone if market.timezone else UTC_MINUS_5)
        if not market.timezone and _outlasts_the_week(time):
            warnings.warn(
                f"{table.label} has ticks after Friday's close, so its clock seems to keep summer "
                "time, against HistData's description; if so, give --timezone America/New_York",
                DataWarning,
                stacklevel=2,
            )
        return frame.with_columns(time=time)

    columns = as_one_side(table, tables, columns)
    symbol = named[1].upper() if named else ""
    return Reader(table, columns, convert, times, "24x5", likely_symbol=symbol)


def _outlasts_the_week(times: pl.Series) -> bool:
    """Whether ticks go on well past 17:00 in New York on a Friday of its summer time."""
    local = times.cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(NEW_YORK.key)
    is_late = (local.dt.weekday() == 5) & (local.dt.hour() == 17) & (local.dt.minute() >= 15)
    return bool((is_late & (local.dt.dst_offset().dt.total_hours() > 0)).any())
