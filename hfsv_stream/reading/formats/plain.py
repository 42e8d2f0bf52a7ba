"""Any table with a time, a price or a bid and an ask, and perhaps a symbol, by their names."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.table import Column, Table, find_column, plain_name
from hfsv_stream.reading.files.times import UTC, TimeParser
from hfsv_stream.reading.formats.reader import Format, Reader, symbol_in_name
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.pairs import calendar_of

Names = Mapping[str, str]  # for each role, the plain names that it goes by, best first

NAMES: Names = {
    "time": "time timestamp datetime dt ts timeutc timestamputc utctime gmttime localtime "
    "tradetime quotetime eventtime timem timems timens timestampms timestampus timestampns "
    "epoch unixtime t",
    "date": "date tradedate day",
    "symbol": "symbol ticker sym instrument ric pair",
    "price": "price tradeprice lastprice last px mid midprice midquote close p",
    "bid": "bid bidprice bestbid bidpx",
    "ask": "ask askprice bestask askpx offer offerprice bestoffer ofr",
    "exchange": "exchange ex",
}
_NEEDS: dict[Price, set[str]] = {"trades": {"price"}, "mid": {"bid", "ask"}}


def named_columns(
    table: Table, options: ReadOptions, names: Names
) -> dict[Price, dict[str, Column]]:
    """Find each role's column by `--columns` or by name, and group them by kind of price."""
    given = {role: _given(table, name) for role, name in options.given_columns().items()}
    found = {
        role: index
        for role, known in names.items()
        if role not in given
        and (index := find_column(table, *known.split())) is not None
        and index not in given.values()
    } | given
    if "time" not in found and "date" in found and _has_clock(table, found["date"]):
        found["time"] = found.pop("date")
    kinds = [kind for kind, needs in _NEEDS.items() if needs <= set(found)]
    if "time" not in found or not kinds:
        raise _missing(table, found)
    prices = {"price", "bid", "ask"}
    number = pl.String if options.decimal == "comma" or table.separator == ";" else pl.Float64
    return {
        kind: {
            role: Column(index, number if role in prices else _time_type(table, role, index))
            for role, index in found.items()
            if role not in prices - _NEEDS[kind]
        }
        for kind in [kind for kind in kinds if _NEEDS[kind] & set(given)] or kinds
    }


def _given(table: Table, name: str) -> int:
    if name in table.header:
        return table.header.index(name)
    if name.isdecimal() and 1 <= int(name) <= table.sample.width:
        return int(name) - 1
    index = find_column(table, plain_name(name))
    if index is None:
        raise InputError(f"{table.label} has no column {name!r} for --columns; {_listing(table)}")
    return index


def _has_clock(table: Table, index: int) -> bool:
    """Whether a column named as a date holds more than dates."""
    return bool(table.sample[:, index].cast(pl.String).str.contains(r":|\d{9}").any())


def _time_type(table: Table, role: str, index: int) -> type[pl.DataType]:
    values = table.sample[:, index]
    counted = role == "time" and values.dtype == pl.String and values.str.contains(r"^\d+$").all()
    return pl.Int64 if counted else pl.String


def _listing(table: Table) -> str:
    if not table.header:
        return f"it has no header, so number its {table.sample.width} column(s) from 1"
    return "its header has " + ", ".join(repr(name[:30]) for name in table.header[:25])


def _missing(table: Table, found: Mapping[str, int]) -> InputError:
    half_quote = "ask" if "bid" in found else "bid" if "ask" in found else "price"
    role = "time" if "time" not in found else half_quote
    example = f"{role}=NAME" if table.header else "time=1,price=2"
    return InputError(
        f"{table.label} has no {role} column; {_listing(table)}. Name it with --columns {example}"
    )


def _calendar(table: Table, options: ReadOptions, columns: Mapping[str, Column]) -> str:
    """That of a `calendar` column, or else round the clock for currency and crypto pairs."""
    if (stated := find_column(table, "calendar")) is not None:
        return str(table.sample[0, stated])
    symbols = list(options.symbol) or [symbol_in_name(table.name)]
    if "symbol" in columns and not options.symbol:
        symbols = table.sample[:, columns["symbol"].index].cast(pl.String).drop_nulls().to_list()
    return calendar_of(symbols)


def _open(table: Table, options: ReadOptions, _: Sequence[Table]) -> Reader:
    columns = named_columns(table, options, NAMES)
    shared = next(iter(columns.values()))
    times = TimeParser(table, options)
    title = table.header[shared["time"].index] if table.header else ""
    says_utc = not options.timezone and re.search("utc|gmt", title, re.I)

    def convert(frame: pl.DataFrame, market: Market) -> pl.DataFrame:
        zone = UTC if says_utc else market.zone
        return frame.with_columns(time=times.parse(frame, zone))

    calendar = _calendar(table, options, shared)
    return Reader(table, columns, convert, calendar, per_exchange="exchange" in shared)


PLAIN = Format(lambda _: True, _open)
