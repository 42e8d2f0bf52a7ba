"""NYSE TAQ: the daily files, and the millisecond and monthly extracts from WRDS."""

from collections.abc import Callable, Mapping, Sequence

import polars as pl

from hfsv_stream.reading.files.codes import where
from hfsv_stream.reading.files.table import Column, Table, find_column
from hfsv_stream.reading.files.times import (
    NEW_YORK,
    TimeParser,
    file_date,
    from_clock_digits,
    midnight,
)
from hfsv_stream.reading.formats.plain import NAMES, named_columns
from hfsv_stream.reading.formats.reader import Format, Reader
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.ticks.conditions import is_irregular_quote, is_irregular_sale
from hfsv_stream.ticks.hours import Market

_NAMES = {
    **NAMES,
    "time": f"timem {NAMES['time']}",
    "symbol": f"symroot {NAMES['symbol']}",
    "suffix": "symsuffix",
    "nanoseconds": "timemnano",
    "bid": "bestbidprice bestbid bidprice bid",
    "ask": "bestofferprice bestask offerprice ask ofr",
    "sale_condition": "salecondition trscond cond",
    "corrected": "tradecorrectionindicator trcorr corr",
    "quote_condition": "quotecondition qucond mode",
    "cancelled": "quotecancelcorrection qucancel",
}

_TESTS: dict[str, Callable[[str], bool]] = {
    "sale_condition": is_irregular_sale,
    "corrected": lambda code: code.removesuffix(".0").lstrip("0") not in ("", "1"),
    "quote_condition": is_irregular_quote,
    "cancelled": lambda code: code == "B",
}
_OWN_CODES: dict[Price, set[str]] = {
    "trades": {"sale_condition", "corrected"},
    "mid": {"quote_condition", "cancelled"},
}


def _columns(table: Table, options: ReadOptions) -> dict[Price, dict[str, Column]]:
    """Each kind's columns. Of a national best quote, the exchange and its codes say nothing."""
    unused = set(_TESTS) | ({"exchange"} if _is_national(table) else set())
    return {
        kind: {
            role: column
            for role, column in columns.items()
            if role not in unused or (role in _OWN_CODES[kind] and not _is_national(table))
        }
        for kind, columns in named_columns(table, options, _NAMES).items()
    }


def _is_national(table: Table) -> bool:
    return find_column(table, "bestbidprice", "bestbid") is not None


def _screen(frame: pl.DataFrame) -> pl.DataFrame:
    """Turn columns of codes into the flags that drop rows. An empty side is withdrawn."""
    flags = {role: where(frame[role], test) for role, test in _TESTS.items() if role in frame}
    if "cancelled" in flags:
        flags["quote_condition"] = flags.pop("cancelled") | flags.get("quote_condition", False)
    sides = [pl.col(side).fill_null(0.0) for side in ("bid", "ask") if side in frame]
    return frame.with_columns(*sides, **flags)


def _reader(
    table: Table,
    columns: Mapping[Price, Mapping[str, Column]],
    convert: Callable[[pl.DataFrame, Market], pl.DataFrame],
) -> Reader:
    return Reader(table, columns, convert, per_exchange="exchange" in columns.get("mid", ()))


def _is_daily(table: Table) -> bool:
    marks = ("salecondition", "tradecorrectionindicator", "quotecondition", "bestofferprice")
    if find_column(table, *marks) is None or (at := find_column(table, "time")) is None:
        return False
    clocks = table.sample[:, at].cast(pl.String).str.contains(r"^(\d{8,9}|\d{11,12}|\d{14,15})$")
    return 2 * clocks.sum() >= len(clocks)


def _open_daily(table: Table, options: ReadOptions, _: Sequence[Table]) -> Reader:
    columns = _columns(table, options)
    start = midnight(file_date(table, options), NEW_YORK)
    index = next(iter(columns.values()))["time"].index
    for own in columns.values():
        own["time"] = Column(index, pl.Int64)
    # HHMMSS and 3, 6 or 9 digits; a spreadsheet may have taken the leading zero.
    digits = table.sample[:, index].cast(pl.String).str.len_chars().median()
    scale = 10 ** (15 - min(3 * -(-int(digits or 15) // 3), 15))  # type: ignore[arg-type]

    def convert(frame: pl.DataFrame, _: Market) -> pl.DataFrame:
        time = pl.col("time")
        if frame["time"].dtype == pl.String:
            time = time.str.strip_chars()
        time = time.cast(pl.Int64, strict=False)
        since_epoch = from_clock_digits(time * scale) + start
        valid = time.is_between(0, 24 * 10**13 // scale)
        return _screen(frame.with_columns(time=pl.when(valid).then(since_epoch)))

    return _reader(table, columns, convert)


def _is_wrds(table: Table) -> bool:
    if find_column(table, "symroot", "timem", "trscond", "qucond") is not None:
        return True
    monthly = (("symbol",), ("date",), ("time",), ("corr", "ofr", "g127"))
    return all(find_column(table, *names) is not None for names in monthly)


def _open_wrds(table: Table, options: ReadOptions, _: Sequence[Table]) -> Reader:
    times = TimeParser(table, options)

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
        return _screen(frame)

    return _reader(table, _columns(table, options), convert)


DAILY_TAQ = Format(_is_daily, _open_daily)
WRDS = Format(_is_wrds, _open_wrds)
