"""Finding the column of each role, by `--columns` or by the names that it usually has."""

import re
from collections.abc import Mapping

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.table import Column, Table, find_column, sampled_texts
from hfsv_stream.reading.formats.reader import Columns
from hfsv_stream.reading.options import Price, ReadOptions

Names = Mapping[str, str]  # for each role, its names with spaces between, best first

NAMES: Names = {
    "time": "time timestamp datetime dt ts timeutc timestamputc utctime gmttime localtime "
    "tradetime quotetime eventtime timem timems timens timestampms timestampus timestampns "
    "epoch unixtime t dateandtime datetimeutc tradedatetime transacttime transactiontime "
    "exchangetime exchangetimestamp exectime executiontime lasttradetime ltt updatetime times",
    "date": "date tradedate day dates execdate actionday",
    "symbol": "symbol ticker sym instrument ric pair",
    "price": "price tradeprice lastprice last px mid midprice midquote close p ltp "
    "lasttradedprice lasttradeprice tradedprice execprice lastpx tradepx",
    "bid": "bid bidprice bestbid bidpx bestbidprice bidprice1 bid1",
    "ask": "ask askprice bestask askpx offer offerprice bestoffer ofr bestaskprice askprice1 ask1",
    "exchange": "exchange ex",
}
_NEEDS: dict[Price, set[str]] = {"trades": {"price"}, "mid": {"bid", "ask"}}
_PRICES = {"price", "bid", "ask"}

# What the values of a file without a header look like.
_LOOKS = {
    "time": re.compile(r".*\d:\d\d.*|\d{8}[ T]\d{6,}|\d{10}(\d{3}){0,3}(\.\d+)?"),
    "date": re.compile(r"(19|20)\d{6}|\d+[-/.]\d+[-/.]\d+"),
    "price": re.compile(r"\d+[.,]\d+|\d{1,7}"),
    "symbol": re.compile(r"(?!(buy|sell|true|false|[bs])$)[a-z][\w./-]*", re.I),
}


class NoColumnError(InputError):
    """A table lacks the columns of ticks."""


def named_columns(table: Table, options: ReadOptions, names: Names) -> Columns:
    """Each role's column, grouped by kind of price."""
    given = {role: given_column(table, name) for role, name in options.given_columns().items()}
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
    number = pl.String if options.decimal == "comma" or table.separator == ";" else pl.Float64
    return {
        kind: {
            role: Column(index, number if role in _PRICES else _time_type(table, role, index))
            for role, index in found.items()
            if role not in _PRICES - _NEEDS[kind]
        }
        for kind in [kind for kind in kinds if _NEEDS[kind] & set(given)] or kinds
    }


def given_column(table: Table, name: str, flag: str = "--columns") -> int:
    """The position of a column that a flag names or numbers."""
    if name in table.header:
        return table.header.index(name)
    if name.isdecimal() and 1 <= int(name) <= table.sample.width:
        return int(name) - 1
    index = find_column(table, name)
    if index is None:
        raise NoColumnError(f"{table.label} has no column {name!r} for {flag}; {_listing(table)}")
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
    names = ", ".join(repr(name[:30]) for name in table.header[:25])
    return f"its header has {names}" + (" (see --encoding if garbled)" * (not names.isascii()))


def _missing(table: Table, found: Mapping[str, int]) -> NoColumnError:
    half_quote = "ask" if "bid" in found else "bid" if "ask" in found else "price"
    role = "time" if "time" not in found else half_quote
    example = f"{role}=NAME" if table.header else _likely_columns(table)
    return NoColumnError(
        f"{table.label} has no {role} column; {_listing(table)}. Name it with --columns {example}"
    )


def _likely_columns(table: Table) -> str:
    """A `--columns` to suggest for a file without a header, by the look of its values."""
    values = [sampled_texts(table, index) for index in range(table.sample.width)]
    roles: dict[str, list[int]] = {}
    for index, texts in enumerate(values):
        fitting = (role for role, look in _LOOKS.items() if all(map(look.fullmatch, texts)))
        if texts and (role := next(fitting, None)):
            roles.setdefault(role, []).append(index)
    if "time" not in roles or "price" not in roles:
        return "time=N,price=N"
    prices = [at for at in roles["price"] if not "".join(values[at]).isdecimal()] or roles["price"]
    chosen = {role: places[0] for role, places in roles.items()} | {"price": prices[0]}
    if len(prices) > 1:
        sides = sorted((float(values[at][0].replace(",", ".")), at) for at in prices[:2])
        if sides[1][0] < 1.02 * sides[0][0]:
            del chosen["price"]
            chosen |= {"bid": sides[0][1], "ask": sides[1][1]}
    return ",".join(f"{role}={chosen[role] + 1}" for role in sorted(chosen, key=chosen.__getitem__))
