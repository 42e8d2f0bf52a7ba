"""Bloomberg's intraday ticks, from Excel or the API: one price a row, and a column of types.

Condition codes differ by exchange, so they are not read.
"""

import re

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.codes import passes
from hfsv_stream.reading.files.names import likely_symbol
from hfsv_stream.reading.files.table import Column, Table, find_column, sampled_texts
from hfsv_stream.reading.files.times import TimeParser
from hfsv_stream.reading.formats.columns import NAMES, named_columns
from hfsv_stream.reading.formats.reader import Columns, Reader, Tables
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.pairs import calendar_of

_TYPE_NAMES = ("type", "ticktype", "eventtype", "event", "typ")
_NAMES = {**NAMES, "price": f"{NAMES['price']} value", "symbol": f"{NAMES['symbol']} security"}
_TYPES = {
    "price": {"TRADE", "AT_TRADE"},
    "bid": {"BID", "BEST_BID", "BID_BEST"},
    "ask": {"ASK", "BEST_ASK", "ASK_BEST"},
}
_SECURITY = re.compile(r"([\w/&.-]+)(?: +([A-Z]{2}))? +(?:Equity|Index|Comdty|Curncy)\b", re.I)
_CALENDARS = {  # by the code of a country or an exchange; not confirmed against Bloomberg's list
    code: calendar
    for calendar, codes in {
        "XNYS": "US UN UW UQ UR UA UP UF",
        "XLON": "LN",
        "XETR": "GY GR",
        "XPAR": "FP",
        "XAMS": "NA",
        "XSWX": "SW SE",
        "XMIL": "IM",
        "XMAD": "SM SQ",
        "XTSE": "CN CT",
        "XTKS": "JP JT",
        "XHKG": "HK",
        "XSHG": "CH CG CS",
        "XKRX": "KS",
        "XTAI": "TT",
        "XBOM": "IN IS IB",
        "XASX": "AU AT",
        "XDFM": "UH DH DB",
    }.items()
    for code in codes.split()
}


def recognises(table: Table) -> bool:
    """Some crypto venues call a trade's side bid or ask, so those two words are not enough."""
    roles = _sampled_roles(table)
    if not roles or find_column(table, *NAMES["bid"].split()) is not None:
        return False
    is_marked = _security(table) or find_column(table, "dates", "value") is not None
    return bool(is_marked) or ("price" in roles and len(roles) > 1)


def open_reader(table: Table, options: ReadOptions, _: Tables) -> Reader:
    types = find_column(table, *_TYPE_NAMES)
    named = named_columns(table, options, _NAMES)
    if types is None or "trades" not in named:
        raise InputError(f"{table.label} has no Type and Price columns; leave --format out")
    shared = named["trades"] | {"type": Column(types)}
    price, roles = shared.pop("price"), _sampled_roles(table)
    columns: Columns = {"trades": shared | {"price": price}}
    if roles - {"price"} or options.price == "mid":
        columns["mid"] = shared | {"bid": price, "ask": price}
    times = TimeParser(table, options)

    def convert(frame: pl.DataFrame, market: Market) -> pl.DataFrame:
        frame = frame.with_columns(time=times.parse(frame, market.zone))
        if "price" in frame:
            return frame.with_columns(not_a_trade=~_is_of(frame["type"], "price"))
        is_bid, is_ask = _is_of(frame["type"], "bid"), _is_of(frame["type"], "ask")
        sides = pl.when(is_bid).then("bid"), pl.when(is_ask).then("ask")
        return frame.with_columns(*sides, not_a_quote=~(is_bid | is_ask))

    symbols = sampled_texts(table, shared["symbol"].index) if "symbol" in shared else []
    security = _SECURITY.search(symbols[0]) if symbols else _security(table)
    symbol = security[1].upper() if security else likely_symbol(table)
    exchange = (security[2] or "").upper() if security else ""
    calendar = _CALENDARS.get(exchange, "") if exchange else calendar_of(options.symbol or [symbol])
    likely = symbol if security else ""
    return Reader(table, columns, convert, times, calendar, likely_symbol=likely, is_free_form=True)


def _security(table: Table) -> re.Match[str] | None:
    """A name such as IBM US Equity, above the header or as the sheet's or the file's."""
    return _SECURITY.search(table.title) or _SECURITY.search(table.name.replace("_", " "))


def _sampled_roles(table: Table) -> set[str]:
    index = find_column(table, *_TYPE_NAMES)
    types = set() if index is None else {text.upper() for text in sampled_texts(table, index)}
    return {role for role, names in _TYPES.items() if names & types}


def _is_of(types: pl.Series, role: str) -> pl.Series:
    return passes(types, lambda name: name.upper() in _TYPES[role])
