"""WRDS's extracts of NYSE TAQ, millisecond and monthly."""

import polars as pl

from hfsv_stream.reading.files.table import Table, find_column
from hfsv_stream.reading.files.times import TimeParser
from hfsv_stream.reading.files.zones import NEW_YORK
from hfsv_stream.reading.formats.reader import Reader, Tables
from hfsv_stream.reading.formats.taq import exchanges_of, mark_drops, tape_columns
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market


def recognises(table: Table) -> bool:
    if find_column(table, "symroot", "timem", "trscond", "qucond") is not None:
        return True
    monthly = (("symbol",), ("date",), ("time",), ("corr", "ofr", "g127"))
    return all(find_column(table, *names) is not None for names in monthly)


def open_reader(table: Table, options: ReadOptions, _: Tables) -> Reader:
    columns, times = tape_columns(table, options), TimeParser(table, options)

    def convert(frame: pl.DataFrame, _: Market) -> pl.DataFrame:
        frame = frame.with_columns(time=times.parse(frame, NEW_YORK))
        if "nanoseconds" in frame:
            extra = pl.col("nanoseconds").cast(pl.Int64, strict=False).fill_null(0)
            frame = frame.with_columns(pl.col("time") + extra)
        if "suffix" in frame and "symbol" in frame:
            root, suffix = (
                pl.col(r).cast(pl.String).str.strip_chars() for r in ("symbol", "suffix")
            )
            symbol = pl.when(suffix != "").then(root + "." + suffix).otherwise(root)
            frame = frame.with_columns(symbol=symbol)
        return mark_drops(frame)

    return Reader(table, columns, convert, times, exchanges=exchanges_of(columns))
