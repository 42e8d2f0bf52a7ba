"""Databento's trades and top-of-book schemas, with raw or pretty prices and times."""

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.codes import passes
from hfsv_stream.reading.files.table import Table, find_column, sampled_texts
from hfsv_stream.reading.files.times import TimeParser
from hfsv_stream.reading.files.zones import UTC
from hfsv_stream.reading.formats.columns import named_columns
from hfsv_stream.reading.formats.reader import Exchanges, Reader, Tables
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market

_NAMES = {
    "symbol": "symbol instrumentid",
    "instrument": "instrumentid",
    "exchange": "publisherid",
    "publisher": "publisherid",
    "action": "action",
    "price": "price",
    "bid": "bidpx00",
    "ask": "askpx00",
}
_FIXED_POINT = 1e9
_UNDEFINED = 9e18  # a missing fixed-point price is the largest 64-bit integer
_CONTINUOUS = r"\.[cnv]\.\d+$"  # ES.v.0 stands for one contract after another

# By `publisher_id`, from Databento's list. The rest are US equities, options and indices.
_CALENDARS = {
    publisher: calendar
    for calendar, publishers in {
        "CMES": "1",
        "IEPA": "97 98",
        "XEUR": "101 103",
        "XEEE": "102 104",
        "XCBF": "105 106",
        "XTKS": "143",
        "": "57 84 58 85 99 100 107 144 145",  # ICE in Europe, Blue Ocean, and Japan's futures
    }.items()
    for publisher in publishers.split()
}
_OFF_MARKET = {"84", "85", "98", "100", "103", "104", "106"}  # block trades and the like
_UNMAPPED = (
    "it has no symbols, and an instrument_id may stand for another instrument on each day; "
    "export it with map_symbols, or give the DBN file"
)


def recognises(table: Table) -> bool:
    return all(find_column(table, name) is not None for name in ("tsevent", "instrumentid"))


def open_reader(table: Table, options: ReadOptions, _: Tables) -> Reader:
    if find_column(table, "stattype") is not None:
        raise InputError(f"{table.label} holds statistics; use Databento's trades or quotes")
    # The sampled schemas have no action, and their event time is that of the last trade.
    sampled = find_column(table, "action") is None
    columns = named_columns(table, options, {"time": "tsrecv" if sampled else "tsevent"} | _NAMES)
    if sampled and "mid" in columns:
        columns.pop("trades", None)
    own = next(iter(columns.values()))
    sample = {role: sampled_texts(table, column.index) for role, column in own.items()}
    is_fixed_point = "." not in "".join(sample["price" if "price" in own else "bid"])
    calendar = _CALENDARS.get("".join(sample.get("publisher", [])[:1]), "XNYS")
    is_unmapped = own.get("symbol") == own.get("instrument") or not sample.get("symbol")
    # A consolidated schema holds the best of all publishers, and says whose each side is.
    has_own_quotes = "exchange" in own and find_column(table, "bidpb00") is None
    times = TimeParser(table, options)

    def convert(frame: pl.DataFrame, _: Market) -> pl.DataFrame:
        frame = frame.with_columns(time=times.parse(frame, UTC))
        for role in {"price", "bid", "ask"} & set(frame.columns):
            defined = pl.when(pl.col(role) < _UNDEFINED).then(role).otherwise(0.0)
            frame = frame.with_columns(defined)
        if "instrument" in frame:
            frame = _with_contracts(frame)
        if "publisher" in frame:
            off_market = passes(frame["publisher"], _OFF_MARKET.__contains__)
            frame = frame.with_columns(off_market=off_market)
        if "price" in frame and "action" in frame:
            is_trade = passes(frame["action"], lambda code: code == "T")
            return frame.with_columns(not_a_trade=~is_trade)
        return frame

    return Reader(
        table,
        columns,
        convert,
        times,
        calendar=calendar,
        scale=_FIXED_POINT if is_fixed_point else 1,
        exchanges=Exchanges.OWN_QUOTES if has_own_quotes else Exchanges.ONE_PRICE,
        caveat=_UNMAPPED if is_unmapped and calendar != "CMES" else "",  # CME's ids last
    )


def _with_contracts(frame: pl.DataFrame) -> pl.DataFrame:
    """An instrument's id names it for want of a symbol, and tells a continuous one's contracts."""
    instrument = pl.col("instrument").cast(pl.String)
    symbol = pl.col("symbol").cast(pl.String).replace("", None).fill_null(instrument)
    frame = frame.with_columns(symbol)
    if frame["symbol"].unique().str.contains(_CONTINUOUS).any():
        contract = pl.when(pl.col("symbol").str.contains(_CONTINUOUS)).then(instrument)
        return frame.with_columns(contract=contract)
    return frame
