"""NYSE's Daily TAQ, and the columns and codes that WRDS's extracts share with it."""

import re
from collections.abc import Callable

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.codes import passes
from hfsv_stream.reading.files.names import symbol_in_name
from hfsv_stream.reading.files.table import Column, Table, find_column
from hfsv_stream.reading.files.times import TimeParser, from_clock_digits
from hfsv_stream.reading.files.zones import NEW_YORK
from hfsv_stream.reading.formats.columns import NAMES, named_columns
from hfsv_stream.reading.formats.reader import Columns, Exchanges, Reader, Tables
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.ticks.conditions import is_irregular_quote, is_irregular_sale
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import SECOND

_WHOLE_MARKET = re.compile(r"(EQY|SPLITS)_US_ALL", re.I)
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


def recognises(table: Table) -> bool:
    own = ("salecondition", "tradecorrectionindicator", "quotecondition", "bestofferprice")
    if find_column(table, *own) is None or (at := find_column(table, "time")) is None:
        return False
    clocks = table.sample[:, at].cast(pl.String).str.contains(r"^(\d{8,9}|\d{11,12}|\d{14,15})$")
    return 2 * clocks.sum() >= len(clocks)


def open_reader(table: Table, options: ReadOptions, _: Tables) -> Reader:
    columns, times = tape_columns(table, options), TimeParser(table, options)
    shared = next(iter(columns.values()))
    if "symbol" not in shared and not _is_named_extract(table, options):
        raise _no_symbols(table)
    start, index = times.midnight(NEW_YORK), shared["time"].index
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
        frame = frame.with_columns(time=pl.when(valid).then(since_epoch))
        if "symbol" not in frame and _starts_the_day_again(frame["time"]):
            raise _no_symbols(table)
        return mark_drops(frame)

    return Reader(table, columns, convert, times, exchanges=exchanges_of(columns))


def tape_columns(table: Table, options: ReadOptions) -> Columns:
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


def mark_drops(frame: pl.DataFrame) -> pl.DataFrame:
    """Turn columns of codes into the `DROP_REASONS`. An empty side is withdrawn."""
    marks = {role: passes(frame[role], test) for role, test in _TESTS.items() if role in frame}
    if "cancelled" in marks:
        marks["quote_condition"] = marks.pop("cancelled") | marks.get("quote_condition", False)
    sides = [pl.col(side).fill_null(0.0) for side in ("bid", "ask") if side in frame]
    return frame.with_columns(*sides, **marks)


def exchanges_of(columns: Columns) -> Exchanges:
    """Quotes that name an exchange are its own."""
    return Exchanges.OWN_QUOTES if "exchange" in columns.get("mid", ()) else Exchanges.ONE_PRICE


def _is_national(table: Table) -> bool:
    return find_column(table, "bestbidprice", "bestbid") is not None


def _is_named_extract(table: Table, options: ReadOptions) -> bool:
    """Whether the file's name or the user says which one stock it holds."""
    is_named = options.symbol or symbol_in_name(table.name)
    return bool(is_named) and not _WHOLE_MARKET.search(table.name)


def _starts_the_day_again(times: pl.Series) -> bool:
    """As a file of many stocks does at each."""
    steps = times.drop_nulls().diff()
    is_newest_first = (steps < 0).sum() > (steps > 0).sum()
    return bool(((-steps if is_newest_first else steps) < -60 * SECOND).any())


def _no_symbols(table: Table) -> InputError:
    return InputError(
        f"{table.label} is Daily TAQ without its Symbol column, so its stocks cannot be told "
        "apart; name the column with --columns symbol=NAME, or export the file with it"
    )
